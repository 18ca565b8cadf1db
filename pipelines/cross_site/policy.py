"""What the settings let each site disclose of its local patterns."""

from anomaly_core.cross_site.disclosure import Problem, solve_exactly
from anomaly_core.cross_site.patterns import LEVELS, Level, Pattern
from anomaly_core.files import safe_name
from pipelines.cross_site.progress import LOCAL
from pipelines.home import Home
from pipelines.lake import read_records
from pipelines.monitoring.catalog import load_catalog

Disclosures = dict[str, list[tuple[Pattern, str]]]  # by site: each pattern as disclosed, and the text for its digest


def disclosures(home: Home) -> Disclosures:
    sites = load_catalog(home).sites
    owners: list[str] = []
    patterns: list[Pattern] = []
    limits: list[Level] = []
    levels: list[Level] = []
    for name in sites:
        settings = home.settings.for_site(name)
        for row in read_records(home.lake / LOCAL / f"{safe_name(name)}.parquet"):
            owners.append(name)
            patterns.append(Pattern.model_validate(row | {"location": settings.location}))
            limits.append(settings.disclose)
            levels.append(min(settings.volunteer, settings.disclose, key=LEVELS.index))
    if levels != limits:
        problem = Problem.of(patterns, limits, levels, home.settings.cross_site.reach_hours)
        levels = [LEVELS[level] for level in solve_exactly(problem)]
    wanted: Disclosures = {name: [] for name in sites}
    for name, pattern, level in zip(owners, patterns, levels, strict=True):
        if level != "nothing":
            wanted[name].append((pattern.disclosed(level), pattern.summary))
    return wanted
