"""Challengers: training one, trying it against the champion, and undoing a promotion."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from anomaly_core.alarms.sentences import NEW_NORMAL
from anomaly_core.errors import InputError
from anomaly_core.files import digest
from anomaly_core.model import rows_with_readings
from anomaly_core.model.fitted import special_rows
from anomaly_core.model.trial import Verdict, hold_trial, plausible_incidents
from anomaly_core.series import Flags, Series
from pipelines.monitoring import verdicts
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import Times, between, date_of, shifted, stored_times
from pipelines.monitoring.event_tables import stale_events, stored_events, write_events
from pipelines.monitoring.models import (
    FEWEST_WARMUP_ROWS,
    carries_memory,
    first_day_needed,
    load_model,
    model_records,
    recipe,
    reigns,
    train,
)
from pipelines.monitoring.quieting import MISSING, pattern_of
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.scores import stale_scores
from pipelines.monitoring.site import Site, editing_site
from pipelines.monitoring.site_knowledge import knowledge_of
from pipelines.store.home import Home
from pipelines.store.lake import Record, now, read_records, write_records

FEWEST_NEW_NORMAL_ROWS = 2 * FEWEST_WARMUP_ROWS
UNCHANGED = "no challenger, as nothing has changed since the last one"
FIGURES = ("champion_f1", "challenger_f1", "champion_false_alarm_rate", "challenger_false_alarm_rate")


def decisions(site: Site) -> list[Record]:
    return read_records(site.file_in("retraining"))


def challenge(site: Site, trigger: str, run_id: str) -> str:
    """Train a challenger on the days before the latest few, and try it on those. Says what came of it."""
    settings, days, line = site.settings, site.days_so_far, reigns(site)
    if not line or not days:
        return "no challenger, as the site is still warming up"
    write_events(site, [date for date in {*stale_scores(site), *stale_events(site)} if date <= days[-1]], run_id)
    champion = model_records(site)[line[-1].model_id]
    if changed := _new_normal_since(site, champion):
        if champion["train_start"] < changed:
            return _take_on(site, champion, changed, trigger, run_id)
        days = [date for date in days if date > date_of(changed)]
    trial_days, earlier = days[-settings.trial_days :], days[: -settings.trial_days][-settings.training_days :]
    if not earlier or earlier[-1] <= date_of(champion["train_end"]):
        return f"no challenger, as the champion needs more than {settings.trial_days} days after its training rows"

    # A champion with a memory catches up over the challenger's training days.
    first = earlier[0] if carries_memory(champion) else first_day_needed(site, champion, trial_days[0])
    series, unsure, unlearnt = _with_known_incidents(site, current_series(site, min(earlier[0], first), days[-1]))
    times = stored_times(series.timestamps)
    training, trial = between(times, earlier[0], earlier[-1]), between(times, trial_days[0], days[-1])
    incidents = unlearnt if series.labels is None else unlearnt | series.labels
    # A sensor that has gone is dropped, and one that has come is taken up.
    live = series[trial].channels_with_readings
    rows = series.leaving_out(incidents)[training].with_channels(live)
    if (
        rows_with_readings(rows.leaving_out(np.logical_or(*special_rows(rows, knowledge_of(site)))))
        < FEWEST_WARMUP_ROWS
    ):
        return "no challenger, as too few rows are left once known incidents are taken out"

    readings = [site.days[date].received for date in earlier + trial_days]
    masks = [np.flatnonzero(mask[training.start :]).tolist() for mask in (incidents, unsure)]
    challenger_id = knowledge_of(site).marking(digest(recipe(site), readings, masks))
    if any(decision["challenger_id"] == challenger_id for decision in decisions(site)):
        return UNCHANGED
    challenger = train(site, challenger_id, "challenger", rows, run_id)
    reigning = load_model(site, champion["model_id"])
    verdict = hold_trial(reigning, challenger, series, trial.start, unsure, settings.budget)
    outcome = "promoted" if verdict.promote else "rejected"
    about = {"trigger": trigger, "outcome": outcome, "reason": verdict.reason, "dagster_run_id": run_id}
    models = {"champion_id": champion["model_id"], "challenger_id": challenger_id}
    _record(site, about | models | _figures(verdict, times[trial]))
    return f"challenger {outcome}: {verdict.reason}"


def awaits_new_normal(site: Site) -> bool:
    """Whether a user has accepted a change that the champion can take on only by being replaced."""
    line = reigns(site)
    champion = model_records(site).get(line[-1].model_id) if line else None
    return bool(champion and (changed := _new_normal_since(site, champion)) and champion["train_start"] < changed)


def _new_normal_since(site: Site, champion: Record) -> datetime | None:
    """A model with a memory takes a change on by itself."""
    marks = (mark for mark in verdicts.verdicts(site.home, site.name) if mark["verdict"] == verdicts.NEW_NORMAL)
    starts = [mark["start"] for mark in marks if mark["kind"] != MISSING]
    return None if carries_memory(champion) else max(starts, default=None)


def _take_on(site: Site, champion: Record, changed: datetime, trigger: str, run_id: str) -> str:
    """The user has said that the champion is wrong now, so there is no trial."""
    days = [date for date in site.days_so_far if date > date_of(changed)][-site.settings.training_days :]
    rows = current_series(site, days[0], days[-1]) if days else None
    if not rows or rows_with_readings(rows) < FEWEST_NEW_NORMAL_ROWS:
        return f"no challenger, as the new normal has fewer than {FEWEST_NEW_NORMAL_ROWS} rows to learn from"
    identity = knowledge_of(site).marking(digest(recipe(site), changed, [site.days[date].received for date in days]))
    if any(decision["challenger_id"] == identity for decision in decisions(site)):
        return UNCHANGED
    train(site, identity, "challenger", rows, run_id)
    reason = f"a user accepted the change of {date_of(changed)} as the new normal"
    about = {"trigger": trigger, "outcome": "promoted", "reason": reason, "dagster_run_id": run_id}
    _record(site, about | {"champion_id": champion["model_id"], "challenger_id": identity})
    return f"challenger promoted: {reason}"


def _with_known_incidents(site: Site, series: Series) -> tuple[Series, Flags, Flags]:
    """The series with users' verdicts among its labels; the rows of unreviewed events; and those not to learn from."""
    times = stored_times(series.timestamps)
    # A pattern is kept quiet by its marks. Were it learnt as well, the limits would widen for every other hour too.
    marks = verdicts.verdicts(site.home, site.name)
    marked = [mark for mark in marks if mark["verdict"] != verdicts.FALSE_ALARM or not pattern_of(site, mark, marks)]
    confirmed, dismissed = (
        _rows_within(times, (verdict for verdict in marked if verdict["verdict"] == kind))
        for kind in (verdicts.CONFIRMED, verdicts.FALSE_ALARM)
    )
    # An absent reading has nothing to teach, but the other sensors on its row have.
    events = [event for event in stored_events(site) if event["kind"] != MISSING and event["status"] != NEW_NORMAL]
    # A model with a memory says itself when a change is the new normal, and leaves frozen readings out of its training.
    following = {model_id for model_id, record in model_records(site).items() if carries_memory(record)}
    followed = [event for event in events if event["model_id"] in following]
    unmarked = ~confirmed & ~dismissed
    bare = _rows_within(times, (event for event in events if event["model_id"] not in following))
    bare = plausible_incidents(series.timestamps, bare & unmarked)
    unsure = bare | (_rows_within(times, followed) & unmarked)
    unlearnt = bare | (_rows_within(times, (event for event in followed if event["kind"] != "stuck")) & unmarked)
    labels = confirmed if series.labels is None else confirmed | series.labels
    return Series(series.site, series.timestamps, series.channels, series.values, labels), unsure, unlearnt


def _rows_within(times: Times, spans: Iterable[Record]) -> Flags:
    rows = np.zeros(len(times), bool)
    for span in spans:
        rows[
            times.searchsorted(np.datetime64(span["start"])) : times.searchsorted(np.datetime64(span["end"]), "right")
        ] = True
    return rows


def _figures(verdict: Verdict, trial: Times) -> Record:
    old, new = verdict.champion, verdict.challenger
    figures = dict(zip(FIGURES, (old.f1, new.f1, old.false_alarm_rate, new.false_alarm_rate), strict=True))
    return {"basis": verdict.basis, "trial_start": trial[0].item(), "trial_end": trial[-1].item()} | figures


def _record(site: Site, decision: Record) -> None:
    blank = dict.fromkeys(("challenger_id", "dagster_run_id", "basis", "trial_start", "trial_end", *FIGURES))
    # A promoted model has seen every day so far, in training or on trial, so it begins with the next.
    first_day = shifted(site.days_so_far[-1], 1)
    common = {"site": site.name, "recipe": recipe(site), "decided_at": now(), "first_day": first_day}
    write_records(site.file_in("retraining"), [*decisions(site), common | blank | decision])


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
        if len(line) < 2:
            raise InputError(f"Site {name!r} has no promotion to undo. The retraining table lists its decisions.")
        restored, withdrawn = line[-2].model_id, line[-1].model_id
        reason = f"a user restored model {restored}"
        _record(site, {"trigger": "user", "outcome": "rolled back", "reason": reason, "champion_id": withdrawn})
        return withdrawn, restored
