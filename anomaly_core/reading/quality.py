"""Columns in which a file says which of its readings are not to be trusted.

A machine's state is never such a mark: masking the rows in which a pump is down would hide its faults.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.grid import Grid, encode
from anomaly_core.reading.vocabulary import MISSING_MARKS, STATES, stem_of, unbracketed, word_set, words_of
from anomaly_core.series import Flags, Floats

_QUALITY_WORDS = word_set(
    "quality qual qc qa qf qflag opcquality qualitat qualitaet qualite qualita calidad qualidade kwaliteit laatu "
    "kvalitet jakosc gute validation validatiestatus"
)
_VALIDITY_WORDS = word_set("valid validity good gultig gueltig gultigkeit valide validite valido validez geldig")
_INVALIDITY_WORDS = word_set("invalid bad")
_STATUS_WORDS = word_set("status statuscode state flag flags statut etat estado stato tila zustand messwertstatus")
_MARK_WORDS = _QUALITY_WORDS | _VALIDITY_WORDS | _INVALIDITY_WORDS | _STATUS_WORDS
# What else may be in the name of a column that is about the readings, and not about the air or a pump.
_PLAIN_WORDS = word_set(
    "data value values reading read measurement record sample interval opc ua da tag point is code codes detail id "
    "text string method indicator type of de la du des mesure donnee dato wert daten"
)

_GOOD = word_set(
    "ok good valid validated actual measured read real estimated substituted uncertain normal gut gultig valide "
    "valido valida geldig buena bueno buona bon bonne goed pass passed"
)
# No machine is in these states, so they count under any such name.
_BAD = re.compile(
    r"(?:(?:ih ?)?(?:opc ?)?bad|mal[ao]|no (?:data|value|reading|signal)|not (?:available|connected)|unavailable"
    r"|kein(?:e daten| wert)|(?:invalid|n(?:ot|on|o|icht) ?valid|ungu?e?ltig|ongeldig|ogiltig|ugyldig|unbrauchbar"
    r"|sc?h?lecht|mauvais|missing|fehl(?:t|end)|manquant|mancante|ontbre|puuttu|virheellinen|stale|rejected"
    r"|(?:comm?s?|communications?|sensor|i o) (?:fail|error|loss|lost|fault|timeout))\w*)\b"
)
_UNREACHABLE = word_set("down offline disconnected timeout")
_FAILED = word_set("error err fault faulty fail failed failure nok fehler fehlerhaft gestort erreur errore")
_RUNNING = word_set("running run up on off idle standby stopped stop active production maintenance")

_OPC_GOOD = range(192, 220)
_OPC_LEAST_UNCERTAIN = 64
_OPC_FAILURES = {12, 16, 20, 24, 28}  # of the device, the sensor or the connection
_UA_BAD = 2**31  # the top bit; a signed column has it as negative


@dataclass(frozen=True, eq=False)
class Quality:
    name: str
    channel: str | None  # None if it speaks of the whole row
    is_bad: Flags
    marks: list[str]  # those that mean bad


def is_quality_name(name: str) -> bool:
    return not _MARK_WORDS.isdisjoint(words_of(name))


def find_qualities(grid: Grid, free: list[str]) -> list[Quality]:
    named = [name for name in free if is_quality_name(name)]
    others = [name for name in free if name not in named]
    if not (named and others):
        return []
    subjects = {name: _subject(name) for name in named}
    by_subject = {_subject(name): name for name in reversed(others)}
    # `Status` after each channel is about that channel.
    copies = Counter(stem_of(name) for name in named if not subjects[name])
    found = []
    for name in named:
        channel = by_subject.get(subjects[name]) if subjects[name] else None
        if not subjects[name] and copies[stem_of(name)] > 1:
            channel = next((one for one in reversed(free[: free.index(name)]) if one in others), None)
        if subjects[name] and channel is None:
            continue
        codes, texts = encode(grid.columns[name])
        if (bad := _bad_marks(name, texts, of_a_channel=channel is not None)) is not None:
            found.append(Quality(name, channel, np.array([text in bad for text in texts])[codes], sorted(bad)))
    return found


def without_bad_readings(
    numbers: dict[str, Floats], qualities: list[Quality], grid: Grid, account: Account
) -> dict[str, Floats]:
    numbers = dict(numbers)
    for quality in qualities:
        names = [name for name in numbers if quality.channel in (None, name)]
        if count := sum(int((quality.is_bad & ~np.isnan(numbers[name])).sum()) for name in names):
            numbers |= {name: np.where(quality.is_bad, np.nan, numbers[name]) for name in names}
            account.warn(
                f"Took {counted(count, 'reading')} as missing that {quoted(quality.name)} marks as "
                f"{listed(quality.marks, 4)} (first at {grid.place(quality.is_bad.argmax())}). "
                f"To keep them, give --ignore {quoted(quality.name)}."
            )
    return numbers


def _subject(name: str) -> str:
    """What a name is about: `flow` for both `Flow (l/s)` and `flow_status`."""
    words = words_of(re.sub(r"ValueY$", "", unbracketed(name)))
    return "".join(word for word in words if word not in _MARK_WORDS and word not in _PLAIN_WORDS)


def _bad_marks(name: str, texts: list[str], *, of_a_channel: bool) -> set[str] | None:
    """Which of a column's distinct cells mean a bad reading; None if they are not marks of quality."""
    words = set(words_of(name))
    marks = [text for text in texts if text.lower() not in MISSING_MARKS]
    numbers = {text: _code(text) for text in marks}
    truths = {text: STATES.get(text.lower(), numbers[text]) for text in marks}
    is_count = words <= {"good", "bad"} and None not in numbers.values()  # of parts
    if words & (_VALIDITY_WORDS | _INVALIDITY_WORDS) and marks and set(truths.values()) <= {0, 1, 2} and not is_count:
        return {text for text, truth in truths.items() if bool(truth) == bool(words & _INVALIDITY_WORDS)}
    is_quality = not words.isdisjoint(_QUALITY_WORDS | _VALIDITY_WORDS - {"good"})
    if marks and None not in numbers.values():
        return _bad_codes({text: code for text, code in numbers.items() if code is not None}, is_quality=is_quality)
    if is_quality and marks and all(re.fullmatch(r"[AEFNSV](?:\d\d)?", text) for text in marks):
        return {"N"} & set(marks)  # the flags of Australian meter data
    if words & _VALIDITY_WORDS and {*marks} <= {"V", "I"}:
        return {"I"} & set(marks)
    # A `state` of numbers, or of on and off, is a reading, though it be unavailable at times.
    if not is_quality and any(kind_of(text) == Kind.NUMBER and text.lower() != "down" for text in marks[:1_000]):
        return None
    return _bad_words(texts, is_quality=is_quality, of_a_channel=of_a_channel)


def _code(text: str) -> int | None:
    if whole := re.fullmatch(r"(-?\d{1,10})(?:[.,]0*)?", text):
        return int(whole[1])
    return int(text, 16) if re.fullmatch(r"(?i)0x[0-9a-f]{1,8}", text) else None


def _bad_codes(codes: dict[str, int], *, is_quality: bool) -> set[str] | None:
    seen = set(codes.values())
    # OPC UA leaves a code's low bits clear, which a machine's status word does not.
    if any(abs(code) >= 2**30 for code in seen) and (192 in seen or all(code % 2**8 == 0 for code in seen)):
        return {text for text, code in codes.items() if not 0 <= code < _UA_BAD}
    # A measured quality, of air or of a signal, takes values between those that OPC defines.
    is_opc = all(0 <= code <= 32 or _OPC_LEAST_UNCERTAIN <= code < 92 or code in _OPC_GOOD for code in seen)
    if is_opc and 192 in seen and len(seen) <= 16:
        return {text for text, code in codes.items() if code < _OPC_LEAST_UNCERTAIN}
    if is_quality and seen <= _OPC_FAILURES | {0}:  # alone, 0 is good to some systems and bad to others
        return set() if seen == {0} else set(codes)
    if is_quality and seen in ({100}, {0, 100}):  # per cent good
        return {text for text, code in codes.items() if code == 0}
    return None


def _bad_words(texts: list[str], *, is_quality: bool, of_a_channel: bool) -> set[str] | None:
    spelt = {text: words_of(text) for text in texts[:1_000] if text}
    seen = {word for words in spelt.values() for word in words}
    bad = {text for text, words in spelt.items() if _BAD.match(" ".join(words))}
    is_braced = all(text.startswith("{") for text in spelt)  # as building controllers write a point's status
    is_of_machine = not (is_quality or is_braced) and not seen.isdisjoint(_RUNNING)
    doubtful = _UNREACHABLE if is_quality or is_braced or (seen & _GOOD and not is_of_machine) else frozenset()
    if is_quality or is_braced or (of_a_channel and seen & _GOOD and not is_of_machine):
        doubtful |= _FAILED
    bad |= {text for text, words in spelt.items() if doubtful & {*words} and words[0] not in _GOOD | {"no"}}
    is_all_good = bool(spelt) and all(words[:1] and words[0] in _GOOD for words in spelt.values())
    return bad if bad or is_all_good else None
