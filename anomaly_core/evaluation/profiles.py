"""How much work a benchmark does."""

from dataclasses import dataclass
from sys import maxsize as unlimited

from anomaly_core.errors import InputError

FEWEST_CAPPED_ROWS = 1000


@dataclass(frozen=True)
class Profile:
    name: str
    seeds: int
    tuning_trials: int
    cases: int = unlimited
    injected_cases: int = unlimited  # there are many injected variants, and each case gets the same kinds of fault
    total_rows: int = unlimited  # no further case is taken once this many rows are in
    train_rows: int = unlimited
    test_rows: int = unlimited
    cells: int = unlimited  # rows times channels, for the training rows and for the test rows

    def row_limits(self, channels: int) -> tuple[int, int]:
        """The most training rows and the most test rows of one case."""
        by_width = max(self.cells // channels, FEWEST_CAPPED_ROWS)
        return min(self.train_rows, by_width), min(self.test_rows, by_width)


PROFILES = {
    profile.name: profile
    for profile in (
        Profile("quick", seeds=2, tuning_trials=2, cases=2, train_rows=1500, test_rows=8000, cells=60_000),
        Profile(
            "standard",
            seeds=3,
            tuning_trials=10,
            injected_cases=6,
            total_rows=80_000,
            train_rows=10_000,
            test_rows=30_000,
            cells=10**6,
        ),
        Profile("paper", seeds=3, tuning_trials=50),
    )
}


def check_profile(name: str) -> None:
    if name not in PROFILES:
        raise InputError(f"There is no profile {name!r}. Choose one of: {', '.join(PROFILES)}.")
