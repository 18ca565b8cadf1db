import errno
import os
from itertools import count
from pathlib import Path

import pytest

from anomaly_core import held_files
from anomaly_core.files import remove, replacing_together, write_text
from anomaly_core.held_files import HeldFile
from tests.windows import refusal

NAMES = "scores", "events", "report"


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(held_files.time, "sleep", taken.append)
    return taken


def refuse(monkeypatch, method, when):
    real = getattr(Path, method)

    def refusing(*paths, **options):
        if error := when(*paths):
            raise error
        return real(*paths, **options)

    monkeypatch.setattr(Path, method, refusing)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_all(folder, text):
    with replacing_together([folder / name for name in NAMES]) as partials:
        for partial in partials:
            partial.write_text(text)


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch, pauses):
    refuse(monkeypatch, "replace", lambda _, target: len(pauses) < 2 and refusal(target, 5))
    write_text(tmp_path / "file", "new")
    assert (contents(tmp_path), len(pauses)) == ({"file": "new"}, 2)
    refuse(monkeypatch, "unlink", lambda path: len(pauses) < 5 and refusal(path, 32))
    remove(tmp_path / "file")
    assert (contents(tmp_path), len(pauses)) == ({}, 5)


def test_a_lack_of_permission_elsewhere_than_on_windows_is_not_waited_for(tmp_path, monkeypatch, pauses):
    refuse(monkeypatch, "replace", lambda *_: PermissionError(errno.EACCES, os.strerror(errno.EACCES)))
    with pytest.raises(PermissionError, match="Permission denied"):
        write_text(tmp_path / "file", "new")
    assert (contents(tmp_path), pauses) == ({}, [])


@pytest.mark.parametrize("held", NAMES)
def test_one_held_file_keeps_all_as_they_were(tmp_path, monkeypatch, pauses, held):
    write_all(tmp_path, "old")
    refuse(monkeypatch, "replace", lambda *paths: tmp_path / held in paths and refusal(paths[0], 32))
    with pytest.raises(HeldFile, match=f"{held} is open in another program.*Close it"):
        write_all(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old")
    assert sum(pauses) < 3


@pytest.mark.parametrize("earlier", [(), ("events",), NAMES])
def test_wherever_it_is_interrupted_old_and_new_never_mix(tmp_path, monkeypatch, earlier):
    def interrupt(*_):
        assert len({text for name, text in contents(tmp_path).items() if name in NAMES}) <= 1  # what a kill leaves
        return next(moves) == fatal and KeyboardInterrupt()

    for name in earlier:
        (tmp_path / name).write_text("old")
    refuse(monkeypatch, "replace", interrupt)
    for fatal in range(2 * len(NAMES) + len(earlier)):  # noqa: B007
        moves = count()
        with pytest.raises(KeyboardInterrupt):
            write_all(tmp_path, "new")
        assert contents(tmp_path) == dict.fromkeys(earlier, "old")
    write_all(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")
