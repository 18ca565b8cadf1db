"""Retraining by the readings' own calendar: the same trials whether days come one by one or a year at once.

Each day is reviewed when it is first scored, and again by a backfill. Days are scored ahead with the
champion, and again after each promotion, so that days on which nothing is decided cost nothing.
"""

from bisect import bisect_left, bisect_right
from itertools import pairwise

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
from pipelines.monitoring.failures import failure_of, record_failure
from pipelines.monitoring.models import model_for, recipe, reigns
from pipelines.monitoring.retraining import NoChallenger, awaits_new_normal, challenge, champion_on, decide
from pipelines.monitoring.scores import stale_scores, write_scores
from pipelines.monitoring.site import Site
from pipelines.monitoring.triggers import Triggers
from pipelines.store.home import DamagedFile
from pipelines.store.lake import Record, now

DAYS_SCORED_AHEAD = 120  # more are wasted after a promotion, and fewer cost more writes
OUTDATED = "outdated"  # in the place of an eve


def unreviewed_days(site: Site) -> list[str]:
    """A review holds for as long as the day follows the same eve, and the site has the same first model."""
    line = reigns(site)
    if line and site.first_model not in (None, line[0].model_id):
        return site.days_so_far
    return [date for eve, date in pairwise(["", *site.days_so_far]) if site.days[date].reviewed_after != eve]


def review(site: Site, last: str, run_id: str, *, again_from: str | None = None) -> int:
    """Decide which models score the days up to `last`. Returns how many rows were scored on the way."""
    _forget_what_has_gone(site)
    days = [date for date in site.days_so_far if date <= last]
    again = {date for date in days if again_from and date >= again_from}
    wanted = again.union(unreviewed_days(site))
    written = _replay(site, days, wanted, again, run_id) if site.settings.replay and reigns(site) else 0
    reviewed = {date: eve for eve, date in pairwise(["", *days]) if site.days[date].reviewed_after != eve}
    for date, eve in reviewed.items():
        site.days[date].reviewed_after = eve
    if reviewed:
        site.save()
    return written


def _forget_what_has_gone(site: Site) -> None:
    """Reviews under another first model, and decisions whose readings were withdrawn."""
    line, days = reigns(site), site.days_so_far
    first_model = line[0].model_id if line else site.first_model
    is_afresh = site.first_model not in (None, first_model)
    outdated = [day for day in site.days.values() if day.reviewed_after and (is_afresh or not day.filled_rows)]
    for day in outdated:
        day.reviewed_after = OUTDATED if day.filled_rows else None
    site.first_model = first_model
    if outdated or is_afresh:
        site.save()

    def is_baseless(first_day: str) -> bool:
        since = bisect_left(days, shifted(first_day, -site.settings.trial_days))
        return since == bisect_right(days, first_day) or first_day <= days[0]

    if site.settings.replay and (baseless := [one for one in _automatic(site) if is_baseless(one["first_day"])]):
        save_decisions(site, _superseding(decisions(site), baseless))


def _replay(site: Site, days: list[str], wanted: set[str], again: set[str], run_id: str) -> int:
    # No challenger can be tried until a day to learn from, and the days of a trial, follow the warm-up.
    earliest = bisect_left(days, reigns(site)[0].first_day) + site.settings.trial_days
    written, stale, triggers, own = 0, list[str](), None, _automatic(site)
    for at, (eve, date) in enumerate(pairwise(days)):
        if date not in wanted:
            continue
        held = [one for one in own if eve < one["first_day"] <= date]
        if held and site.days[date].reviewed_after is None and date not in again:
            continue  # a schedule decided before the day's readings came
        if at >= earliest and (triggers is None or (stale and stale[0] <= eve)):
            stale = stale_scores(site)
            if stale and stale[0] <= eve:
                ahead = bisect_right(stale, days[min(at + DAYS_SCORED_AHEAD, len(days) - 1)])
                written, stale = written + write_scores(site, stale[:ahead], run_id), stale[ahead:]
            triggers = Triggers(site)
        decided = _decided(site, eve, triggers.between(eve, date) if triggers else None, held, run_id)
        if [*map(_gist, held)] != [*map(_gist, decided)]:
            _revise(
                site, held, decided, next((one for one in site.days_so_far if one > date and one not in wanted), "")
            )
            triggers, own = None, _automatic(site)
    return written


def _automatic(site: Site) -> list[Record]:
    """What a user decided is never revised."""
    return [one for one in standing(decisions(site), recipe(site)) if one["trigger"] != USER]


def _decided(site: Site, eve: str, trigger: str | None, held: list[Record], run_id: str) -> list[Record]:
    """A challenger that fails is told of, and changes nothing: the champion must go on scoring."""
    try:
        return [decide(site, champion_on(site, eve), eve, trigger, run_id)] if trigger else []
    except NoChallenger:
        return []
    except (OSError, DamagedFile):
        raise
    except Exception as error:
        record_failure(site.home, failure_of(site.name, "retraining", f"{type(error).__name__}: {error}"))
        return held


def _revise(site: Site, held: list[Record], decided: list[Record], untouched: str) -> None:
    """Put one in the place of the other. The day `untouched`, and so each later one, keeps its model."""
    made = decisions(site)
    revised = [*_superseding(made, held), *(one | {"superseded_at": None, "decided_at": now()} for one in decided)]
    before, after = (model_for(reigns(site, one), untouched) for one in (made, revised))
    if before != after:
        about = {"site": site.name, "recipe": recipe(site), "decided_at": now(), "first_day": untouched}
        outcome = {"trigger": BACKFILL, "outcome": KEPT, "reason": "only earlier days were replayed"}
        revised.append(about | outcome | {"champion_id": after, "challenger_id": before})
    save_decisions(site, revised)


def _gist(decision: Record) -> tuple[object, ...]:
    return tuple(decision[name] for name in ("first_day", "champion_id", "challenger_id", "outcome"))


def _superseding(made: list[Record], outdated: list[Record]) -> list[Record]:
    chosen = {(_gist(one), one["decided_at"]) for one in outdated}
    return [one | {"superseded_at": now()} if (_gist(one), one["decided_at"]) in chosen else one for one in made]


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
