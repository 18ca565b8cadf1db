import os

import pytest

from anomaly_core.files import remove_abandoned, replacing, safe_name, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "file", "old")

    def fail():
        with replacing(tmp_path / "file") as partial:
            partial.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "old"}


def test_only_long_abandoned_partial_files_are_removed(tmp_path):
    kept, abandoned = tmp_path / "users.partial", tmp_path / "table" / ".0123456789ab.partial"
    for path in (kept, abandoned):
        write_text(path, "")
        os.utime(path, (0, 0))
    with replacing(tmp_path / "new") as partial:
        partial.write_text("being written")
        remove_abandoned(tmp_path, below=True)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["new", "table", "users.partial"]


def test_safe_names_are_plain_and_distinct():
    names = [safe_name(text) for text in ("Pump", "pump", "../pump", "", "泵", "水", "x" * 999)]
    assert len(set(names)) == len(names)
    assert all(name.replace("-", "_").isidentifier() and len(name) < 60 for name in names)
