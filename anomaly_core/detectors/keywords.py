"""Checks of a method's keywords, which may come from a settings file and so be of any type."""

from collections.abc import Sequence
from numbers import Integral, Real

from anomaly_core.errors import InputError


def check_count(method: str, name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{method} cannot use {name} = {value!r}. Give a whole number of at least {least}.")


def check_share(method: str, name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{method} cannot use {name} = {value!r}. Give a number from 0 to 1.")


def check_switch(method: str, name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{method} cannot use {name} = {value!r}. Give true or false.")


def check_choice(method: str, name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{method} has no {name} {value!r}. Choose one of: {', '.join(choices)}.")
