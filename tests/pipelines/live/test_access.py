import pytest

from anomaly_core.errors import InputError
from pipelines.cli import live
from pipelines.live import access
from pipelines.live.access import TOKEN_VARIABLE, token_for


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.0.1", "::1", "LocalHost"])
def test_loopback_needs_no_token(host):
    assert token_for(host, None) is None


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "plant.test", "localhost.plant.test"])
def test_any_other_address_needs_a_token_before_anything_listens(host, monkeypatch):
    monkeypatch.setattr(access, "listen", lambda *_: pytest.fail("it listened"))
    monkeypatch.setenv(TOKEN_VARIABLE, "")
    with pytest.raises(InputError, match="needs a token"):
        live.serve(None, host=host)
    monkeypatch.setenv(TOKEN_VARIABLE, "abc")
    assert token_for(host, None) == "abc"


def test_a_token_file_overrides_the_environment_and_must_hold_a_token(tmp_path, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "other")
    file = tmp_path / "token"
    with pytest.raises(InputError, match="cannot be read"):
        token_for("127.0.0.1", file)
    for text in ("", "\n", "two words"):
        file.write_text(text)
        with pytest.raises(InputError, match="holds no usable token"):
            token_for("127.0.0.1", file)
    file.write_text("\ufeffabc\r\n", encoding="utf-8")
    assert token_for("127.0.0.1", file) == "abc"
