"""Where the lines of a small plot fall."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from anomaly_core.report.axes import Tick, ValueAxis, number_text


@dataclass(frozen=True)
class Curves:
    """Places run from 0 to 1, rightwards and upwards."""

    lines: dict[str, list[tuple[float, float, str]]]  # each point's two places, and its values in words
    x_ticks: list[Tick]
    y_ticks: list[Tick]


def curves_of(lines: Mapping[str, Mapping[float, float]], *, evenly: bool) -> Curves:
    xs, ys = sorted({x for line in lines.values() for x in line}), [y for line in lines.values() for y in line.values()]
    steps = np.arange(len(xs), dtype=float) if evenly else np.array(xs)
    x_axis, y_axis = ValueAxis.around(steps[0], steps[-1]), ValueAxis.around(min(ys), max(ys))
    along = dict(zip(xs, x_axis.place(steps).tolist(), strict=True))
    return Curves(
        {
            name: [
                (along[x], float(y_axis.place(np.array(y))), f"{x:g}: {number_text(y)}")
                for x, y in sorted(line.items())
            ]
            for name, line in sorted(lines.items())
        },
        [Tick(along[x], f"{x:g}") for x in xs] if evenly else x_axis.ticks(),
        y_axis.ticks(),
    )
