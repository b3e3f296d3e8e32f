"""Concentrations and influx, for a core whose samples were given markers."""

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.assemblages.concentrations import accumulation, per_marker, scaled
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, ResultTable, plot
from paleoflow._analyses.given import AnyCoreRun
from paleoflow._analyses.words import rounded
from paleoflow._drawing.style import GREEN, SMALL, Canvas, Drawn, Where, band, literal
from paleoflow._drawing.timeline import Timeline
from paleoflow._inputs.laboratory import PER_VOLUME
from paleoflow._inputs.sequence import in_years
from paleoflow._store.data import labels, sample_coordinates
from paleoflow._store.presentation import figure_choices
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION
from paleoflow._tables.ages import BP, IN_METRES, as_depths

_GROUP, _SUM, _ENDS = "concentrations", "(the sum)", ("", "_lower", "_upper")


def _centimetres_a_year(run: AnyCoreRun) -> tuple[Array, Array] | None:
    """It needs calendar ages, and depths in a known unit."""
    depths, ages = (run.core.positions.get(role) for role in ("depth", "age"))
    if not (run.sequence and run.sequence.unit == BP and ages and depths and depths.unit):
        return None
    if np.isnan(depths.values).any() or not np.ptp(depths.values):
        return None
    years = in_years(ages)[0][:, None] if run.core.age_draws is None else run.core.age_draws
    return accumulation(as_depths(depths.values) * IN_METRES[depths.unit] * 100, years)


def _find(run: AnyCoreRun) -> Found:
    dose = run.choices.dose
    assert dose is not None
    occurs = (own := run.core.own).counted.any(axis=0)
    ratios = per_marker(
        np.column_stack([run.counted.sum(axis=1), own.counted[:, occurs]]), np.array(dose.markers)[:, None]
    )
    found = {"concentration": (scaled(ratios, np.array(dose.added)[:, None], dose.log_sd), dose.unit)}
    if dose.unit == PER_VOLUME and (rates := _centimetres_a_year(run)):
        found["influx"] = scaled(found["concentration"][0], rates[0][:, None], rates[1][:, None]), "per cm² a year"
    arrays = {
        name + end: (("sample", "core_taxon"), values, {"units": unit})
        for name, (each, unit) in found.items()
        for end, values in zip(_ENDS, each, strict=True)
    }
    taxa = {"core_taxon": labels([_SUM, *np.array(list(own.matches), object)[occurs]])}
    return Found({_GROUP: xr.Dataset(arrays, sample_coordinates(run.core) | taxa)})


def _kinds(run: xr.DataTree) -> list[str]:
    return [name for name in ("concentration", "influx") if name in run[_GROUP] and run[_GROUP][name].notnull().any()]


def _table(run: xr.DataTree) -> pd.DataFrame:
    table = (
        run[_GROUP]
        .to_dataset()
        .to_dataframe(["core_taxon", "sample"])
        .reset_index()
        .rename(columns={"core_taxon": "taxon"})
    )
    first = [name for name in ("taxon", "sample", "depth", "age") if name in table]
    return table[[*first, *(name + end for name in _kinds(run) for end in _ENDS)]]


@plot(
    "Concentration and influx",
    "Of all the taxa in the sum, with 95% intervals. Each taxon's are in concentrations.csv.",
    suits=_kinds,
    is_main=True,
)
def concentrations(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """The concentration of the sum down the core, and its influx if the core has calendar ages.

    Examples
    --------
    >>> import pandas as pd
    >>> core = pd.read_csv("demo/simulated/core.csv").assign(**{"markers counted": [60, 90, 70, 120] * 25})
    >>> figure = paleoflow.plots.concentrations(paleoflow.describe(core, markers_added="9666+-212", volume=1))
    """
    line = Timeline.of(run[_GROUP].to_dataset().isel(core_taxon=0), figure_choices(run))
    canvas = Canvas(len(names := _kinds(run)), ax, 1, 1.8, wide=True)
    for panel, name in zip(canvas.axes, names, strict=True):
        band(panel, line.time, [line.data[name + end] for end in _ENDS[1:]], GREEN, 0.2, "95% interval")
        panel.plot(line.time, line.data[name], ".-", color=GREEN, linewidth=0.8, markersize=2.5)
        panel.set(ylabel=f"{name.capitalize()}\n({line.data[name].attrs['units']})", yscale="log")
        panel.tick_params(which="minor", labelsize=SMALL)
        panel.xaxis.set_inverted(line.is_reversed)
    canvas.axes[-1].set_xlabel(literal(line.label, 60))
    return canvas.finish()


def _results(run: xr.DataTree) -> list[str]:
    sentences = []
    for name in _kinds(run):
        low, usual, high = map(rounded, np.nanquantile((values := run[_GROUP][name]).values[:, 0], [0, 0.5, 1]))
        sentences.append(f"The {name} runs from {low} to {high} {values.attrs['units']}, with a median of {usual}.")
    lacking = (
        [] if "influx" in _kinds(run) else ["Influx needs the samples' volume, calendar ages, and depths with a unit."]
    )
    return [" ".join(sentences + lacking)] if sentences else []


ANALYSIS = Analysis(
    _GROUP,
    RECONSTRUCTION,
    DESCRIPTION,
    applies=lambda inputs: inputs.choices.dose,
    needs="counts with a column of markers",
    find=_find,
    arrays={
        name + end: f"{words}{name}"
        for name in ("concentration", "influx")
        for end, words in zip(_ENDS, ("", "2.5% point of the ", "97.5% point of the "), strict=True)
    },
    tables=[ResultTable(_GROUP, "Each taxon's concentration and influx.", _table)],
    plots=[concentrations],
    results=_results,
    methods=lambda run, summary: (
        "Concentrations came from added markers (Stockmarr 1971), with intervals from both counts and any stated "
        "error of the dose (after Maher 1981)."
    ),
)
