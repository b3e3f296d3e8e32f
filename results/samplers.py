"""The samplers' speed, against NUTS, the paper's engine and refits. Needs the `benchmark` extra."""

import importlib
import math
import os
import resource
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numba
import numpy as np
from arviz_stats.base import array_stats

import paleoflow
from common import BUMPS, measure, measurement, seconds_of, summary, table
from paleo_core.bumps.layout import lay_out, pad
from paleo_core.bumps.sites import allocate_responses, log_likelihood, part_auxiliary
from paleo_core.model import Sweeps
from paleoflow._engine.checkpoints import load, save
from paleoflow._engine.cluster import connect
from paleoflow._engine.graph import Timings, run_plans
from paleoflow._methods.chains import checked_climates
from paleoflow._store.runs import restore_fit
from paleoflow._study.options import Execution
from paleoflow._tasks.fits import fit_tasks
from paleoflow._tasks.job import ANCHOR, Fit, Job

REFITS_TIMED = 6
KERNELS = {
    "bumps.sampler": ["run_sweeps"],
    "bumps.model": ["score_draws", "fill_responses"],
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
    chains = [predictor.sampler.advance(predictor.sampler.start(sites, rng), sites, sweeps, rng)[1] for _ in range(2)]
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
    auxiliary = fit.predictor.sampler.start(fit.sites, np.random.default_rng(0))["auxiliary"][layout.order]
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
    """Of a default run with another seed: the share of processor time in kernels, and the peak GB."""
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
    bench.run("pollen7832", seed=1, overwrite=True)
    return sum(spent) / (time.process_time() - processor), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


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
        run_plans(client, [(first_refits(job), timings)], work)
    return timings.summary()["seconds"]["refits"] * len(fit.sites.counts) / REFITS_TIMED


@measurement(*BUMPS, "paleo_core/numerics", "paleo_core/published")
def speed(bench):
    rows = []
    for name in ("chironomid62", "chironomid378"):
        ours, theirs, compiling, gap = in_new_process(against_nuts, bench.run(name, model="unimodal"))
        rows.append([name, f"{ours:.0f}", f"{theirs:.3g}", f"{ours / theirs:.3g}", f"{compiling:.0f}", f"{gap:.2f}"])
    fast, paper = bench.run("chironomid62"), bench.run("chironomid62", engine="paper")
    config = {"sampler": {"warmup": 100, "thin": 1, "importance_draws": 1000}}
    one, two = (
        summary(bench.run("chironomid378", workers=count, config=config))["seconds"]["sites"] for count in (1, 2)
    )
    gains = {
        "The chains of `zim` on chironomid62, against the paper engine's": anchor_rate(fast) / anchor_rate(paper),
        "Its whole validation, against the paper engine's": seconds_of(paper) / seconds_of(fast),
        f"IRMCMC against `--folds each`, chironomid378 (**projected** from {REFITS_TIMED} of 378 refits)": (
            each_projected(bench) / seconds_of(bench.run("chironomid378"))
        ),
        "Two cores against one, chironomid378 with 1000 draws a site": one / two,
        "The vectorised likelihood against a scalar one, pollen7832": vector_gain(bench.run("pollen7832")),
    }
    share, gigabytes = in_new_process(profiled_pollen, bench)
    return {
        "nuts": table(["Set", "paleoflow", "NUTS", "Ratio", "NUTS's compiling, s", "Means differ by, sd"], rows),
        "gains": table(["Comparison", "Times as fast"], [[name, f"{gain:.3g}"] for name, gain in gains.items()]),
        "pollen": table(["Processor time in kernels", "Peak memory"], [[f"{share:.1%}", f"{gigabytes:.2f} GB"]]),
    }


if __name__ == "__main__":
    measure(globals())
