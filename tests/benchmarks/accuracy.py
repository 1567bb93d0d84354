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

from tests.benchmarks.fields import HARD, KINDS, Case, make_cases
from tests.benchmarks.harness import markdown_table
from tests.benchmarks.rivals import LEVELS, PEERS, attempt
from tests.benchmarks.surveys import make_surveys

TIMED_SIZES = (300, 100_000)
OUTPUTS = ["prediction", *(f"quantile_{level}" for level in LEVELS)]
SCORES = ("rmse", "pinball")


def scored(answers, splits):
    """Pool the errors of all splits. One number that is not finite makes a score NaN."""
    answers, truth = np.vstack(answers), np.concatenate([split.truth for split in splits])
    answers, gaps = np.where(np.isfinite(answers), answers, np.nan), truth[:, None] - answers[:, 1:]
    return {
        "rmse": float(np.sqrt(np.mean((answers[:, 0] - truth) ** 2))),
        "pinball": float(np.maximum(LEVELS * gaps, (LEVELS - 1) * gaps).mean()),
        "coverage": float(np.mean((gaps[:, 0] >= 0) & (gaps[:, -1] <= 0))),
    }


def score_peers(case, splits, cache):
    """Return each peer's scores, NaN if it did not run. Cached ones are reused only for the very same data."""
    checksum = zlib.crc32(b"".join(np.asarray(array).tobytes() for split in splits for array in split))
    path = cache and cache / f"{case.seed}-{case.name}-{checksum:08x}.json"
    if path and path.exists():
        return json.loads(path.read_text())
    found = {name: scored([attempt(peer, split) for split in splits], splits) for name, peer in PEERS.items()}
    scores = {f"{name} {score}": found[name][score] for name in PEERS for score in SCORES}
    if path:
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(scores))
    return scores


def score_geoest(splits):
    """Return the scores, the RMSE that a map of the targets would state, the time of choosing, and the last reasons."""
    import geoest as ge
    from geoest.mapping.accuracy import assess
    from geoest.predictors.base import state_of

    answers, seconds, stated = [], [], []
    for split in splits:
        values = split.values
        if (undetected := values < split.detection).any():
            values = np.where(undetected, f"<{split.detection}", values.astype(object))
        with warnings.catch_warnings(action="ignore", category=ge.GeoestWarning):
            start = time.perf_counter()
            predictor = ge.choose_predictor(split.xy, values)
            seconds.append(time.perf_counter() - start)
            answers.append(predictor.predict(split.targets, outputs=OUTPUTS).to_numpy())
            stated.append(assess(state_of(predictor), split.targets, np.empty((0, len(split.targets)))).rmse)
    scores = scored(answers, splits)
    stated = np.sqrt(np.average(np.square(stated), weights=[len(split.truth) for split in splits]))
    scores |= {score: np.inf for score in SCORES if np.isnan(scores[score])}
    return scores | {"stated": stated / scores["rmse"], "seconds": np.mean(seconds), "reasons": predictor.reasons}


def score(case, cache, peers_only):
    splits = case.splits()
    scores = score_peers(case, splits, cache) | ({} if peers_only else score_geoest(splits))
    shown = (f"{key} {value:.4g}" if isinstance(value, float) else str(value) for key, value in scores.items())
    print(case.name, *shown, sep="  ", file=sys.stderr)
    return {"case": case.name, "kind": case.kind, "points": case.size, **scores}


def report(results):
    """Lay out the scores of geoest and the peers, which come as a row for each case."""
    for name in SCORES:
        results[f"{name} ratio"] = results[name] / results[[f"{peer} {name}" for peer in PEERS]].min(axis=1)
    family = results["kind"].map(lambda kind: kind if kind == "real" or kind in HARD else "other simulated")
    timed = results[results["points"].isin(TIMED_SIZES)].groupby("points")["seconds"]
    missed = (results["rmse ratio"] > 1.08) | (results["pinball ratio"] > 1.2) | (results["coverage"] < 0.87)
    missed |= ~results["stated"].between(0.7, 1.3)
    sections = {
        "Over the best peer of each case: geometric mean (worst)": [
            _summary_row(kind, group) for kind, group in [("all", results), *results.groupby(family, sort=False)]
        ],
        "Over each peer: geometric mean": [_peer_row(peer, results) for peer in PEERS],
        "Cases past 1.08 in RMSE or 1.2 in pinball loss, under 87% coverage, or stated 30% off": _case_rows(
            results[missed]
        ),
        "Real surveys": _case_rows(results[results["kind"] == "real"]),
        "Time of choosing": [
            {"points": f"{size:,}", "median": f"{seconds.median():.1f} s", "longest": f"{seconds.max():.1f} s"}
            for size, seconds in timed
        ],
    }
    return "\n\n".join(
        f"### {title}\n\n{markdown_table(rows) if rows else 'None.'}" for title, rows in sections.items()
    )


def _summary_row(kind, group):
    rmse, pinball, coverage, stated = (group[name] for name in ("rmse ratio", "pinball ratio", "coverage", "stated"))
    return {
        "kind": kind,
        "cases": str(len(group)),
        "RMSE": f"{_geometric_mean(rmse)} ({rmse.max():.2f})",
        "pinball loss": f"{_geometric_mean(pinball)} ({pinball.max():.2f})",
        "95% coverage (least)": f"{coverage.mean():.1%} ({coverage.min():.0%})",
        "stated / true RMSE (range)": f"{_geometric_mean(stated)} ({stated.min():.2f} to {stated.max():.2f})",
    }


def _peer_row(peer, results):
    rmse, pinball = (results[name] / results[f"{peer} {name}"] for name in SCORES)
    return {
        "peer": peer,
        "cases": str(rmse.count()),
        "RMSE": _geometric_mean(rmse),
        "pinball loss": _geometric_mean(pinball),
    }


def _case_rows(results):
    return [
        {
            "case": row["case"],
            "RMSE": f"{row['rmse ratio']:.3f}",
            "pinball loss": f"{row['pinball ratio']:.3f}",
            "95% coverage": f"{row['coverage']:.1%}",
            "stated / true RMSE": f"{row['stated']:.2f}",
        }
        for row in results.to_dict("records")
    ]


def _geometric_mean(ratios):
    return f"{np.exp(np.log(ratios).mean()):.3f}" if ratios.count() else "-"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--surveys", type=Path, metavar="FOLDER", help="more real surveys; see docs/accuracy.md")
    parser.add_argument("--only", choices=[*KINDS, "real"], metavar="KIND", help="one of %(choices)s")
    parser.add_argument("--most", type=int, default=np.inf, metavar="POINTS", help="leave out larger cases")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep and reuse the peers' scores here")
    parser.add_argument("--peers-only", action="store_true", help="only fill the cache")
    options = parser.parse_args()
    cases = make_surveys(options.seed, options.surveys) + make_cases(options.seed)
    cases = [case for case in cases if options.only in (None, case.kind) and case.size <= options.most]
    if not cases:
        parser.error("no case is that small: raise --most")
    if not options.peers_only:
        score_geoest(Case("rough", 600, options.seed).splits())  # loads the kernels before anything is timed
    results = pd.DataFrame([score(case, options.cache, options.peers_only) for case in cases])
    if not options.peers_only:
        print(report(results))


if __name__ == "__main__":
    main()
