"""Time geoest beside its fastest peers, and check that their results agree.

    pip install boitata ferreus-rbf pykrige
    python -m tests.benchmarks.speed [WORKLOAD ...] [--also krigekit gstat]

Kriging is timed from fit to prediction and variance, after a tiny job has loaded each Python program.
Only ratios within one run mean much. PyKrige needs about 4 GiB for the global workload.
The exit code is 1 if results differ.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

from tests.benchmarks.harness import markdown_table, measure
from tests.benchmarks.programs import PROGRAMS, SIBLINGS, is_installed, prepare
from tests.benchmarks.workloads import WORKLOADS

PEERS = {
    "local": [*SIBLINGS, "boitata"],
    "dense": ["boitata"],
    "global": ["pykrige"],
    "exact": ["ferreus_rbf"],
    "million": [],
    "default-2000": ["boitata"],
    "default-20000": ["boitata"],
    "block": ["boitata"],
    "simulation": ["boitata"],
    "simulation-all": ["boitata"],
    "leave-one-out": ["gstat"],
    "variogram": ["boitata", "gstat"],
}
TOLERANCES = dict.fromkeys(PROGRAMS, 1e-8) | {"krigekit": 1e-4}  # it differs from all the others by 1e-6
TOLERANCES["ferreus_rbf"] = 1e-3  # both solve by iteration
DENSER_NODES = 2e-3  # geoest takes more than 4 x 4 in the few cells whose variance needs them


def compare(name, workload, peers, repeats):
    """Yield a table row for geoest and for each peer."""
    for program in ("geoest", *(peer for peer in peers if peer in SIBLINGS)):
        measure(prepare, program, workload, repeats=1)  # compiling must not count towards the memory
    ours = measure(prepare, "geoest", workload, repeats=repeats)
    yield _row(name, "geoest", ours, ours)
    for peer in dict.fromkeys(peers):
        if not is_installed(peer):
            print(f"{name}: skipped {peer}, which is not installed", file=sys.stderr)
        elif workload.task == "default":  # no peer does that job, so it is set against their quickest map
            local = replace(WORKLOADS["local"], cells_per_side=workload.cells_per_side)
            theirs = replace(measure(prepare, peer, local, repeats=repeats), result=None)
            yield _row(name, f"{peer}, local", theirs, ours)
        elif workload.task in PROGRAMS[peer]:
            yield _row(name, peer, measure(prepare, peer, workload, repeats=repeats), ours)


def _row(name, program, theirs, ours):
    row = {
        "workload": name,
        "program": program,
        "seconds": f"{theirs.seconds:.3f}",
        "ratio to geoest": f"{theirs.seconds / ours.seconds:.1f}",
        "peak MiB": f"{theirs.mebibytes:,.0f}",
    }
    if program in SIBLINGS or theirs.result is None:
        return row | {"largest difference": "-", "agrees": "-"}
    difference = np.abs(np.asarray(theirs.result) - ours.result).max()
    agrees = "yes" if difference <= (DENSER_NODES if name == "block" else TOLERANCES[program]) else "NO"
    return row | {"largest difference": f"{difference:.0e}" if difference else "0", "agrees": agrees}


def _options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"default: {' '.join(WORKLOADS)}")
    parser.add_argument("--also", nargs="+", default=[], choices=["krigekit", "gstat"], help="slower peers")
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many runs counts")
    parser.add_argument("--small", action="store_true", help="shrink the jobs, to check that they run")
    options = parser.parse_args()
    if options.repeats < 1 or set(options.workloads) - set(WORKLOADS):
        parser.error(f"give at least one repeat, and workloads from: {', '.join(WORKLOADS)}")
    return options


def main():
    options, rows = _options(), []
    for name in options.workloads or WORKLOADS:
        workload = WORKLOADS[name].shrunk() if options.small else WORKLOADS[name]
        for row in compare(name, workload, PEERS[name] + options.also, options.repeats):
            print(f"{name}: {row['program']} took {row['seconds']} s", file=sys.stderr)
            rows.append(row)
    print(markdown_table(rows))
    return int(any(row["agrees"] == "NO" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
