"""Public holidays, from the `holidays` package."""

import re
import warnings
from difflib import get_close_matches
from functools import cache
from typing import Any

from anomaly_core.errors import InputError, nearest

YEARS = range(1970, 2101)


def region_code(text: str) -> str:
    """As ISO 3166 has it, such as GB or GB-ENG."""
    import holidays

    country, _, part = text.strip().replace("_", "-").partition("-")
    try:
        calendar = holidays.country_holidays(country.upper()) if re.fullmatch("[A-Za-z]{2,3}", country) else None
    except NotImplementedError:
        calendar = None
    if calendar is None:
        raise InputError(
            f"`holidays` has {text!r}, which is neither a day, such as 2024-12-24, nor the code of a country. "
            f"Did you mean {_likeliest_region(text)!r}?"
        )
    codes = {name.casefold(): name for name in calendar.subdivisions}
    codes |= {name.casefold(): code for name, code in calendar.subdivisions_aliases.items()}
    if part and part.casefold() not in codes:
        regions = [f"{calendar.country}-{name}" for name in calendar.subdivisions]
        mend = nearest(f"{calendar.country}-{part}", regions, "regions") if regions else f"Give {calendar.country!r}."
        raise InputError(f"`holidays` has {text!r}, but {calendar.country} has no such region. {mend}")
    return f"{calendar.country}-{codes[part.casefold()]}" if part else str(calendar.country)


def _likeliest_region(text: str) -> str:
    import holidays
    from holidays.registry import COUNTRIES

    regions = {name.casefold(): names[1] for names in COUNTRIES.values() for name in names}
    for country, parts in holidays.list_supported_countries(include_aliases=False).items():
        regions |= {f"{country}-{part}".casefold(): f"{country}-{part}" for part in parts}
        for name, part in getattr(holidays, country).subdivisions_aliases.items():
            regions.setdefault(name.casefold(), f"{country}-{part}")
    return regions[get_close_matches(text.casefold().replace(" ", ""), regions, n=1, cutoff=0)[0]]


def parts_of(calendar: Any) -> list[str]:
    """The regions of one of the package's own calendars, or of a sum of them, and the further days that it holds."""
    regions = getattr(calendar, "holidays", [calendar])
    codes = ["-".join(filter(None, [one.country, one.subdiv])) for one in regions if getattr(one, "country", None)]
    public = {day for code in codes for day in public_holidays(code)}
    return [*codes, *({day.isoformat() for day in calendar} - public)]


@cache
def public_holidays(code: str) -> frozenset[str]:
    import holidays

    country, _, part = code.partition("-")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some lunar calendars are known only for some of these years
        return frozenset(day.isoformat() for day in holidays.country_holidays(country, part or None, YEARS))
