"""Each paper's tables and plots, as `plantwatch bench --paper` rebuilds them. Nothing heavy is imported."""

from anomaly_core.evaluation.reproduction import corr_gin_tables, itsa_tables, mstsad_tables, rlad_tables, sapdad_tables

PAPERS = {
    "itsa": itsa_tables.PAPER,
    "rlad": rlad_tables.PAPER,
    "sapdad": sapdad_tables.PAPER,
    "corr_gin": corr_gin_tables.PAPER,
    "mstsad": mstsad_tables.PAPER,
}
STUDIES = {name: study for paper in PAPERS.values() for name, study in paper.studies.items()}
