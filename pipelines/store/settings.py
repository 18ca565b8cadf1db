"""plantwatch.toml, validated."""

from __future__ import annotations

import dataclasses
import difflib
import json
import os
import re
import tomllib
from datetime import time
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError, field_validator, model_validator

from anomaly_core.cross_site.patterns import GAMMA, REACH_HOURS, Coordinate, Level
from anomaly_core.detectors.registry import METHODS, check_method
from anomaly_core.errors import InputError
from anomaly_core.evaluation.profiles import check_profile
from pipelines.store import handed_over
from pipelines.store.addresses import VARIABLE

Cadence = Literal["daily", "weekly", "monthly", "never"]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class SiteSettings(_Table):
    method: str = "auto"
    budget: float = Field(default=0.01, gt=0, lt=0.5)
    warmup_days: int = Field(default=28, ge=1)
    retrain: Cadence = "weekly"
    replay: bool = True
    training_days: int = Field(default=365, ge=1)
    trial_days: int = Field(default=7, ge=1)
    silent_hours: float = Field(default=48, ge=1 / 60, le=100_000)
    disclose: Level = "shape"
    volunteer: Level = "shape"
    location: list[Coordinate] | None = Field(default=None, min_length=2, max_length=2)
    # The library's keywords, which it checks itself.
    holidays: Any = None
    limits: Any = None
    direction: Any = None
    least_change: Any = None
    drivers: Any = None
    exclude: Any = None

    @property
    def known(self) -> dict[str, Any]:
        names = "holidays", "limits", "direction", "least_change", "drivers", "exclude"
        return {name: vars(self)[name] for name in names if vars(self)[name] is not None}

    @model_validator(mode="after")
    def _known_to_the_library(self) -> Self:
        if self.known:
            from anomaly_core.knowledge import Knowledge

            Knowledge.of(**self.known)
        return self

    @field_validator("method")
    @classmethod
    def _registered(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"choose one of {', '.join(METHODS)}")
        return method


def _web_address(address: str) -> str:
    if not (address.startswith(("http://", "https://")) or VARIABLE.match(address)):
        raise ValueError("give an address that starts with http:// or https://, or ${NAME} for an environment variable")
    return address


class Notify(_Table):
    address: str = Field(repr=False)
    sites: list[str] = []
    least_severity: float = Field(default=0, ge=0)
    at_once: bool = True
    daily_digest: time | None = Field(default=None, strict=False)

    @model_validator(mode="before")
    @classmethod
    def _from_an_address(cls, given: Any) -> Any:
        return {"address": given} if isinstance(given, str) else given

    @field_validator("address")
    @classmethod
    def _is_an_address(cls, address: str) -> str:
        if not (re.match(r"\w+://", address) or VARIABLE.match(address)):
            raise ValueError("give an Apprise address, such as mailto://..., or ${NAME} for an environment variable")
        return address

    @field_validator("daily_digest")
    @classmethod
    def _on_this_clock(cls, at: time | None) -> time | None:
        if at and at.tzinfo:
            raise ValueError('give a time on this machine\'s clock, such as "07:00"')
        return at


class Services(_Table):
    settle_seconds: float = Field(default=5, ge=0, le=86_400)
    notify: list[Notify] = []
    webhook: str | None = Field(default=None, repr=False)
    webhook_authorization: str | None = Field(default=None, repr=False)
    webhook_updates: bool = False
    heartbeat: str | None = Field(default=None, repr=False)
    report_url: str | None = None
    console_url: str | None = None
    mlflow_tracking_uri: str | None = Field(default=None, repr=False)
    cores: int | None = Field(default=None, ge=1, le=60)
    dask_scheduler: str | None = None

    _check_addresses = field_validator("webhook", "heartbeat", "console_url")(_web_address)

    @field_validator("notify", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return given if isinstance(given, list) else [given]

    @property
    def has_receivers(self) -> bool:
        return bool(self.webhook or self.notify)

    @property
    def secrets(self) -> list[str]:
        """As they are used, for taking out of any text that is shown."""
        given = [self.webhook, self.webhook_authorization, self.heartbeat, self.mlflow_tracking_uri]
        given += [os.environ.get("MLFLOW_TRACKING_URI"), *(entry.address for entry in self.notify)]
        return [VARIABLE.sub(lambda name: os.environ.get(name[1], ""), one) for one in given if one]


class CrossSite(_Table):
    gamma: float = Field(default=GAMMA, ge=0.3, le=1)
    reach_hours: float = Field(default=REACH_HOURS, gt=0, le=1000)


class Ledger(_Table):
    node: str | None = None
    contract: str | None = None

    _check_node = field_validator("node")(_web_address)

    @model_validator(mode="after")
    def _contract_on_a_node(self) -> Self:
        if self.contract is not None and not (self.node and re.fullmatch("0x[0-9a-fA-F]{40}", self.contract)):
            raise ValueError("give a node, and as its contract the address that `plantwatch ledger enrol` printed")
        return self


class BenchmarkSettings(_Table):
    data: str | None = None
    profile: str = "quick"
    causal: bool = True
    budget: float = Field(default=0.01, gt=0, lt=0.5)
    parameters: dict[str, dict[str, JsonValue]] = {}

    @field_validator("profile")
    @classmethod
    def _known_profile(cls, profile: str) -> str:
        check_profile(profile)
        return profile

    @field_validator("parameters")
    @classmethod
    def _known_methods(cls, parameters: dict[str, dict[str, JsonValue]]) -> dict[str, dict[str, JsonValue]]:
        for method, keywords in parameters.items():
            check_method(method)
            for keyword in keywords.keys() & {"seed", "causal"}:
                raise ValueError(f"the benchmark sets {keyword} for every method alike. Remove it from {method}")
        return parameters


class Settings(_Table):
    monitoring: SiteSettings = SiteSettings()
    sites: dict[str, SiteSettings] = {}
    files: dict[str, dict[str, Any]] = {}
    services: Services = Services()
    cross_site: CrossSite = CrossSite()
    ledger: Ledger = Ledger()
    benchmark: BenchmarkSettings = Field(default=BenchmarkSettings(), strict=False)

    @field_validator("files")
    @classmethod
    def _known_to_the_reader(cls, files: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for pattern, options in files.items():
            _check_read_options(pattern, options)
        return files

    def for_site(self, site: str) -> SiteSettings:
        own = self.sites[site].model_dump(exclude_unset=True) if site in self.sites else {}
        # A site that has a limit or a maintenance of its own still has the others.
        for name, general in self.monitoring.known.items():
            if name in ("limits", "direction", "least_change") and isinstance(own.get(name), dict):
                own[name] = (general if isinstance(general, dict) else {"": general}) | own[name]
            elif name == "exclude" and name in own:
                own[name] = [
                    item for given in (general, own[name]) for item in (given if isinstance(given, list) else [given])
                ]
        return self.monitoring.model_copy(update=own)

    def for_file(self, name: str) -> dict[str, Any]:
        """The reader's options for an inbox file; a later pattern overrides an earlier one."""
        if handed_over.is_handed_over(name):
            return dict(handed_over.READ_OPTIONS)
        matching = (options for pattern, options in self.files.items() if matches(name, pattern))
        return {option: value for options in matching for option, value in options.items()}


def matches(name: str, pattern: str) -> bool:
    return pattern == name or fnmatchcase(name.lower(), pattern.lower())


def _check_read_options(pattern: str, options: dict[str, Any]) -> None:
    from anomaly_core.reading.options import ReadOptions

    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for option in options.keys() - known:
        raise ValueError(f"under {pattern!r}, there is no option {option!r}; choose from {', '.join(known)}")
    try:
        ReadOptions(**json.loads(json.dumps(options)))
    except (InputError, TypeError) as error:
        raise ValueError(f"under {pattern!r}, {error}") from None


def load_settings(path: Path) -> Settings:
    if not path.exists():
        return Settings()
    saved = path.read_bytes()
    try:
        text = saved.decode("utf-16" if saved.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return Settings.model_validate(tomllib.loads(text))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Mend that line.") from None
    except ValidationError as error:
        raise InputError(f"{path}: {_first_problem(error)}.") from None


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        tables = (Settings, SiteSettings, Services, Notify, CrossSite, Ledger, BenchmarkSettings)
        homes = {name: table for table in tables for name in table.model_fields}
        name = str(problem["loc"][-1])
        if name in homes:
            return f"{place} is in the wrong table. Move it under the heading that a new home's file shows it in"
        close = difflib.get_close_matches(name, homes, n=1)
        return f"there is no setting {place}. " + (f"Write {close[0]}, or remove it" if close else "Remove it")
    return f"{place} cannot be used: {problem['msg'].removeprefix('Value error, ').rstrip('.')}"
