"""The [benchmark] table of plantwatch.toml."""

from pydantic import BaseModel, ConfigDict


class BenchmarkSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    data: str | None = None
