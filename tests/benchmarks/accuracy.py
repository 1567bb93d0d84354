"""Hold-out accuracy of `choose_predictor` against the peers' automatic fits: `python -m tests.benchmarks.accuracy`.

Markdown goes to standard output. Each case's result, with geoest's reasons, goes to standard error as it finishes.
"""

import argparse
import json
import sys
import time
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.fields import KINDS, Case, make_cases, make_surveys
from tests.benchmarks.harness import markdown_table
from tests.benchmarks.rivals import PEERS, attempt

TOLERATED_RATIO = 1.15
TIMED_SIZES = (300, 100_000)
OUTPUTS = ["prediction", "quantile_0.025", "quantile_0.975"]


def rmse(predictions, splits):
    """Pool the errors of all splits. One prediction that is not finite makes the score NaN."""
    errors = np.concatenate(predictions) - np.concatenate([split.truth for split in splits])
    return float(np.sqrt(np.mean(errors**2))) if np.isfinite(errors).all() else np.nan


def score_peers(case, splits, cache):
    """Return each peer's RMSE, NaN if it did not run. A cached score is reused only for the very same data."""
    checksum = zlib.crc32(b"".join(array.tobytes() for split in splits for array in split))
    path = cache and cache / f"{case.seed}-{case.name}-{checksum:08x}.json"
    if path and path.exists():
        return json.loads(path.read_text())
    scores = {name: rmse([attempt(peer, split) for split in splits], splits) for name, peer in PEERS.items()}
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(scores))
    return scores


def score_geoest(splits):
    """Return RMSE, coverage, the mean time of choosing, and the last reasons. Missing predictions score infinity."""
    import geoest as ge

    answers, seconds = [], []
    for split in splits:
        with warnings.catch_warnings(action="ignore", category=ge.GeoestWarning):
            start = time.perf_counter()
            predictor = ge.choose_predictor(split.xy, split.values)
            seconds.append(time.perf_counter() - start)
            answers.append(predictor.predict(split.targets, outputs=OUTPUTS)[OUTPUTS].to_numpy())
    error = rmse([answer[:, 0] for answer in answers], splits)
    _, low, high = np.vstack(answers).T
    truth = np.concatenate([split.truth for split in splits])
    return {
        "geoest": np.inf if np.isnan(error) else error,
        "coverage": np.mean((low <= truth) & (truth <= high)),
        "seconds": np.mean(seconds),
        "reasons": predictor.reasons,
    }


def score(case, cache, peers_only):
    splits = case.splits()
    scores = score_peers(case, splits, cache) | ({} if peers_only else score_geoest(splits))
    shown = (f"{key} {value:.4g}" if isinstance(value, float) else str(value) for key, value in scores.items())
    print(case.name, *shown, sep="  ", file=sys.stderr)
    return {"case": case.name, "kind": case.kind, "points": case.size, **scores}


def report(results):
    """Lay out the scores of geoest and the peers, which come as a row for each case."""
    results = results.assign(ratio=results["geoest"] / results[list(PEERS)].min(axis=1))
    groups = [("all", results), *results.groupby("kind", sort=False)]
    timed = results[results["points"].isin(TIMED_SIZES)].groupby("points")["seconds"]
    sections = {
        "Geometric mean of geoest's RMSE over each peer's (in brackets, the cases that the peer ran)": [
            _summary_row(kind, group) for kind, group in groups
        ],
        f"Cases over {TOLERATED_RATIO} times the best peer's RMSE": _case_rows(
            results[results["ratio"] > TOLERATED_RATIO].sort_values("ratio", ascending=False)
        ),
        "RMSE on real surveys, by cross-validation": _case_rows(results[results["kind"] == "real"]),
        "Time of choosing": [
            {"points": f"{size:,}", "median": f"{seconds.median():.1f} s", "longest": f"{seconds.max():.1f} s"}
            for size, seconds in timed
        ],
    }
    return "\n\n".join(
        f"### {title}\n\n{markdown_table(rows) if rows else 'None.'}" for title, rows in sections.items()
    )


def report_peers(results):
    """Lay out how each peer does against the best of them."""
    ratios = results[list(PEERS)].div(results[list(PEERS)].min(axis=1), axis=0)
    return markdown_table(
        [
            {"peer": name, "RMSE over the best peer's (cases)": _geometric_mean(ratio), "worst": _number(ratio.max())}
            for name, ratio in ratios.items()
        ]
    )


def _summary_row(kind, group):
    return {
        "kind": kind,
        "cases": str(len(group)),
        **{name: _geometric_mean(group["geoest"] / group[name]) for name in PEERS},
        "best peer": _geometric_mean(group["ratio"]),
        "worst ratio to the best": _number(group["ratio"].max()),
        "95% coverage": f"{group['coverage'].mean():.1%}",
    }


def _case_rows(results):
    return [
        {
            "case": row["case"],
            **{name: _number(row[name]) for name in ("geoest", *PEERS)},
            "ratio to the best": _number(row["ratio"]),
            "95% coverage": f"{row['coverage']:.1%}",
        }
        for row in results.to_dict("records")
    ]


def _geometric_mean(ratios):
    return f"{np.exp(np.log(ratios).mean()):.3f} ({ratios.count()})" if ratios.count() else "-"


def _number(value):
    return "-" if np.isnan(value) else f"{value:.4g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=[*KINDS, "real"], metavar="KIND", help="one of %(choices)s")
    parser.add_argument("--most", type=int, default=np.inf, metavar="POINTS", help="leave out larger cases")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep and reuse the peers' scores here")
    parser.add_argument("--peers-only", action="store_true", help="do not run geoest")
    options = parser.parse_args()
    cases = make_cases(options.seed) + make_surveys(options.seed)
    cases = [case for case in cases if options.only in (None, case.kind) and case.size <= options.most]
    if not cases:
        parser.error("no case is that small: raise --most")
    if not options.peers_only:
        score_geoest(Case("rough", 200, options.seed).splits())  # loads the kernels before anything is timed
    results = pd.DataFrame([score(case, options.cache, options.peers_only) for case in cases])
    print(report_peers(results) if options.peers_only else report(results))


if __name__ == "__main__":
    main()
