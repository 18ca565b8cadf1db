"""The variants of a data set: as published, labelled by a rule, or with one family of faults in its test rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from anomaly_core.injection.placement import Injected
    from anomaly_core.series import Series

ORIGINAL, LIMITS, POOLED = UNINJECTED = ("original", "limits", "pooled")
VARIANTS = {
    ORIGINAL: "the data set's own labels",
    LIMITS: "air quality, labelled by whether pollutants pass their legal limits",
    POOLED: "the data set's own labels, with its series end to end as one",
    "field": "spikes, dips, stuck readings, under-reading, level shifts, drift, noise, clock shifts and broken "
    "correlations",
    "global": "single readings outside the channel's range",
    "local": "single readings within the range, but far from their neighbours",
    "clustered": "runs of similar readings outside the range",
    "scattered": "global and local anomalies on one row in twenty",
    "local_noise": "noise patterns within each site",
    "cross_site_noise": "noise patterns that recur across sites",
    "offsets": "an offset on one channel after another",
    "drift_sudden": "field faults, and a sudden change of level that is no fault",
    "drift_gradual": "field faults, and a gradual change of level that is no fault",
    "drift_recurring": "field faults, and a recurring change of level that is no fault",
}


def inject_variant(variant: str, sites: Sequence[Series], start_rows: Sequence[int], seed: int) -> list[Injected]:
    """Each site with the variant's faults from its start row on, added to the labels that it had."""
    import numpy as np

    from anomaly_core.injection.noise_patterns import inject_cross_site_noise
    from anomaly_core.injection.placement import known_faults

    if variant in UNINJECTED:
        return [(series, []) for series in sites]
    # Faults would keep clear of labelled rows, and so carry the test labels into the readings.
    blind = [series.without_labels() for series in sites]
    if variant == "cross_site_noise":
        injected = inject_cross_site_noise(blind, seed, start_rows)
    else:
        seeds = np.random.SeedSequence(seed).generate_state(len(sites)).tolist()
        injected = [_inject(variant, *site) for site in zip(blind, seeds, start_rows, strict=True)]
    return [
        (replace(faulty, labels=known_faults(faulty) | known_faults(series)), faults)
        for series, (faulty, faults) in zip(sites, injected, strict=True)
    ]


def _inject(variant: str, series: Series, seed: int, start_row: int) -> Injected:
    from anomaly_core.injection.concept_drift import apply_concept_drift
    from anomaly_core.injection.field import inject_field_faults
    from anomaly_core.injection.noise_patterns import inject_local_noise
    from anomaly_core.injection.offsets import inject_offsets
    from anomaly_core.injection.outliers import OUTLIER_KINDS, inject_outliers

    if variant == "scattered":
        return inject_outliers(series, variant, seed, start_row, share=0.05)
    if variant in OUTLIER_KINDS:
        return inject_outliers(series, variant, seed, start_row)
    if variant.startswith("drift_"):
        drifted, _ = apply_concept_drift(series, variant.removeprefix("drift_"), seed, start_row)
        return inject_field_faults(drifted, seed, start_row)
    injectors: dict[str, Callable[[Series, int, int], Injected]] = {
        "field": inject_field_faults,
        "local_noise": inject_local_noise,
        "offsets": inject_offsets,
    }
    return injectors[variant](series, seed, start_row)
