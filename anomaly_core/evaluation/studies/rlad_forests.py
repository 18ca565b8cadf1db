"""Ghanim and Awad's Tables 3, 4 and 11 to 13: how well each forest tells when its detector is right."""

from anomaly_core.detectors.rlad import Rlad
from anomaly_core.detectors.rlad.forests import judged_right
from anomaly_core.detectors.rlad.pool import MEMBERS
from anomaly_core.evaluation.metrics import measure
from anomaly_core.evaluation.protocols import PAPER
from anomaly_core.evaluation.studies.points import Point, Points, Setup


def accuracy(setup: Setup, variant: str, series: str | None = None) -> Points:
    """Grown on all the labelled windows, and judged on all the others. The agent's need only know contested ones."""
    without_agent = setup.experiment("rlad", protocol=PAPER, parameters={"chooser": "any"})
    detector = without_agent.run(setup.split(variant, series), setup.seed).model.detector
    assert isinstance(detector, Rlad)
    teacher = detector.teacher
    opinions, truth, shown = teacher.lesson.opinions, teacher.lesson.truth, teacher.labelled
    sizes = {"trees": teacher.trees, "most_rows": len(truth), "seed": teacher.seed}
    said, right = (
        judged_right(opinions[shown], truth[shown], opinions[~shown], **sizes),
        opinions.flags == truth[:, None],
    )
    for member, is_right, is_said in zip(MEMBERS, right[~shown].T, said.T, strict=True):
        figures = measure(is_right, is_said.astype(float), is_said, ordered=False)
        # Most windows are easy, so a forest that always said "right" would do well on the paper's figure.
        wrong = measure(~is_right, (~is_said).astype(float), ~is_said, ordered=False)
        yield Point(member, {name: figures[name] for name in ("precision", "recall", "f1")} | {"f1_wrong": wrong["f1"]})
