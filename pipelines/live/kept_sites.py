"""Sites whose state outlasts the process: a checkpoint now and then, and the journal's rows since."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from anomaly_core.errors import InputError
from anomaly_core.files import folder_sha256, remove, safe_name, sync_folder
from anomaly_core.live.feed import Feed, Shape
from anomaly_core.live.origins import Origin, Origins
from anomaly_core.live.sites import Batch, Sites
from anomaly_core.model import Model
from anomaly_core.model.saving import load_state, save_state
from anomaly_core.reading.account import quoted
from pipelines.live.journal import Journal, Reply, Stored
from pipelines.monitoring.site import load_site
from pipelines.store.home import Home

CHECKPOINT_ROWS = 10_000
MODEL = "model"


class KeptSites(Sites):
    """Nothing is saved on the way out, so being killed is no different from being stopped."""

    def __init__(self, origins: Origins, tell: Callable[[str], None], journal: Journal, home: Home | None) -> None:
        """With a `home`, the accepted rows are kept until its pipeline has them."""
        super().__init__(origins, tell)
        self.journal, self._home = journal, home
        self._origin_names: dict[str, str] = {}
        self._model_hashes: dict[str, str] = {}
        self._unsaved = Counter[str]()  # rows since each site's checkpoint

    def score_and_keep(self, batch: Batch, reply: Callable[[Batch], Reply | None]) -> Batch:
        """Score the batch and put it on disk with its reply. If that fails, it is as if it had never come."""
        try:
            if self.score(batch).accepted:
                self.journal.commit(batch.accepted, reply(batch), for_pipeline=self._home is not None)
        except BaseException:
            self.forget(batch.by_site)
            raise
        for rows in batch.accepted:
            self._unsaved[rows.site] += len(rows.times)
            if self._unsaved[rows.site] >= CHECKPOINT_ROWS:
                try:
                    self._save(rows.site, self.feed(rows.site))
                except OSError as error:  # the journal has the rows, so only a restart is slower
                    self._unsaved[rows.site] = 0
                    self._tell(f"warning: The state of site {quoted(rows.site)} was not saved: {error}")
        return batch

    def can_resume(self, site: str) -> bool:
        saved = self.journal.checkpoint(site)
        return saved is not None and saved[0] == self._origins.of(site).name

    def check_clock(self, site: str) -> None:
        """Times with and without a zone cannot be put in one order, so the pipeline would set such records aside."""
        timeline = self._origins.of(site).shape.timeline
        if self._home is None or not timeline.has_clock:
            return
        stored = load_site(self._home, site)
        if stored.days_with_readings and (stored.timezone is None) != (timeline.zone is None):
            raise InputError(
                f"Site {quoted(site)} has a time zone in only one of the training file and {self._home.root}, so its "
                "records could not join its readings. Give the zone to both, or choose another --home."
            )

    def _open(self, site: str, origin: Origin, first: int, channels: Sequence[str] | None) -> Feed:
        self.check_clock(site)
        self._origin_names[site] = origin.name
        saved_origin, batch = self.journal.checkpoint(site) or (None, 0)
        folder = self._folder(site)
        if saved_origin == origin.name:
            try:
                state = load_state(folder / str(batch))
                if state.get("model_sha256") not in (None, folder_sha256(folder / MODEL)):
                    raise InputError(f"{folder / MODEL} was altered.")
                feed = Feed.restored(Model.load(folder / MODEL), origin.shape, state)
                self._model_hashes[site] = folder_sha256(folder / MODEL)
            except InputError:
                self._tell(f"warning: {folder} is damaged, so the site goes on from its latest records alone.")
            else:
                self._unsaved[site] = _replay(feed, self.journal.batches(site, after=batch))
                return feed
        elif saved_origin:
            self._tell(f"Site {quoted(site)} has a new model.")
        recent = [stored for stored in self.journal.batches(site) if _has_same_clock(stored, origin.shape)]
        feed = origin.open(int(recent[0].times[0]) if recent else first, channels)
        try:
            _replay(feed, recent)
            remove(folder / MODEL)
            feed.model.save(folder / MODEL)
            self._model_hashes[site] = folder_sha256(folder / MODEL)
            self._save(site, feed)
        except BaseException:
            feed.close()
            raise
        return feed

    def _folder(self, site: str) -> Path:
        return self.journal.path.parent / "sites" / safe_name(site) / self._origin_names[site]

    def _save(self, site: str, feed: Feed) -> None:
        folder, batch = self._folder(site), self.journal.last_batch()
        kept = [folder / str(batch), folder / MODEL, folder]
        save_state(kept[0], feed.state() | {"model_sha256": self._model_hashes[site]})
        for made in [*kept, *folder.parents[:3]]:
            sync_folder(made)
        self.journal.set_checkpoint(site, folder.name, batch)
        self._unsaved[site] = 0
        for old in {*folder.parent.iterdir(), *folder.iterdir()} - {*kept}:
            remove(old)


def _has_same_clock(stored: Stored, shape: Shape) -> bool:
    timeline = shape.timeline
    return (stored.layout.has_clock, stored.layout.timezone is None) == (timeline.has_clock, timeline.zone is None)


def _replay(feed: Feed, batches: Sequence[Stored]) -> int:
    """Take accepted rows again, matching channels by name. Returns their number."""
    for layout, alike in groupby(batches, key=lambda stored: stored.layout):
        times, written = (
            np.concatenate(parts) for parts in zip(*((one.times, one.written) for one in alike), strict=True)
        )
        values = np.full((len(times), len(feed.shape.channels)), np.nan)
        for column, name in enumerate(feed.shape.channels):
            if name in layout.channels:
                values[:, column] = written[:, layout.channels.index(name)]
        feed.take([(time, time) for time in times.tolist()], values)
    return sum(len(stored.times) for stored in batches)


@contextmanager
def keeping_sites(
    folder: Path, origins: Origins, tell: Callable[[str], None], home: Home | None = None
) -> Iterator[KeptSites]:
    with closing(Journal(folder)) as journal, closing(KeptSites(origins, tell, journal, home)) as sites:
        yield sites


@contextmanager
def sole_use(folder: Path, if_taken: str) -> Iterator[None]:
    """Make the folder, and keep other processes out of it. The system frees the lock when this one dies."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "lock").acquire(blocking=False))
        except Timeout:
            raise InputError(if_taken) from None
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{folder} cannot hold the state: {error.strerror}. Choose another folder.") from None
        yield
