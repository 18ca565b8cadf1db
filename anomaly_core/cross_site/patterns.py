"""A local pattern, and how much of it each level of disclosure shows."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime, model_validator

Level = Literal["nothing", "digest", "time", "shape"]
LEVELS: tuple[Level, ...] = get_args(Level)

SHAPE_POINTS, SHAPE_PEAK = 64, 100
COARSE_HOURS = 6
REACH_HOURS = 6.0  # by default, patterns that lie further apart are not compared
GAMMA = 0.8  # by default, the least density of a group

Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
_ADDED_BY: dict[Level, tuple[str, ...]] = {
    "nothing": ("site", "event_id"),
    "digest": ("digest",),
    "time": ("start", "end", "kind", "channel"),
    "shape": ("shape", "step_seconds", "only_channel", "location"),
}


class Pattern(BaseModel):
    """As JSON, this is a record on the ledger. A record of the level "nothing" withdraws an earlier one."""

    model_config = ConfigDict(frozen=True)

    site: str
    event_id: str
    level: Level = "shape"
    digest: str | None = None
    start: NaiveDatetime | None = None
    end: NaiveDatetime | None = None
    kind: str | None = None
    channel: str | None = None
    shape: tuple[Annotated[int, Field(ge=-SHAPE_PEAK, le=SHAPE_PEAK)], ...] = Field(default=(), max_length=SHAPE_POINTS)
    step_seconds: float | None = Field(default=None, ge=1e-6, le=1e12)
    only_channel: bool = False  # whether the site has no other
    location: tuple[Coordinate, Coordinate] | None = None  # in kilometres, on a plane

    @model_validator(mode="after")
    def _complete(self) -> Self:
        timed = self.start is not None and self.end is not None and self.start <= self.end
        if timed != (self.level in ("time", "shape")) or (self.shape and not self.step_seconds):
            raise ValueError(f"the fields are not those of the level {self.level}")
        return self

    @property
    def summary(self) -> str:
        """What the digest is taken of."""
        return f"{self.kind}\n{self.channel}\n{self.start:%Y-%m-%d}"

    def disclosed(self, level: Level) -> Pattern:
        shown = {name: getattr(self, name) for one in LEVELS[: LEVELS.index(level) + 1] for name in _ADDED_BY[one]}
        if level == "time":
            shown |= {"start": _coarse(shown["start"]), "end": _coarse(shown["end"]) + timedelta(hours=COARSE_HOURS)}
        return Pattern(level=level, **shown)

    def as_record(self) -> str:
        return self.model_dump_json(exclude_defaults=True)


def _coarse(moment: datetime) -> datetime:
    return moment.replace(hour=moment.hour // COARSE_HOURS * COARSE_HOURS, minute=0, second=0, microsecond=0)
