"""What the settings let each site disclose of its local patterns."""

from collections.abc import Collection
from pathlib import Path

from anomaly_core.cross_site.disclosure import Problem, solve_exactly
from anomaly_core.cross_site.patterns import LEVELS, Level, Pattern
from anomaly_core.files import digest, safe_name, sha256_of
from pipelines.cross_site.step_notes import LOCAL, disclosure_settings
from pipelines.monitoring.catalog import load_catalog
from pipelines.store.home import Home
from pipelines.store.lake import read_records

Disclosures = dict[str, list[tuple[Pattern, str]]]  # by site: each pattern as disclosed, and the text for its digest


def stamps(home: Home) -> dict[str, str]:
    """For each site, a digest of all that its disclosures follow from."""
    own = {}
    for name in load_catalog(home).sites:
        path = _patterns_file(home, name)
        own[name] = digest(path.exists() and sha256_of(path), disclosure_settings(home, name))
    everyones = digest(own, home.settings.cross_site.reach_hours)
    return {name: everyones if _is_reluctant(home, name) else stamp for name, stamp in own.items()}


def disclosures(home: Home, sites: Collection[str]) -> Disclosures:
    is_negotiated = any(_is_reluctant(home, name) for name in sites)
    owners: list[str] = []
    patterns: list[Pattern] = []
    limits: list[Level] = []
    levels: list[Level] = []
    for name in load_catalog(home).sites if is_negotiated else sites:
        settings = home.settings.for_site(name)
        for row in read_records(_patterns_file(home, name)):
            owners.append(name)
            patterns.append(Pattern.model_validate(row | {"location": settings.location}))
            limits.append(settings.disclose)
            levels.append(min(settings.volunteer, settings.disclose, key=LEVELS.index))
    if levels != limits:
        problem = Problem.of(patterns, limits, levels, home.settings.cross_site.reach_hours)
        levels = [LEVELS[level] for level in solve_exactly(problem)]
    wanted: Disclosures = {name: [] for name in sites}
    for name, pattern, level in zip(owners, patterns, levels, strict=True):
        if name in wanted and level != "nothing":
            wanted[name].append((pattern.disclosed(level), pattern.summary))
    return wanted


def _is_reluctant(home: Home, site: str) -> bool:
    """Such a site discloses more where another site's pattern coincides, so it depends on all of them."""
    settings = home.settings.for_site(site)
    return LEVELS.index(settings.volunteer) < LEVELS.index(settings.disclose)


def _patterns_file(home: Home, site: str) -> Path:
    return home.lake / LOCAL / f"{safe_name(site)}.parquet"
