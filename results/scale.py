"""Time and memory on simulated sets of pollen7832's shape and ten times its sites."""

import numpy as np
import pandas as pd

from common import Bench, met, summary, table, timed_command, write_page
from paleoflow._training.simulation import Simulation

SITES, WORKERS = 7832, 100
# Shorter chains than the default at both sizes, which keeps the larger run short.
CONFIG = "[sampler]\nwarmup = 100\ndraws = 50\nthin = 2\nimportance_draws = 60\n"


def run(bench, sites):
    rng, folder = np.random.default_rng(0), bench.work / f"scale-{sites}"
    folder.mkdir(exist_ok=True)
    simulation = Simulation(14, 2, rng)
    climate = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], sites)
    taxa = simulation.count(climate, 400, "site")
    taxa.to_csv(folder / "taxa.csv")
    pd.DataFrame(climate.round(4), taxa.index, ["A", "B"]).to_csv(folder / "climate.csv")
    (folder / "config.toml").write_text(CONFIG)
    options = ["--variable", "A", "--variable", "B", "--config", "config.toml", "--out", "run", "--overwrite"]
    seconds, gigabytes = timed_command("validate", "taxa.csv", "climate.csv", *options, cwd=folder)
    stored = sum(path.stat().st_size for path in (folder / "run").rglob("*")) / 1e9
    return seconds, gigabytes, stored, summary(folder / "run")


def main():
    bench = Bench(__doc__, needs_data=False)
    run(bench, 100)  # compiles
    small, large = run(bench, SITES), run(bench, 10 * SITES)
    stages = [stage for stage in large[3]["seconds"] if stage not in ("total", "compile")]
    rows = [[stage, *(f"{own[3]['seconds'].get(stage, 0):.1f}" for own in (small, large))] for stage in stages]
    rows.append(["sites refitted", *(own[3]["diagnostics"]["refitted_sites"] for own in (small, large))])
    labels = ["whole command, s", "peak memory, GB", "run folder, GB"]
    rows += [[label, f"{small[j]:.3g}", f"{large[j]:.3g}"] for j, label in enumerate(labels)]
    wall, processor = large[3]["seconds"], large[3]["task_cpu_seconds"]
    chains = processor["anchor"] / 4 + processor.get("refits", 0) / max(2 * large[3]["diagnostics"]["refits"], 1)
    spread = (processor["sites"] + processor["statistics"]) / WORKERS
    serial = large[0] - sum(wall.get(stage, 0) for stage in ("anchor", "sites", "refits", "statistics"))
    write_page(
        "scale",
        "Scale",
        "Simulated sets of 14 taxa and two variables, in one process. Both use these settings, with chains shorter "
        "than "
        f"the default:\n\n```toml\n{CONFIG}```",
        table(["Seconds by stage", f"{SITES} sites", f"{10 * SITES} sites"], rows),
        f"Time grows by **{large[0] / small[0]:.1f}** times (target 12, {met(large[0] / small[0] <= 12)}). "
        f"Peak memory is {large[1]:.2f} GB (target 4, {met(large[1] <= 4)}).",
        f"**A projection, not a measurement:** on {WORKERS} one-core workers the larger run would take about "
        f"{chains + spread + serial:.0f} s. "
        f"That is {chains:.0f} s for one anchor chain and one refit chain, {spread:.0f} s for the sites and "
        "statistics shared evenly, "
        f"and {serial:.0f} s in the driver. It assumes a file system that keeps up.",
    )


if __name__ == "__main__":
    main()
