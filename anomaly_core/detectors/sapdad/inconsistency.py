"""How far each record is from the forecasts made of it: RD, WSD, SID and AP (Eq. 7 to 12, and Algorithm 1)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anomaly_core.detectors.sapdad.preparation import Singles
from anomaly_core.detectors.streams import Times
from anomaly_core.jit import kernel
from anomaly_core.series import Flags, Floats

DECAY = float(np.exp(-1))  # Eq. 9's weight of a record, beside that of the next
LEAST_WEIGHT = 1e-6  # where every origin is surely anomalous, Eq. 12 becomes a plain mean instead of 0 / 0
LEAST_DEVIATION = 1e-5
FENCE = 10  # steps from the median to the upper quartile; about seven standard deviations of normal noise
MOST_ITERATIONS = 30
SETTLED = 1e-6
SLOT, ORIGINS, TIME = range(3)


@dataclass(frozen=True)
class Logistic:
    """Eq. 11: AP is the logistic function of `growth * (SID - mean)`, its log-odds."""

    mean: float = 0.5  # mu
    growth: float = 1.0  # C

    @classmethod
    def settle(cls, reference: Callable[[Logistic], Floats]) -> Logistic:
        """Algorithm 1. `reference` gives the reference series' SIDs, which depend on the logistic through Eq. 12."""
        logistic = cls()
        for _ in range(MOST_ITERATIONS):
            sids = reference(logistic)
            sids = sids[~far_out(sids)]  # or one fault among them would hide every later one
            before, logistic = logistic, cls(float(sids.mean()), 1 / max(float(sids.std()), LEAST_DEVIATION))
            if np.allclose([before.mean, before.growth], [logistic.mean, logistic.growth], SETTLED, 0):
                break
        return logistic

    def log_odds(self, sids: Floats) -> Floats:
        return self.growth * (sids - self.mean)


def far_out(sids: Floats) -> Flags:
    if np.isnan(sids).all():
        return np.zeros(len(sids), bool)
    median, upper = np.nanquantile(sids, [0.5, 0.75])
    return sids > median + FENCE * max(upper - median, LEAST_DEVIATION)


@dataclass(frozen=True, eq=False)
class Origins:
    """The last L rows, each the origin of a forecast that is still running. The arrays are rings over them."""

    forecasts: Singles  # by horizon by channels
    errors: Floats  # by channels: the numerator of Eq. 9 so far
    weights: Floats  # 1 - AP
    counters: Times  # the next `SLOT`, how many `ORIGINS` hold, and the last row's `TIME`

    @classmethod
    def empty(cls, *, window: int, horizon: int, channels: int) -> Origins:
        """No forecast holds until the network has seen a whole window."""
        forecasts = np.zeros((horizon, horizon, channels), np.float32)
        return cls(forecasts, np.zeros((horizon, channels)), np.zeros(horizon), np.array([0, 1 - window, 0], np.int64))

    def compare(
        self, times: Times, records: Floats, forecasts: Singles, logistic: Logistic, longest_step: int, *, tamed: bool
    ) -> tuple[Floats, Floats]:
        """The log-odds of each row's AP, and each channel's part of its SID. The rows then become origins.

        A row that no forecast reaches, or that has no reading, has a SID of 0. If `tamed`, a miss of over one
        deviation counts by its logarithm, so that one heavy-tailed channel does not drown the others.
        """
        return _compare(
            times, records, forecasts, logistic.mean, logistic.growth, longest_step, tamed,
            self.forecasts, self.errors, self.weights, self.counters,
        )  # fmt: skip


@kernel
def _compare(
    times: Times,
    records: Floats,
    fresh: Singles,
    mean: float,
    growth: float,
    longest_step: int,
    tamed: bool,
    forecasts: Singles,
    errors: Floats,
    weights: Floats,
    counters: Times,
) -> tuple[Floats, Floats]:
    (rows, channels), horizon = records.shape, len(weights)
    log_odds, parts = np.empty(rows), np.zeros((rows, channels))
    slot, origins, last_time = counters[SLOT], counters[ORIGINS], counters[TIME]
    for row in range(rows):
        record, part, read = records[row], parts[row], 0
        if longest_step and times[row] - last_time > longest_step:
            origins = min(origins, 0)  # their forecasts were for the rows that are missing
        for channel in range(channels):
            read += not np.isnan(record[channel])
        share, all_weights, all_decays, sid = 1 / max(read, 1), 0.0, 0.0, 0.0
        for ahead in range(origins):
            origin = (slot - 1 - ahead) % horizon
            forecast, error = forecasts[origin, ahead], errors[origin]
            all_weights, all_decays = all_weights + weights[origin], 1 + DECAY * all_decays
            weight = weights[origin] / all_decays
            for channel in range(channels):
                miss = record[channel] - forecast[channel]
                if tamed and abs(miss) > 1:
                    miss = 1 + np.log(abs(miss))
                error[channel] = DECAY * error[channel] + (0.0 if np.isnan(miss) else share * miss * miss)
                part[channel] += weight * error[channel]
        scale = 1 / all_weights if read and all_weights else 0.0
        for channel in range(channels):
            part[channel] *= scale
            sid += part[channel]
        log_odds[row] = growth * (sid - mean)

        weights[slot] = max(1 / (1 + np.exp(log_odds[row])), LEAST_WEIGHT)
        errors[slot] = 0
        for ahead in range(horizon):
            for channel in range(channels):
                forecasts[slot, ahead, channel] = fresh[row, ahead, channel]
        slot, origins, last_time = (slot + 1) % horizon, min(origins + 1, horizon), times[row]
    counters[SLOT], counters[ORIGINS], counters[TIME] = slot, origins, last_time
    return log_odds, parts
