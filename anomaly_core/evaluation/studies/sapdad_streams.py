"""Raeiszadeh et al.'s Figure 6 and Tables V and VII."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.metrics import roc_auc_score

from anomaly_core.detectors.sapdad import Sapdad
from anomaly_core.detectors.sapdad.predictor import Rows
from anomaly_core.detectors.sapdad.preparation import Preparation, Recent
from anomaly_core.evaluation.ablations import EVERYWHERE
from anomaly_core.evaluation.papers.sapdad import ABLATIONS, PROTOCOL
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.protocols import PAPER
from anomaly_core.evaluation.splits import Split, normal_rows
from anomaly_core.evaluation.studies.points import Point, Points, Setup, processor_seconds
from anomaly_core.series import Flags, Floats

PERCENTS, PARTS = range(10, 101, 10), 5


def over_time(setup: Setup, peers: Sequence[str], series: str | None = None) -> Points:
    """ROC-AUC of the test rows so far, after training on the first tenth of the whole stream."""
    split = PROTOCOL.split(_whole(setup, series))
    outcome = setup.experiment("sapdad", ablations=ABLATIONS[EVERYWHERE]).run(split, setup.seed)
    lines = {"sapdad": outcome.scores} | {name: scores for name, (scores, _) in outcome.ablated.items()}
    lines |= {peer: setup.experiment(peer).run(split, setup.seed).scores for peer in peers}
    for line, scores in lines.items():
        for percent in PERCENTS:
            seen = len(scores) * percent // 100
            yield Point(line, _auc(split.test[:seen].labels, scores[:seen]), percent)


def latency(setup: Setup, series: str | None = None) -> Points:
    """The processor's time for a record in each module, with the paper's settings."""
    split = PROTOCOL.split(setup.split(series=series))
    train, test = normal_rows(split.train, ordered=split.ordered), split.test.without_labels()
    keywords = setup.experiment("sapdad", protocol=PAPER, parameters={"generations": 0}).fixed_keywords(
        split, setup.seed
    )
    frozen, adapting = Sapdad(**keywords, adapt=False).fit(train), Sapdad(**keywords)
    frozen.score(test)  # pays for the imports and for compiling

    def prepare() -> None:
        rows, window = Rows.of(train), frozen.settings.window
        preparation = Preparation.fit(*rows, frozen.settings, has_clock=train.has_clock)
        preparation.encode(rows.clock, rows.values, Recent.empty(preparation, window=1, longest_hold=window))

    preparing, fitting = processor_seconds(prepare), processor_seconds(partial(adapting.fit, train))
    scoring, scoring_and_adapting = (processor_seconds(partial(one.score, test)) for one in (frozen, adapting))
    seconds = {"preprocessing": preparing / len(train), "training": (fitting - preparing) / len(train)}
    seconds["detection"] = scoring / len(test)
    if split.ordered:  # or there is no drift to look for
        seconds["drift"] = max(scoring_and_adapting - scoring, 0) / len(test)
    return (Point(module, {"milliseconds": 1000 * each}) for module, each in seconds.items())


def in_parts(setup: Setup) -> Points:
    """The second half of each of five parts, after training on that part's first half or on the first part's."""
    whole = _whole(setup, None)
    rows = len(whole.series) // PARTS
    parts = [replace(whole, series=whole.series[n * rows :][:rows], train_rows=rows // 2) for n in range(PARTS)]
    models = [setup.experiment("sapdad", protocol=PAPER).run(part, setup.seed).model for part in parts]
    for number, (part, own) in enumerate(zip(parts, models, strict=True), start=1):
        for line, model in ("retrained", own), ("trained once", models[0]):
            yield Point(line, _auc(part.test.labels, model.score(part.test).score), number)


def _whole(setup: Setup, series: str | None) -> Split:
    uncapped = setup if setup.profile.name == "quick" else replace(setup, profile=PROFILES["paper"])
    return uncapped.split(series=series)


def _auc(labels: Flags | None, scores: Floats) -> dict[str, float | None]:
    return {"roc_auc": float(roc_auc_score(labels, scores)) if len(np.unique(np.asarray(labels))) > 1 else None}
