"""Each paper's tables and plots, as `plantwatch bench --paper` rebuilds them. Nothing heavy is imported."""

from anomaly_core.evaluation.reproduction import corr_gin, itsa, mstsad, rlad, sapdad

PAPERS = {
    "itsa": itsa.PAPER,
    "rlad": rlad.PAPER,
    "sapdad": sapdad.PAPER,
    "corr_gin": corr_gin.PAPER,
    "mstsad": mstsad.PAPER,
}
STUDIES = {name: study for paper in PAPERS.values() for name, study in paper.studies.items()}
