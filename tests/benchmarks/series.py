"""The command's time for a map of each of 90 days, against its time for one: python -m tests.benchmarks.series

Both are automatic, on the same 40,000 cells. The exit status is 1 if the series takes over 15 times as long.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.harness import markdown_table

POINTS = Path(__file__).parents[2] / "data" / "pm10" / "pm10.csv"
GRID = ["--crs", "EPSG:32632", "--bounds", "285000", "5290000", "925000", "6090000", "--resolution", "3578"]
DAYS = ("2005-01-15", "2005-02-15", "2005-03-15")
MOST_RATIO = 15


def seconds(*options: str) -> tuple[float, float]:
    """On the clock, and of the processors."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "geoest", "interpolate", POINTS, "PM10", "-o", Path(folder, "pm10.nc")]
        before = os.times()
        subprocess.run([*command, *GRID, *options], check=True, capture_output=True)
        after = os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return after.elapsed - before.elapsed, used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="judge by processor time, as on a machine that is shared")
    judged = int(parser.parse_args().cpu)
    seconds("--by", "date", "--where", "date<2005-01-03")  # compiles whatever is not yet in the cache
    one = [statistics.median(each) for each in zip(*(seconds("--where", f"date={day}") for day in DAYS), strict=True)]
    series = seconds("--by", "date")
    ratios = [many / single for many, single in zip(series, one, strict=True)]
    rows = {"one day, s": one, "90 days, s": series, "ratio": ratios}
    print(markdown_table([{"": name, "clock": f"{row[0]:.1f}", "CPU": f"{row[1]:.1f}"} for name, row in rows.items()]))
    sys.exit(ratios[judged] > MOST_RATIO)


if __name__ == "__main__":
    main()
