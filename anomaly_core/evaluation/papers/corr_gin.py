"""Li et al. (2022): the paper's protocol and ablations."""

from anomaly_core.evaluation.ablations import Ablations
from anomaly_core.evaluation.protocols import Protocol

PROTOCOL = Protocol()
ABLATIONS: dict[str, Ablations] = {}
