"""Write two exports of a simulated pump into the current folder: six weeks, and the week after."""

from pathlib import Path

from anomaly_core.simulation import simulate_plant

[whole] = simulate_plant(sites=1, days=49).write(Path())
header, *hours = whole.read_text().splitlines(keepends=True)
whole.unlink()
for rows in hours[: 42 * 24], hours[42 * 24 :]:
    export = Path(f"simulated-pump_{rows[0][:10]}.csv")
    export.write_text("".join([header, *rows]))
    print(f"Wrote {export}: {len(rows) // 24} days.")
