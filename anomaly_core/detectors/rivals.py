"""Other libraries' detectors as methods: `pyod:NAME`, and `river:HalfSpaceTrees`."""

from __future__ import annotations

import inspect
import io
import pkgutil
import random
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import cache
from typing import Any, ClassVar

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.errors import InputError
from anomaly_core.series import Floats

WINDOWING = ("seed", "causal", "window", "scaling", "max_windows")
PROBED_WINDOWS = 40


class Rival(WindowDetector):
    """Scores windows as the pool does. Further keywords go to the library's class.

    Nothing is pickled, so a saved model holds its training windows and is fitted again when it is opened.
    """

    method: ClassVar[str]
    origin: ClassVar[str]  # the library's class, as `module:name`
    default_max_windows = 4000

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{name: keywords.pop(name) for name in WINDOWING if name in keywords})
        self.options = keywords

    def fit_windows(self, windows: Floats) -> None:
        self._known = windows
        with self._in_the_library():
            self._fitted = self._fit(self._built(windows.shape[1]), windows)
        # Some, such as ECOD, judge a batch against itself, and would so look ahead.
        early, late = np.array_split(np.resize(windows, (PROBED_WINDOWS, windows.shape[1])), 2)
        one, other = (self._scores(np.vstack([early, after]))[: len(early)] for after in (late, early + 0.01))
        self._one_by_one = not np.allclose(one, other)
        try:
            self.score_windows(early[:2])
        except InputError:
            raise InputError(
                f"{self.method} judges rows only against each other, and so would look ahead. Choose another method."
            ) from None

    def score_windows(self, windows: Floats) -> Floats:
        if self._one_by_one:
            return np.concatenate([self._scores(window[None]) for window in windows])
        return self._scores(windows)

    def learnt(self) -> State:
        return {"windows": self._known}

    def relearn(self, learnt: State) -> None:
        self.fit_windows(learnt["windows"])

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | self.options

    def _fit(self, model: Any, windows: Floats) -> Any:
        model.fit(windows)
        return model

    def _score(self, windows: Floats) -> Floats:
        return np.ravel(self._fitted.decision_function(windows))

    def _scores(self, windows: Floats) -> Floats:
        with self._in_the_library():
            scores = np.asarray(self._score(windows), float)
        if scores.shape != (len(windows),) or not np.isfinite(scores).all():
            raise InputError(f"{self.method} gives no score for some of these rows. Choose another method.")
        return scores

    def _built(self, features: int) -> Any:
        kind = pkgutil.resolve_name(self.origin)
        offered = {"random_state": self.seed, "seed": self.seed, "n_features": features, "verbose": 0}
        accepted = inspect.signature(kind).parameters
        return kind(**{name: value for name, value in offered.items() if name in accepted} | self.options)

    @contextmanager
    def _in_the_library(self) -> Iterator[None]:
        """Seeded and silent, since many of its classes draw from the global generators, and print."""
        generators = random.getstate(), np.random.get_state()  # noqa: NPY002
        try:
            with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"), self._torch_seeded():
                random.seed(self.seed)
                np.random.seed(self.seed)  # noqa: NPY002
                yield
        except ModuleNotFoundError as error:
            raise InputError(f"{self.method} needs the package {error.name}. Install it with pip.") from None
        except Exception as error:
            raise InputError(
                f"{self.method} cannot be used here: {str(error).rstrip('.')}. Check its keywords."
            ) from None
        finally:
            random.setstate(generators[0])
            np.random.set_state(generators[1])  # noqa: NPY002

    def _torch_seeded(self) -> Any:
        pkgutil.resolve_name(self.origin)
        if "torch" not in sys.modules:
            return nullcontext()
        from anomaly_core.detectors.torch_training import seeded

        return seeded(self.seed)


class RiverRival(Rival):
    """It learns the training windows in order, and then no more, so that a lasting fault stays one."""

    def _fit(self, model: Any, windows: Floats) -> Any:
        model.window_size = min(model.window_size, len(windows))  # it scores 0 until one is full
        for window in windows:
            model.learn_one(dict(enumerate(window.tolist())))
        return model

    def _score(self, windows: Floats) -> Floats:
        return np.array([self._fitted.score_one(dict(enumerate(window.tolist()))) for window in windows])


@cache
def rival_class(method: str, origin: str) -> type[Rival]:
    base = RiverRival if method.startswith("river:") else Rival
    return type(method, (base,), {"method": method, "origin": origin})
