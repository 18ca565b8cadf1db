"""What each step remembers. A record is written after the files it describes, with a fingerprint of its inputs."""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel

from anomaly_core.files import write_text

Status = Literal["done", "no data", "does not apply", "failed", "out of date"]


class Record(BaseModel):
    filename: ClassVar[str]

    fingerprint: str
    status: Status = "done"
    reason: str | None = None

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls.model_validate_json((folder / cls.filename).read_bytes())
        except (FileNotFoundError, ValueError):
            return None  # all of it can be computed again

    def write(self, folder: Path) -> Self:
        write_text(folder / self.filename, self.model_dump_json(indent=1) + "\n")
        return self


class StoredCase(BaseModel):
    name: str
    train_rows: int
    test_rows: int
    fit_on_normal: bool
    ordered: bool


class VariantRecord(Record):
    filename = "variant.json"

    data_version: str | None = None
    content: str | None = None  # a digest of the stored series
    caveats: list[str] = []
    cap: str | None = None
    cases: list[StoredCase] = []
    faults: int = 0


class GraphsRecord(Record):
    filename = "graphs.json"

    data_version: str | None = None
    rows: dict[str, int] = {}  # by table


class FittedCase(BaseModel):
    parameters: dict[str, Any]
    threshold: float
    costs: dict[str, float]


class FittedSeed(BaseModel):
    mlflow_run_id: str
    cases: list[FittedCase]


class MethodRecord(Record):
    filename = "method.json"

    dagster_run_id: str | None = None
    seeds: list[FittedSeed] = []


class FiguresRecord(Record):
    filename = "figures.json"

    seeds: list[dict[str, list[dict[str, float | None]]]]  # by seed, protocol, case and metric
    ablations: list[dict[str, list[dict[str, float | None]]]] = []  # by seed, ablation, case and metric
