"""The ways in which days and clock times are written."""

import datetime as dt
import re
from dataclasses import dataclass

from anomaly_core.reading.vocabulary import key_of

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}

# These patterns serve both Python and Arrow, so they keep to what RE2 knows.
_WORD = r"[A-Za-zÀ-ÿ]{3,10}\.?"
_ORDINAL = r"\d{1,2}(?:st|nd|rd|th|\.)?"
SPACED_DAY = r"\d{1,2} \d{1,2} (?:19|20)\d\d"
_DAY_FORMS = (
    r"\d{4}[-/. ] ?\d{1,2}[-/. ] ?\d{1,2}\.?",
    r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d\d)",
    r"\d{4}[年년] ?\d{1,2}[月월](?: ?\d{1,2}[日일])?",
    rf"{_ORDINAL}[-/ ]?{_WORD}[-/, ]*(?:\d{{4}}|\d\d)",
    rf"{_WORD}[-/ ]+{_ORDINAL}[-/, ]+(?:\d{{4}}|\d\d)",
    rf"\d{{4}}[-/ ]{_WORD}(?:[-/ ]\d{{1,2}})?",
    rf"{_WORD}[-/ ]+(?:\d{{4}}|\d\d)",
    r"(?:19|20)\d{6}",
    r"\d{4}(?:[-/M]\d{1,2}|[- ]?Q[1-4]|-?W\d\d)",
    r"\d{1,2}[-/.]\d{4}",
    SPACED_DAY,
)
_WEEKDAY = r"(?:(?i:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? +)?"
DAY_AND_REST = rf"^{_WEEKDAY}(?P<day>{'|'.join(_DAY_FORMS)})(?:(?:T|,? +(?:(?:at|@) +)?|[_:-])?(?P<rest>.*))$"
_DAY_AND_REST = re.compile(DAY_AND_REST)
# Rewritten to put the whole day first: "Mon Jan  1 00:00:00 UTC 2024" and "13:45 01/02/2024".
REORDERINGS = (
    (r"^(?:\w{3} )?([A-Za-z]{3} +\d{1,2}) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})$", r"\1 \3 \2"),
    (r"^(\d{1,2}:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? +(\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4})$", r"\2 \1"),
)
_ZONE = r"(?:UTC|GMT)? ?[-+]\d{1,2}(?::?\d\d)?|[A-Z][a-z]+/[A-Za-z_/]+|[A-Z]{3,5}(?:/[A-Z]{3,5})?|[Zz]|utc"
NAME_BEFORE_OFFSET = r"[A-Z]{1,3}[SEDZ][TZ]"  # as in CEST+0200
_CLOCK = re.compile(
    r"(?:- +(?=\d+:))?"
    r"(?:(?P<hour>\d{1,2})(?:[:.h-]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?)?"
    r"(?:\s?(?P<half>[AaPp])\.?\s?[Mm]\.?| ?Uhr|h)?)?"
    rf"\s*(?:{NAME_BEFORE_OFFSET}(?=[-+]\d\d:?\d\d$))?"
    rf"(?:[(\[]?(?P<zone>{_ZONE})[)\]]?(?: ?[(\[]?[A-Za-z_/]{{3,}}[)\]]?)?)?"
    r"(?P<end>(?:\s*[-\u2013]\s+|\s*\u2013|\s+(?:to|bis)\s+|\s*/\s*)[\dP][\d\s:./TZPHM+-]*(?:[AaPp][Mm])?"
    rf"\s*(?:\(?(?P<end_zone>{_ZONE})\)?)?)?"
)


@dataclass(frozen=True)
class Clock:
    nanoseconds: int  # since midnight
    zone: str
    is_interval: bool


def parse_day(text: str, order: str) -> dt.date | None:
    """The day, or the first day of the month, quarter or week. `order` counts only where the text leaves it open."""
    try:
        if period := re.fullmatch(r"(\d{4})[- ]?([QW])(\d+)", text):
            year, number = int(period[1]), int(period[3])
            return dt.date(year, 3 * number - 2, 1) if period[2] == "Q" else dt.date.fromisocalendar(year, number, 1)
        parts = _day_parts(text, order)
        year = int(parts["y"])
        if len(parts["y"]) <= 2:
            year += 2000 if year < 69 else 1900
        return dt.date(year, int(parts["m"]), int(parts.get("d", 1))) if 1700 < year < 2250 else None
    except (KeyError, ValueError):
        return None


def _day_parts(text: str, order: str) -> dict[str, str]:
    numbers = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    year_first = len(numbers[0]) == 4
    if word := re.search(r"[A-Za-zÀ-ÿ]{3,}", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)):
        roles = "y" if len(numbers) == 1 else "yd" if year_first else "dy"
        return dict(zip(roles, numbers, strict=True)) | {"m": str(_MONTH_OF[key_of(word[0].lower())])}
    if len(numbers) == 2:
        return dict(zip("ym" if year_first else "my", numbers, strict=True))
    if order == "ymd" and len(numbers[2]) == 4:
        raise ValueError("the year is last")
    return dict(zip("ymd" if year_first else order, numbers, strict=True))


def parse_clock(text: str) -> Clock | None:
    """What follows the day: a time, a zone and the end of an interval, each if it is there."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] in "Pp")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > 86_400:
        return None
    fraction = int((match["fraction"] or "")[:9].ljust(9, "0"))

    zone = match["zone"] or (f"~{match['end_zone']}" if match["end_zone"] else "")
    return Clock(seconds * 10**9 + fraction, zone, bool(match["end"]))


def is_moment(text: str) -> bool:
    """Whether `text` is a day, with or without a time."""
    for pattern, replacement in REORDERINGS:
        text = re.sub(pattern, replacement, text)
    match = _DAY_AND_REST.match(text)
    if match is None or not any(parse_day(match["day"], order) for order in ORDERS):
        return False
    return parse_clock(match["rest"]) is not None


def is_month_name(text: str) -> bool:
    return key_of(text.lower()) in _MONTH_OF


def is_clock(text: str) -> bool:
    """Whether `text` is a time of day and could not be a number."""
    return bool(re.match(r"\d{1,2}(?:[:h]\d\d|\.\d\d\.\d\d$| ?[AaPp][Mm]$)", text)) and parse_clock(text) is not None
