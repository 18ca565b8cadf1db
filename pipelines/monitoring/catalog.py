"""The little that Dagster's definitions must know of a home: its days and its sites."""

import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from anomaly_core.files import write_text
from pipelines.store.home import Home

DAYS_AHEAD = 1  # a clock east of Greenwich may already show tomorrow
Stretch = list[str]  # its first day and its last


@dataclass(frozen=True)
class Catalog:
    first_day: str
    sites: list[str] = field(default_factory=list)
    emptied: list[str] = field(default_factory=list)  # sites whose files were all withdrawn; their history stays
    stretches: list[Stretch] | None = None

    @property
    def sites_with_readings(self) -> list[str]:
        return [name for name in self.sites if name not in self.emptied]


def today() -> str:
    return datetime.now(UTC).date().isoformat()


def last_open_day() -> str:
    """The latest day that has a partition. Readings dated later wait for their day."""
    return (datetime.now(UTC).date() + timedelta(days=DAYS_AHEAD)).isoformat()


def catalog_file(home: Home) -> Path:
    return home.lake / "catalog.json"


def load_catalog(home: Home) -> Catalog:
    path = catalog_file(home)
    return Catalog(**json.loads(path.read_bytes())) if path.exists() else Catalog(today())


def update_catalog(home: Home, first_days: dict[str, str | None], stretches: list[Stretch]) -> None:
    """Record each site's first day with readings; None if it has none left."""
    known = load_catalog(home)
    updated = Catalog(
        first_day=min([known.first_day, *filter(None, first_days.values())]),
        sites=sorted({*known.sites, *first_days}),
        emptied=sorted({*known.emptied} - {*first_days} | {name for name, day in first_days.items() if not day}),
        stretches=stretches,
    )
    if updated != known or not catalog_file(home).exists():
        write_text(catalog_file(home), json.dumps(asdict(updated)))
