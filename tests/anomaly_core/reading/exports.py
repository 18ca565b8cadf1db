"""Made-up meters, written in the layouts of portals, historians and APIs."""

import csv
import io
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

SITES = ["6001234567", "6001234568", "6001234569"]
CHANNELS = ["Import", "Export"]


@dataclass
class Meters:
    sites: list[str]
    channels: list[str]
    times: pd.DatetimeIndex  # whole days
    values: np.ndarray  # site, channel, time
    slots: int  # in a day

    def curves(self):
        for site, own in zip(self.sites, self.values, strict=True):
            for channel, values in zip(self.channels, own, strict=True):
                yield site, channel, [None if value != value else value for value in values.tolist()]

    def days(self):
        for site, channel, values in self.curves():
            for at in range(0, len(values), self.slots):
                yield site, channel, self.times[at], values[at : at + self.slots]

    def of_one_site(self):
        return Meters(self.sites[:1], self.channels, self.times, self.values[:1], self.slots)

    @property
    def step(self):
        return self.times[1] - self.times[0]


@dataclass
class Export:
    text: str
    meters: Meters  # those that it holds


def make_meters(pick, slots=None, days=None, most_sites=3):
    slots, days = slots or pick.choice([24, 48, 96]), days or pick.randint(2, 4)
    sites, channels = SITES[: pick.randint(1, most_sites)], CHANNELS[: pick.randint(1, 2)]
    start = pick.choice(["2024-01-13", "2024-02-28", "2023-12-30"])
    times = pd.date_range(start, periods=days * slots, freq=pd.Timedelta(days=1) / slots)
    numbers = np.random.default_rng(pick.getrandbits(32))
    profile = 3 - 2 * np.cos(2 * np.pi * np.arange(len(times)) / slots)
    values = (profile + numbers.normal(0, 0.1, (len(sites), len(channels), len(times)))).round(2)
    values[:, :, 1:-1][numbers.random(values[:, :, 1:-1].shape) < 0.03] = np.nan
    return Meters(sites, channels, times, values, slots)


def small_meters(pick):
    return make_meters(pick, slots=24, days=2, most_sites=2)


def as_csv(rows, pick, separator=None):
    separator = separator or pick.choice(",;\t")
    decimal = "." if separator == "," else pick.choice(".,")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer.writerows([str(cell).replace(".", decimal) if type(cell) is float else cell for cell in row] for row in rows)
    return text.getvalue()


def day_format(pick):
    return pick.choice(["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %m %Y", "%d-%b-%y"])


def day_rows(meters, pick):
    starts = list(meters.times[: meters.slots])
    names = pick.choice(
        [
            [f"{start:%H:%M}" for start in starts],
            [f"[{start + meters.step:%H:%M}]" for start in starts],
            [f"{start:%H:%M}-{start + meters.step:%H:%M}" for start in starts],
            [f"{start:%I:%M %p}" for start in starts],
            [f"{start + meters.step:%H%M}" for start in starts],
            *([f"{word}{n + 1}" for n in range(meters.slots)] for word in ("", "HH", "Period ", "kWh_")),
        ]
    )
    form, totals = day_format(pick), pick.randint(0, 1)
    rows = [
        [site, channel, f"{day:{form}}", *values, *[round(sum(filter(None, values)), 2)] * totals]
        for site, channel, day, values in meters.days()
    ]
    title = pick.choice([[], [["Load profile"], []]])
    return Export(as_csv([*title, ["MPAN", "Direction", "Date", *names, *["Total"] * totals], *rows], pick), meters)


def sensor_rows(meters, pick):
    form = pick.choice(["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M"])
    rows = [[site, channel, "kWh", *values] for site, channel, values in meters.curves()]
    return Export(as_csv([["site", "tag", "unit", *meters.times.strftime(form)], *rows], pick), meters)


def day_columns(meters, pick):
    meters = Meters(meters.sites[:1], meters.channels[:1], meters.times, meters.values[:1, :1], meters.slots)
    if len(days := list(meters.days())) < 3:
        return day_rows(meters, pick)
    rows = zip(meters.times.strftime("%H:%M"), *(values for *_, values in days), strict=False)
    return Export(as_csv([["Time", *(f"{day:%Y-%m-%d}" for _, _, day, _ in days)], *rows], pick), meters)


def _long(meters, names, when, pick):
    """A row for each reading. One that is missing is written as 0 and marked."""
    quality, good, bad = pick.choice([("Quality", 192, 24), ("Status", "valid", "invalid"), ("Validity", 1, 0)])
    rows = [
        [*when(time), f"5499000000{site[2:]}", channel, value or 0.0, good if value else bad]
        for site, channel, values in meters.curves()
        for time, value in zip(meters.times, values, strict=True)
    ]
    return Export(as_csv([[*names, "EAN", "Register", "Volume", quality], *rows], pick), meters)


def intervals(meters, pick):
    def when(start):
        return [text for time in (start, start + meters.step) for text in (f"{time:%Y-%m-%d}", f"{time:%H:%M}")]

    return _long(meters, ["From (date)", "From (time)", "Until (date)", "Until (time)"], when, pick)


def counted_periods(meters, pick):
    form = day_format(pick)
    return _long(
        meters, ["Date", "Period"], lambda time: [f"{time:{form}}", (time - time.normalize()) // meters.step + 1], pick
    )


def pairs(meters, pick):
    """Each channel lists only the times at which it has a reading."""
    meters = meters.of_one_site()
    kept = ~np.isnan(meters.values).all(axis=(0, 1))
    meters = Meters(meters.sites, meters.channels, meters.times[kept], meters.values[:, :, kept], meters.slots)
    lists = [
        [(f"{time:%d.%m.%Y %H:%M:%S}", value) for time, value in zip(meters.times, values, strict=True) if value]
        for *_, values in meters.curves()
    ]
    rows = [
        [cell for own in lists for cell in (own[at] if at < len(own) else (None, None))]
        for at in range(max(map(len, lists)))
    ]
    names = [name for channel in meters.channels for name in (f"{channel} Time", channel)]
    return Export(as_csv([names, *rows], pick), meters)


def nem12(meters, pick):
    rows = [["100", "NEM12", "202406010000", "FROM", "TO"]] * pick.randint(0, 1)
    for site, channel, day, values in meters.days():
        if day == meters.times[0]:
            rows.append(["200", site, "E1B1", "1", channel, "N1", "M1", "", 1440 // meters.slots, ""])
        nulls = [["400", at + 1, at + 1, "N", "", ""] for at, value in enumerate(values) if value is None]
        rows += [["300", f"{day:%Y%m%d}", *(value or 0 for value in values), "V" if nulls else "A", "", ""], *nulls]
    return Export(as_csv([*rows, ["900"]], pick, ","), meters)


def labview(meters, pick):
    meters, has_x = meters.of_one_site(), pick.random() < 0.5
    length, step = pick.choice([meters.slots, len(meters.times)]), meters.step.total_seconds()
    columns = list(zip(*(values for *_, values in meters.curves()), strict=True))
    rows = [["LabVIEW Measurement", ""], ["Writer_Version", 2], ["Separator", "Tab"], ["***End_of_Header***"], []]
    for at in range(0, len(columns), length):
        start = meters.times[at]
        facts = {"Date": f"{start:%Y/%m/%d}", "Time": f"{start:%H:%M:%S}", "X0": at * step, "Delta_X": step}
        rows += [["Channels", len(meters.channels)], *([key, *[fact] * 2] for key, fact in facts.items())]
        rows += [["***End_of_Header***"], ["X_Value", *meters.channels, "Comment"]]
        rows += [
            [row * step if has_x else "", *(cell or "NaN" for cell in columns[row])] for row in range(at, at + length)
        ]
    return Export(as_csv(rows, pick, "\t"), meters)


def _stamps(meters, pick):
    seconds = meters.times.as_unit("s").asi8
    return pick.choice([seconds.tolist(), (seconds * 1000).tolist(), [*meters.times.strftime("%Y-%m-%dT%H:%M:%SZ")]])


def json_envelope(meters, pick):
    times, first = _stamps(meters, pick), f"{meters.times[0]:%Y-%m-%dT%H:%M:%SZ}"
    shape = pick.choice(
        [
            lambda values: {"values": [[time, value] for time, value in zip(times, values, strict=True)]},
            lambda values: {"points": [[value, time] for time, value in zip(times, values, strict=True)]},
            lambda values: {"data": [{"ts": time, "v": value} for time, value in zip(times, values, strict=True)]},
            lambda values: {"timestamps": times, "values": values},
            lambda values: {"readings": dict(zip(times, values, strict=True))},
            lambda values: {"start": first, "resolution": f"PT{1440 // meters.slots}M", "values": values},
        ]
    )
    series = [{"labels": {"site": f"M{site}", "name": name}} | shape(own) for site, name, own in meters.curves()]
    document = pick.choice([series, {"status": "ok", "data": {"count": len(series), "result": series}}])
    return Export(json.dumps(document, indent=pick.choice([None, 0])), meters)


def json_columns(meters, pick):
    meters = meters.of_one_site()
    columns = {"time": _stamps(meters, pick)} | {channel: values for _, channel, values in meters.curves()}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    table = pick.choice([columns, {"columns": list(columns), "rows": rows}, [list(columns), *rows]])
    return Export(json.dumps({"latitude": 52.5, "result": {"hourly": table}}), meters)


def xml_envelope(meters, pick):
    point = pick.choice(['<v time="{}">{}</v>', "<p><timestamp>{}</timestamp><value>{}</value></p>"])
    times = _stamps(meters, pick)
    series = (
        f'<series site="M{site}" name="{channel}">'
        + "".join(point.format(time, value or "") for time, value in zip(times, values, strict=True))
        + "</series>"
        for site, channel, values in meters.curves()
    )
    return Export(f'<?xml version="1.0"?>\n<export>{"".join(series)}</export>', meters)


def green_button(meters, pick):
    def entry(address, content, related=""):
        links = f'<link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
        return f"<entry>{links}<content>{content}</content></entry>"

    entries = [entry(f"UsagePoint/{site}", "<e:UsagePoint/>") for site in meters.sites]
    for number, (site, channel, values) in enumerate(meters.curves()):
        meter = f"UsagePoint/{site}/MeterReading/{number}"
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:start>{time.timestamp():.0f}</e:start></e:timePeriod>"
            f"<e:value>{round(value * 100) if value else ''}</e:value></e:IntervalReading>"
            for time, value in zip(meters.times, values, strict=True)
        )
        kind = f"<e:flowDirection>{1 if channel == 'Import' else 19}</e:flowDirection><e:uom>72</e:uom>"
        kind += "<e:powerOfTenMultiplier>-2</e:powerOfTenMultiplier>"
        entries += [
            entry(meter, "<e:MeterReading/>", f"ReadingType/{number}"),
            entry(f"{meter}/IntervalBlock/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>"),
        ]
        entries.insert(
            pick.randint(0, len(entries)), entry(f"ReadingType/{number}", f"<e:ReadingType>{kind}</e:ReadingType>")
        )
    namespaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return Export(f"<feed {namespaces}>{''.join(entries)}</feed>", meters)


def market_document(meters, pick):
    series = []
    for site, channel, day, values in meters.days():
        side = "in" if channel == "Import" else "out"
        points = (
            f"<Point><position>{at + 1}</position><quantity>{v}</quantity></Point>" for at, v in enumerate(values) if v
        )
        series.append(
            f"<TimeSeries><{side}BiddingZone_Domain.mRID>{site}</{side}BiddingZone_Domain.mRID>"
            "<curveType>A01</curveType><MktPSRType><psrType>B10</psrType></MktPSRType><Period><timeInterval>"
            f"<start>{day:%Y-%m-%dT%H:%MZ}</start><end>{day + pd.Timedelta(days=1):%Y-%m-%dT%H:%MZ}</end>"
            f"</timeInterval><resolution>PT{1440 // meters.slots}M</resolution>{''.join(points)}</Period></TimeSeries>"
        )
    gap = pick.choice(["", "\n"])
    return Export(f'<GL_MarketDocument xmlns="urn:x"><type>A75</type>{gap.join(series)}</GL_MarketDocument>', meters)


TABLES = [day_rows, sensor_rows, day_columns, intervals, counted_periods, pairs]
LINES = [nem12, labview]
JSON = [json_envelope, json_columns]
XML = [xml_envelope, green_button, market_document]
