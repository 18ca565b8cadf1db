"""Lengths of time as they are written: `PT15M`, `15 min`, `00:15:00`, `10 Hz`."""

import re

_SECONDS = {
    name: seconds
    for seconds, names in {
        0.001: "ms msec millisecond milliseconds",
        1: "s sec secs second seconds sek sekunden",
        60: "m min mins minute minutes minuten",
        3_600: "h hr hrs hour hours stunde stunden",
        86_400: "d day days",
    }.items()
    for name in names.split()
}
_ISO = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?")
_CLOCK = re.compile(r"()(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")


def seconds_in(text: str) -> float | None:
    """None for what is no length, or has no unit. A rate gives the time between its samples."""
    if parts := _ISO.fullmatch(text) or _CLOCK.fullmatch(text):
        lengths = zip(parts.groups(), (86_400, 3_600, 60, 1), strict=True)
        return sum(float(count or 0) * seconds for count, seconds in lengths) or None
    written = re.fullmatch(r"(\d{1,9}(?:[.,]\d{1,9})?) ?([a-z]+)", text.lower())
    if not written or not (number := float(written[1].replace(",", "."))):
        return None
    if per_second := {"hz": 1, "khz": 1_000}.get(written[2]):
        return 1 / (number * per_second)
    return number * _SECONDS[written[2]] if written[2] in _SECONDS else None
