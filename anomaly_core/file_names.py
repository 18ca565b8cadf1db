"""What the name of a file says: whether it holds data, and whose."""

import re
from pathlib import PurePosixPath

NOT_A_TABLE = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|thumbs\.db)|\.(md|pdf|html?|png|jpe?g|docx?)$|/$"
)
NOT_DATA = re.compile(r"(^|/)(\.|~\$|(thumbs\.db|desktop\.ini)$)|\.(part|partial|filepart|tmp|crdownload)$", re.I)
NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)', re.I)
_SUFFIXES = re.compile(r"(\.[a-z][a-z0-9]{0,6})?(\.(gz|zip))?$", re.I)
_DATE = r"(?:19|20)\d\d(?:[01]\d[0-3]\d|[-_.][01]\d(?:[-_.][0-3]\d)?)|[0-3]\d[-_.][0-3]\d[-_.](?:19|20)\d\d"
_STAMP = rf"(?:{_DATE})(?:[T_ -]?\d\d(?:[-_.:h]?\d\d){{0,2}}Z?)?"
_STAMPS = re.compile(rf"^(?:{_STAMP}[ _.-]+)+|(?:[ _.-]+{_STAMP})+(?: ?\(\d+\))?$")


def site_of_file(name: str) -> str:
    """The site of a file with no site column: its folder within the inbox, or else its name less a date."""
    *folders, file = PurePosixPath(name).parts
    stem = _SUFFIXES.sub("", file, count=1) or file
    return folders[0] if folders else _STAMPS.sub("", stem) or stem


def is_only_a_date(name: str) -> bool:
    stem = _SUFFIXES.sub("", name, count=1)
    return bool(re.fullmatch(rf"{_STAMP}(?:[ _-]+{_STAMP})?|(?:[01]?\d[-_. ])?20\d\d|20\d\d[01]\d", stem))
