"""Choosing parameters with Optuna, on the last of the training rows."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any

from anomaly_core.detectors.contract import HELD_OUT_SHARE
from anomaly_core.injection.field import inject_field_faults
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.injection.placement import known_faults
from anomaly_core.series import Floats, Series

# Fits with these keywords on the first series, and scores the second.
FitAndScore = Callable[[dict[str, Any], Series, Series], Floats]


def tune(
    fit_and_score: FitAndScore,
    space: Mapping[str, Sequence[Any]],
    train: Series,
    *,
    trials: int,
    seed: int,
    ordered: bool = True,
) -> dict[str, Any]:
    """The keywords with the best AUC-PR on the validation rows; none, if no trial beats the defaults.

    Validation rows are the last 30 % of `train`. Where their labels do not show both classes, faults are injected.
    """
    if not space or not trials:
        return {}
    import optuna
    from sklearn.metrics import average_precision_score

    cut = round(len(train) * (1 - HELD_OUT_SHARE))
    if not _has_both_classes(train[cut:]):
        train, _ = inject_field_faults(train, seed, cut) if ordered else inject_outliers(train, "local", seed, cut)
    earlier, validation = train[:cut], train[cut:]
    if not _has_both_classes(validation) or known_faults(earlier).all():
        return {}

    @cache
    def quality(**keywords: Any) -> float:
        scores = fit_and_score(keywords, earlier, validation.without_labels())
        return float(average_precision_score(validation.labels, scores))

    def objective(trial: optuna.Trial) -> float:
        return quality(**{name: trial.suggest_categorical(name, values) for name, values in space.items()})

    by_default = quality()
    if math.prod(map(len, space.values())) <= trials:  # drawing at random might miss one of so few
        grid = [dict(zip(space, values, strict=True)) for values in product(*space.values())]
        best = max(grid, key=lambda keywords: quality(**keywords))
        return best if quality(**best) > by_default else {}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=max(2, trials // 2))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=trials)
    return dict(study.best_params) if study.best_value > by_default else {}


def _has_both_classes(series: Series) -> bool:
    return series.labels is not None and 0 < series.labels.sum() < len(series)
