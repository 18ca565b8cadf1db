import pytest

from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions, read


class Seen:
    """A reading in plain Python values, to compare with literals."""

    def __init__(self, reading):
        self.reading = reading
        self.sites = {series.site: series for series in reading.series}
        self.notes, self.warnings = "\n".join(reading.notes), "\n".join(reading.warnings)
        first = reading.series[0]
        self.times = [str(time) for time in first.timestamps]
        self.labels = None if first.labels is None else first.labels.astype(int).tolist()
        self.values = self.of(first.site)

    def of(self, site):
        series = self.sites[site]
        columns = ([None if value != value else value for value in column] for column in series.values.T.tolist())
        return dict(zip(series.channels, columns, strict=True))

    @property
    def utc(self):
        return [f"{time:%m-%d %H:%M}" for time in self.reading.series[0].timestamps.tz_convert("UTC")]


@pytest.fixture
def see(tmp_path):
    """Read text or bytes as a file, or a DataFrame as it is."""

    def run(content, name="plant.csv", **options):
        if isinstance(content, str | bytes):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / name
        return Seen(read(content, ReadOptions(**options)))

    return run


@pytest.fixture
def refusal(see):
    def run(content, **options):
        with pytest.raises(InputError) as error:
            see(content, **options)
        return str(error.value)

    return run


def pytest_collection_modifyitems(items):
    for item in items:
        if "see" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.filterwarnings("error"))
