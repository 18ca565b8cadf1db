"""Kills `plantwatch run` at random moments, and counts the incidents and messages that are lost.

    python benchmarks/kills.py [KILLS]

Three simulated pumps get a file of two days at a time, each with a fault. A webhook and a second, slow receiver listen
on loopback. The kills are spread over intake, scoring and delivery.
"""

import os
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from pipelines.monitoring.outbox import waiting

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import forked
from tests.pipelines.alerts.listeners import listening
from tests.pipelines.homes import RESULTS, catch_up, drop, new_home, on_days, pump, rows

SITES, FIRST_DAYS, KILLS_A_FILE = 3, 16, 4
# The first sign of each stage, and how long after it the kill may fall, in seconds.
STAGES = {"intake": ("archive", 0.15), "scoring": ("scores/*", 0.25), "delivery": ("outbox", 0.4)}


def slow(_: object) -> tuple[int, str]:
    time.sleep(0.03)
    return 200, "ok"


def run_with_kills(folder: Path, kills: int, seed: int = 0) -> Counter[str]:
    rng, count = random.Random(seed), Counter[str]()
    tables = [pump(400, site, [(day, 3 + site, 3) for day in range(FIRST_DAYS, 400, 2)]) for site in range(SITES)]
    with listening(slow) as hook, listening(slow) as chat:
        home = new_home(folder / "killed", services=f'webhook = "{hook.url}"\nnotify = "json://{chat.host}"')
        calm, given = new_home(folder / "calm"), 0
        while count["kills"] < kills:
            first, given = given, max(given + 2, FIRST_DAYS)
            for site, table in enumerate(tables):
                for one in (home, calm):
                    drop(one, f"pump{site}/{first:03}.csv", on_days(table, first, given))
            for stage in sorted(rng.choices(list(STAGES), k=KILLS_A_FILE), key=list(STAGES).index) if first else ():
                if count["kills"] < kills and _killed(home.root, stage, rng):
                    count.update(["kills", f"kills in {stage}"])
            if not first or rng.random() < 0.3:  # mostly, the next file comes before any run has got through
                _finish(home.root)
        _finish(home.root)
        catch_up(calm)
        wanted, found = (rows(one, RESULTS["events"]) for one in (calm, home))
        posts = Counter(message["event_id"] for message in hook.messages if message["kind"] != "failed run")
        said = "\n".join(message["message"] for message in chat.messages)
        digested = sum(int(one["title"].split()[0]) for one in chat.messages if " alerts" in one["title"])
    count["incidents"] = len(wanted)
    count["incidents lost or changed"] = len(wanted) - len(wanted.merge(found))
    count["incidents too many"] = len(found) - len(wanted.merge(found))
    count["not posted"] = sum(identity not in posts for identity in wanted["event_id"])
    count["posted again"] = posts.total() - len(posts)
    count["not in the chat"] = sum(
        not any(one.site in line and one.explanation in line for line in said.replace("\nSeverity", " ").splitlines())
        and f"id {one.event_id}" not in said
        for one in wanted.itertuples()
    )
    count["in digests"], count["left waiting"] = digested, len(waiting(home))
    count["failed audits"] = forked.run(["audit", "--all", "--home", home.root], folder, dict(os.environ)).returncode
    return count


def _killed(root: Path, stage: str, rng: random.Random) -> bool:
    """False if the run ended first."""

    def written() -> list[int]:
        return [path.stat().st_mtime_ns for path in (root / "lake").glob(STAGES[stage][0])]

    before, run = written(), forked.start(["run", "--home", root], root, dict(os.environ))
    while run.is_alive() and written() == before:
        time.sleep(0.002)
    run.join(rng.uniform(0, STAGES[stage][1]))
    run.kill()
    run.join()
    return bool(run.exitcode)


def _finish(root: Path) -> None:
    done = forked.run(["run", "--home", root], root, dict(os.environ))
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, number in sorted(run_with_kills(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 200).items()):
            print(f"{name}: {number}")
