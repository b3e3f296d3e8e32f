"""What five folds of a wide table cost, beside the first release. Run it in a git clone."""

from common import Bench, met, summary, table, write_page
from convergence import MODELS, compile_kernels, crps_change, five_folds, rmsep_change

WIDE = ("diatom349", "pollen636")


def main():
    bench, rows = Bench(__doc__), []
    compile_kernels(bench)
    compile_kernels(bench, **bench.released())
    for name in WIDE:
        for model in MODELS:
            (new, ours), (old, theirs) = (five_folds(bench, name, model, released) for released in (False, True))
            change, lower = rmsep_change(new, old)
            speed = [f"{theirs:.0f}", f"{ours:.0f}", f"{theirs / ours:.2f}", met(theirs >= 3 * ours)]
            rhat = f"{summary(old)['diagnostics']['rhat_max']:.2f}"
            rows.append([name, f"`{model}`", rhat, *speed, change, crps_change(new, old), met(lower <= 0)])
            print(rows[-1], flush=True)
    header = ["Set", "Model", "Its R-hat", "Its seconds", "Seconds now", "Gain", "≥ 3", "RMSEP", "CRPS", "No worse"]
    write_page(
        "wide_tables",
        "Wide tables, against the first release",
        "Each set's five given folds with default settings, now and under commit 8f9feb4, once each. Seconds are for "
        "the whole command, less compiling. Skill is the change from that commit, so less is better. It counts as no "
        "worse where the 95% interval of the change in RMSEP, from resampling the sites, reaches 0.",
        table(header, rows),
    )


if __name__ == "__main__":
    main()
