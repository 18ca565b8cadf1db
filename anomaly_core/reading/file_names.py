"""What the name of a file says: whether it holds data, and whose."""

import re
from pathlib import PurePosixPath

from anomaly_core.reading.time_text import is_month_name

NOT_A_TABLE = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|thumbs\.db)|\.(md|pdf|html?|png|jpe?g|docx?)$|/$"
)
NOT_DATA = re.compile(r"(^|/)(\.|~\$|(thumbs\.db|desktop\.ini)$)|\.(part|partial|filepart|tmp|crdownload)$", re.I)
_SUFFIXES = re.compile(r"(\.[a-z][a-z0-9]{0,6})?(\.(gz|zip))?$", re.I)
_DATE = r"(?:19|20)\d\d(?:[01]\d[0-3]\d|[-_.][01]\d(?:[-_.][0-3]\d)?)|[0-3]\d[-_.][0-3]\d[-_.](?:19|20)\d\d"
_STAMP = rf"(?:{_DATE})(?:[T_ -]?\d\d(?:[-_.:h]?\d\d){{0,2}}Z?)?"
_STAMPS = re.compile(rf"^(?:{_STAMP}[ _.-]+)+|(?:[ _.-]+{_STAMP})+(?: ?\(\d+\))?$")
_PERIOD_PART = re.compile(r"(?i)(?:19|20)\d\d(?:[01]\d)?")
_ALSO_WORDS = ("gen", "out", "set", "sett", "ago", "mag", "ene", "dic", "mars", "marc")  # as in gen01 and flow_out
_PART = re.compile(r"[^\W_]+")


def site_of_file(name: str) -> str:
    """The site of a file with no site column: its folder within the inbox, or else its name less a date."""
    *folders, file = PurePosixPath(name).parts
    stem = _SUFFIXES.sub("", file, count=1) or file
    return folders[0] if folders else _STAMPS.sub("", stem) or stem


def site_among_files(name: str) -> str:
    """As `site_of_file`, also less a month's name; empty if the name is only a date."""
    stem = _SUFFIXES.sub("", name, count=1)
    if re.fullmatch(rf"{_STAMP}(?:[ _-]+{_STAMP})?|(?:[01]?\d[-_. ])?20\d\d|20\d\d[01]\d", stem):
        return ""
    return site_of_file(name) if "/" in name else _without_month(site_of_file(name))


def _without_month(stem: str) -> str:
    parts = list(_PART.finditer(stem))
    kept = [part for part in parts if not _is_period(part[0])]
    # Without a month, 2001 may as well be a meter's number.
    if all(re.fullmatch(r"\d{4}", part[0]) for part in parts if part not in kept):
        return stem
    return stem[kept[0].start() : kept[-1].end()] if kept else ""


def _is_period(part: str) -> bool:
    month = re.sub(r"\d\d(?:\d\d)?$", "", part).lower()
    return bool(_PERIOD_PART.fullmatch(part)) or (is_month_name(month) and month not in _ALSO_WORDS)
