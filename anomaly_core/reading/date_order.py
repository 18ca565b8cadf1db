"""Whether 03/04/2024 is in April or in March, decided from the whole column."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anomaly_core.reading.account import Account, quoted
from anomaly_core.reading.grid import Grid
from anomaly_core.reading.options import DATE_ORDERS
from anomaly_core.reading.time_text import ORDERS, parse_day

Days = NDArray[np.datetime64]
_NAMES = {order: name for name, order in DATE_ORDERS.items()}
_TYPING_SLIPS = 0.02  # the share of rows that may contradict the order of the rest


@dataclass(frozen=True, eq=False)
class WrittenDays:
    texts: list[str]  # the distinct days, in order of appearance
    codes: NDArray[np.int32]  # each row's place among them
    clocks: NDArray[np.timedelta64]  # each row's time of day
    heading: str  # the column's name and unit

    def read(self, order: str) -> Days:
        return np.array([parse_day(text, order) if text else None for text in self.texts], "M8[D]")


def read_days(
    days: WrittenDays, told: str | None, grid: Grid, decimal: Callable[[], str | None], account: Account
) -> Days:
    """The distinct days, in the order that is `told` or that the file gives evidence of."""
    if told:
        return days.read(told)
    readings = {order: days.read(order) for order in ORDERS}
    rows = np.bincount(days.codes, minlength=len(days.texts))
    valid = {order: int(rows[~np.isnat(read)].sum()) for order, read in readings.items()}
    candidates = {order: read for order, read in readings.items() if valid[order] == max(valid.values())}
    # With two-digit years nearly any date also reads year-first, so one mistyped date must not decide for that.
    for order in ("dmy", "mdy"):
        if list(candidates) == ["ymd"] and valid[order] >= (1 - _TYPING_SLIPS) * valid["ymd"]:
            candidates[order] = readings[order]
    if _agree(readings):
        return readings["dmy"]
    _refuse_mixed(days, readings, rows, candidates, grid, account)
    reason = "no other order fits every date"
    evidence = _evidence(days, candidates, grid, decimal, account)
    while not _agree(candidates):
        favoured, reason = next(evidence, (None, ""))
        if favoured is None:
            raise _ambiguity(days, candidates, grid, account)
        candidates = {order: read for order, read in candidates.items() if order in favoured} or candidates
    order = next(iter(candidates))
    if len(candidates) == 1:
        account.customs["dates"] = order
        account.note(f"Dates are {_NAMES[order]}: {reason} (--time-format).")
    return candidates[order]


def _agree(readings: dict[str, Days]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def _evidence(
    days: WrittenDays, candidates: dict[str, Days], grid: Grid, decimal: Callable[[], str | None], account: Account
) -> Iterator[tuple[list[str], str]]:
    """The orders that each piece of evidence favours, the strongest first."""
    pattern = re.search(r"(?i)\b(dd?|tt|jj|mm?|yy(?:yy)?)[-/.](?:dd?|mm?)[-/.](?:dd?|[yja]{2,4})\b", days.heading)
    if pattern:
        yield [{"m": "mdy", "y": "ymd"}.get(pattern[1][0].lower(), "dmy")], f"the header says {pattern[0]}"
    if "dates" in account.customs:
        yield [account.customs["dates"]], "the earlier table had them so"
    steps = {order: _time_steps(read, days) for order, read in candidates.items()}
    spread = {order: _spread(steps[order]) for order in candidates}
    tightest = [order for order in candidates if spread[order] < 1.5 * min(spread.values())]
    # Dates that are irregular either way, such as those of lab samples, are tighter one way by chance.
    if any(_is_regular(steps[order]) for order in tightest) or max(spread.values()) > 5 * min(spread.values()):
        yield tightest, "only so are the steps regular"
    named = {"-".join(day) for day in re.findall(r"((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)", account.name)}
    yield [order for order, read in candidates.items() if named & set(read.astype(str))], "the file's name has that day"
    yield [order for order, read in candidates.items() if _is_sorted(read)], "only so are the rows in order"
    example = next(text for text in days.texts if text)
    # 24/03/13, 24/03/14 and so on are likelier days of 2024 than one day in each year, unless it opens or ends a month.
    year_last = [read for order, read in candidates.items() if order != "ymd"]
    is_yearly = any(_is_first_of_months(read) or _is_first_of_months(read + 1) for read in year_last)
    if "ymd" in candidates and _is_daily(candidates["ymd"]) and not is_yearly and "." not in example:
        yield ["ymd"], "only so do the days follow each other"
    if "-" not in example:
        yield ["dmy", "mdy"], "the year is usually last"
    if "." in example:
        yield ["dmy"], "dates with dots are written so"
    if not any(map(_is_first_of_months, candidates.values())):
        yield [order for order, read in candidates.items() if _is_daily(read)], "only so do the days follow each other"
    if decimal() == ",":
        yield ["dmy"], "files with decimal commas are written so"
    if grid.separator == ";":
        yield ["dmy"], "files with semicolons are written so"


def _time_steps(read: Days, days: WrittenDays) -> NDArray[np.float64]:
    times = read[days.codes].astype("M8[s]") + days.clocks.astype("m8[s]")
    return np.diff(np.unique(times[~np.isnat(times)])).astype(float)


def _is_regular(steps: NDArray[np.float64]) -> bool:
    """Whether most steps are the usual one, give or take as much as months differ."""
    return bool(steps.size and np.isclose(steps, np.quantile(steps, 0.5, method="lower"), rtol=0.11).mean() > 0.5)


def _spread(steps: NDArray[np.float64]) -> float:
    """The span of the times over what it would be at their usual step: 1 if they have no gaps."""
    return max(1.0, float(steps.mean() / np.quantile(steps, 0.5, method="lower"))) if steps.size else 1.0


def _steps(read: Days) -> NDArray[np.int64]:
    return np.diff(read[~np.isnat(read)]).astype(np.int64)


def _is_sorted(read: Days) -> bool:
    return bool((_steps(read) >= 0).all() or (_steps(read) <= 0).all())


def _is_daily(read: Days) -> bool:
    steps = _steps(np.sort(read))
    return bool(steps.size >= 2 and np.median(steps) == 1)


def _is_first_of_months(read: Days) -> bool:
    return bool(((read == read.astype("M8[M]")) | np.isnat(read)).all())


def _refuse_mixed(
    days: WrittenDays,
    readings: dict[str, Days],
    rows: NDArray[np.intp],
    candidates: dict[str, Days],
    grid: Grid,
    account: Account,
) -> None:
    only_day_first = np.isnat(readings["mdy"]) & ~np.isnat(readings["dmy"])
    only_month_first = np.isnat(readings["dmy"]) & ~np.isnat(readings["mdy"])
    fewer, more = sorted([rows[only_day_first].sum(), rows[only_month_first].sum()])
    if "ymd" in candidates or not fewer or (fewer < more and fewer <= max(1, _TYPING_SLIPS * rows.sum())):
        return
    first, second = (
        f"{quoted(days.texts[code])} ({grid.place(int((days.codes == code).argmax()))})"
        for code in (only_day_first.argmax(), only_month_first.argmax())
    )
    raise account.refusal(
        f"{first} is day-first but {second} is month-first. Export the dates in one order, or give "
        "--time-format day-first or --time-format month-first to drop the rows that do not fit."
    )


def _ambiguity(days: WrittenDays, candidates: dict[str, Days], grid: Grid, account: Account) -> Exception:
    stacked = np.array(list(candidates.values()))
    code = int(((stacked != stacked[0]).any(axis=0) & ~np.isnat(stacked).any(axis=0)).argmax())
    meanings: list[dt.date] = [read[code].item() for read in candidates.values()]
    either = " or ".join(f"{day.day} {day:%B %Y}" for day in meanings if day)
    mends = " or ".join(f"--time-format {_NAMES[order]}" for order in candidates)
    return account.refusal(
        f"{quoted(days.texts[code])} may be {either}, and nothing in the file tells which. Give {mends}.",
        grid.place(int((days.codes == code).argmax())),
    )
