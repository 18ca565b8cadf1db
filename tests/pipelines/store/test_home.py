import re

import pytest

from anomaly_core.errors import InputError
from pipelines.store.home import create_home, open_home
from pipelines.store.settings import Settings, SiteSettings


def settings_from(tmp_path, text, encoding="utf-8"):
    create_home(tmp_path).settings_file.write_text(text, encoding=encoding)
    return open_home(tmp_path).settings


def test_the_defaults_that_a_new_home_shows_are_the_real_ones(tmp_path):
    shown = create_home(tmp_path).settings_file.read_text()
    assert open_home(tmp_path).settings == Settings()
    uncommented = settings_from(tmp_path, re.sub(r"^# (?=\[|\w+ = )", "", shown, flags=re.MULTILINE))
    assert uncommented.monitoring.model_fields_set == set(SiteSettings.model_fields) - {"location"}
    examples = {*uncommented.monitoring.known}
    assert uncommented.monitoring.model_dump(exclude=examples) == SiteSettings().model_dump(exclude=examples)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_site_overrides_only_what_it_names(tmp_path, encoding):
    text = '[monitoring]\nbudget = 0.02\nretrain = "daily"\n[sites."Süd"]\nmethod = "pca"\nretrain = "never"'
    settings = settings_from(tmp_path, text, encoding)
    own, other = settings.for_site("Süd"), settings.for_site("Nord")
    assert (own.method, own.budget, own.retrain) == ("pca", 0.02, "never")
    assert (other.method, other.budget, other.retrain) == ("auto", 0.02, "daily")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[monitoring]\nbudgit = 0.1", "no setting monitoring.budgit. Write budget"),
        ("budget = 0.1", "budget is in the wrong table"),
        ("[sites.a]\nbudget = 5", "sites.a.budget cannot be used: Input should be less than 0.5"),
        ('[monitoring]\nmethod = "magic"', "choose one of auto"),
        ('[monitoring]\nretrain = "hourly"', "'weekly'"),
        ('[services]\nwebhook = "example"', "starts with http"),
        ('[files."*"]\nzone = "UTC"', "no option 'zone'"),
        ('[files."*"]\ntimezone = "Mars"', "Mars"),
        ('[files."*"]\nheader = "1"', "under '*', --header"),
        ("[monitoring", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, text, said):
    with pytest.raises(InputError, match=f"plantwatch.toml.*{re.escape(said)}"):
        settings_from(tmp_path, text)


@pytest.mark.parametrize("command", [["init"], ["run"], ["demo"], ["sql", "SELECT 1"], ["audit", "--all"], ["ui"]])
def test_a_home_of_a_newer_format_is_refused_untouched(tmp_path, plantwatch, command):
    def contents():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    create_home(tmp_path).marker.write_text('{"format": 999}')
    before = contents()
    assert "Upgrade Plantwatch" in plantwatch(*command, "--home", tmp_path, exit_code=2).stderr
    assert contents() == before


def test_init_keeps_what_is_there(tmp_path, plantwatch):
    (tmp_path / "plantwatch.toml").write_text("[monitoring]\nbudget = 0.3")
    plantwatch("init", env={"PLANTWATCH_HOME": str(tmp_path)})
    assert open_home(tmp_path).settings.monitoring.budget == 0.3


def test_a_folder_that_is_no_home_says_how_to_make_one(tmp_path, plantwatch):
    assert "plantwatch init" in plantwatch("run", "--home", tmp_path, exit_code=2).stderr
    assert not any(tmp_path.iterdir())
