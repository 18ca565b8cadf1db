"""The roles in the exports of meters and historians: their numbers, registers and tags.

These rules build on `role_search`, which is all that the reader's earlier revisions had. A column that they find
names a site or sensor only if it has several values, so that a feed of one meter keeps its site and channel.
"""

import re

import pandas as pd

from anomaly_core.reading import export_words as words
from anomaly_core.reading import revisions
from anomaly_core.reading.account import Account, listed
from anomaly_core.reading.grid import Grid, encode, first_cell
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.quality import is_quality_name
from anomaly_core.reading.role_search import Roles, RoleSearch
from anomaly_core.reading.vocabulary import SENSOR_NAMES, words_of
from anomaly_core.reading.zones import Moments

_FEW_REPEATS = 0.1  # of the rows; a register may be there for only part of a file
_MOST_TARIFFS = 12  # registers that need not each have a reading at every time
_FEWEST_DIGITS = 4  # of a meter's number; fewer, under `ICP` or `POD`, are readings
_TOO_LONG_FOR_A_READING = 11  # digits, in a column that hardly changes


def find_roles(grid: Grid, free: list[str], moments: Moments | None, options: ReadOptions, account: Account) -> Roles:
    search = _ExportSearch if account.revision >= revisions.EXPORTS else RoleSearch
    return search(grid, free, moments, options, account).run()


class _ExportSearch(RoleSearch):
    def _guess_site(self) -> None:
        super()._guess_site()
        if not self.roles.site:
            supplies = (name for name in self._unused() if words.is_supply_name(name) and self._is_whole(name))
            self.roles.site = [name for name in supplies if self._count(name) > 1 and self._groups_rows(name)][:1]

    def _guess_sensor(self) -> None:
        roles = self.roles
        named = self._named(SENSOR_NAMES) or [name for name in self._unused() if self._is_tag(name)]
        if named and (self._value_column(named[0]) or self._has_statistics(named[0])):
            roles.sensor = named[:1]
        elif not (named and named[0] in self._registers() and self._separates(named[0])):
            super()._guess_sensor()
        # Of two that do as well, the one with fewer values: the other may be the id of each day's block.
        ranks = {name: (self._repeats([*roles.keys, name]), self._count(name)) for name in self._registers()}
        for name in sorted(ranks, key=lambda name: ranks[name]):
            if self._separates(name):
                roles.sensor.append(name)
                self._join_tariffs(name)
        roles.sensor.sort(key=self.free.index)  # so that each file of a feed names its channels alike

    def _registers(self) -> list[str]:
        """The columns that may say what each row measures."""
        if self._repeats(self.roles.keys) <= _FEW_REPEATS:
            return []
        names = self._unused()[:100]
        keys = [name for name in names if self._may_be_key(name) or self._holds_registers(name)]
        keys += [name for name in names if name in self.grid.context and name not in keys]
        keys = [name for name in keys if not self._is_meter_number(name) and not is_quality_name(name)]
        sure = [name for name in keys if name in self.grid.context or self._holds_registers(name)]
        named = [name for name in keys if name not in sure and words.is_register_name(name)]
        kinds = [name for name in keys if name not in (*sure, *named) and words.is_kind_name(name)]
        places = [name for name in names if name not in (*sure, *named, *kinds) and self._is_place(name)]
        # The wind's direction tells rows apart only by chance, a type may describe a place, and `Unit 1` is a machine.
        by_places = self._repeats([*self.roles.keys, *places])
        named = [
            name
            for name in named
            if (self._count(name) <= _MOST_TARIFFS or self._is_balanced(name))
            and (self._separates(name, places) or self._repeats([*self.roles.keys, name]) <= by_places)
        ]
        kinds = [name for name in kinds if not any(re.search(r"\d$", cell) for cell in self._sample(name))]
        return sure + named + [name for name in kinds if self._separates(name, places)]

    def _is_place(self, name: str) -> bool:
        return self._may_be_key(name) and (self._is_words(name) or self._is_key_name(name))

    def _holds_registers(self, name: str) -> bool:
        cells = set(self._sample(name))
        return 2 * sum(map(words.is_register, cells)) > len(cells)

    def _separates(self, name: str, beside: list[str] | None = None) -> bool:
        keys = [*self.roles.keys, *(beside or [])]
        return self._repeats(keys) - self._repeats([*keys, name]) > _FEW_REPEATS

    def _join_tariffs(self, name: str) -> None:
        """Registers that take turns, such as those of day and night, are one channel."""
        assert self.moments is not None
        codes, registers = encode(self.grid.columns[name])
        plain = [
            " ".join(word for word in one.split() if not {*words_of(word)} <= words.TARIFF_WORDS) or one
            for one in registers
        ]
        if plain == registers:
            return
        others = {key: encode(self.grid.columns[key])[0] for key in self.roles.keys if key != name}
        rows = pd.DataFrame({"": self.moments, name: codes} | others).drop_duplicates()
        joined = rows.assign(**{name: pd.factorize(pd.Series(plain))[0][rows[name]]})
        if not joined.duplicated().any():
            self.roles.renamed[name] = plain
            changed = [one for one, short in zip(registers, plain, strict=True) if one != short]
            self.account.note(f"Tariffs take turns, so these are joined without theirs: {listed(changed)} (--sensor).")

    def _count(self, name: str) -> int:
        return len(encode(self.grid.columns[name])[1])

    def _is_tag(self, name: str) -> bool:
        is_named = words.is_tag_name(name) and self._is_words(name)
        return is_named and self._count(name) > 1 and self._names_things(name, SENSOR_NAMES)

    def _has_statistics(self, tag: str) -> bool:
        """Whether the numbers beside a tag are its lowest, mean and the like, and not the sensors of a device."""
        names = self._numeric(tag) if words.is_tag_name(tag) else []
        return bool(names) and all(
            words.is_value_name(name) or words.STATISTIC_WORDS & {*words_of(name)} for name in names
        )

    def _numeric(self, sensor: str) -> list[str]:
        names = super()._numeric(sensor)
        return [name for name in names if not (is_quality_name(name) and words.is_tag_name(sensor))] or names

    def _is_value(self, name: str) -> bool:
        return super()._is_value(name) or words.is_value_name(name)

    def _value_column(self, sensor: str) -> str | None:
        if self.grid.readings[1:] and not self.roles.values:
            return None
        return super()._value_column(sensor)

    def _value_columns(self) -> list[str]:
        if (named := super()._value_columns()) or not self.may_guess_sensor:
            return named
        return self._numeric(self.roles.sensor[0])

    def _is_key_name(self, name: str) -> bool:
        return super()._is_key_name(name) or self._is_meter_number(name)

    def _is_meter_number(self, name: str) -> bool:
        first = first_cell(self.grid.columns[name])
        if not (words.is_meter_number_name(name) or (first.isdecimal() and len(first) >= _TOO_LONG_FOR_A_READING)):
            return False
        if not (sample := self._sample(name)) or name in self.grid.readings:
            return False
        shortest = min(map(len, sample))
        is_named = words.is_meter_number_name(name) and (shortest >= _FEWEST_DIGITS or len(words_of(name)) > 1)
        is_long = shortest >= _TOO_LONG_FOR_A_READING and all(map(str.isdecimal, sample))
        if not (is_named or is_long) or not self._is_whole(name):
            return False
        return len(set(sample)) == 1 or (is_named and shortest >= _FEWEST_DIGITS) or self._tells_rows_apart(name)

    def _tells_rows_apart(self, name: str) -> bool:
        return self._separates(name) and self._may_be_key(name) and self._is_balanced(name)

    def _is_id(self, name: str) -> bool:
        if self.grid.readings:
            return name not in self.grid.readings
        return super()._is_id(name) or name in self.grid.context or self._is_meter_number(name)
