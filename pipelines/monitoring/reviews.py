"""Retraining by the readings' own calendar: the same trials whether days come one by one or a year at once.

Each day is reviewed once, when it is first scored, and again only by a backfill. Days are scored ahead with the
champion, and again after each promotion, so that days on which nothing is decided cost nothing.
"""

from bisect import bisect_left, bisect_right
from contextlib import suppress

from pipelines.monitoring.clock import shifted
from pipelines.monitoring.decisions import (
    BACKFILL,
    KEPT,
    SCHEDULE,
    USER,
    decisions,
    save_decisions,
    standing,
)
from pipelines.monitoring.models import model_for, recipe, reigns
from pipelines.monitoring.retraining import NoChallenger, awaits_new_normal, challenge, champion_on, decide
from pipelines.monitoring.scores import stale_scores, write_scores
from pipelines.monitoring.site import Site
from pipelines.monitoring.triggers import Triggers
from pipelines.store.lake import Record, now

DAYS_SCORED_AHEAD = 120  # more are wasted after a promotion, and fewer cost more writes


def unreviewed_days(site: Site) -> list[str]:
    return [date for date in site.days_so_far if date > site.reviewed_through]


def review(site: Site, last: str, run_id: str, *, again_from: str | None = None) -> int:
    """Decide which models score the days up to `last`. Returns how many rows were scored on the way."""
    days, line = [date for date in site.days_so_far if date <= last], reigns(site)
    if not days:
        return 0
    wanted = {date for date in days if date > site.reviewed_through or (again_from and date >= again_from)}
    if line and site.first_model not in (None, line[0].model_id):
        # The first model has changed, so its days are scored afresh in any case.
        wanted.update(date for date in days if not line[1:] or date < line[1].first_day)
    written = _replay(site, days, wanted, run_id) if line and site.settings.replay else 0
    # Days whose readings were withdrawn are reviewed afresh when others come.
    through = min(max(site.reviewed_through, days[-1]), site.days_so_far[-1])
    marks = through, line[0].model_id if line else None
    if marks != (site.reviewed_through, site.first_model):
        site.reviewed_through, site.first_model = marks
        site.save()
    return written


def _replay(site: Site, days: list[str], wanted: set[str], run_id: str) -> int:
    # No challenger can be tried until a day to learn from, and the days of a trial, follow the warm-up.
    earliest = bisect_left(days, reigns(site)[0].first_day) + site.settings.trial_days
    written, stale, triggers = 0, list[str](), None
    for at in range(earliest, len(days) - 1):
        eve, date = days[at : at + 2]
        if date not in wanted:
            continue
        if triggers is None or (stale and stale[0] <= eve):
            stale = stale_scores(site)
            if stale and stale[0] <= eve:
                ahead = bisect_right(stale, days[min(at + DAYS_SCORED_AHEAD, len(days) - 1)])
                written, stale = written + write_scores(site, stale[:ahead], run_id), stale[ahead:]
            triggers, own = Triggers(site), _automatic(site)
        trigger, held = triggers.between(eve, date), [one for one in own if eve < one["first_day"] <= date]
        if (trigger or held) and _revise(site, held, _decision(site, eve, trigger, run_id), days[-1]):
            triggers = None
    return written


def _automatic(site: Site) -> list[Record]:
    """What a user decided is never revised."""
    return [one for one in standing(decisions(site), recipe(site)) if one["trigger"] != USER]


def _decision(site: Site, eve: str, trigger: str | None, run_id: str) -> Record | None:
    with suppress(NoChallenger):
        return decide(site, champion_on(site, eve), eve, trigger, run_id) if trigger else None
    return None


def _revise(site: Site, held: list[Record], decision: Record | None, last: str) -> bool:
    """Put the decision in the place of those that were held on its day. Says whether that changed anything."""
    if decision is None and not held:
        return False
    if decision and [*map(_gist, held)] == [_gist(decision)]:
        return False
    made = decisions(site)
    revised = [one | {"superseded_at": now()} if _is_among(one, held) else one for one in made]
    revised += [decision | {"superseded_at": None, "decided_at": now()}] if decision else []
    save_decisions(site, [*revised, *_keeping_later_days(site, made, revised, last)])
    return True


def _gist(decision: Record) -> tuple[object, ...]:
    return tuple(decision[name] for name in ("first_day", "champion_id", "challenger_id", "outcome"))


def _is_among(decision: Record, held: list[Record]) -> bool:
    return any((_gist(one), one["decided_at"]) == (_gist(decision), decision["decided_at"]) for one in held)


def _keeping_later_days(site: Site, made: list[Record], revised: list[Record], last: str) -> list[Record]:
    """A backfill changes no day beyond its own, so the model of the next day may have to be named."""
    days = site.days_so_far
    later = days[bisect_right(days, last) : bisect_right(days, site.reviewed_through)]
    before, after = (model_for(reigns(site, one), later[0]) if later else None for one in (made, revised))
    if before == after:
        return []
    about = {"site": site.name, "recipe": recipe(site), "decided_at": now(), "first_day": later[0]}
    outcome = {"trigger": BACKFILL, "outcome": KEPT, "reason": f"the backfill ended on {last}"}
    return [about | outcome | {"champion_id": after, "challenger_id": before}]


def due_trigger(site: Site, *, on_schedule: bool) -> str | None:
    """What calls for a challenger after the site's latest day."""
    days = site.days_so_far
    if not days or site.settings.retrain == "never":
        return None
    triggers, next_day = Triggers(site), shifted(days[-1], 1)
    if not site.settings.replay:
        drift = triggers.between(days[-1], days[-1])
        return drift or (SCHEDULE if on_schedule and triggers.is_wanting(days[-1]) else None)
    # On half a day, a trial would differ from the one that the next day's readings bring.
    is_whole = len(days) > 1 and site.days[days[-1]].rows >= site.days[days[-2]].rows
    is_held = any(one["first_day"] == next_day for one in _automatic(site))
    return triggers.between(days[-1], next_day) if is_whole and not is_held else None


def retrain(site: Site, trigger: str, run_id: str) -> str:
    """What the `challengers` asset does for a site. Says what came of it."""
    days = site.days_so_far
    if days:
        review(site, days[-1], run_id)
    if trigger == USER or not reigns(site) or awaits_new_normal(site):
        return challenge(site, USER, run_id)
    write_scores(site, [date for date in stale_scores(site) if date <= days[-1]], run_id)
    due = due_trigger(site, on_schedule=trigger == SCHEDULE)
    return challenge(site, due, run_id) if due else "no challenger, as none is called for"
