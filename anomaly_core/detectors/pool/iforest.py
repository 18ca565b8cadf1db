"""The isolation forest (Liu, Ting and Zhou 2008)."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.keywords import check_count
from anomaly_core.detectors.tunable import Tunable
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.series import Floats


class IsolationForest(WindowDetector, Tunable):
    """scikit-learn grows `trees` trees, each on a `feature_share` of the values of so many `samples` of the windows.

    The customary 256 are too few to show what is usual in a window of readings. The trees are kept as arrays.
    """

    former_defaults: ClassVar = {"samples": 256}
    search_space: ClassVar = {
        "trees": (10, 20, 30, 40, 50, 75, 100, 150, 200),
        "feature_share": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    }
    profile_sizes: ClassVar = {"quick": {"trees": 40}}

    def __init__(self, *, trees: int = 100, feature_share: float = 1.0, samples: int = 8192, **windowing: Any) -> None:
        super().__init__(**windowing)
        check_count("iforest", "samples", samples)
        self.samples = samples
        self.trees = trees
        self.feature_share = feature_share

    def fit_windows(self, windows: Floats) -> None:
        from sklearn import ensemble

        features = max(1, int(self.feature_share * windows.shape[1]))
        sizes = {"n_estimators": self.trees, "max_features": features, "max_samples": min(self.samples, len(windows))}
        forest = ensemble.IsolationForest(**sizes, random_state=self.seed).fit(windows)
        grown = [estimator.tree_ for estimator in forest.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in grown[:-1]])
        nodes = []
        for tree, root, columns in zip(grown, roots, forest.estimators_features_, strict=True):
            leaf, itself = tree.children_left < 0, np.arange(tree.node_count)
            feature = np.where(leaf, 0, tree.feature)
            nodes.append(
                {
                    # A tree that is given every feature sees them in their own order.
                    "feature": feature if features == windows.shape[1] else columns[feature],
                    "split": tree.threshold,
                    "left": root + np.where(leaf, itself, tree.children_left),
                    "right": root + np.where(leaf, itself, tree.children_right),
                    "path": tree.compute_node_depths() - 1 + _mean_path(tree.n_node_samples),
                }
            )
        self._forest: State = {name: np.concatenate([tree[name] for tree in nodes]) for name in nodes[0]}
        self._forest["roots"] = roots
        self._forest["depth"] = max(tree.max_depth for tree in grown)
        self._forest["usual_path"] = float(_mean_path(forest.max_samples_)) or 1.0

    def score_windows(self, windows: Floats) -> Floats:
        forest, rows, paths = self._forest, np.arange(len(windows)), np.zeros(len(windows))
        single = windows.astype(np.float32)  # the precision at which the trees were split
        for root in forest["roots"]:
            node = np.full(len(windows), root)
            for _ in range(forest["depth"]):
                goes_left = single[rows, forest["feature"][node]] <= forest["split"][node]
                node = np.where(goes_left, forest["left"][node], forest["right"][node])
            paths += forest["path"][node]
        return 2 ** (-paths / len(forest["roots"]) / forest["usual_path"])

    def learnt(self) -> State:
        return self._forest

    def relearn(self, learnt: State) -> None:
        self._forest = learnt

    def parameters(self) -> dict[str, Any]:
        own = {"trees": self.trees, "feature_share": self.feature_share, "samples": self.samples}
        return super().parameters() | own


def _mean_path(points: ArrayLike) -> Floats:
    """The paper's c(n): the mean number of further splits that would isolate one of this many points."""
    n = np.asarray(points, dtype=float)
    return np.where(n > 2, 2 * (np.log(np.maximum(n - 1, 1)) + np.euler_gamma - (n - 1) / n), n - 1)
