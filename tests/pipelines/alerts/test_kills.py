import pytest

from benchmarks.kills import run_with_kills

pytestmark = pytest.mark.slow


def test_kills_at_random_moments_lose_no_incident_and_no_message(tmp_path):
    count = run_with_kills(tmp_path, kills=4)
    assert count["incidents"] >= 3
    losses = "incidents lost or changed", "incidents too many", "not posted", "not in the chat", "left waiting"
    assert {name: count[name] for name in (*losses, "failed audits") if count[name]} == {}
