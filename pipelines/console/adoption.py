"""Adding a tried file to monitoring: it goes to the inbox, and what the user said of it to the settings."""

import filecmp
import glob
import shutil
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit

from anomaly_core.errors import InputError
from anomaly_core.files import replacing
from pipelines.monitoring.inbox import Seen, forget_refusal, refusals
from pipelines.store.home import Home
from pipelines.store.settings import load_settings


def adopt(home: Home, file: Path, site: str | None, options: dict[str, Any]) -> str:
    """`site` is None if the file names its own. Gives its name within the inbox."""
    with home.lock("adoption"):
        name = _free_name(home, file, f"{site}/" if site else "")
        usual = load_settings(home.settings_file).for_file(name)
        if cleared := sorted(usual.keys() - options.keys()):
            raise InputError(
                f"{home.settings_file} gives `{cleared[0]}` to every file named like {name}, so it would be read "
                "otherwise than here. Fill that option in, or narrow its pattern under [files]."
            )
        if options != usual:
            _save_options(home, name, options)  # first, as a sensor may read the file at once
        with replacing(home.inbox / name) as partial:
            shutil.copyfile(file, partial)
        for refused in refusals(home):
            if filecmp.cmp(file, home.set_aside / refused, False):
                forget_refusal(home, refused)
    return name


def _free_name(home: Home, file: Path, folder: str) -> str:
    """Under the name of another file, it would count as a correction of that one."""
    stem, dot, suffixes = file.name.partition(".")
    used = Seen.load(home).versions
    names = (f"{folder}{stem}{f' ({number})' * (number > 1)}{dot}{suffixes}" for number in count(1))
    return next(
        name
        for name in names
        if (filecmp.cmp(file, home.inbox / name, False) if (home.inbox / name).exists() else not used.get(name))
    )


def _save_options(home: Home, name: str, options: dict[str, Any]) -> None:
    """The user's comments and layout stay, and the file is replaced only by one that loads."""
    path = home.settings_file
    try:
        document = tomlkit.parse(path.read_bytes().decode("utf-8-sig") if path.exists() else "")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, so your answers cannot be added. Save it as UTF-8.") from None
    document.setdefault("files", tomlkit.table(is_super_table=True))[glob.escape(name)] = options
    with replacing(path) as partial:
        partial.touch(0o600)
        partial.write_bytes(tomlkit.dumps(document).encode())
        load_settings(partial)
        if path.exists():
            shutil.copymode(path, partial)  # it may hold secrets
