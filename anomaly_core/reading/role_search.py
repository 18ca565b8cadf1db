"""Which columns name a row's site and sensor, and which only number it.

Names decide wherever they can, so that one day's file is read like a year's. Cells decide only where rows would
otherwise be lost as repeats.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.reading import vocabulary as words
from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.grid import Grid, Integers, blank_cells, encode, is_text, sample_of
from anomaly_core.reading.options import NONE, ReadOptions
from anomaly_core.reading.times import as_numbers
from anomaly_core.reading.zones import Moments

_MANY_REPEATS = 0.2  # as a share of the rows; a repeated hour or a resent block stays below it
_ROWS_JUDGED = 200_000


@dataclass
class Roles:
    site: list[str] = field(default_factory=list)  # several columns may name a site together
    sensor: list[str] = field(default_factory=list)  # and likewise a sensor
    values: list[str] = field(default_factory=list)  # the readings of a long table
    ids: list[str] = field(default_factory=list)
    renamed: dict[str, list[str]] = field(default_factory=dict)  # by sensor column, a name for each distinct cell

    @property
    def keys(self) -> list[str]:
        return [*self.site, *self.sensor]


class RoleSearch:
    """The rules of every revision of the reader."""

    def __init__(
        self, grid: Grid, free: list[str], moments: Moments | None, options: ReadOptions, account: Account
    ) -> None:
        self.grid, self.free, self.moments, self.options, self.account = grid, free, moments, options, account
        self.roles = Roles()
        self._samples: dict[str, list[str]] = {}
        self.may_guess_site = options.site is None
        self.may_guess_sensor = options.sensor is None

    def run(self) -> Roles:
        roles, options = self.roles, self.options
        if options.site and options.site.lower() != NONE:
            roles.site = [self.grid.require(options.site, "--site", self.account)]
        if options.sensor and options.sensor.lower() != NONE:
            roles.sensor = [self.grid.require(options.sensor, "--sensor", self.account)]
        if options.value:
            roles.values = [self.grid.require(options.value, "--value", self.account)]
        if self.may_guess_site:
            self._guess_site()
        if self.may_guess_sensor:
            self._guess_sensor()
        if self.moments is not None:
            self._separate_repeats()
        if roles.sensor:
            roles.values = self._value_columns()
            if not roles.values:
                raise self.account.refusal(
                    f"{listed(roles.sensor)} names the sensors, but no one column holds the readings. Give --value."
                )
        elif roles.values:
            raise self.account.refusal(
                "--value is for a long table. Give the column that names the sensors with --sensor."
            )
        roles.ids = [name for name in self._unused() if self._is_id(name)]
        return roles

    def _guess_site(self) -> None:
        self.roles.site = self._named(words.SITE_NAMES)[:1]

    def _guess_sensor(self) -> None:
        if named := self._named(words.SENSOR_NAMES)[:1]:
            if self._value_column(named[0]):
                self.roles.sensor = named
            elif self.may_guess_site and not self.roles.site and self.moments is not None:
                self.roles.site = named  # each "sensor" has several readings, so it is a site

    def _unused(self) -> list[str]:
        used = {*self.roles.keys, *self.roles.values}
        return [name for name in self.free if name not in used]

    def _sample(self, name: str) -> list[str]:
        if name not in self._samples:
            self._samples[name] = [cell for cell in sample_of(self.grid.columns[name]) if kind_of(cell) != Kind.MISSING]
        return self._samples[name]

    def _is_words(self, name: str) -> bool:
        if not is_text(self.grid.columns[name]):
            return False
        kinds = [Kind.TEXT if re.fullmatch(r"0\d+", cell) else kind_of(cell) for cell in self._sample(name)]
        return 2 * kinds.count(Kind.TEXT) > len(kinds)

    def _is_whole(self, name: str) -> bool:
        sample = self._sample(name)
        return bool(sample) and all(re.fullmatch(r"\d+(?:\.0)?", cell) or kind_of(cell) == Kind.TEXT for cell in sample)

    def _named(self, usual: tuple[str, ...]) -> list[str]:
        ranks = {name: rank for name in self._unused() if (rank := words.rank_among(name, usual)) is not None}
        return sorted((name for name in ranks if self._names_things(name, usual)), key=lambda name: ranks[name])

    def _names_things(self, name: str, usual: tuple[str, ...]) -> bool:
        """Whether a column with the name of a site or sensor column is one: `Plant` may also head the plant's load."""
        key, sample = words.key_of(name), self._sample(name)
        if key == "site" or key not in usual:  # `site_id` or `tag_name` can be nothing else
            return not blank_cells(self.grid.columns[name][:1_000]).all()
        if self._is_words(name):
            return len(sample) < 20 or len(set(sample)) < 0.9 * len(sample) or self._groups_rows(name)
        if usual == words.SENSOR_NAMES:
            has_value = any(words.stem_of(other) in words.VALUE_NAMES for other in self._unused() if other != name)
            return key in ("sensor", "tag", "channel") and has_value and self._is_whole(name)
        is_code = self._is_whole(name) or Kind.TEXT in map(kind_of, sample)
        return key in words.NUMBERED_SITE_NAMES and is_code and self._groups_rows(name)

    def _groups_rows(self, name: str) -> bool:
        """Whether a column's values come in blocks, or tell rows of the same time apart."""
        codes, distinct = encode(self.grid.columns[name])
        in_blocks = np.count_nonzero(np.diff(codes)) < len(distinct) <= max(1, len(codes) / 4)
        return bool(in_blocks) or self._repeats([]) - self._repeats([name]) > _MANY_REPEATS

    def _value_column(self, sensor: str) -> str | None:
        """The one column of readings, if the table is long."""
        if self.roles.values:
            return self.roles.values[0]
        if named := [name for name in self._beside(sensor) if words.stem_of(name) in words.VALUE_NAMES]:
            return named[0]
        numeric = self._numeric(sensor)
        return numeric[0] if len(numeric) == 1 else None

    def _value_columns(self) -> list[str]:
        return list(filter(None, [self._value_column(self.roles.sensor[0])]))

    def _beside(self, sensor: str) -> list[str]:
        columns = self.grid.columns
        return [name for name in self._unused() if name != sensor and not pa.types.is_timestamp(columns[name].type)]

    def _numeric(self, sensor: str) -> list[str]:
        rest = self._beside(sensor)
        return [name for name in rest if self._sample(name) and not self._is_words(name) and not self._is_id(name)]

    def _is_value(self, name: str) -> bool:
        return words.stem_of(name) in words.VALUE_NAMES

    def _is_key_name(self, name: str) -> bool:
        return words.may_be_key(name)

    def _repeats(self, keys: list[str]) -> float:
        """The share of rows that repeat the time and the `keys` of an earlier one."""
        if self.moments is None or self._times_rise:
            return 0.0
        rows = self._judged_rows
        frame = pd.DataFrame(
            {"": self.moments[rows]} | {key: encode(self.grid.columns[key].take(rows))[0] for key in keys}
        )
        return float(frame.duplicated().mean())

    @cached_property
    def _times_rise(self) -> bool:
        return self.moments is not None and bool((self.moments[1:] > self.moments[:-1]).all())

    @cached_property
    def _judged_rows(self) -> Integers:
        """All rows of a small table; of a large one, all those of some of its times."""
        assert self.moments is not None
        if len(self.moments) <= _ROWS_JUDGED:
            return np.arange(len(self.moments))
        ticks = self.moments.view(np.int64)
        chosen = np.random.default_rng(0).choice(ticks, 200)
        return np.flatnonzero(pd.Series(ticks, copy=False).isin(chosen))[:_ROWS_JUDGED]

    def _separate_repeats(self) -> None:
        """While many rows share a time, look for the column that tells them apart."""
        roles = self.roles
        while (repeats := self._repeats(roles.keys)) > _MANY_REPEATS and (self.may_guess_site or self.may_guess_sensor):
            names = [name for name in self._unused()[:100] if self._may_be_key(name)]
            left = {name: self._repeats([*roles.keys, name]) for name in names}
            texts = [name for name in names if self._is_words(name) or self._is_key_name(name)]
            together = self._repeats([*roles.keys, *texts])
            # Rows that are sent twice stay repeats under any key, so those do not count against one.
            floor = self._repeats([*roles.keys, *self._unused()[:100]])
            enough = floor + 0.1 * (repeats - floor)
            if repeats - floor <= _MANY_REPEATS:
                return
            if texts and together <= enough:
                best = min(
                    texts,
                    key=lambda name: (
                        left[name] > enough,
                        words.key_of(name) in words.REMARK_NAMES,
                        not self._is_key_name(name),
                    ),
                )
                if left[best] == repeats:
                    best = min(texts, key=lambda name: left[name])
                if not self._adopt(best):
                    return
            elif numbered := [name for name in names if left[name] <= enough and self._is_balanced(name)]:
                option = "--sensor" if roles.site and not roles.sensor else "--site"
                raise self.account.refusal(
                    f"{counted(round(repeats * len(self.grid)), 'row')} share their time with another, and "
                    f"{quoted(numbered[0])} tells them apart. Give {option} {quoted(numbered[0])} if it names "
                    "where they are from; --time none to take all rows in order; or --site none --sensor none to keep "
                    "the last row of each time."
                )
            else:
                return

    def _may_be_key(self, name: str) -> bool:
        if not (self._is_words(name) or self._is_whole(name)) or words.stem_of(name) in words.VALUE_NAMES:
            return False
        distinct = len(encode(self.grid.columns[name].take(self._judged_rows))[1])
        return 1 < distinct <= len(self._judged_rows) / 2

    def _is_balanced(self, name: str) -> bool:
        """Whether each value comes at most of the times, as a site would and a reading would not."""
        assert self.moments is not None
        rows = self._judged_rows
        counts = np.bincount(encode(self.grid.columns[name].take(rows))[0])
        return bool(np.median(counts) >= len(np.unique(self.moments[rows])) / 2)

    def _adopt(self, name: str) -> bool:
        roles = self.roles
        value = self._value_column(name)
        is_long = value is not None and (bool(roles.site) or self._is_value(value) or not self.may_guess_site)
        is_last_key = self._repeats([*roles.keys, name]) <= _MANY_REPEATS
        if self.may_guess_sensor and not roles.sensor and is_long and is_last_key:
            roles.sensor = [name]
        elif self.may_guess_site:
            roles.site.append(name)
        return name in roles.keys

    def _is_id(self, name: str) -> bool:
        column = self.grid.columns[name]
        if pa.types.is_timestamp(column.type):
            return False
        if words.is_id_name(name):
            return self._is_whole(name)
        is_first = name == next(iter(self.grid.columns)) or self.grid.is_typed
        if name in self.grid.unnamed and self.grid.has_header and is_first and self._is_whole(name):
            return len(encode(column)[1]) == len(column) or name == next(iter(self.grid.columns))
        if words.key_of(name) in words.ROW_NUMBER_NAMES or name == "#" or (name in self.grid.unnamed and is_first):
            # "NO" is also a gas, and "index" a price.
            steps = np.diff(as_numbers(column))
            return (
                len(self.free) > 1
                and len(steps) > 1
                and bool((np.abs(steps) == 1).mean() >= 0.9 and abs(np.median(steps)) == 1)
            )
        return False
