"""From a table to explained events, or to a model that scores later rows, in one call."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from anomaly_core.alarms.events import find_events
from anomaly_core.detection.outcome import Detection
from anomaly_core.detection.plant_model import PlantModel
from anomaly_core.detection.site_models import FEWEST_TO_JUDGE, Lessons, Recipe, SiteModel, read_options_of
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.knowledge import Knowledge
from anomaly_core.model.results import SiteResult
from anomaly_core.reading import Source


def detect(
    source: Source,
    *,
    train_rows: int | None = None,
    train_until: str | date | None = None,
    train: Source | None = None,
    method: str = "auto",
    causal: bool = False,
    budget: float = DEFAULT_BUDGET,
    seed: int = 0,
    holidays: Any = None,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    direction: str | Mapping[Any, str] | None = None,
    least_change: float | Mapping[Any, float] | None = None,
    drivers: str | Iterable[Any] | None = None,
    exclude: Any = None,
    **read_options: Any,
) -> Detection:
    """Find and explain the faults in a file or table, with a model for each site.

    Normal behaviour is learnt from each site's first `train_rows` rows, from its rows before `train_until`, or from
    the table `train`. With none of them it is learnt from `source` itself, faults and all. With `causal`, a score
    after the training rows depends on no later row. `budget` is the share of normal rows that may raise an alarm.

    holidays: a region such as "GB-ENG", days, or pairs of days, on which the site should look as on a day off.
    limits: by channel, the lowest and the highest reading that is no incident.
    direction, least_change: "up" or "down", and the smallest departure worth reporting; for all channels or by channel.
    drivers: channels, such as the weather, that explain the others and are blamed only if stuck or missing.
    exclude: days, or pairs of times, that are neither learnt from nor reported.

    Other keywords, such as `time`, `site`, `label` and `timezone`, say how to read the table.

    >>> flow = [20.0 + row * 37 % 11 / 10 for row in range(500)]
    >>> flow[400] = 35.0
    >>> detect({"flow": flow}).events.loc[0, "explanation"]
    'flow spiked to 35 at row 400, where 20.5 was expected.'
    """
    options = read_options_of(detect, read_options)
    knowledge = Knowledge.of(holidays, limits, direction, least_change, drivers, exclude)
    recipe = Recipe(knowledge, options, train_rows, train_until, train, method, budget, seed)
    return detect_by(recipe, source, causal=causal, keeps_model=False)[0]


def fit(
    source: Source,
    *,
    train_rows: int | None = None,
    train_until: str | date | None = None,
    method: str = "auto",
    budget: float = DEFAULT_BUDGET,
    seed: int = 0,
    holidays: Any = None,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    direction: str | Mapping[Any, str] | None = None,
    least_change: float | Mapping[Any, float] | None = None,
    drivers: str | Iterable[Any] | None = None,
    exclude: Any = None,
    **read_options: Any,
) -> PlantModel:
    """Learn what is normal from rows that mostly are, so as to score later ones. The keywords are those of `detect`.

    The model learns from all of `source` unless `train_rows` or `train_until` is given, and goes on from its last row.

    >>> flow = [20.0 + row * 37 % 11 / 10 for row in range(500)]
    >>> fit({"flow": flow}).detect({"flow": [20.5, 35.0, 20.3]}).events.loc[0, "explanation"]
    'flow spiked to 35 at row 501, where 20.5 was expected.'
    """
    options = read_options_of(fit, read_options)
    knowledge = Knowledge.of(holidays, limits, direction, least_change, drivers, exclude)
    lessons = Lessons(source, Recipe(knowledge, options, train_rows, train_until, None, method, budget, seed))
    return PlantModel._after(lessons, _for_later_rows(lessons))


def detect_by(
    recipe: Recipe, source: Source, *, causal: bool, keeps_model: bool
) -> tuple[Detection, PlantModel | None]:
    """Scores that look both ways cannot be carried on, so then the model kept is a second, causal fit."""
    lessons = Lessons(source, recipe)
    models: Iterable[SiteModel] = lessons.models(lessons.training(causal=causal))
    if not keeps_model:
        return _search(lessons, models, causal=causal), None
    found = _search(lessons, models := list(models), causal=causal)
    return found, PlantModel._after(lessons, models if causal else _for_later_rows(lessons))


def _for_later_rows(lessons: Lessons) -> Iterable[SiteModel]:
    return lessons.models(lessons.training(causal=True, is_searched=False))


def _search(lessons: Lessons, models: Iterable[SiteModel], *, causal: bool) -> Detection:
    sites, account = [], lessons.account
    for series, model, leading_rows, is_too_short in models:
        scored = model.score(series)
        sites.append(SiteResult(series, scored, find_events(series, scored), leading_rows, is_too_short))
        if is_too_short:
            account.warn(
                f"Site {series.site!r} has under {FEWEST_TO_JUDGE} rows to learn from, which is too few to judge: "
                "only a gross fault can stand out. Give it more."
            )
    is_quiet = not any(len(site.events) or site.is_too_short for site in sites)
    if is_quiet and lessons.training(causal=causal).is_whole_table:
        account.note(
            "Nothing stood out. A mild fault that fills much of a table passes for normal: "
            "if some rows are known to be healthy, choose them as the training rows."
        )
    return Detection(sites, list(account.notes), list(account.warnings), account.name, lessons.reading.places)
