"""Calibrated coverage, and `latent` against the classical methods."""

import numpy as np
import pandas as pd

import paleoflow
from common import Bench, met, summary, table, write_page

SETS = ("chironomid62", "chironomid378", "diatom167", "foram61", "saltmarsh175")


def coverage_rows(name, found):
    limit = max(2 * np.sqrt(0.95 * 0.05 / found["n_sites"]), 0.02)
    return [
        [
            f"{name} {variable}",
            f"`{found['model']}`",
            f"{scores['coverage']:.1%}",
            f"{found['tau']:.2f}",
            f"{scores['calibrated']['coverage']:.1%}",
            f"±{100 * limit:.1f}",
            met(abs(scores["calibrated"]["coverage"] - 0.95) <= limit),
        ]
        for variable, scores in found["variables"].items()
    ]


def against_classical(name, run):
    """A row of the table, and the ratios of RMSEP and CRPS to the best classical method's."""
    scores = pd.read_csv(run / "comparison.csv").set_index("method")
    ours, classical = scores.loc["latent"], scores[scores["classical"]]
    ratios = [ours[measure] / classical[measure].min() for measure in ("rmsep", "crps")]
    interval = f"{ours['rmsep_difference_lower']:+.2g} to {ours['rmsep_difference_upper']:+.2g}"
    best = f"{classical['rmsep'].min():.4g} ({classical['rmsep'].idxmin()})"
    return [name, f"{ours['rmsep']:.4g}", best, interval, *(f"{ratio:.3f}" for ratio in ratios)], ratios


def main():
    bench = Bench(__doc__)
    compared = {name: bench.run(name, "compare", model="latent", folds="fold") for name in SETS}
    rows, ratios = zip(*(against_classical(name, run) for name, run in compared.items()), strict=True)
    rmsep, crps = np.exp(np.log(ratios).mean(axis=0))
    fresh = []
    for variable in ("WinSST", "Salinity"):
        out = bench.work / f"compare-foram61-{variable}"
        paleoflow.compare(*bench.tables("foram61"), variable=variable, model="latent", folds="fold", out=out)
        fresh.append(against_classical(f"foram61 {variable}", out)[0])
    coverage = [row for name in (*SETS, "pollen7832") for row in coverage_rows(name, summary(bench.run(name)))]
    coverage += [row for name, run in compared.items() for row in coverage_rows(name, summary(run / "latent"))]
    header = ["Set", "`latent` RMSEP", "Best classical", "Difference (95%)", "RMSEP ratio", "CRPS ratio"]
    write_page(
        "skill",
        "Skill and calibration of the Bayesian models",
        "## `latent` against the classical methods",
        "`paleoflow compare` on each set's five given folds, with default settings and calibrated densities. "
        "The best of 16 classical variants is chosen afterwards, for each set and measure, which favours them.",
        table(header, list(rows)),
        f"Geometric mean of the RMSEP ratios: **{rmsep:.3f}** (target 1.00, {met(rmsep <= 1)}). "
        f"Of the CRPS ratios: **{crps:.3f}** (target 0.95, {met(crps <= 0.95)}).",
        "The model's form and constants were chosen by these same five scores, which favours `latent`. "
        "These two variables played no part in that choice:",
        table(header, fresh),
        "## Coverage of the 95% regions",
        "`zim` is leave-one-out, and `latent` uses the given folds. Calibrated coverage is cross-fitted. Its target "
        "is 95% within two binomial standard errors, or 2 points if that is wider.",
        table(["Set", "Model", "Raw", "τ", "Calibrated", "Allowed", "Target"], coverage),
    )


if __name__ == "__main__":
    main()
