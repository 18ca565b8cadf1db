"""The one error that is the user's to mend."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_LISTED = 30


class InputError(ValueError):
    """A file, option or setting cannot be used. The message names the place, the cause and the mend."""


def nearest(wrong: object, names: Iterable[str], noun: str) -> str:
    """The mend for a name that does not exist: the likeliest one, or else all of them. `noun` is a plural."""
    known = {name.casefold(): name for name in names}
    if close := get_close_matches(str(wrong).casefold(), known, n=1):
        return f"Did you mean {known[close[0]]!r}?"
    listed = ", ".join(list(known.values())[:MOST_LISTED])
    return f"The {noun} are: {listed}{', ...' if len(known) > MOST_LISTED else ''}."
