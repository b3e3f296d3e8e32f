"""Richness and evenness, and the table of the samples."""

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.assemblages.diversity import common_count, hill_numbers, rarefied
from paleoflow._analyses.analysis import Analysis, Found, ResultTable
from paleoflow._analyses.core.zones import SAMPLES, span_of
from paleoflow._analyses.given import AnyCoreRun
from paleoflow._analyses.words import has_notice
from paleoflow._codes import Note
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION

_COLUMNS = ["depth", "age", "zone", "axis_1", "axis_2", "richness", "dca_1", "dca_2", "principal_curve"]
_COLUMNS += ["n0", "n1", "n2", "evenness", "count_sum"]


def _find(run: AnyCoreRun) -> Found:
    size, (present, common, very_common) = common_count(run.counted), hill_numbers(run.counted)
    found = {"richness": rarefied(run.counted, size), "n0": present, "n1": common, "n2": very_common}
    found |= {"evenness": very_common / common, "count_sum": run.counted.sum(axis=1)}
    samples = run.groups[SAMPLES].assign({name: ("sample", values) for name, values in found.items()})
    return Found({SAMPLES: samples}, {"rarefied_to": size})


def _table(run: xr.DataTree) -> pd.DataFrame:
    return run[SAMPLES].to_dataset().reset_coords().to_dataframe().reindex(columns=_COLUMNS).reset_index()


def _results(run: xr.DataTree) -> list[str]:
    richness, summary = run[SAMPLES]["richness"].values, summary_of(run)
    low, high = (
        f"{richness[at]:.1f} ({span_of(run['data'].to_dataset(), np.array([at]))})"
        for at in (np.nanargmin(richness), np.nanargmax(richness))
    )
    text = f"In a count of {summary['rarefied_to']}, the number of taxa runs from {low} to {high}."
    if has_notice(summary, Note.SUMS_ASSUMED):
        text += " That rests on an assumed count sum, since the table gives only shares."
    return [text] if np.nanmax(richness) - np.nanmin(richness) > 0.1 else []


ANALYSIS = Analysis(
    "diversity",
    RECONSTRUCTION,
    DESCRIPTION,
    find=_find,
    arrays={
        "richness": "taxa expected in a count of `rarefied_to`",
        "n0": "number of taxa",
        "n1": "Hill's N1: the exponential of Shannon's index",
        "evenness": "N2 over N1",
        "count_sum": "the number counted, of the taxa in the sum",
    },
    tables=[ResultTable("samples", "Each sample's zone, ordination scores and diversity.", _table)],
    results=_results,
    methods=lambda run, summary: (
        f"Richness was rarefied to a count of {summary['rarefied_to']} (Birks and Line 1992), and evenness is Hill's "
        "N2 over N1 (Hill 1973)."
    ),
)
