"""The words by which columns and cells are recognised, and how names are compared."""

import re
import unicodedata

_WORD, _HUMP = re.compile(r"[^\W_]+"), re.compile(r"(?<=[a-z])(?=[A-Z])")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


MISSING_MARKS = word_set(
    "na n/a n.a. n.a n/e n/d n.d. nan -nan nat null none nil <na> (null) \\n missing k.a. ? . .. ... - -- --- ---- "
    "\N{EN DASH} \N{EM DASH} \N{MINUS SIGN} #n/a #na #nv #value! #div/0! #ref! #num! #null! #name?"
) | {"", "no data"}
_ON = word_set(
    "on true yes y open opened running run start started active enabled present occupied auto up ein an ja wahr oui"
)
_OFF = word_set(
    "off false no n closed close shut stopped stop inactive disabled absent unoccupied manual down aus nein falsch non"
)
STATES = dict.fromkeys(_ON, 1.0) | dict.fromkeys(_OFF, 0.0)
NORMAL_WORDS = word_set("normal ok good benign healthy nominal natural inlier none no n false f nein falsch")
FAULT_WORDS = word_set("anomaly anomalous abnormal attack fault faulty failure outlier bad yes y true t ja wahr")

TIME_NAMES = word_set(
    "time timestamp datetime date dateandtime ts epoch unix mtu zeit zeitstempel zeitpunkt datum datumzeit "
    "datumuhrzeit uhrzeit fecha fechahora horodatage horodate dateheure tijd 时间 日期"
)
ZONE_NAMES = word_set("timezone tz tzname zeitzone utcoffset")
CLOCK_NAMES = word_set("time zeit uhrzeit ora hora heure tijd")
# These also name other things, so they count only where the cells are plainly times.
LOOSE_TIME_NAMES = word_set("t dt ds day month year period start from created createdat recordedat when")
_TIME_QUALIFIERS = word_set(
    "utc gmt local unix epoch posix excel serial s sec secs seconds ms millis milliseconds us ns in of elapsed "
    "event reading sample measurement record log"
)
CALENDAR_NAMES = {
    part: word_set(names)
    for part, names in {
        "year": "year yr yy yyyy jahr",
        "month": "month mo monat",
        "day": "day dy tag",
        "hour": "hour hr hourending hourofday stunde",
        "minute": "minute",
        "second": "second",
    }.items()
}
# These also name other things, so each counts only straight after the column of the part before it.
NEXT_CALENDAR_PART = {
    "year": ("month", word_set("mm mon")),
    "month": ("day", word_set("dd")),
    "day": ("hour", word_set("hh")),
    "hour": ("minute", word_set("min mm mn")),
    "minute": ("second", word_set("sec ss")),
}

# In order of preference.
SITE_NAMES = (
    *("site", "building", "station", "plant", "facility", "standort", "anlage", "asset", "location", "city", "area"),
    *("household", "machine", "device", "equipment", "turbine", "transformer", "meter", "host", "country", "region"),
)
NUMBERED_SITE_NAMES = ("building", "station", "plant")  # the others, over numbers, are readings: an area, a meter
SENSOR_NAMES = (
    *("sensor", "tag", "channel", "variable", "metric", "parameter", "signal", "field", "measurement", "point"),
    *("entity", "series", "topic", "item", "name"),
)
_KEY_SUFFIXES = ("", "id", "name", "no", "nr", "num", "number", "code", "key")
VALUE_NAMES = word_set("value val reading measurement wert messwert valeur valor")

LABEL_NAMES = word_set(
    "label labels anomaly anomalies isanomaly anomalous anomalylabel anomalyflag outlier isoutlier attack isattack "
    "attflag attackflag attacklabel normalattack groundtruth"
)
# These also name signals, so they count only where the cells are two-valued.
LOOSE_LABEL_NAMES = word_set("class target fault isfault faulty faultlabel failure")
LABEL_COMPANIONS = word_set("changepoint ischangepoint attackcat attacktype anomalytype faulttype")
SUMMARY_WORDS = word_set("total totals sum summe gesamt average avg mean min minimum max maximum")
ROW_NUMBER_NAMES = word_set(
    "index idx row rownumber rowno record recno recordnumber no nr n seq sequence sample step scan"
)
REMARK_NAMES = word_set("comment comments note notes remark remarks description unit units")
NO_SENSOR_NAMES = REMARK_NAMES | word_set("site siteid sitename id name")
_COUNTER_WORDS = word_set("cumulative cumulated cum accumulated totalizer totaliser odometer zahlerstand zaehlerstand")


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case and without accents: `FlowID_2` gives flow, id, 2."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return _WORD.findall(_HUMP.sub(" ", name).casefold())


def key_of(name: str) -> str:
    """What is left of a name when case, spacing and punctuation are ignored."""
    return "".join(words_of(name))


def stem_of(name: str) -> str:
    """The key of a name without what it has in brackets, such as a unit."""
    return key_of(unbracketed(name))


def unbracketed(name: str) -> str:
    return _BRACKETS.sub("", name)


def is_time_name(name: str) -> bool:
    words = words_of(unbracketed(name))
    core = "".join(word for word in words if word not in _TIME_QUALIFIERS)
    return (
        core in TIME_NAMES or "".join(words) in TIME_NAMES or (not core and bool({"unix", "epoch", "utc"} & {*words}))
    )


def rank_among(name: str, usual: tuple[str, ...]) -> int | None:
    """The place in `usual` of a name such as `site`, `Site ID` or `site_name`."""
    key = key_of(name)
    return next((i for i, stem in enumerate(usual) if key.startswith(stem) and key[len(stem) :] in _KEY_SUFFIXES), None)


def is_id_name(name: str) -> bool:
    return words_of(name)[-1:] in (["id"], ["uid"], ["uuid"], ["guid"]) or key_of(name) == "serialnumber"


def is_counter_name(name: str) -> bool:
    return not _COUNTER_WORDS.isdisjoint(words_of(name))


def may_be_key(name: str) -> bool:
    """Whether a column may say when, where or what instead of how much, so that its cells must be kept as written."""
    return (
        is_time_name(name)
        or is_id_name(name)
        or rank_among(name, SITE_NAMES + SENSOR_NAMES) is not None
        or key_of(name) in LABEL_NAMES | LOOSE_LABEL_NAMES
    )
