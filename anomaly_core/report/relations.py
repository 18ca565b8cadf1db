"""Which relations between sensors broke in an incident, as plain data for `templates/relations.html`."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anomaly_core.graphs.breaks import Relation, relations_during
from anomaly_core.graphs.building import spread_out
from anomaly_core.model.results import SiteResult
from anomaly_core.report import paths
from anomaly_core.report.axes import Tick, ValueAxis, number_text
from anomaly_core.series import Floats

ROWS_BEFORE = 1000
INCIDENT_ROWS = 500  # evenly spread over a longer incident
PLOTTED_BREAKS = 3
PLOTTED_ROWS = 200
OFF_SCALE = 10  # times the usual range: a point further out is drawn at the edge
LABEL_WIDTH = 18  # in narrow characters
RADII = (48, 76)  # of the ellipse on which the sensors stand
_LARGEST = 1e300  # leaves room for arithmetic


@dataclass(frozen=True)
class Sensor:
    name: str
    label: str
    x: float
    y: float
    is_blamed: bool


@dataclass(frozen=True)
class Link:
    one: Sensor
    other: Sensor
    broke: bool


@dataclass(frozen=True)
class Break:
    """One sensor plotted upwards against its partner. The points are SVG paths."""

    name: str
    partner: str
    account: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    before: str
    during: str


@dataclass(frozen=True)
class Web:
    sensors: list[Sensor]
    links: list[Link]
    breaks: list[Break]

    @property
    def broken(self) -> int:
        return sum(link.broke for link in self.links)


def relations_web(site: SiteResult, first: int, last: int, columns: Sequence[int]) -> Web | None:
    """None if these channels are related to no other. Only the incident and `ROWS_BEFORE` earlier rows are read."""
    names, values, earlier = site.series.channels, site.series.values, slice(max(0, first - ROWS_BEFORE), first)
    if len(names) < 2:
        return None
    before, during = (
        rows.clip(-_LARGEST, _LARGEST)
        for rows in (values[earlier][~site.scored.alarm[earlier]], spread_out(values[first : last + 1], INCIDENT_ROWS))
    )
    relations = relations_during(during, before, columns)
    own = [relation for relation in relations if relation.column in columns]
    if not own:
        return None
    drawn = list(dict.fromkeys(column for relation in own for column in (relation.column, relation.partner)))
    drawn.sort(key=lambda column: column not in columns)
    sensors = {column: _sensor(names[column], n / len(drawn), column in columns) for n, column in enumerate(drawn)}
    links = [
        Link(sensors[relation.column], sensors[relation.partner], relation.broke)
        for relation in reversed(relations)  # so that the broken ones lie on top
        if relation.column in sensors and relation.partner in sensors
    ]
    breaks = [_break(relation, names, before, during) for relation in own[:PLOTTED_BREAKS] if relation.broke]
    return Web(list(sensors.values()), links, breaks)


def _sensor(name: str, turn: float, is_blamed: bool) -> Sensor:
    angle = 2 * math.pi * turn + math.pi / 8  # none stands at the very top, so each has a side for its label
    x, y = -RADII[0] * math.cos(angle), -RADII[1] * math.sin(angle)
    return Sensor(name, _shortened(name), round(x, 1), round(y, 1), is_blamed)


def _shortened(name: str) -> str:
    """Both ends are kept, as sensors' names often differ only in their last characters."""
    room = LABEL_WIDTH // 2 if any(unicodedata.east_asian_width(letter) in "WF" for letter in name) else LABEL_WIDTH
    return name if len(name) <= room else f"{name[: room // 2]}…{name[1 - room // 2 :]}"


def _break(relation: Relation, names: Sequence[str], before: Floats, during: Floats) -> Break:
    pair = [relation.partner, relation.column]
    usual, now = (
        spread_out(rows[~np.isnan(rows).any(axis=1)], PLOTTED_ROWS) for rows in (before[:, pair], during[:, pair])
    )
    low, high = np.quantile(usual, [0.02, 0.98], axis=0, method="nearest")
    reach = OFF_SCALE * np.where(high > low, high - low, np.ptp(usual, axis=0))
    usual, now = (points.clip(low - reach, high + reach) for points in (usual, now))
    x, y = (ValueAxis.around(float(along.min()), float(along.max())) for along in np.vstack([usual, now]).T)
    dots = (_dots(x.place(points[:, 0]), y.place(points[:, 1])) for points in (usual, now))
    return Break(names[relation.column], names[relation.partner], _account(relation), x.ticks(), y.ticks(), *dots)


def _dots(x: Floats, y: Floats) -> str:
    places = np.unique(np.rint(np.column_stack([x * paths.WIDTH, (1 - y) * paths.HEIGHT])).astype(int), axis=0)
    return "".join(f"M{across} {down}h0" for across, down in places)


def _account(relation: Relation) -> str:
    habit = "rise and fall together" if relation.usual_correlation > 0 else "move in opposite directions"
    changes = []
    if relation.parted:
        far = "over 1,000" if relation.distance > 1000 else number_text(round(relation.distance, 1))
        changes.append(f"they strayed from that {far} times as far as usual")
    if relation.correlation is not None:
        changes.append(f"their correlation was {relation.correlation:z.2f}")
    return f"They usually {habit} (correlation {relation.usual_correlation:.2f}). Here {', and '.join(changes)}."
