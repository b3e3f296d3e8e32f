"""Reproduce the paper's results on the nearest data available, and compare the engines with refits."""

import numpy as np
import pandas as pd

import paleoflow
from common import VARIABLES, Bench, distances, held_out, met, seconds_of, summary, table, write_page

SUBSET = 200


def passes(found):
    return all(found["adequacy"][name]["adequate"] for name in ("T1", "T2"))


def row(name, found, variable, published):
    tests = [
        f"{test['observed']:.0f} ({test['lower']:.0f} to {test['upper']:.0f})"
        for test in map(found["adequacy"].get, ("T1", "T2"))
    ]
    scores = found["variables"][variable]
    adequate = "yes" if passes(found) else "no"
    return [
        name,
        f"`{found['model']}`",
        published,
        f"{scores['coverage']:.1%}",
        f"{scores['rmsep']:.4g}",
        *tests,
        adequate,
        f"{found['diagnostics']['rhat_max']:.2f}",
    ]


def pollen_by_the_paper_engine(bench):
    """Hours for all sites, from evenly spaced ones: each sweep and each site costs the same however many there are."""
    taxa, climate = (pd.read_csv(path, index_col=0) for path in bench.tables("pollen7832"))
    some, out = taxa.iloc[:: len(taxa) // SUBSET][:SUBSET], bench.work / "pollen-subset-paper"
    paleoflow.validate(some, climate, variable=VARIABLES["pollen7832"], engine="paper", config="paper-pollen", out=out)
    seconds = summary(out)["seconds"]
    measured = seconds["anchor"] + seconds["sites"] + seconds["statistics"]
    return measured, measured * len(taxa) / SUBSET / 3600


def main():
    bench = Bench(__doc__)
    midges = {
        model: summary(bench.run("chironomid62", **({} if model == "zim" else {"model": model})))
        for model in ("unimodal", "dm", "zim")
    }
    pollen = summary(bench.run("pollen7832"))
    rows = [
        row("chironomid62", midges[model], "July", published)
        for model, published in zip(midges, ("43%", "83%", "97%"), strict=True)
    ]
    rows += [
        row(f"pollen7832 {name}", pollen, name, published)
        for name, published in (("GDD5", "94.60%"), ("MTCO", "94.19%"))
    ]
    cover = {model: found["variables"]["July"]["coverage"] for model, found in midges.items()}
    claims = {
        "Coverage rises from `unimodal` to `dm` to `zim`": cover["unimodal"] < cover["dm"] < cover["zim"],
        "`unimodal` and `dm` fail the adequacy test on chironomids": not passes(midges["unimodal"])
        and not passes(midges["dm"]),
        "`zim` covers about 95% of chironomid sites or more (within two standard errors)": cover["zim"]
        > 0.95 - 2 * np.sqrt(0.0475 / 62),
        "`zim` passes the adequacy test on chironomids": passes(midges["zim"]),
        "`zim` covers about 95% of pollen sites (within 2 points)": all(
            abs(scores["coverage"] - 0.95) <= 0.02 for scores in pollen["variables"].values()
        ),
        "`zim` passes the adequacy test on pollen": passes(pollen),
    }
    runs = {
        "refits (`--folds each`)": bench.run("chironomid62", folds="each"),
        "fast engine": bench.run("chironomid62"),
    }
    runs["paper engine"] = bench.run("chironomid62", engine="paper")
    refits, engines = next(iter(runs.values())), []
    for name, run in runs.items():
        found = summary(run)
        scores, checks = found["variables"]["July"], found["diagnostics"]
        variation = "" if run == refits else f"{np.median(distances(held_out(run), held_out(refits))):.3f}"
        engines.append(
            [
                name,
                f"{scores['rmsep']:.3f}",
                f"{scores['coverage']:.1%}",
                variation,
                f"{checks['effective_draws_median']:.1f}",
                f"{checks['rhat_max']:.3f}",
                f"{seconds_of(run):.0f}",
            ]
        )
    truth, fast, paper = (summary(run)["variables"]["July"]["rmsep"] for run in runs.values())
    measured, hours = pollen_by_the_paper_engine(bench)
    write_page(
        "paper",
        "The paper's results, on other data",
        "**These are not the paper's data**, which are not available. chironomid62 has only the shape of its "
        "Lapland table "
        "(other lakes, and more zeros). pollen7832 is a close relative of its pollen table. Settings are the defaults.",
        "## Coverage and adequacy",
        "Leave-one-out, fast engine, raw 95% HPD regions. Each test gives the observed value and the reference's "
        "95% HPD interval.",
        table(
            ["Data", "Model", "Coverage in the paper", "Coverage here", "RMSEP", "T1", "T2", "Adequate", "R-hat"], rows
        ),
        table(
            ["Claim of the paper", "On these data"],
            [[claim, "holds" if holds else "**does not hold**"] for claim, holds in claims.items()],
        ),
        "The pollen chains settle in different mixtures; [two_seeds.md](two_seeds.md) measures how much that "
        "moves the densities.",
        "## The engines against refits",
        "`zim` on chironomid62. The paper engine runs at the paper's lengths. Seconds leave out compiling.",
        table(
            [
                "Method",
                "RMSEP",
                "Coverage",
                "Median total variation from refits",
                "Median effective draws",
                "R-hat",
                "Seconds",
            ],
            engines,
        ),
        "Refits predict a site as `reconstruct` does, while the fast engine's weights also let its counts inform the "
        "fit. "
        f"The fast engine's RMSEP differs from the refits' by {fast / truth - 1:+.1%} (target: within 3%, "
        f"{met(abs(fast / truth - 1) <= 0.03)}). The paper engine's differs by {paper / truth - 1:+.1%}: a negative "
        "figure is how far the published weights flatter the model.",
        f"On {SUBSET} evenly spaced pollen sites, the paper engine took {measured:.0f} s at the paper's lengths. "
        f"**Projected** in proportion to 7832 sites, that is {hours:.1f} hours.",
    )


if __name__ == "__main__":
    main()
