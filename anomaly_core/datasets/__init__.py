"""The public data sets, each read from its publisher's own format. `registry` names them; `loading` loads one."""
