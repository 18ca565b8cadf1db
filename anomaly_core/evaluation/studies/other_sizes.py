"""A method at other sizes than the profile's: the paper's own, or one keyword after another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.protocols import STRICT
from anomaly_core.evaluation.studies.points import Point, Points, Setup
from anomaly_core.evaluation.variants import ORIGINAL


def at_the_papers_sizes(
    setup: Setup, method: str, variant: str = ORIGINAL, series: str | None = None, protocol: str = STRICT
) -> Points:
    """Both on the same rows. A quick run leaves the paper's sizes out."""
    split, experiment = setup.split(variant, series), setup.experiment(method, protocol=protocol)
    yield Point("own", setup.judged(experiment, split))
    if setup.profile.name != "quick":
        yield Point("paper", setup.judged(replace(experiment, profile=PROFILES["paper"]), split))


def sweep(
    setup: Setup, method: str, keyword: str, values: Sequence[float], forms: Mapping[str, Mapping[str, Any]]
) -> Points:
    """A quick run takes only the first two values."""
    split = setup.split()
    for form, keywords in forms.items():
        for value in values[:2] if setup.profile.name == "quick" else values:
            experiment = setup.experiment(method, parameters={**keywords, keyword: value})
            yield Point(form, setup.judged(experiment, split), value)
