"""Whether default chains converge on real sets, and whether warm refits forget their held-out sites."""

from functools import partial

import numpy as np

from common import (
    LARGE_SETS,
    VARIABLES,
    Bench,
    distances,
    held_out,
    met,
    seconds_of,
    summary,
    table,
    timed_command,
    write_page,
)

MODELS = ("zim", "latent")
REFITTED_COLD = ("chironomid62", "pollen152", "saltmarsh175")


def five_folds(bench, name, model, released=False):
    """The folder and wall seconds of the whole command, with its kernels already compiled."""
    out = bench.work / f"folds-{name}-{model}{'-released' * released}"
    clock = out.with_suffix(".seconds")
    if not clock.exists():
        flags = ["--variable", *VARIABLES[name], "--model", model, "--folds", "fold", "--overwrite", "--out", out]
        options = bench.released() if released else {}
        clock.write_text(str(timed_command("validate", *bench.tables(name), *flags, **options)[0]))
    return out, float(clock.read_text())


def small_sets(bench):
    rows = []
    for name in (name for name in VARIABLES if name not in LARGE_SETS):
        for model in MODELS:
            run, seconds = five_folds(bench, name, model)
            found = summary(run)["diagnostics"]
            rhat, ess = found["rhat_max"], found["ess_min"]
            figures = [f"{rhat:.3f}", f"{ess:.0f}", found["thin"], f"{found['chain_disagreement_median']:.3f}"]
            rows.append([name, f"`{model}`", *figures, f"{seconds:.0f}", met(rhat <= 1.05 and ess >= 100)])
            print(rows[-1], flush=True)
    more = bench.run("diatom167", model="latent", folds="fold", config={"prior": {"gradients": 24}})
    found, default = summary(more)["diagnostics"], five_folds(bench, "diatom167", "latent")[0]
    return [
        "## Sets of under 2000 sites",
        "Each set's five given folds, with default settings. R-hat and the effective sample size (ESS) are the worst "
        "of the fit to all sites, [as every run judges them](../docs/chains.md). The target is an R-hat of at most "
        "1.05 with an ESS of at least 100. Chains differ by the total variation between one chain's density and all "
        "chains', at the median site. Seconds are for the whole command.",
        table(["Set", "Model", "R-hat", "ESS", "Last thinning", "Chains differ by", "Seconds", ""], rows),
        f"With the 24 gradients that its warning advises, `latent` on diatom167 has an R-hat of "
        f"{found['rhat_max']:.3f} "
        f"and an ESS of {found['ess_min']:.0f}, in {seconds_of(more):.0f} s. Its RMSEP changes by "
        f"{rmsep_change(more, default)[0]}.",
    ]


def rmsep_change(new, old):
    """The change of RMSEP, with its 95% interval from resampling the sites."""
    squares = np.array([(site["mean"] - site["observed"]).values[:, 0] ** 2 for site in map(held_out, (new, old))])
    means = squares[:, np.random.default_rng(0).integers(squares.shape[1], size=(2000, squares.shape[1]))].mean(axis=-1)
    lower, upper = np.quantile(np.sqrt(means[0] / means[1]) - 1, [0.025, 0.975])
    return f"{np.sqrt(squares[0].mean() / squares[1].mean()) - 1:+.1%} ({lower:+.1%} to {upper:+.1%})", lower


def crps_change(new, old):
    ours, theirs = (next(iter(summary(run)["variables"].values()))["calibrated"]["crps"] for run in (new, old))
    return f"{ours / theirs - 1:+.1%}"


def warm_refits(bench):
    rows = []
    for name in REFITTED_COLD:
        for model in MODELS:
            run = partial(bench.run, name, model=model, folds="fold", config={"sampler": {"refits": "cold"}})
            warm, cold, other = five_folds(bench, name, model)[0], run(), run(seed=1)
            apart = [f"{np.median(distances(held_out(one), held_out(cold))):.3f}" for one in (warm, other)]
            rows.append([name, f"`{model}`", rmsep_change(warm, cold)[0], crps_change(warm, cold), *apart])
            print(rows[-1], flush=True)
    return [
        "## Warm refits against cold ones",
        "A warm refit starts where the fit to all sites ended. If it remembered its held-out sites, its errors would "
        "be smaller than a cold one's. The last two columns are total variations at the median site.",
        table(["Set", "Model", "RMSEP", "CRPS", "Warm from cold", "Cold from cold, by another seed"], rows),
    ]


def compile_kernels(bench, **options):
    for model in MODELS:
        flags = ["--variable", "SumSST", "--model", model, "--folds", "2", "--overwrite"]
        timed_command("validate", *bench.tables("foram61"), *flags, "--out", bench.work / "timed", **options)


def main():
    bench = Bench(__doc__)
    compile_kernels(bench)
    write_page("convergence", "Convergence", *small_sets(bench), *warm_refits(bench))


if __name__ == "__main__":
    main()
