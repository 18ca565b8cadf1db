"""Simulated readings for live scoring, and the two commands as real processes."""

import json
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial

import pytest
import requests

from anomaly_core import detect
from tests.pipelines.homes import pump
from tests.pipelines.servers import started

TRAINING_ROWS = 14 * 24
TABLE = pump(20, faults=[(16, 3, 4)])
TRAINING, LATER = TABLE[:TRAINING_ROWS], TABLE[TRAINING_ROWS:]
ROUNDING = 1e-9


def drifting(days):
    """The rows after the training rows, of a pump that moves to a new level on their third day."""
    table = pump(14 + days, faults=[])[TRAINING_ROWS:].copy()
    table.loc[16 * 24 :, ["flow", "power"]] += [25, -9]
    return table.round({"flow": 3, "power": 3})


def records(table):
    return json.loads(table.to_json(orient="records", date_format="iso", double_precision=15))


def scores(answers):
    return [answer.get("error") or answer["score"] for answer in answers]


def close_to(expected):
    return [item if isinstance(item, str) else pytest.approx(item, rel=ROUNDING) for item in expected]


@cache
def later_scores():
    return detect(LATER, train=TRAINING, causal=True).scores["score"].tolist()


@contextmanager
def streaming(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    with started("plantwatch", "stream", *arguments, preexec_fn=hear_ctrl_c, **pipes) as process:
        yield process


def exchange(process, lines):
    """Send lines, and read as many answers, with the input left open."""
    process.stdin.write("".join(f"{line}\n" for line in lines))
    process.stdin.flush()
    return [json.loads(process.stdout.readline()) for _ in lines]


@dataclass
class Server:
    address: str
    process: subprocess.Popen
    session: requests.Session

    def get(self, path, **options):
        return self.session.get(self.address + path, timeout=120, **options)

    def post(self, body=None, **options):
        return self.session.post(f"{self.address}/records", json=body, timeout=120, **options)

    def scores(self, body):
        answer = self.post(body)
        assert answer.status_code == 200, answer.text
        return scores(answer.json())

    def metric(self, name):
        lines = self.get("/metrics").text.splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"{name} ")), 0)

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def serving(home, *arguments, env=None):
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    command = "serve", "--home", home, "--port", 0, *arguments
    with started("plantwatch", *command, env=env, **pipes) as process, requests.Session() as session:
        address = process.stdout.readline().strip()
        assert address.startswith("http://127.0.0.1:"), process.stderr.read()
        session.trust_env = False
        yield Server(address, process, session)
