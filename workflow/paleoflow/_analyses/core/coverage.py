"""How well the training set knows each of the core's taxa."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from paleo_core.checks.ordination import effective_occurrences
from paleo_core.classical import optima
from paleo_core.model import Array, Arrays
from paleo_core.remembering import remembered
from paleo_core.tables import cells, proportions
from paleoflow._analyses.analysis import Analysis, Check, Found, ResultTable, plot
from paleoflow._analyses.count_sums import with_rescaling
from paleoflow._analyses.given import CoreRun
from paleoflow._drawing.style import BLUE, ORANGE, RED, SMALL, Canvas, Drawn, Where, one_line, text_inches
from paleoflow._inputs.core import Core
from paleoflow._notices import listed
from paleoflow._store.data import labels
from paleoflow._store.schema import RECONSTRUCTION, Summary

# A taxon matters once it makes this share of a sample. With a smaller N2, its optimum rests on too few sites.
MATTERS, LEAST_N2 = 0.05, 5
_TAXON_COLUMNS = ["core_max", "training_max", "occurrences", "n2", "poorly_known"]
_MOST_NAMES = 6


@remembered
def _of_training(counts: Array, climate: Array) -> Arrays:
    _, taxa, values = cells(training := proportions(counts))
    np.maximum.at(most := np.zeros(counts.shape[1]), taxa, values)
    found = {"training_max": most, "occurrences": np.bincount(taxa, minlength=len(most))}
    return found | {"n2": effective_occurrences(counts), "optimum": optima(training, climate)}


def check_taxa(counts: Array, climate: Array, core: Core) -> Arrays:
    """For the training taxa, then the core's unmatched ones."""
    known, lacking = _of_training(counts, climate), (0, len(core.unmatched))
    found = {
        "core_max": core.shares.max(axis=0),
        **{name: np.pad(known[name], lacking) for name in ("training_max", "occurrences", "n2")},
        "optimum": np.pad(known["optimum"], [lacking, (0, 0)], constant_values=np.nan),
    }
    doubtful = (found["core_max"] > found["training_max"] + 1e-9) | (found["n2"] < LEAST_N2)
    return found | {"poorly_known": doubtful & (found["core_max"] >= MATTERS)}


def taxon_table(taxa: xr.Dataset) -> pd.DataFrame:
    """The core's taxa, the most abundant first."""
    table = taxa[_TAXON_COLUMNS].to_dataframe().reset_index()
    for a, name in enumerate(taxa["variable"].values):
        table[f"optimum_{name}"] = taxa["optimum"].values[:, a]
    return table[table["core_max"] > 0].sort_values("core_max", ascending=False, kind="stable")


def _find(run: CoreRun) -> Found:
    data, core = run.trained.data, run.core
    found = check_taxa(run.trained.fit.sites.counts, data["observed"].values, core)
    coords = {"variable": labels(run.trained.variables), "taxon": labels([*data["taxon"].values, *core.unmatched])}
    taxa = xr.Dataset({name: (("taxon", "variable")[: values.ndim], values) for name, values in found.items()}, coords)
    table, most = taxon_table(taxa), core.shares[:, found["poorly_known"]].sum(axis=1).max()
    summary = {"poorly_known": list(table.query("poorly_known")["taxon"]), "poorly_known_share_max": most}
    summary["taxa"] = table[["taxon", *_TAXON_COLUMNS]].to_dict("records")
    return Found({"taxa": taxa}, {"taxon_coverage": summary})


def _name_points(panel: Axes, points: Array, names: Array, limit: float) -> None:
    """Beside each point, on the left if it fits, unless a name lies there already."""
    taken: list[float] = []
    for (x, y), name in zip(points, names, strict=True):
        if len(taken) < _MOST_NAMES and all(abs((y / limit) ** 0.5 - other) > 0.045 for other in taken):
            taken.append((y / limit) ** 0.5)
            name = one_line(name, 30)
            shift, side = (-4, "right") if text_inches(name) < 2.8 * (x / limit) ** 0.5 else (4, "left")
            options = {"textcoords": "offset points", "ha": side, "va": "center", "fontsize": SMALL, "style": "italic"}
            panel.annotate(name, (x, y), (shift, 0), **options).set_in_layout(False)


def _root(values: Array) -> Array:
    return np.sign(values) * np.abs(values) ** 0.5


def _square(values: Array) -> Array:
    return values * np.abs(values)


@plot(
    "Coverage of the taxa",
    with_rescaling(
        "Each taxon's greatest abundance in the core, against that at modern sites. A taxon above the line is more "
        "abundant than the training set has ever seen it. One with a low N2 has a poorly known optimum."
    ),
)
def taxon_coverage(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Each taxon's greatest abundance in the core against that in the training set, marked by its Hill's N2."""
    taxa = run["taxa"].to_dataset().load()
    taxa = taxa.isel(taxon=taxa["core_max"].values > 0).sortby("core_max", ascending=False)
    points, n2 = 100 * np.column_stack([taxa["training_max"], taxa["core_max"]]), taxa["n2"].values
    canvas, limit = Canvas(1, ax, height=3.0), 1.08 * points.max()
    kinds = {
        f"N2 of {LEAST_N2} or more": (n2 >= LEAST_N2, BLUE, "o"),
        f"N2 under {LEAST_N2}": ((n2 > 0) & (n2 < LEAST_N2), ORANGE, "^"),
        "Not in training": (n2 == 0, RED, "s"),
    }
    panel, poor = canvas.axes[0], taxa["poorly_known"].values
    for label, (mask, colour, marker) in kinds.items():
        if mask.any():
            panel.scatter(*points[mask].T, s=12, color=colour, marker=marker, linewidths=0, label=label, clip_on=False)
    panel.plot([0, limit], [0, limit], color="black", linewidth=0.8)
    _name_points(panel, points[poor], taxa["taxon"].values[poor], limit)
    for scale in (panel.set_xscale, panel.set_yscale):  # square roots spread the many scarce taxa
        scale("function", functions=(_root, _square))
    ticks = [0, 1, 5, 10, 20, 40, 60, 80, 100]
    panel.set(xticks=ticks, yticks=ticks, xlabel="Greatest % at a modern site", ylabel="Greatest % in the core")
    panel.set(xlim=(0, limit), ylim=(0, limit))
    return canvas.finish()


def _answer(found: Summary) -> str:
    if not (poor := [taxon for taxon in found["taxa"] if taxon["poorly_known"]]):
        return (
            f"Yes. All that reach {MATTERS:.0%} in the core are as abundant at some modern site, and have a Hill's N2 "
            f"of {LEAST_N2} or more."
        )
    reasons = {
        "More abundant than at any modern site": [one for one in poor if one["n2"] >= LEAST_N2],
        f"Rare in the training set (Hill's N2 under {LEAST_N2})": [one for one in poor if 0 < one["n2"] < LEAST_N2],
        "Not in the training set": [one for one in poor if not one["n2"]],
    }
    named = (f"{reason}: {listed(one['taxon'] for one in taxa)}." for reason, taxa in reasons.items() if taxa)
    return (
        f"Not all of those that reach {MATTERS:.0%} in the core. {' '.join(named)} Such taxa make up to "
        f"{found['poorly_known_share_max']:.0%} of a sample."
    )


_TABLE = ResultTable(
    "taxon_coverage", "How well each taxon is known.", lambda run: taxon_table(run["taxa"].dataset), "taxa"
)
_CHECK = Check("Are the core's taxa well known?", lambda summary: [_answer(summary["taxon_coverage"])], ["Analogues"])
ANALYSIS = Analysis(
    "coverage",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "core_max": "the taxon's greatest share of a sample of the core",
        "training_max": "the taxon's greatest share at a training site",
        "occurrences": "number of training sites that hold the taxon",
        "n2": "Hill's N2: the effective number of training sites that hold the taxon",
        "poorly_known": "it reaches 5% in the core, and either exceeds `training_max` or has an N2 under 5",
    },
    tables=[_TABLE],
    plots=[taxon_coverage],
    checks=[_CHECK],
)
