"""Parts of a home as they stood at one moment, so that an audit neither holds up a run nor meets half of its work.

The lake's files are replaced and never changed in place, so a hard link to one keeps it as it was.
"""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from anomaly_core.files import PARTIAL_SUFFIX, remove
from pipelines.monitoring.site import Site, editing_site
from pipelines.monitoring.verdicts import verdicts_file
from pipelines.store.home import Home


@contextmanager
def scratch_home(home: Home) -> Iterator[Home]:
    """An empty home with the same settings. Its name lets a later run clear it away if the audit is killed."""
    scratch = Home(home.root / f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    vars(scratch)["settings"] = home.settings
    scratch.root.mkdir(mode=0o700)
    try:
        yield scratch
    finally:
        remove(scratch.root)


def keep(home: Home, scratch: Home, paths: Iterable[Path]) -> None:
    """Put these files and folders of the home, where they exist, at the same places in the scratch home."""
    for path in paths:
        for file in sorted(path.rglob("[!.]*")) if path.is_dir() else [path]:
            if file.is_file():
                target = scratch.root / file.relative_to(home.root)
                target.parent.mkdir(parents=True, exist_ok=True)
                with suppress(FileNotFoundError):
                    _link(file, target)


def _link(file: Path, target: Path) -> None:
    try:
        os.link(file, target)
    except OSError:  # another file system, or one without links
        shutil.copyfile(file, target)


@contextmanager
def site_snapshot(home: Home, name: str) -> Iterator[Site]:
    """The site's own tables and the verdicts. Archived files, models and knowledge stay in the home."""
    with scratch_home(home) as scratch:
        with editing_site(home, name) as site:
            tables = [folder.name for folder in home.lake.iterdir() if folder.is_dir()]
            keep(home, scratch, [*map(site.file_in, tables), *map(site.folder_in, tables), verdicts_file(home)])
        yield replace(site, home=scratch)
