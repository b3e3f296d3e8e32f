"""The paper's results on the nearest data, its engines against refits, and the skill of the Bayesian models."""

import numpy as np
import pandas as pd

import paleoflow
from common import (
    BUMPS,
    JUDGING,
    LATENT,
    VARIABLES,
    distances,
    held_out,
    measure,
    measurement,
    seconds_of,
    summary,
    table,
    timed_command,
)

SUBSET, LATTICE = 200, "paleo_core/lattice"
FIVE = ("unimodal", "dm", "zim", "haslett", "nested")
PUBLISHED = {("July", "unimodal"): "43%", ("July", "dm"): "83%", ("July", "zim"): "97%"}
PUBLISHED |= {("GDD5", "zim"): "94.60%", ("MTCO", "zim"): "94.19%"}
SETS = ("chironomid62", "chironomid378", "diatom167", "foram61", "saltmarsh175")


def passes(found):
    return all(found["adequacy"][name]["adequate"] for name in ("T1", "T2"))


def row(name, found, variable, published):
    tests = [
        f"{test['observed']:.0f} ({test['lower']:.0f} to {test['upper']:.0f})"
        for test in map(found["adequacy"].get, ("T1", "T2"))
    ]
    scores, rhat = found["variables"][variable], found["diagnostics"]["rhat_max"]
    skill = [f"{scores['coverage']:.1%}", *(f"{scores[key]:.4g}" for key in ("rmsep", "crps", "width"))]
    judged = ["yes" if passes(found) else "no", f"{rhat:.2f}" if rhat else ""]
    return [name, f"`{found['model']}`", published, *skill, *tests, *judged]


def pollen_by_the_paper_engine(bench):
    """Hours for all sites, from evenly spaced ones: each sweep and each site costs the same however many there are."""
    taxa, climate = (pd.read_csv(path, index_col=0) for path in bench.tables("pollen7832"))
    some, out = taxa.iloc[:: len(taxa) // SUBSET][:SUBSET], bench.work / "pollen-subset-paper"
    paleoflow.validate(some, climate, variable=VARIABLES["pollen7832"], engine="paper", config="paper-pollen", out=out)
    seconds = summary(out)["seconds"]
    measured = seconds["anchor"] + seconds["sites"] + seconds["statistics"]
    return measured, measured * len(taxa) / SUBSET / 3600


@measurement(*BUMPS, LATTICE)
def adequacy(bench):
    def validated(name, model):
        timed = bench.work / f"timed-{model}"
        if name == "pollen7832" and timed.exists():
            return summary(timed)
        return summary(bench.run(name, **({} if model == "zim" else {"model": model})))

    midges, pollens = ({model: validated(name, model) for model in FIVE} for name in ("chironomid62", "pollen7832"))
    rows = [row("chironomid62", midges[model], "July", PUBLISHED.get(("July", model), "")) for model in FIVE]
    rows += [
        row(f"pollen7832 {name}", pollens[model], name, PUBLISHED.get((name, model), ""))
        for name in VARIABLES["pollen7832"]
        for model in FIVE
    ]
    pollen, (theirs, own) = pollens["zim"], (pollens[model]["variables"].values() for model in ("haslett", "zim"))
    first, second = map(pollens["haslett"]["adequacy"].get, ("T1", "T2"))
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
        "`haslett` covers about 95% of pollen sites (within 2 points), or more": all(
            scores["coverage"] >= 0.93 for scores in theirs
        ),
        "`haslett` fails the adequacy test on pollen": not passes(pollens["haslett"]),
        "It is too wide by T1, which lies under its reference": first["observed"] < first["lower"],
        "It is too wide by T2, which lies over its reference": second["observed"] > second["upper"],
        "`zim` has narrower regions than `haslett` on pollen": all(
            one["width"] < other["width"] for one, other in zip(own, theirs, strict=True)
        ),
        "`zim` predicts pollen better than `haslett` (CRPS)": all(
            one["crps"] < other["crps"] for one, other in zip(own, theirs, strict=True)
        ),
    }
    header = ["Data", "Model", "Coverage in the paper", "Coverage here", "RMSEP", "CRPS", "Width"]
    header += ["T1", "T2", "Adequate", "R-hat"]
    verdicts = [[claim, "holds" if holds else "**does not hold**"] for claim, holds in claims.items()]
    return {"tests": table(header, rows), "claims": table(["Claim of the paper", "On these data"], verdicts)}


@measurement(*BUMPS, "paleo_core/published")
def engines(bench):
    runs = {
        "refits (`--folds each`)": bench.run("chironomid62", folds="each"),
        "fast engine": bench.run("chironomid62"),
    }
    runs["paper engine"] = bench.run("chironomid62", engine="paper")
    refits, rows = next(iter(runs.values())), []
    truth = summary(refits)["variables"]["July"]["rmsep"]
    for name, run in runs.items():
        found = summary(run)
        scores, checks = found["variables"]["July"], found["diagnostics"]
        variation = "" if run == refits else f"{np.median(distances(held_out(run), held_out(refits))):.3f}"
        change = "" if run == refits else f"{scores['rmsep'] / truth - 1:+.1%}"
        figures = [f"{checks['effective_draws_median']:.1f}", f"{checks['rhat_max']:.3f}", f"{seconds_of(run):.0f}"]
        rows.append([name, f"{scores['rmsep']:.3f}", change, f"{scores['coverage']:.1%}", variation, *figures])
    measured, hours = pollen_by_the_paper_engine(bench)
    header = ["Method", "RMSEP", "Against refits", "Coverage", "Median total variation from refits"]
    return {
        "refits": table([*header, "Median effective draws", "R-hat", "Seconds"], rows),
        "pollen": table(
            [f"Seconds for {SUBSET} sites", "Projected hours for 7832"], [[f"{measured:.0f}", f"{hours:.1f}"]]
        ),
    }


@measurement(*JUDGING, LATTICE)
def lattices(bench):
    rows = []
    for model in ("haslett", "nested"):
        shifts = []
        for name in ("chironomid62", "foram61"):
            paths = (bench.run(name, model=model, **more) for more in ({}, {"folds": "each"}))
            run, refits = (pd.read_csv(path / "sites.csv") for path in paths)
            shifts.append(f"{float((abs(run['mean'] - refits['mean']) / refits['sd'])[~run['refitted']].mean()):.3f}")
        out, variables = bench.work / f"timed-{model}", ["--variable", "GDD5", "--variable", "MTCO", "--total", 400]
        seconds, peak = timed_command(
            "validate", *bench.tables("pollen7832"), *variables, "--model", model, "--out", out
        )
        refitted = summary(out)["diagnostics"]["refitted_sites"]
        rows.append([f"`{model}`", *shifts, f"{seconds:.0f}", f"{peak:.1f}", refitted])
    header = ["Model", "Shift, chironomid62", "Shift, foram61", "Seconds for pollen7832", "GB", "Its sites refitted"]
    return {"refits": table(header, rows)}


def coverage_rows(name, found):
    for variable, scores in found["variables"].items():
        figures = [f"{scores['coverage']:.1%}", f"{found['tau']:.2f}", f"{scores['calibrated']['coverage']:.1%}"]
        yield [f"{name} {variable}", f"`{found['model']}`", *figures]


def against_classical(name, run):
    """A row of the table, and the ratios of RMSEP and CRPS to the best classical method's."""
    scores = pd.read_csv(run / "comparison.csv").set_index("method")
    ours, classical = scores.loc["latent"], scores[scores["classical"]]
    ratios = [ours[measure] / classical[measure].min() for measure in ("rmsep", "crps")]
    interval = f"{ours['rmsep_difference_lower']:+.2g} to {ours['rmsep_difference_upper']:+.2g}"
    best = f"{classical['rmsep'].min():.4g} ({classical['rmsep'].idxmin()})"
    return [name, f"{ours['rmsep']:.4g}", best, interval, *(f"{ratio:.3f}" for ratio in ratios)], ratios


@measurement(*BUMPS, LATENT, "paleo_core/classical.py")
def skill(bench):
    compared = {name: bench.run(name, "compare", model="latent", folds="fold") for name in SETS}
    rows, ratios = zip(*(against_classical(name, run) for name, run in compared.items()), strict=True)
    rows = [*rows, ["Geometric mean", "", "", "", *(f"{mean:.3f}" for mean in np.exp(np.log(ratios).mean(axis=0)))]]
    for variable in ("WinSST", "Salinity"):
        out = bench.work / f"compare-foram61-{variable}"
        paleoflow.compare(*bench.tables("foram61"), variable=variable, model="latent", folds="fold", out=out)
        rows.append(against_classical(f"**foram61 {variable}**", out)[0])
    coverage = [row for name in (*SETS, "pollen7832") for row in coverage_rows(name, summary(bench.run(name)))]
    coverage += [row for name, run in compared.items() for row in coverage_rows(name, summary(run / "latent"))]
    header = ["Set", "`latent` RMSEP", "Best classical", "Difference (95%)", "RMSEP ratio", "CRPS ratio"]
    return {"latent": table(header, rows), "coverage": table(["Set", "Model", "Raw", "τ", "Calibrated"], coverage)}


if __name__ == "__main__":
    measure(globals())
