"""The [benchmark] table of plantwatch.toml."""

from pydantic import BaseModel, ConfigDict, Field, JsonValue, field_validator

from anomaly_core.detectors.registry import check_method
from anomaly_core.evaluation.profiles import check_profile


class BenchmarkSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    data: str | None = None
    profile: str = "quick"
    causal: bool = True
    budget: float = Field(default=0.01, gt=0, lt=0.5)
    parameters: dict[str, dict[str, JsonValue]] = {}

    @field_validator("profile")
    @classmethod
    def _known_profile(cls, profile: str) -> str:
        check_profile(profile)
        return profile

    @field_validator("parameters")
    @classmethod
    def _known_methods(cls, parameters: dict[str, dict[str, JsonValue]]) -> dict[str, dict[str, JsonValue]]:
        for method, keywords in parameters.items():
            check_method(method)
            for keyword in keywords.keys() & {"seed", "causal"}:
                raise ValueError(f"the benchmark sets {keyword} for every method alike. Remove it from {method}")
        return parameters
