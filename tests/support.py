"""Helpers that several test files share."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from common import command
from paleo_core.bumps.atoms import Prior
from paleo_core.counts import simulate_counts
from paleoflow import PaleoflowError, PaleoflowWarning
from paleoflow._analyses.showing import analyses_of, details_of, lines_of
from paleoflow._inputs.training_set import read_training_set
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.simulation import Simulation
from paleoflow._names.taxa import Taxa
from paleoflow._study.options import Study, parse_options
from paleoflow._study.settings import Settings
from paleoflow._tables.files import Files
from paleoflow._verbs.modern import method_settings
from paleoflow._verbs.read_cores import CoreReader

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PALEOFLOW_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real data sets are absent: set PALEOFLOW_DATA")
# Every seed in the suite follows this one. A statistical test must pass whatever it is.
SEED = int(os.environ.get("PALEOFLOW_TEST_SEED", "0"))
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


def seeded(number=0):
    return np.random.default_rng(number + 1000 * SEED)


def small_prior(dims=1, components=3, height_sd=0.0, zero_inflated=True):
    """Narrow bumps, so that a few sites say a good deal about them."""
    shape, scale = (6.0, 5.0) if dims == 1 else (4.1, 2.5)
    return Prior(components, 1.5, (0.2,) * dims, shape, scale, 0.5, height_sd, zero_inflated)


def joint_distribution_score(independent, chains):
    """The largest |z| by which short chains (chain, step, feature) leave the law of `independent` (draw, feature).

    Each chain starts from an exact draw of that law, so a right sampler keeps it at every step however slowly it
    mixes, and the chains' means are independent. They are compared with the independent draws, which is sharpest for
    features that mix fast, and with their own starts, which is sharpest for slow ones. Features become ranks, so the
    means have no heavy tails. With at most 44 scores, a right sampler passes 4 about once in 300 runs.
    """
    independent, chains = np.asarray(independent, float), np.asarray(chains, float)
    ranks = stats.rankdata(np.vstack([independent, *chains]).round(9), axis=0)
    reference, chains = ranks[: len(independent)], ranks[len(independent) :].reshape(chains.shape)
    means = chains[:, 1:].mean(axis=1)
    drifts = means - chains[:, 0]
    differences = np.r_[means.mean(axis=0) - reference.mean(axis=0), drifts.mean(axis=0)]
    variances = np.r_[stats.sem(means) ** 2 + stats.sem(reference) ** 2, stats.sem(drifts) ** 2]
    return np.abs(differences[variances > 0] / np.sqrt(variances[variances > 0])).max()


def atom_features(atoms, dims):
    """What a joint-distribution test follows of atoms (taxon, atom, column)."""
    distinct = np.mean([len(np.unique(taxon[:, 0])) for taxon in atoms])
    spread = atoms[..., :dims].std(axis=1).mean()
    return [*atoms.mean(axis=(0, 1)), *(atoms**2).mean(axis=(0, 1)), distinct, spread]


QUICK = {"seed": SEED, "sampler": {"chains": 2, "warmup": 150, "draws": 150, "thin": 2, "site_draws": 500}}


def training_tables(sites, taxa, dims=1, seed=0):
    """Simulated counts and climates (T, and P for two variables), and the simulation that made them."""
    rng = seeded(seed)
    simulation = Simulation(taxa, dims, rng, concentration=1.0, tolerance_scale=20.0 if dims == 1 else 5.1)
    climate = rng.standard_normal((sites, dims)) * (1.7 if dims == 1 else 1.0)
    counts = simulation.count(climate, 150, "site")
    in_units = pd.DataFrame(
        (climate * [1.0, 200.0][:dims] + [10.0, 900.0][:dims]).round(3), counts.index, ["T", "P"][:dims]
    )
    return counts, in_units, simulation


def clear_tables(sites, dims=1):
    """Simulated taxa that replace one another sharply, so that any sound method finds the climate."""
    rng = seeded()
    climate, optima = rng.uniform(-2, 2, (sites, dims)), rng.uniform(-2.5, 2.5, (14, dims))
    response = 5 * np.exp(-((climate[:, None] - optima) ** 2).sum(axis=-1) / 3)
    names = pd.Index([f"site {i}" for i in range(sites)], name="site")
    counts = pd.DataFrame(simulate_counts(response, np.full(sites, 150.0), False, rng), names).add_prefix("taxon ")
    return counts, pd.DataFrame(climate, names, ["T", "P"][:dims])


def run_cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=300, **options)


def warned(inspected):
    """The texts of the warnings among the notices of `inspect`."""
    return [one["text"] for one in inspected.attrs["notices"] if one["severity"] == "warning"]


def matched(source, taxa, synonyms=None):
    """A core, against training taxa of these names and no others."""
    counts = np.ones((3, len(taxa)))
    reader = CoreReader(Study(cores=[source], synonyms=synonyms, exact_names=True), Settings(), Files())
    reader.read(named := Taxa.of(taxa, counts), "sheet")
    decided = reader.sharing_enough(reader.decide(named)[1], named)
    return next(iter(reader.finish(decided, named, counts, ["T"], Abilities(), {}).values())).core


def training_set(taxa, climate, variable, **options):
    study = parse_options("validate", {"taxa": taxa, "climate": climate, "variable": variable} | options)
    return read_training_set(study, method_settings(study, None))


def texts(notices):
    return [one.text for one in notices]


def said(summary, severity=None):
    """The texts of a summary's notices."""
    return [one["text"] for one in summary["notices"] if severity in (None, one["severity"])]


def codes_in(summary):
    return [one["code"] for one in summary["notices"]]


def with_summary(kind, summary):
    """A run that has only its summary, which is enough for most words."""
    return xr.DataTree(xr.Dataset(attrs={"kind": kind, "summary": json.dumps(summary)}))


def checks(kind, summary):
    """Each question that the run's own analyses ask, with its answers."""
    own = [check for one in analyses_of(with_summary(kind, summary)) for check in one.checks]
    return {check.question: answers for check in own if (answers := check.answers(summary))}


def findings(kind, summary):
    """The headline of a run that is no core, and the details of any."""
    run = with_summary(kind, summary)
    return ([] if kind == "reconstruction" else lines_of(run)) + details_of(run)


def _is_as_expected(notice, expected):
    """`expected` is a code, and after a colon any names, places or values that the text must give, parted by '; '."""
    code, _, facts = expected.partition(": ")
    return notice.code == code and all(fact in notice.text for fact in facts.split("; "))


@contextmanager
def refused(expected):
    with pytest.raises(PaleoflowError) as refusal:
        yield refusal
    assert _is_as_expected(refusal.value.notice, expected), refusal.value.notice


@contextmanager
def noticed(expected):
    with pytest.warns(PaleoflowWarning) as caught:
        yield caught
    notices = [one.message.notice for one in caught if isinstance(one.message, PaleoflowWarning)]
    assert any(_is_as_expected(one, expected) for one in notices), notices
