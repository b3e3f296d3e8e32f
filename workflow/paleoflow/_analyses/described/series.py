"""The series of a core that can be followed through time: its climates, its ordinations, its richness, its panels."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.history.trends import LEAST_SAMPLES
from paleo_core.model import Array, spread
from paleoflow._analyses.core.zones import SAMPLES
from paleoflow._analyses.given import AnyCore, AnyCoreRun
from paleoflow._analyses.words import place
from paleoflow._lexicon.words import untagged
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import Summary

OF_COUNTS = {"axis_1": "First principal component", "principal_curve": "Principal curve", "richness": "Richness"}
_MEMBERS = 500


class Series(NamedTuple):
    """From the top down."""

    values: Array
    errors: Array  # (sample, member): those that samples share
    times: Array  # (sample, member), or (sample, 1)


def is_a_sequence(inputs: AnyCore) -> bool:
    return inputs.sequence is not None and len(np.unique(inputs.sequence.times[:, 0])) >= LEAST_SAMPLES


def series_of(run: AnyCoreRun) -> dict[str, Series]:
    """The climates come first. Each has the samples that have a value, unless those are too few or all alike."""
    assert run.sequence is not None
    order, times, found = run.sequence.order, run.sequence.times, {}
    times = times[:, np.resize(spread(times.shape[1], _MEMBERS), _MEMBERS)] if times.shape[1] > 1 else times
    plain = {name: run.groups[SAMPLES][name].values for name in OF_COUNTS if name in run.groups[SAMPLES]}
    plain |= {name: run.core.own.measured[name].values for name in run.choices.panels}
    exact = {
        name: (values, np.zeros((len(values), _MEMBERS))) for name, values in plain.items() if name not in run.variables
    }
    for name, (values, errors) in (run.variables | exact).items():
        known = ~np.isnan(values[order])
        if (
            len(np.unique(times[known, 0])) >= LEAST_SAMPLES
            and np.ptp(values[rows := order[known]]) > 1e-9 * np.abs(values[rows]).max()
        ):
            found[name] = Series(values[rows], errors[rows, :_MEMBERS], times[known])
    return found


def is_a_climate(run: xr.DataTree, name: str) -> bool:
    return name in summary_of(run)["variables"]


def named(run: xr.DataTree, name: str) -> tuple[str, str]:
    """A series' name for a sentence, and its unit."""
    if is_a_climate(run, name):
        return name_and_unit(run, name)
    return OF_COUNTS.get(name, untagged(name)), "taxa" if name == "richness" else ""


def labelled(run: xr.DataTree, name: str) -> str:
    words, unit = named(run, name)
    return f"{words} ({unit})" if unit else words


def when(axis: Summary, *times: float) -> str:
    """One time, or a span. `axis` is the summary of the trends."""
    if axis["is_ad"]:
        return "AD " + " to ".join(dict.fromkeys(f"{round(1950 - one, axis['decimals']):g}" for one in times))
    span = " to ".join(dict.fromkeys(place(round(one, axis["decimals"]) + 0.0) for one in times))
    return f"{span} {axis['unit']}" if axis["unit"] else f"{axis['role']} {span}"


def axis_label(axis: Summary) -> str:
    if axis["is_ad"]:
        return "Year AD"
    return axis["role"].capitalize() + (f" ({axis['unit']})" if axis["unit"] else "")
