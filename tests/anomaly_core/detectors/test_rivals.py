import sys

import numpy as np
import pandas as pd
import pytest
from pyod.models.lof import LOF

from anomaly_core import detect
from anomaly_core.detectors.registry import detector_class, rivals
from anomaly_core.errors import InputError
from anomaly_core.model import Model
from anomaly_core.series import Series

pytestmark = pytest.mark.slow

KEYWORDS = {
    "pyod:LOF": {"n_neighbors": 10},
    "pyod:LODA": {},  # draws from the global generator
    "pyod:ECOD": {},  # judges a batch against itself
    "pyod:VAE": {"epoch_num": 3},  # draws while it scores
    "pyod:DeepSVDD": {"epochs": 3},  # must be told the width
    "river:HalfSpaceTrees": {},
}


def pump(rows=400):
    values = np.random.default_rng(0).normal(size=(rows, 2))
    values[340:350] += 6
    return Series("pump", pd.date_range("2024", periods=rows, freq="h"), ("flow", "head"), values)


def test_the_scores_are_the_librarys_own():
    series = pump()
    detector = detector_class("pyod:LOF")(window=1, scaling="standard", n_neighbors=7).fit(series[:300])
    scaled = (series.values - series.values[:300].mean(axis=0)) / series.values[:300].std(axis=0)
    np.testing.assert_allclose(detector.score(series), LOF(n_neighbors=7).fit(scaled[:300]).decision_function(scaled))


@pytest.mark.parametrize("method", KEYWORDS)
def test_a_rival_finds_a_fault_quietly_never_looks_ahead_and_reopens_the_same(method, tmp_path, capfd):
    series = pump()
    model = Model.fit(series[:300], method=method, causal=True, parameters=KEYWORDS[method])
    scores = model.score(series[300:]).score
    assert scores[45:50].min() > np.quantile(scores[6:40], 0.8)
    calm = pump()[300:]
    calm.values[40:] = 0
    np.testing.assert_allclose(model.score(calm).score[:40], scores[:40], rtol=1e-5)
    model.save(tmp_path)
    np.testing.assert_allclose(Model.load(tmp_path).score(series[300:]).score, scores)
    assert capfd.readouterr() == ("", "")


def test_a_table_needs_only_the_name():
    table = pd.DataFrame(pump().values, columns=["flow", "head"])
    worst = detect(table, method="pyod:HBOS", train_rows=300).events.iloc[0]
    assert worst["start"] <= 345 <= worst["end"]


@pytest.mark.parametrize(
    ("method", "keywords", "message"),
    [
        ("pyod:lof", {}, r"no method 'pyod:lof'\. Choose one of: pyod:ABOD, .*pyod:LOF"),
        ("pyod:../base", {}, "There is no method"),
        ("lof", {}, "Choose one of: auto, .*pyod:NAME"),
        ("pyod:LOF", {"neighbours": 3}, "pyod:LOF cannot be used here: .*'neighbours'"),
        ("pyod:SOS", {"perplexity": 3}, "pyod:SOS judges rows only against each other"),
        ("pyod:MAD", {}, "pyod:MAD cannot be used here: .*univariate"),
    ],
)
def test_a_wrong_name_or_keyword_gets_one_message(method, keywords, message):
    with pytest.raises(InputError, match=message):
        Model.fit(pump(), method=method, parameters=keywords)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(rivals(), "river:Absent", "absent_library:Absent")
    assert "absent_library" not in sys.modules
    with pytest.raises(InputError, match="needs the package absent_library"):
        Model.fit(pump(), method="river:Absent")
