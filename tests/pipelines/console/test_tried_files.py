import os
import zipfile
from functools import partial
from urllib.parse import urlsplit

import pytest

from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions, read
from pipelines.console.adoption import adopt
from pipelines.console.child_process import Child, WorkFailed
from pipelines.console.questions import FIELDS, answers_to, as_fields, as_options, with_answer, without_flags
from pipelines.monitoring.inbox import refusals
from pipelines.monitoring.intake import take_in
from pipelines.store.home import create_home, open_home
from tests.forked import preloaded
from tests.pipelines.servers import eventually

DOUBTS = {
    "dates.csv": "time,flow\n03/04/2024 10:00,1\n03/04/2024 11:00,2\n",
    "numbers.csv": "time\tflow\n2024-03-04 10:00\t1,204\n2024-03-04 11:00\t1,310\n",
    "two.zip": "time,flow\n2024-03-04 10:00,1\n2024-03-04 11:00,2\n",
}


@pytest.mark.parametrize("name", DOUBTS)
def test_each_answer_to_the_readers_doubt_settles_it_in_its_own_way(tmp_path, name):
    text, path = DOUBTS[name], tmp_path / name
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("it's north.csv", text)
            archive.writestr("south.csv", text.replace(",2", ",3"))
    else:
        path.write_text(text)
    with pytest.raises(InputError) as doubt:
        read(path)
    assert "--" not in without_flags(str(doubt.value))
    options = [with_answer({}, answer.option, answer.value) for answer in answers_to(str(doubt.value))]
    readings = [read(path, ReadOptions(**one)).series[0] for one in options]
    assert len({(one.timestamps[0], one.values[-1, 0]) for one in readings}) == 2


def test_the_form_has_every_option_and_gives_back_what_it_was_filled_with():
    assert FIELDS.keys() == vars(ReadOptions()).keys()
    options = {"missing": ["-200", "n/a"], "header": 0, "unfold": False, "separator": ";", "timezone": "UTC"}
    assert as_options(as_fields(options)) == options
    with pytest.raises(InputError, match="not a known zone"):
        as_options({"timezone": "Mars"})


def test_adopting_keeps_the_users_settings_and_every_earlier_file(tmp_path):
    home, file = create_home(tmp_path / "home"), tmp_path / "export [1].csv"
    before = home.settings_file.read_text()
    file.write_text("one")
    names = [adopt(home, file, 'Hall "B"', {"decimal": ","}) for _ in range(2)]
    file.write_text("two")
    names.append(adopt(home, file, 'Hall "B"', {}))
    assert names == ['Hall "B"/export [1].csv'] * 2 + ['Hall "B"/export [1] (2).csv']
    assert [(home.inbox / name).read_text() for name in names[1:]] == ["one", "two"]
    settings = open_home(home.root).settings
    assert [settings.for_file(name) for name in (*names[1:], 'Hall "B"/export 1.csv')] == [{"decimal": ","}, {}, {}]
    assert home.settings_file.read_text().startswith(before)


def test_a_file_that_was_set_aside_is_tried_again_and_joins_its_site(home, console):
    preloaded()
    (home.inbox / "boiler").mkdir()
    (home.inbox / "boiler/a.csv").write_text(DOUBTS["dates.csv"])
    take_in(home)
    here = urlsplit(console.post("/try/set-aside", data={"name": "boiler/a.csv"}).url).path

    def when_read():
        eventually(lambda: console.get(f"{here}/progress").json() is None, "the file to be read")
        return console.get(here).text

    assert "may be 3 April 2024 or 4 March 2024" in when_read()
    console.post(f"{here}/adopt", 400, data={"site": "boiler"})
    console.post(f"{here}/answer", data={"option": "time_format", "value": "day-first"})
    assert 'name="site" list="sites" value="boiler"' in when_read()
    assert "no slash" in console.post(f"{here}/adopt", 400, data={"site": "../boiler"}).text
    console.post(f"{here}/adopt", data={"site": "boiler"})
    [receipt] = take_in(open_home(home.root))
    assert (receipt["site"], str(receipt["first_reading"])) == ("boiler", "2024-04-03 10:00:00")
    assert list(refusals(home)) == ["empty.csv"]


def test_work_that_dies_is_told_of(tmp_path):
    preloaded()
    with pytest.raises(WorkFailed, match="cut short"):
        Child(partial(os._exit, 9), tmp_path / "log", "Dying").run()


def test_a_file_is_not_adopted_to_be_read_otherwise_than_it_was_tried(tmp_path):
    home, file = create_home(tmp_path / "home"), tmp_path / "export.csv"
    home.settings_file.write_text('[files."*"]\ntimezone = "Asia/Tokyo"')
    file.write_text("one")
    with pytest.raises(InputError, match="gives `timezone`"):
        adopt(home, file, "hall", {})
    assert not [*home.inbox.iterdir()]
