"""The paper's equations, written as it writes them, against the kernels."""

import math

import numpy as np
import pytest
import torch

from anomaly_core.detectors.sapdad.inconsistency import LEAST_WEIGHT, Logistic, Origins
from anomaly_core.detectors.sapdad.inference import Forecaster
from anomaly_core.detectors.sapdad.network import Network
from anomaly_core.detectors.sapdad.parameters import CHOICES, Settings
from anomaly_core.detectors.torch_training import built, weights_of

SINGLE_PRECISION = 2e-5
ROWS, CHANNELS = 60, 3


def rd(record, forecast):
    """Eq. 7, over the channels that were read."""
    squares = [(a - float(b)) ** 2 for a, b in zip(record, forecast, strict=True) if not math.isnan(a)]
    return sum(squares) / len(squares) if squares else 0.0


def wsd(actual, predicted):
    """Eq. 9."""
    n = len(actual)
    weighted = sum(math.exp(n - m) * rd(actual[-m], predicted[-m]) for m in range(1, n + 1))
    return weighted / sum(math.exp(n - m) for m in range(1, n + 1))


def ap(sid, mu, c):
    """Eq. 11."""
    return 1 / (1 + math.exp(-c * (sid - mu)))


def slow_sids(records, forecasts, mu, c):
    """Eq. 12. `forecasts[i]` is the sequence predicted once record i has arrived."""
    sids, horizon = [0.0], forecasts.shape[1]
    for i in range(1, len(records)):
        steps = range(1, min(i, horizon) + 1)
        normal = [max(1 - ap(sids[i - k], mu, c), LEAST_WEIGHT) for k in steps]
        distances = [wsd(records[i - k + 1 : i + 1], forecasts[i - k, :k]) for k in steps]
        sids.append(0.0 if np.isnan(records[i]).all() else np.dot(normal, distances) / sum(normal))
    return np.array(sids)


def fast(records, forecasts, logistic, times=None, longest_step=0, tamed=False):
    origins = Origins.empty(window=1, horizon=forecasts.shape[1], channels=records.shape[1])
    return origins.compare(
        np.arange(len(records)) if times is None else times, records, forecasts, logistic, longest_step, tamed=tamed
    )


def drawn(horizon, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(ROWS, CHANNELS)), rng.normal(0, 0.5, (ROWS, horizon, CHANNELS)).astype(np.float32)


@pytest.mark.parametrize("horizon", [1, 3, 10])
@pytest.mark.parametrize("case", ["plain", "missing", "flat", "long fault"])
def test_sid_and_ap_are_those_of_the_equations(case, horizon):
    records, forecasts = drawn(horizon)
    for rows in (slice(0, 3), slice(20, 35), slice(-2, None)):
        if case == "missing":
            records[rows, 0] = records[rows.start] = np.nan
        elif case == "flat":
            records[rows] = 0
        elif case == "long fault":  # every weight of Eq. 12 is then 0
            records[rows] += 1000
    log_odds, parts = fast(records, forecasts, Logistic(1.2, 1.5))
    sids = slow_sids(records, forecasts, 1.2, 1.5)
    np.testing.assert_allclose(parts.sum(axis=1), sids, 1e-9)
    np.testing.assert_allclose(1 / (1 + np.exp(-log_odds)), [ap(sid, 1.2, 1.5) for sid in sids], 1e-9)


def test_a_channels_blame_is_its_part_of_the_sid():
    records, forecasts = np.zeros((5, CHANNELS)), np.zeros((5, 1, CHANNELS), np.float32)
    records[3] = 3, 0, -6
    np.testing.assert_allclose(fast(records, forecasts, Logistic())[1][3], [9 / 3, 0, 36 / 3])


def test_a_tamed_miss_counts_by_its_logarithm_beyond_one_deviation():
    records, forecasts = np.zeros((5, CHANNELS)), np.zeros((5, 1, CHANNELS), np.float32)
    records[3] = 0.5, math.e, -(math.e**3)
    np.testing.assert_allclose(fast(records, forecasts, Logistic(), tamed=True)[1][3], np.array([0.5, 2, 4]) ** 2 / 3)


def test_forecasts_do_not_reach_across_a_gap():
    records, forecasts = drawn(4)
    times = np.arange(ROWS) + 5 * (np.arange(ROWS) >= 30)
    log_odds, _ = fast(records, forecasts, Logistic(), times, longest_step=1)
    np.testing.assert_array_equal(log_odds[30:], fast(records[30:], forecasts[30:], Logistic())[0])


def test_algorithm_1_settles_where_the_slow_loop_does():
    records, forecasts = drawn(5)
    mu, c = 0.5, 1.0
    for _ in range(15):
        sids = slow_sids(records, forecasts, mu, c)[5:]
        mu, c = sids.mean(), 1 / sids.std()
    settled = Logistic.settle(lambda logistic: fast(records, forecasts, logistic)[1].sum(axis=1)[5:])
    assert (settled.mean, settled.growth) == pytest.approx((mu, c), rel=1e-5)


def test_ap_is_free_of_units_and_of_a_fault_in_the_reference():
    sids = np.random.default_rng(0).gamma(4, size=500)
    plain = Logistic.settle(lambda _: sids).log_odds(sids)
    np.testing.assert_allclose(Logistic.settle(lambda _: 1000 * sids).log_odds(1000 * sids), plain, atol=1e-9)
    np.testing.assert_allclose(Logistic.settle(lambda _: np.append(sids, [1e6] * 20)).log_odds(sids), plain, atol=1e-9)


@pytest.mark.parametrize(("layers", "activation", "window"), [(1, "tanh", 7), (2, "relu", 7), (1, "relu", 1)])
@pytest.mark.parametrize("network", CHOICES["network"])
def test_the_kernels_forecast_as_torch_does_in_a_batch_of_any_size(network, layers, activation, window):
    settings = Settings(network=network, layers=layers, activation=activation, window=window, horizon=4, hidden=19)
    model = built(lambda: Network(6, CHANNELS, settings), seed=0).cpu()
    torch.nn.init.normal_(model.head.weight, generator=torch.Generator().manual_seed(0))
    # The largest inputs saturate the gates.
    windows = (np.random.default_rng(0).normal(size=(9, window, 6)) * np.geomspace(0.01, 30, 9)[:, None, None]).astype(
        "f4"
    )
    forecast = Forecaster(weights_of(model), settings)
    wanted = model(torch.from_numpy(windows)).detach().numpy()
    np.testing.assert_allclose(forecast(windows), wanted, SINGLE_PRECISION, SINGLE_PRECISION * np.abs(wanted).max())
    np.testing.assert_array_equal(np.concatenate([forecast(one[None]) for one in windows]), forecast(windows))
