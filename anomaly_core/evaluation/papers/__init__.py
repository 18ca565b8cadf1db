"""How each paper judged its method: a module per method, with its `PROTOCOL` and its `ABLATIONS` by partition.

The command line imports these, so they import nothing heavy until it is used.
"""

from anomaly_core.detectors.registry import FLOORS, POOL
from anomaly_core.errors import InputError
from anomaly_core.evaluation.ablations import EVERYWHERE, Ablations
from anomaly_core.evaluation.papers import corr_gin, mstsad, rlad, sapdad
from anomaly_core.evaluation.protocols import STRICT, Protocol

_PAPERS = {"rlad": rlad, "sapdad": sapdad, "corr_gin": corr_gin, "mstsad": mstsad}

PAPER_PROTOCOLS: dict[str, Protocol] = dict.fromkeys((*POOL, *FLOORS), rlad.POOL_PROTOCOL)
PAPER_PROTOCOLS |= {method: paper.PROTOCOL for method, paper in _PAPERS.items()}
ABLATIONS: dict[str, dict[str, Ablations]] = {method: paper.ABLATIONS for method, paper in _PAPERS.items()}


def protocol_for(name: str, method: str) -> Protocol:
    if name == STRICT:
        return Protocol()
    if method not in PAPER_PROTOCOLS:
        raise InputError(f"No paper gives a protocol for {method}.")
    return PAPER_PROTOCOLS[method]


def ablations_for(method: str, dataset: str, variant: str) -> Ablations:
    places = ABLATIONS.get(method, {})
    return places.get(EVERYWHERE, {}) | places.get(f"{dataset}/{variant}", {})
