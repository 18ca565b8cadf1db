"""Methods that tests register for a moment."""

import numpy as np

from anomaly_core.detectors.floors import Always, Random
from anomaly_core.errors import InputError


class Crashing(Always):
    def fit(self, train):
        if train.site == "second":
            raise RuntimeError("<b>out of luck</b>")
        return self


class Picky(Always):
    def fit(self, train):
        raise InputError("It needs three channels.")


class Supervised(Random):
    supervised = True

    def fit(self, train):
        self.last_label = train.timestamps[np.flatnonzero(train.labels)[-1]].isoformat()
        return self

    def own_threshold(self):
        return 0.5

    def state(self):
        return {"last_label": self.last_label}
