"""The default on real sequences whose environment is known from elsewhere. It decides how the stack is built."""

from collections import Counter

import numpy as np
import pandas as pd

from common import PRODUCT, STACK, measure, measurement, table
from paleoflow._analyses.showing import verdicts_of
from paleoflow._analyses.verdict import GRADES
from paleoflow._store.runs import summary_of
from real_cores import CHANGING, HALF, MEASURED, SETS, Curves, by_infer, quickly
from real_scores import (
    REFERENCE,
    best_classical,
    change,
    geometric,
    headline,
    intervals,
    level,
    moves,
    of_changes,
    ratios,
)

SOURCES = (*STACK, "paleo_core/history", f"{PRODUCT}/_tasks/fossils.py")
SEA = ("traps_sst", "cores_alkenone", "lgm_atlantic", "lgm_indopacific")
HISTORY = "paleo_core.history"
# Each constant that the sequences chose, with a lower and a higher value.
OF_THE_CURVE = {
    "Pull towards equal weights": ("paleo_core.stack.blend", "_EVENNESS", 0.2, 0.8),
    "Blocks of like assemblages": ("paleo_core.folds", "_BLOCKS", 10, 40),
    "Shares of noise": (f"{HISTORY}.smoothing", "_NOISE_SHARES", (0.1, 0.4), (0.4, 1.0)),
    "Chance of a change": (f"{HISTORY}.smoothing", "_CHANGE", 0.01, 0.04),
    "Neighbours that pool a variance": (f"{HISTORY}.smoothing", "_POOLED", 1.0, 4.0),
    "Reach of a slow change": (f"{HISTORY}.smoothing", "_SLOW", 3.0, 12.0),
}
OF_THE_SHARING = {
    "Reach of like assemblages": (f"{HISTORY}.sharing", "_NEAR", 0.3, 1.2),
    "Share of the drift": (f"{HISTORY}.sharing", "_DRIFT", 0.1, 0.4),
    "Reach of the drift": (f"{HISTORY}.sharing", "_DRIFT_REACH", 0.125, 0.5),
}


def _shown(scores):
    return [
        "" if name not in scores else f"{scores[name]:.1%}" if name == "Coverage" else f"{scores[name]:.2f}"
        for name in ("Level", "Change", "Agreement", "Signal", "Coverage", "Interval score")
    ]


def _overall(tables):
    best = [best_classical(tables, level), best_classical({name: tables[name] for name in CHANGING}, change)]
    columns = {"**The default**": "mean", "Each sample alone": "own_mean"}
    columns |= {name: name for name in (*best, REFERENCE, "MAT 5 weighted, sqrt")}
    header = ["Method", "Level", "Change", "Agreement", "Signal", "Coverage", "Interval score"]
    return table(header, [[label, *_shown(headline(tables, column))] for label, column in columns.items()])


def _by_set(tables, quoted):
    levels, changes = ratios(tables, level, "mean"), ratios({name: tables[name] for name in CHANGING}, change, "mean")
    rows = [
        [
            name,
            "measured" if name in MEASURED else "a proxy",
            f"{level(one, 'mean'):.3g}",
            f"{quoted[name]:.3g}",
            f"{levels[name]:.2f}",
            f"{changes[name]:.2f}" if name in changes else "",
            f"{intervals(one)[0]:.0%}",
            f"{intervals(one)[1]:.1f}",
        ]
        for name, one in tables.items()
    ]
    return table(["Set", "Truth", "Error", "Quoted error", "Level", "Change", "Coverage", "Interval score"], rows)


def _of_changes(curves):
    found, kinds = {name: of_changes(curves[name]) for name in CHANGING}, ("Periods", "Differences", "Anomalies")
    found["Mean"] = sum(found.values()) / len(CHANGING)
    cells = {name: [one.loc[kind] for kind in kinds] for name, one in found.items()}
    rows = [[name, *(f"{one['coverage']:.0%}, {one['width']:.2f}" for one in row)] for name, row in cells.items()]
    return table(["Set", *kinds], rows)


def _whole(samples):
    return samples[~samples["core"].str.endswith(HALF)]


def _guards(with_halves, grades):
    moved = np.array([one for whole in with_halves.values() for one in moves(whole)])
    sea = _whole(pd.concat(with_halves[name] for name in SEA))
    rows = [
        [
            "Sea temperatures with a limit under −2.5 or over 36 °C",
            f"{((sea['lower'] < -2.5) | (sea['upper'] > 36)).sum()} of {len(sea)}",
        ],
        [
            f"The youngest quarter's mean move, at the median and the worst of {len(moved)} cores",
            f"{np.median(moved[:, 0]):.2f} and {moved[:, 0].max():.2f} sd",
        ],
        ["The largest move of any one of those samples", f"{moved[:, 1].max():.2f} sd"],
    ]
    names = dict.fromkeys(name for name, _ in grades)
    counts = [[name, *(grades[name, grade] for grade in GRADES)] for name in names]
    return {"guards": table(["Check", "Result"], rows), "verdicts": table(["Verdict", *GRADES], counts)}


@measurement(*SOURCES, f"{PRODUCT}/_analyses/core")
def default(bench):
    curves, with_halves, quoted, grades = {}, {}, {}, Counter()
    for name in SETS:
        (with_halves[name], draws), run = by_infer(bench, name)
        curves[name] = Curves(whole := _whole(with_halves[name]), draws)
        known = [run[core] for core in whole.dropna(subset="truth")["core"].unique()]
        skills = [one["skill"] for core in known for one in summary_of(core)["variables"].values()]
        quoted[name] = np.sqrt(np.mean([one["rmsep"] ** 2 for one in skills]))
        grades.update((one.name, one.grade) for core in whole["core"].unique() for one in verdicts_of(run[core]))
    tables = {name: one.table for name, one in curves.items()}
    found = {"overall": _overall(tables), "sets": _by_set(tables, quoted), "changes": _of_changes(curves)}
    return found | _guards(with_halves, grades)


def _curve_scores(curves):
    """A score for each set, which weighs its level, its change and its intervals alike. Lower is better."""
    tables = {name: one.table for name, one in curves.items()}
    levels, changes = ratios(tables, level, "mean"), ratios({name: tables[name] for name in CHANGING}, change, "mean")
    each = {name: geometric([levels[name], changes.get(name, 1), intervals(one)[1]]) for name, one in tables.items()}
    return each, _shown(headline(tables, "mean"))


def _sharing_scores(curves):
    found = {name: of_changes(one) for name, one in curves.items()}
    mean = sum(found.values()) / len(found)
    cells = [f"{mean.loc[kind, 'coverage']:.0%}, {mean.loc[kind, 'score']:.2f}" for kind in mean.index]
    return {name: geometric(one["score"]) for name, one in found.items()}, cells


def _varied(bench, constants, names, score):
    """Rows for each other value; and the score of the values that the other sets choose, over that of today's."""
    tried = {"As it is": []} | {
        f"{label}: {value}": [(module, name, value)]
        for label, (module, name, *values) in constants.items()
        for value in values
    }
    found = {label: score(quickly(bench, names, changes)) for label, changes in tried.items()}
    logs = np.log(pd.DataFrame({label: each for label, (each, _) in found.items()}))
    chosen = [logs.loc[name, logs.drop(name).mean().idxmin()] for name in logs.index]
    return [[label, *cells] for label, (_, cells) in found.items()], np.exp(np.mean(chosen) - logs["As it is"].mean())


@measurement(*SOURCES)
def constants(bench):
    curve, of_curve = _varied(bench, OF_THE_CURVE, SETS, _curve_scores)
    sharing, of_sharing = _varied(bench, OF_THE_SHARING, CHANGING, _sharing_scores)
    return {
        "curve": table(["Constant", "Level", "Change", "Agreement", "Signal", "Coverage", "Interval score"], curve),
        "sharing": table(["Constant", "Anomalies", "Differences", "Periods"], sharing),
        "left out": table(
            ["Constants", "Score of the set that was left out, over today's"],
            [["Of the curve", f"{of_curve:.3f}"], ["Of how errors are shared", f"{of_sharing:.3f}"]],
        ),
    }


if __name__ == "__main__":
    measure(globals())
