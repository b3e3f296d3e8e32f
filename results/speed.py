"""Every speed target, side by side. Needs the `benchmark` extra, and an otherwise idle machine."""

import importlib
import math
import os
import resource
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numba
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import paleoflow
from common import Bench, met, seconds_of, summary, table, timed_command, write_page
from paleo_core.bumps.layout import lay_out, pad
from paleo_core.bumps.sites import allocate_responses, log_likelihood, part_auxiliary
from paleo_core.model import Sweeps
from paleoflow._predictors.chains import checked_climates
from paleoflow._runtime.checkpoints import load, save
from paleoflow._runtime.cluster import Execution, connect
from paleoflow._runtime.graph import Timings, run_plan
from paleoflow._store.reading import restore_fit
from paleoflow._tasks.fits import fit_tasks
from paleoflow._tasks.job import ANCHOR, Fit, Job

REFITS_TIMED = 6
KERNELS = {
    "bumps.model": ["run_sweeps", "score_draws", "fill_responses"],
    "numerics.sums": ["_log_sum_rows", "_sum_columns"],
    "inference.grid": ["_interpolate"],
}


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def slow_end(response):
    return np.percentile(array_stats.ess(response, chain_axis=0, draw_axis=1), 5)


def against_nuts(run):
    """On one core, two chains each: both rates, NUTS's compile time, and how far the posterior means differ."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    import nuts

    tree = paleoflow.open_run(run)
    predictor, _, sites, _ = restore_fit(tree, 1)
    model, lengths, rng = predictor.generative, predictor.lengths, np.random.default_rng(0)
    points, sweeps = (
        checked_climates(sites.climate),
        Sweeps(0, lengths.warmup + lengths.draws * lengths.thin, lengths.warmup, lengths.thin),
    )
    predictor.prepare()
    start = time.perf_counter()
    chains = [model.advance(model.start(sites, rng), sites, sweeps, rng)[1] for _ in range(2)]
    seconds = time.perf_counter() - start
    ours = np.array([model.response(chain, points) for chain in chains])
    theirs, their_seconds, compiling = nuts.sample(sites, model.prior, points, 2)
    gap = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / theirs.std(axis=(0, 1))
    return slow_end(ours) / seconds, slow_end(theirs) / their_seconds, compiling, np.median(gap)


def anchor_rate(run):
    ess = paleoflow.open_run(run)["sample_stats"]["ess"].values[:-1]
    return np.percentile(ess, 5) / summary(run)["task_cpu_seconds"]["anchor"]


@numba.njit
def scalar_likelihood(response, auxiliary, counts):
    value, product = 0.0, 1.0
    for i in range(len(counts)):
        if counts[i] > 0:
            value += math.lgamma(response[i] + counts[i]) - math.lgamma(response[i]) - auxiliary[i] * response[i]
        else:
            product *= 0.5 + 0.5 * math.exp(-auxiliary[i] * response[i])
        if i % 512 == 0:
            value, product = value + math.log(product), 1.0
    return value + math.log(product)


@numba.njit
def vector_likelihood(layout, prior, k, response, auxiliary, rows):
    part_auxiliary(layout, k, auxiliary, rows)
    return log_likelihood(layout, prior, k, response, rows)


def vector_gain(run):
    """The anchor's likelihood of each taxon over all sites, against the same sum in scalar calls."""
    fit = restore_fit(paleoflow.open_run(run), 1)
    (model, draws), layout, seconds = fit.generative, lay_out(fit.sites, 1.0), np.zeros(2)
    auxiliary = model.start(fit.sites, np.random.default_rng(0))["auxiliary"][layout.order]
    responses, rows = model.response(draws, fit.sites.climate[layout.order])[0].T, allocate_responses(layout).rows
    for k, (response, counts) in enumerate(zip(responses, fit.sites.counts[layout.order].T, strict=True)):
        padded = pad(response, 1)
        padded[len(response) :] = 1  # a response is never zero, even at the padding
        calls = [
            (vector_likelihood, (layout, model.prior, k, padded, pad(auxiliary, 1), rows)),
            (scalar_likelihood, (response.copy(), auxiliary, counts.astype(float))),
        ]
        np.testing.assert_allclose(*(function(*arguments) for function, arguments in calls), rtol=1e-9)
        for side, (function, arguments) in enumerate(calls):
            start = time.perf_counter()
            for _ in range(200):
                function(*arguments)
            seconds[side] += time.perf_counter() - start
    return seconds[1] / seconds[0]


def profiled_pollen(bench):
    """A default run with another seed: its folder, share of processor time in kernels, and peak GB."""
    restore_fit(paleoflow.open_run(bench.run("pollen7832")), 1).predictor.prepare()
    spent = []

    def clocked(kernel):
        def call(*arguments):
            start = time.thread_time()
            result = kernel(*arguments)
            spent.append(time.thread_time() - start)
            return result

        return call

    for name, kernels in KERNELS.items():
        module = importlib.import_module(f"paleo_core.{name}")
        for kernel in kernels:
            setattr(module, kernel, clocked(getattr(module, kernel)))
    processor = time.process_time()
    run = bench.run("pollen7832", seed=1, overwrite=True)
    return run, sum(spent) / (time.process_time() - processor), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def first_refits(job):
    yield fit_tasks(job, ANCHOR)
    while longer := job.predictor.lengthened(load(job.diagnosis_path(ANCHOR))):
        job = replace(job, predictor=longer)
        yield fit_tasks(job, ANCHOR)
    yield [task for site in range(REFITS_TIMED) for task in fit_tasks(job, Fit(site + 1, (site,)))]


def each_projected(bench):
    """Seconds for `--folds each` on chironomid378, from the chains of its first few refits."""
    tree, work = paleoflow.open_run(bench.run("chironomid378")), bench.work / "refits"
    fit, timings = restore_fit(tree, 1), Timings()
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    save(work / "sites.npz", fit.sites._asdict())
    job = Job(work, fit.predictor, fit.units)
    with connect(Execution()) as client:
        run_plan(client, first_refits(job), work, timings)
    return timings.summary()["seconds"]["refits"] * len(fit.sites.counts) / REFITS_TIMED


def reading_seconds(bench):
    taxa, seconds = pd.read_csv(bench.tables("pollen7832")[0]), []
    for copies in (1, 10):
        path = bench.work / "reading.csv"
        pd.concat([taxa.assign(site=taxa["site"] + f"-{copy}") for copy in range(copies)]).to_csv(path, index=False)
        paleoflow.inspect(path)
        start = time.perf_counter()
        paleoflow.inspect(path)
        seconds.append(time.perf_counter() - start)
    return seconds


def whole_commands(bench):
    """Seconds on chironomid62: the first run, the median of five later ones, and the first release's median."""
    command = ["validate", *bench.tables("chironomid62"), "--variable", "July", "--overwrite", "--out"]
    with tempfile.TemporaryDirectory() as cache:
        sides = {"timed": {"env": os.environ | {"PALEOFLOW_CACHE": cache}}, "timed-released": bench.released()}
        first, *later = (
            [timed_command(*command, bench.work / out, **options)[0] for out, options in sides.items()]
            for _ in range(6)
        )
    return first[0], *np.median(later, axis=0)


def main():
    bench, rows, notes = Bench(__doc__), [], []

    def at_least(measure, value, target, unit="times"):
        rows.append([measure, f"{value:.3g} {unit}", f"≥ {target}", met(value >= target)])
        print(rows[-1], flush=True)

    def at_most(measure, value, target, unit="s"):
        rows.append([measure, f"{value:.3g} {unit}", f"≤ {target}", met(value <= target)])
        print(rows[-1], flush=True)

    for name, target in (("chironomid62", 8), ("chironomid378", 10.6)):
        ours, theirs, compiling, gap = in_new_process(against_nuts, bench.run(name, model="unimodal"))
        at_least(
            f"Anchor, `unimodal`, {name}: {ours:.3g} effective draws a second, against NUTS's {theirs:.3g}",
            ours / theirs,
            target,
        )
        notes.append(
            f"On {name}, NUTS also compiled for {compiling:.0f} s, and its posterior means of ξ differ from ours by "
            f"a median of {gap:.2f} sd."
        )
    fast, paper = bench.run("chironomid62"), bench.run("chironomid62", engine="paper")
    at_least(
        f"Anchor, `zim`, chironomid62: {anchor_rate(fast):.3g} effective draws a second, against the paper engine's "
        f"{anchor_rate(paper):.2g}",
        anchor_rate(fast) / anchor_rate(paper),
        50,
    )
    at_least(
        "Whole validation of chironomid62, against the paper engine (closeness to refits: [paper.md](paper.md))",
        seconds_of(paper) / seconds_of(fast),
        3,
    )
    at_least(
        f"IRMCMC against `--folds each`, chironomid378 (**projected** from {REFITS_TIMED} of 378 refits)",
        each_projected(bench) / seconds_of(bench.run("chironomid378")),
        50,
    )
    config = {"sampler": {"warmup": 100, "thin": 1, "importance_draws": 1000}}
    one, two = (
        summary(bench.run("chironomid378", workers=count, config=config))["seconds"]["sites"] for count in (1, 2)
    )
    at_least("Fan-out on two cores against one, chironomid378 with 1000 draws a site", one / two, 1.8)
    at_least("Vectorised likelihood against scalar, pollen7832", vector_gain(bench.run("pollen7832")), 3)
    second, share, gigabytes = in_new_process(profiled_pollen, bench)
    at_least("Share of a pollen7832 run's processor time in kernels", 100 * share, 85, "%")
    at_most("pollen7832, peak memory", gigabytes, 4, "GB")
    cold, warm, released = whole_commands(bench)
    at_most("chironomid62, the whole command with default settings (median of five)", warm, 10)
    at_most(f"The same, against {released:.1f} s at commit 8f9feb4, run in turn with it", warm / released, 0.7, "times")
    at_most("Compiling, on the first run", cold - warm, 60)
    at_most("`paleoflow --help`", np.median([timed_command("--help")[0] for _ in range(5)]), 0.5)
    small, large = reading_seconds(bench)
    at_most(f"Reading pollen7832 (ten times the rows take {large / small:.1f} times as long)", small, 1)
    runs = {"chironomid62": bench.work / "timed", "pollen7832": second}
    stages = {name: summary(run)["seconds"] for name, run in runs.items()}
    write_page(
        "speed",
        "Speed",
        "Times leave out compiling, unless they say otherwise. Anchors are compared by the 5th percentile, over ξ at "
        "five climates, of effective draws a second on one core, warm-up included.",
        table(["Measure", "Value", "Target", ""], rows),
        " ".join(notes),
        "## Seconds by stage",
        table(
            ["Set", *stages["pollen7832"]],
            [
                [name, *(f"{seconds.get(stage, 0):.1f}" for stage in stages["pollen7832"])]
                for name, seconds in stages.items()
            ],
        ),
    )


if __name__ == "__main__":
    main()
