"""The reader's doubts as buttons, and its options as a form. Its sentences name the flags that would settle them."""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions

FIELDS = {
    "time": ("Time column", "Date+Time for two"),
    "time_format": ("Time format", "day-first, or %d/%m/%Y"),
    "timezone": ("Time zone", "Europe/Berlin"),
    "site": ("Site column", "or none"),
    "sensor": ("Sensor column", "of a long table"),
    "value": ("Value column", "of a long table"),
    "label": ("Column of known faults", "or none"),
    "missing": ("Marks for no reading", "-200; -999"),
    "ignore": ("Columns to leave out", "one; another"),
    "counters": ("Cumulative channels", "one; another, or auto"),
    "columns": ("Names, if it has none", "time; flow"),
    "header": ("Line of the names", "0 if none"),
    "separator": ("Separator", "; or tab"),
    "decimal": ("Decimal mark", ". or ,"),
    "encoding": ("Encoding", "cp1252"),
    "sheet": ("Sheet", "or file in a zip"),
    "unfold": ("Time runs across", "yes or no"),
}
_LISTS = ("missing", "ignore", "counters", "columns")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# What a sentence may offer: the option, its value, and the button's text.
_OFFERS = {
    "--time-format day-first": ("time_format", "day-first", "The day comes first"),
    "--time-format month-first": ("time_format", "month-first", "The month comes first"),
    "--time-format year-first": ("time_format", "year-first", "The year comes first"),
    "--time-format seconds": ("time_format", "seconds", "The times are seconds"),
    "Dates are month-first": ("time_format", "day-first", "No, the day comes first"),
    "Dates are day-first": ("time_format", "month-first", "No, the month comes first"),
    "--decimal . or": ("decimal", ".", "The decimal mark is a point"),
    "or --decimal ,": ("decimal", ",", "The decimal mark is a comma"),
    "Give --unfold": ("unfold", "yes", "Time runs across the columns"),
    "--no-unfold": ("unfold", "no", "Each column is a channel"),
    "--counters auto": ("counters", "auto", "Read their rise per step"),
}


@dataclass(frozen=True)
class Answer:
    option: str
    value: str
    text: str


def answers_to(sentence: str) -> Iterator[Answer]:
    yield from (Answer(*answer) for sign, answer in _OFFERS.items() if sign in sentence)
    for mark in re.findall(r"give --missing (\S+)\.$", sentence):
        yield Answer("missing", mark, f"{mark} means no reading")
    for name in re.findall(rf"give --counters ({_QUOTED})\.$", sentence):
        yield Answer("counters", ast.literal_eval(name), "Read its rise per step")
    if listing := re.search(r"(?:the sheets|the archive holds) (.*) Choose one with --sheet", sentence):
        for name in map(ast.literal_eval, re.findall(_QUOTED, listing[1])):
            yield Answer("sheet", name, f"Read {name}")


def without_flags(sentence: str) -> str:
    """Less an aside that only names a flag, and less the choices that buttons offer."""
    sentence = re.sub(r" \(--[a-z-]+\)(?=\.$)", "", sentence)
    return re.sub(r" (Give --|Choose one with --).*$", "", sentence) if any(answers_to(sentence)) else sentence


def as_fields(options: Mapping[str, Any]) -> dict[str, str]:
    """The inverse of `as_options`."""
    given = ReadOptions(**options)
    texts = {name: "; ".join(getattr(given, name)) if name in _LISTS else getattr(given, name) for name in FIELDS}
    texts["unfold"] = None if given.unfold is None else "yes" if given.unfold else "no"
    texts["separator"] = {"\t": "tab", " ": "space"}.get(given.separator or "", given.separator)
    return {name: "" if text is None else str(text) for name, text in texts.items()}


def as_options(fields: Mapping[str, str]) -> dict[str, Any]:
    """A form's fields as `[files]` in the settings would hold them."""
    options: dict[str, Any] = {name: text for name in FIELDS if (text := fields.get(name, "").strip())}
    for name in options.keys() & _LISTS:
        options[name] = [item.strip() for item in options[name].split(";") if item.strip()]
    if options.get("header", "").isdecimal():
        options["header"] = int(options["header"])
    if "unfold" in options:
        if options["unfold"].lower() not in ("yes", "no"):
            raise InputError(f"Whether time runs across is {options['unfold']!r}; give yes or no.")
        options["unfold"] = options["unfold"].lower() == "yes"
    ReadOptions(**options)
    return options


def with_answer(options: Mapping[str, Any], option: str, value: str) -> dict[str, Any]:
    if option in _LISTS:
        return {**options, option: [*getattr(ReadOptions(**options), option), value]}
    return {**options, **as_options({option: value})}
