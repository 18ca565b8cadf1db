"""The six classifiers that the paper compares with. They get the network's lessons and nodes, without the graph."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from anomaly_core.detectors.corr_gin.inputs import Inputs
from anomaly_core.detectors.corr_gin.lessons import Lessons
from anomaly_core.errors import InputError
from anomaly_core.series import Floats

Classifier = Callable[[Inputs], Floats]  # above 0 for a graph that it takes to be faulty

CNN_WIDTH = 32
QDA_SHRINKAGE = 0.01  # the rows of a window are nearly collinear


def fit_baseline(name: str, inputs: Inputs, lessons: Lessons, *, seed: int, **schedule: int) -> Classifier:
    if name == "cnn":
        return _fit_cnn(inputs, lessons, seed, schedule)
    learnt = ~lessons.held_back
    examples, faulty = inputs.nodes[learnt].reshape(learnt.sum(), -1), lessons.faulty[learnt]
    varying = np.ptp(examples, axis=0) > 0
    if min(faulty.sum(), (~faulty).sum()) < 2 or not varying.any():
        return lambda some: np.zeros(len(some.nodes))
    estimator = _estimator(name, seed, examples[:, varying]).fit(examples[:, varying], faulty)

    def classify(some: Inputs) -> Floats:
        flat = some.nodes.reshape(len(some.nodes), -1)[:, varying]
        if hasattr(estimator, "decision_function"):
            return estimator.decision_function(flat)
        # Probabilities of naive Bayes round to 0 and 1, which would lose their order.
        odds = getattr(estimator, "predict_joint_log_proba", estimator.predict_proba)(flat)
        return odds[:, 1] - odds[:, 0]

    return classify


def _estimator(name: str, seed: int, examples: Floats) -> Any:
    from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics.pairwise import rbf_kernel
    from sklearn.naive_bayes import GaussianNB
    from sklearn.svm import SVC
    from sklearn.tree import DecisionTreeClassifier

    estimators = {
        "logistic regression": LogisticRegression(solver="newton-cholesky"),
        "decision tree": DecisionTreeClassifier(min_samples_leaf=5, random_state=seed),
        "naive bayes": GaussianNB(var_smoothing=1e-3),
        "qda": QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=QDA_SHRINKAGE),
        # The default kernel, but by matrix products: libsvm's own loop takes minutes on wide data.
        "svm": SVC(kernel=partial(rbf_kernel, gamma=1 / (examples.shape[1] * examples.var()))),
    }
    if name not in estimators:
        raise InputError(f"There is no baseline {name!r}. Choose one of: {', '.join(estimators)}, cnn.")
    return estimators[name]


def _fit_cnn(inputs: Inputs, lessons: Lessons, seed: int, schedule: dict[str, int]) -> Classifier:
    import torch
    from torch import nn

    from anomaly_core.detectors.corr_gin.network import teach
    from anomaly_core.detectors.torch_training import best_device, built

    _, channels, window, features = inputs.nodes.shape

    class Cnn(nn.Sequential):
        """Two convolutions along the window's rows, then a linear layer."""

        def __init__(self) -> None:
            super().__init__(
                nn.Conv1d(channels * features, CNN_WIDTH, 3, padding=1),
                nn.ReLU(),
                nn.Conv1d(CNN_WIDTH, CNN_WIDTH, 3, padding=1),
                nn.ReLU(),
                nn.Flatten(),
                nn.Linear(CNN_WIDTH * window, 2),
            )

        def forward(self, nodes: torch.Tensor, *_: torch.Tensor) -> tuple[torch.Tensor, None]:
            return super().forward(nodes.transpose(2, 3).flatten(1, 2)), None

    network = built(Cnn, seed)
    teach(network, inputs, lessons, seed=seed, task="Training the CNN", **schedule)

    def classify(some: Inputs) -> Floats:
        logits, _ = network(torch.tensor(some.nodes, dtype=torch.float32, device=best_device()))
        return logits.diff()[:, 0].double().numpy(force=True)

    return classify
