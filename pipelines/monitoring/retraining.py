"""Challengers: training one, trying it against the champion, and undoing a promotion."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import datetime

import numpy as np

from anomaly_core.errors import InputError
from anomaly_core.files import digest
from anomaly_core.model import Model, rows_with_readings
from anomaly_core.model.fitted import special_rows
from anomaly_core.model.trial import Verdict, hold_trial
from anomaly_core.series import Series
from pipelines.monitoring import verdicts
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import Times, between, date_of, shifted, stored_times
from pipelines.monitoring.decisions import (
    FIGURES,
    PROMOTED,
    REJECTED,
    ROLLED_BACK,
    USER,
    decisions,
    save_decisions,
    standing,
)
from pipelines.monitoring.event_tables import stale_events, write_events
from pipelines.monitoring.known_incidents import with_known_incidents
from pipelines.monitoring.models import (
    FEWEST_WARMUP_ROWS,
    carries_memory,
    first_day_needed,
    load_model,
    model_for,
    model_records,
    recipe,
    reigns,
    train,
)
from pipelines.monitoring.quieting import MISSING
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.scores import stale_scores
from pipelines.monitoring.site import Site, editing_site
from pipelines.monitoring.site_knowledge import knowledge_of
from pipelines.store.home import Home
from pipelines.store.lake import Record, now

FEWEST_NEW_NORMAL_ROWS = 2 * FEWEST_WARMUP_ROWS
GONE_DAYS = 28  # without a reading, before a sensor is dropped unasked


class NoChallenger(Exception):
    """Its text says why there is none."""


def challenge(site: Site, trigger: str, run_id: str) -> str:
    """Try a challenger on the site's latest days, however the champion is doing. Says what came of it."""
    days, line = site.days_so_far, reigns(site)
    try:
        if not line or not days:
            raise NoChallenger("the site is still warming up")
        write_events(site, [date for date in {*stale_scores(site), *stale_events(site)} if date <= days[-1]], run_id)
        decision = decide(site, line[-1].model_id, days[-1], trigger, run_id)
        made = decisions(site)
        if any(one["challenger_id"] == decision["challenger_id"] for one in standing(made, recipe(site))):
            raise NoChallenger("nothing has changed since the last one")
    except NoChallenger as why:
        return f"no challenger, as {why}"
    save_decisions(site, [*made, decision | {"trigger": trigger, "decided_at": now(), "superseded_at": None}])
    return outcome_of(decision)


def outcome_of(decision: Record) -> str:
    return f"challenger {decision['outcome']}: {decision['reason']}"


def champion_on(site: Site, date: str) -> str:
    line = reigns(site)
    return model_for(line, date) or line[0].model_id


def decide(site: Site, champion_id: str, eve: str, trigger: str, run_id: str) -> Record:
    """Train a challenger on the days before the last few up to `eve`, and try it on those. No later day is seen.

    A trial that was held before, between the same two models, is not held again: its decision is given.
    """
    settings, champion, days = site.settings, model_records(site)[champion_id], site.days_so_far
    days = days[: bisect_right(days, eve)]
    # A promoted model has seen every day so far, in training or on trial, so it begins with the next.
    about = _about(site, trigger, champion_id, shifted(eve, 1)) | {"dagster_run_id": run_id}
    if changed := new_normal_since(site, champion, eve):
        days = [date for date in days if date > date_of(changed)]
        if champion["train_start"] < changed:
            return about | _take_on(site, days[-settings.training_days :], changed, run_id)
    trial_days, earlier = days[-settings.trial_days :], days[: -settings.trial_days][-settings.training_days :]
    if not earlier or earlier[-1] <= date_of(champion["train_end"]):
        raise NoChallenger(f"the champion needs more than {settings.trial_days} days after its training rows")

    # A champion with a memory catches up over the challenger's training days.
    first = earlier[0] if carries_memory(champion) else first_day_needed(site, champion, trial_days[0])
    series, unsure, unlearnt = with_known_incidents(site, min(earlier[0], first), eve)
    times = stored_times(series.timestamps)
    training, trial = between(times, earlier[0], earlier[-1]), between(times, trial_days[0], eve)
    incidents = unlearnt if series.labels is None else unlearnt | series.labels
    # A sensor that has come is taken up. One that is only down must still be watched when it is back.
    lately = trial if trigger == USER else between(times, min(trial_days[0], shifted(eve, -GONE_DAYS)), eve)
    rows = series.leaving_out(incidents)[training].with_channels(series[lately].channels_with_readings)
    ordinary = rows.leaving_out(np.logical_or(*special_rows(rows, knowledge_of(site))))
    if rows_with_readings(ordinary) < FEWEST_WARMUP_ROWS:
        raise NoChallenger("too few rows are left once known incidents are taken out")

    readings = [site.days[date].received for date in earlier + trial_days]
    masks = [np.flatnonzero(mask[training.start :]).tolist() for mask in (incidents, unsure)]
    challenger_id = knowledge_of(site).marking(digest(recipe(site), readings, len(trial_days), rows.channels, masks))
    for held in reversed(decisions(site)):
        if held["basis"] and (held["champion_id"], held["challenger_id"]) == (champion_id, challenger_id):
            return held
    challenger = _trained(site, challenger_id, rows, run_id)
    verdict = hold_trial(load_model(site, champion_id), challenger, series, trial.start, unsure, settings.budget)
    found = {"outcome": PROMOTED if verdict.promote else REJECTED, "reason": verdict.reason}
    return about | found | {"challenger_id": challenger_id} | _figures(verdict, times[trial])


def _trained(site: Site, model_id: str, rows: Series, run_id: str) -> Model:
    """A model that is on record stays as it is, for MLflow and the audit know it by its hash."""
    if model_id in model_records(site):
        return load_model(site, model_id)
    return train(site, model_id, "challenger", rows, run_id)


def awaits_new_normal(site: Site) -> bool:
    """Whether a user has accepted a change that the champion can take on only by being replaced."""
    line = reigns(site)
    champion = model_records(site).get(line[-1].model_id) if line else None
    return bool(champion and (changed := new_normal_since(site, champion)) and champion["train_start"] < changed)


def new_normal_since(site: Site, champion: Record, eve: str = "9999") -> datetime | None:
    """A model with a memory takes a change on by itself."""
    if carries_memory(champion):
        return None
    marks = (mark for mark in verdicts.verdicts(site.home, site.name) if mark["verdict"] == verdicts.NEW_NORMAL)
    starts = (mark["start"] for mark in marks if mark["kind"] != MISSING)
    return max((start for start in starts if date_of(start) <= eve), default=None)


def _take_on(site: Site, days: list[str], changed: datetime, run_id: str) -> Record:
    """The user has said that the champion is wrong now, so there is no trial."""
    rows = current_series(site, days[0], days[-1]) if days else None
    if not rows or rows_with_readings(rows) < FEWEST_NEW_NORMAL_ROWS:
        raise NoChallenger(f"the new normal has fewer than {FEWEST_NEW_NORMAL_ROWS} rows to learn from")
    identity = knowledge_of(site).marking(digest(recipe(site), changed, [site.days[date].received for date in days]))
    _trained(site, identity, rows, run_id)
    reason = f"a user accepted the change of {date_of(changed)} as the new normal"
    return {"outcome": PROMOTED, "reason": reason, "challenger_id": identity}


def _figures(verdict: Verdict, trial: Times) -> Record:
    old, new = verdict.champion, verdict.challenger
    figures = dict(zip(FIGURES, (old.f1, new.f1, old.false_alarm_rate, new.false_alarm_rate), strict=True))
    return {"basis": verdict.basis, "trial_start": trial[0].item(), "trial_end": trial[-1].item()} | figures


def _about(site: Site, trigger: str, champion_id: str, first_day: str) -> Record:
    common = {"site": site.name, "recipe": recipe(site), "decided_at": now()}
    return common | {"first_day": first_day, "trigger": trigger, "champion_id": champion_id}


def check_sites(home: Home, names: Iterable[str]) -> None:
    known = load_catalog(home).sites
    for name in names:
        if name not in known:
            listed = ", ".join(known[:10]) + (", ..." if len(known) > 10 else "")
            raise InputError(
                f"There is no site {name!r} in {home.root}. "
                + (
                    f"Choose from: {listed}."
                    if known
                    else "It has none yet: put a file in its inbox and run `plantwatch run`."
                )
            )


def roll_back(home: Home, name: str) -> tuple[str, str]:
    """Undo the site's last promotion. Returns the ids of the model withdrawn and of the one restored."""
    check_sites(home, [name])
    with editing_site(home, name) as site:
        line = reigns(site)
        if not line or line[-1].model_id == line[0].model_id:
            raise InputError(f"Site {name!r} has no promotion to undo. The retraining table lists its decisions.")
        withdrawn = line[-1].model_id
        restored = next(reign.model_id for reign in reversed(line) if reign.model_id != withdrawn)
        undone = {"outcome": ROLLED_BACK, "reason": f"a user restored model {restored}"}
        save_decisions(
            site, [*decisions(site), _about(site, USER, withdrawn, shifted(site.days_so_far[-1], 1)) | undone]
        )
        return withdrawn, restored
