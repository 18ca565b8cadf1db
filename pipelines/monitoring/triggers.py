"""Whether a challenger is called for at the end of a day, going by that day and earlier ones alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from datetime import date as Date
from datetime import datetime
from itertools import groupby

from pipelines.monitoring.clock import date_of, shifted
from pipelines.monitoring.decisions import DRIFT, KEPT, SCHEDULE, USER, decisions, standing
from pipelines.monitoring.drift_signals import signals_of
from pipelines.monitoring.models import carries_memory, model_for, model_records, recipe, reigns
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.retraining import GONE_DAYS
from pipelines.monitoring.site import Site
from pipelines.store.lake import Record

DRIFT_FACTOR = 5  # a day drifts when it raises this many times its budget of alarms
NOISE_DAYS, NOISY_SPELLS, NOISE_FACTOR = 28, 3, 2
LONGEST_REST = 4  # times the days of a trial
OUTGROWN = 6  # times the days of the warm-up
PERIOD_OF: dict[str, Callable[[str], object]] = {
    "daily": lambda date: date,
    "weekly": lambda date: Date.fromisoformat(date).isocalendar()[:2],
    "monthly": lambda date: date[:7],
}


class Triggers:
    """For a site as it stands. Make another after its scores or decisions change."""

    def __init__(self, site: Site) -> None:
        self._site, self._settings, self._days = site, site.settings, site.days_so_far
        self._line, self._models, self._signals = reigns(site), model_records(site), signals_of(site)
        self._decisions = [one for one in standing(decisions(site), recipe(site)) if one["outcome"] != KEPT]

    def between(self, eve: str, date: str) -> str | None:
        """What calls for a challenger after `eve`, where `date` is the next day with readings."""
        if self._settings.retrain == "never":
            return None
        period = PERIOD_OF[self._settings.retrain]
        if self.is_drifting(eve):
            return DRIFT
        return SCHEDULE if period(eve) != period(date) and self.is_wanting(eve) else None

    def is_drifting(self, eve: str) -> bool:
        recent = self._latest(eve, self._settings.trial_days)
        if not self._champion(eve) or self._is_resting(eve):
            return False
        # One incident does not spoil most of the days.
        if 2 * sum(map(self._drifts, recent)) > self._settings.trial_days:
            return True
        # A signal stands until a challenger has had it among its training rows.
        answered = max(filter(None, (one["trial_start"] for one in self._before(eve))), default=datetime.min)
        return any(answered <= moment and date_of(moment) <= eve for moment in self._signals)

    def is_wanting(self, eve: str) -> bool:
        """Whether a challenger may do better. A champion that is doing well needs none."""
        champion = self._champion(eve)
        if not champion or self._is_resting(eve):
            return False
        return self._is_noisy(champion, eve) or self._is_outgrown(eve) or self._has_other_sensors(champion, eve)

    def _is_noisy(self, champion: Record, eve: str) -> bool:
        since = max((one["first_day"] for one in self._before(eve)), default="")
        days = [self._site.days[date] for date in self._latest(eve, NOISE_DAYS) if date >= since]
        if carries_memory(champion):  # it follows each fault to its end, so its incidents count and not their length
            return sum(is_alarmed for is_alarmed, _ in groupby(day.alarms > 0 for day in days)) >= NOISY_SPELLS
        return sum(day.alarms for day in days) > NOISE_FACTOR * self._settings.budget * sum(day.rows for day in days)

    def _is_outgrown(self, eve: str) -> bool:
        """The warm-up is short. One challenger is due when there are far more days to learn from, and one at all."""
        settings = self._settings
        available = bisect_right(self._days, eve) - settings.trial_days
        steps = min(OUTGROWN * settings.warmup_days, settings.training_days), settings.training_days
        reached = max((step for step in steps if settings.warmup_days < step <= available), default=0)
        since = self._days[reached + settings.trial_days - 1] if reached else None
        return bool(since) and not any(one["first_day"] > since for one in self._before(eve))

    def _has_other_sensors(self, champion: Record, eve: str) -> bool:
        known = {*champion["channels"]}
        if self._site.heard.keys() == known and (len(known) == 1 or not self._site.days[eve].alarms):
            return False
        live = {*current_series(self._site, shifted(eve, -GONE_DAYS), eve).channels_with_readings}
        return bool(live - known or (known - live and self._site.days[eve].alarms))

    def _champion(self, eve: str) -> Record | None:
        return self._models.get(model_for(self._line, eve) or "")

    def _latest(self, eve: str, count: int) -> list[str]:
        stop = bisect_right(self._days, eve)
        return self._days[max(stop - count, 0) : stop]

    def _before(self, eve: str) -> list[Record]:
        next_day = shifted(eve, 1)
        return [one for one in self._decisions if one["first_day"] <= (next_day if one["trigger"] == USER else eve)]

    def _is_resting(self, eve: str) -> bool:
        """After a trial, most of the next one's days must be new. Each that fails to end the alarms doubles that."""
        held = [one["first_day"] for one in self._before(eve)]
        if not held:
            return False
        new_days = bisect_right(self._days, eve) - bisect_left(self._days, held[-1])
        if new_days >= LONGEST_REST * self._settings.trial_days:
            return False
        calm = next((date for date in reversed(self._latest(eve, len(self._days))) if not self._drifts(date)), "")
        in_vain = sum(first_day > calm for first_day in held[:-1])
        return bool(new_days < self._settings.trial_days / 2 * 2**in_vain)

    def _drifts(self, date: str) -> bool:
        day = self._site.days[date]
        return day.alarms > min(DRIFT_FACTOR * self._settings.budget, 0.5) * day.rows
