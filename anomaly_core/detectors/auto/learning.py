"""Learning a site's model of normal from its training rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto import analogues, peers, screening, sensors, sign_limits
from anomaly_core.detectors.auto.calendars import Routine, choose_routine
from anomaly_core.detectors.auto.normal import Normal
from anomaly_core.detectors.auto.periods import period_of
from anomaly_core.detectors.auto.rows import Rows
from anomaly_core.detectors.auto.tracking.structs import SIGNS, TRACK, Inputs
from anomaly_core.detectors.auto.tracks import STEADY, Learnt, learn_track
from anomaly_core.progress import tracked
from anomaly_core.series import Flags, Floats

LEAST_SWING = 5  # resolutions
RELATION_GAIN = 0.8  # of a channel's own error: what a relation must stay under to get a track
# Of a channel's deviation: a smaller disagreement matters to nobody. Lags are only ever modelled roughly.
FINEST_RELATION, FINEST_LAGGING = 0.03, 0.12


class _Related(NamedTuple):
    terms: NDArray[Any]
    bases: Floats
    learnt: Learnt


def learn_normal(
    train: Rows, names: Sequence[str], drivers: NDArray[np.intp], budget: float, *, causal: bool, wary: bool
) -> tuple[Normal, Rows]:
    """The model, and the rows as it believed them: with a register's rises, and without plain faults."""
    instruments = sensors.describe(train, names, wary=wary)
    sensed = sensors.sense(train, instruments, sensors.first_pulses(instruments), np.nan)
    train = replace(train, values=screening.believed(sensed))
    train.values[train.on_holiday] = np.nan
    routines, own = [], []
    for channel in tracked(range(len(names)), "Learning normal behaviour"):
        values = train.values[:, channel]
        routines.append(choose_routine(values, train))
        if wary and (episode := screening.lone_episode(values - routines[-1].held_out)).any():
            values[episode] = np.nan
            routines[-1] = choose_routine(values, train)
        own.append(learn_track(train, channel, np.zeros(len(train)), routines[-1], instruments["resolution"][channel]))
    is_cause, is_driver = peers.causes(names, instruments, drivers), np.isin(np.arange(len(names)), drivers)
    driven = _relations(train, instruments, routines, own, is_cause, is_driver) if len(drivers) else []
    for relation in driven:
        relation.terms["relation"] = channel = relation.learnt.track["channel"]
        own[channel] = relation.learnt
    related = _relations(train, instruments, routines, own, is_cause, np.ones(len(names), bool))

    everyone = own + [relation.learnt for relation in related]
    tracks = np.array([learnt.track for learnt in everyone], TRACK)
    tracks["turn"] = instruments["turn"][tracks["channel"]]
    tracks["first_slot"] = np.cumsum(tracks["size"]) - tracks["size"]
    periods = np.array([_own_period(learnt) for learnt in own])
    periods[[relation.learnt.track["channel"] for relation in driven + related]] = 0
    periods[instruments["is_switch"] | is_driver] = 0
    # Looking both ways, the shapes do better than the analogues.
    cycles, library, strangeness = analogues.collect(train.values, periods * causal)
    normal = Normal(
        instruments,
        _terms(related),
        cycles,
        library,
        tracks,
        np.concatenate([learnt.widths for learnt in everyone]),
        np.concatenate([learnt.profile for learnt in everyone]),
        periods,
        train.is_brief and not wary,
        drivers,
        _terms(driven),
        excuses_sundays=False,
    )

    # The training rows are followed as if unseen, and with no limits, to see how far each sign goes.
    inputs = Inputs.of(np.zeros((len(train), len(tracks))))
    for relation in driven:
        inputs.bases[:, relation.learnt.track["channel"]] = relation.bases
    for number, relation in enumerate(related, start=len(names)):
        inputs.bases[:, number] = relation.bases
    inputs.readings[:] = inputs.bases + np.column_stack([learnt.held_out for learnt in everyone])
    inputs.strangeness[:, normal.own] = strangeness
    block_rows = sign_limits.block_rows(train)
    peaks = np.full((-(-len(train) // block_rows), len(tracks), SIGNS), -np.inf)
    errors = normal.tracked(train, inputs, normal.first_memory(), block_rows, peaks).error
    sign_limits.set_limits(tracks, peaks, errors, train, budget, wary=wary)
    tracks["limits"][drivers] = np.inf
    return normal, train


def _terms(relations: list[_Related]) -> NDArray[Any]:
    return np.concatenate([np.zeros(0, peers.TERM), *(relation.terms for relation in relations)])


def _own_period(learnt: Learnt) -> int:
    """That of a cycle which the calendar leaves unexplained, or 0."""
    if learnt.track["swing"] < LEAST_SWING * learnt.track["resolution"] and learnt.track["restlessness"] > STEADY:
        return 0
    return period_of(learnt.held_out) if learnt.track["size"] == 1 else 0


def _relations(
    train: Rows,
    instruments: NDArray[Any],
    routines: list[Routine],
    own: list[Learnt],
    is_cause: Flags,
    is_source: Flags,
) -> list[_Related]:
    """Those that explain a channel markedly better than it explains itself."""
    related: list[_Related] = []
    profiles = np.column_stack([routine.held_out for routine in routines])
    for target, terms, bases in peers.find_relations(train.values, profiles, instruments, is_cause, is_source):
        values = train.values[:, target]
        finest = (FINEST_LAGGING if terms["memory"].any() else FINEST_RELATION) * np.nanstd(values)
        routine = choose_routine(values - bases, train)
        learnt = learn_track(train, target, bases, routine, max(instruments["resolution"][target], finest))
        if 0 < learnt.error < RELATION_GAIN * own[target].error:
            terms["relation"] = len(related)
            related.append(_Related(terms, bases, learnt))
    return related
