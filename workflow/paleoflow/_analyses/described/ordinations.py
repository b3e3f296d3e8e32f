"""A core's own ordinations: principal components, DCA and a principal curve."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from paleo_core.assemblages.ordinations import detrended_correspondence, principal_components, principal_curve
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, plot
from paleoflow._analyses.core.zones import SAMPLES, downcore
from paleoflow._analyses.given import AnyCore, AnyCoreRun
from paleoflow._drawing.style import COLOURS, GREY, SMALL, Canvas, Drawn, Where, one_line, points, text_inches, title
from paleoflow._store.data import labels
from paleoflow._store.presentation import chosen_for, with_full_names
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION

_GROUP, _LEAST_FOR_A_CURVE, _MOST_NAMED = "own_ordination", 8, 10
_SHORT, _LONG = 2, 3  # gradients, in sds


def _roots(run: AnyCore) -> Array:
    return np.sqrt(run.core.own.shares[:, run.is_counted])


def _find(run: AnyCoreRun) -> Found:
    components, detrended = principal_components(roots := _roots(run)), detrended_correspondence(roots)
    scores = {
        f"{name}_{k + 1}": one.samples[:, k] for name, one in (("axis", components), ("dca", detrended)) for k in (0, 1)
    }
    summary = {"axis_shares": components.eigenvalues[:2], "gradient_lengths": np.ptp(detrended.samples, axis=0)}
    summary |= {"dca_eigenvalues": detrended.eigenvalues, "curve_share": None}
    taxa = {"component_loadings": components.taxa[:, :2], "dca_taxa": detrended.taxa}
    names = labels(np.array(list(run.core.own.matches), object)[run.is_counted])
    group = xr.Dataset({name: (("core_taxon", "axis"), one) for name, one in taxa.items()}, {"core_taxon": names})
    if len(np.unique(scores["axis_1"].round(9))) >= _LEAST_FOR_A_CURVE:
        curve = principal_curve(components.samples, [scores["axis_1"], scores["dca_1"]])
        scores["principal_curve"], summary["curve_share"] = curve.places, curve.explained
        group["curve_path"] = ("point", "axis"), curve.path[:, :2]
    samples = run.groups[SAMPLES].assign({name: ("sample", values) for name, values in scores.items()})
    return Found({SAMPLES: samples, _GROUP: group}, {_GROUP: summary})


def _name_taxa(panel: Axes, places: Array, names: list[str]) -> None:
    """In the order given, wherever no name lies yet."""
    panel.update_datalim(places)
    panel.margins(0.16, 0.08)
    panel.autoscale_view()
    low, span = panel.viewLim.min, panel.viewLim.size
    taken: list[tuple[Array, float]] = []
    for point, name in zip(places, names, strict=True):
        at, half = (point - low) / span * [3, 2.4], text_inches(name) / 2  # in inches, roughly
        at[0] = np.clip(at[0], half, 3 - half)
        if all(abs(at[0] - other[0]) > half + width or abs(at[1] - other[1]) > 0.13 for other, width in taken):
            taken.append((at, half))
            panel.text(
                low[0] + at[0] / 3 * span[0], point[1], name, fontsize=SMALL, style="italic", ha="center", va="center"
            ).set_in_layout(False)


@plot(
    "The core's own ordinations",
    "The samples by zone, joined in their order, with the main taxa. Both are of the square roots of the shares.",
    is_main=lambda run: run.attrs["kind"] == DESCRIPTION,
)
def core_ordination(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """The samples on their principal components, with the principal curve, and on their DCA axes."""
    data, own, found = run["data"].to_dataset(), run[_GROUP].to_dataset(), summary_of(run)[_GROUP]
    samples, canvas = run[SAMPLES].to_dataset().isel(sample=downcore(data)[1]), Canvas(2, ax, 2, 3.0)
    means = data["core_share"].sel(core_taxon=own["core_taxon"]).values.mean(axis=0)
    figures = with_full_names(run)
    names = [one_line(chosen_for(figures, "rename", name) or name, 24) for name in own["core_taxon"].values]
    loadings = own["component_loadings"].values
    loadings = loadings * np.abs(samples["axis_1"].values).max() / np.abs(loadings).max()
    each = ("axis", loadings, np.hypot(*loadings.T)), ("dca", own["dca_taxa"].values, means)
    for panel, (name, taxa, weights) in zip(canvas.axes, each, strict=True):
        x, y = (samples[f"{name}_{k}"].values for k in (1, 2))
        panel.plot(x, y, color="#cccccc", linewidth=0.5, zorder=0)
        for zone in np.unique(zones := samples["zone"].values):
            marker = "os^D"[(zone - 1) // len(COLOURS) % 4]
            points(
                panel,
                x[zones == zone],
                y[zones == zone],
                12,
                COLOURS[(zone - 1) % len(COLOURS)],
                f"Zone {zone}",
                marker=marker,
            )
        main = np.argsort(-weights, kind="stable")[:_MOST_NAMED]
        _name_taxa(panel, taxa[main], [names[k] for k in main])
    left, right = canvas.axes
    if "curve_path" in own:
        left.plot(*own["curve_path"].values.T, color=GREY, linewidth=1.2, label="Principal curve")
    left.set(**{f"{side}label": f"Axis {k + 1} ({found['axis_shares'][k]:.0%})" for k, side in enumerate("xy")})
    right.set(xlabel="Axis 1 (SD)", ylabel="Axis 2 (SD)")
    title(left, "Principal components")
    title(right, "Detrended correspondence")
    return canvas.finish()


def _results(run: xr.DataTree) -> list[str]:
    found, own = summary_of(run)[_GROUP], run[_GROUP].to_dataset()
    (first, second), length = found["axis_shares"], found["gradient_lengths"][0]
    low, high = own["core_taxon"].values[own["component_loadings"].values[:, 0].argsort()[[0, -1]]]
    text = (
        f"The first two principal components hold {first:.0%} and {second:.0%} of the "
        f"variance, and the first runs from {low} to {high}."
    )
    if found["curve_share"] is not None:
        text += f" A principal curve holds {found['curve_share']:.0%}."
    suits = ", so linear methods suit" if length < _SHORT else ", so unimodal methods suit" if length > _LONG else ""
    return [f"{text} The first DCA axis is {length:.2f} SD long{suits}."]


ANALYSIS = Analysis(
    _GROUP,
    RECONSTRUCTION,
    DESCRIPTION,
    applies=lambda inputs: len(np.unique(_roots(inputs).round(9), axis=0)) > 2,
    needs="a core of three different samples or more",
    find=_find,
    arrays={
        "axis_1": "first principal component of the square roots of the shares",
        "axis_2": "the second",
        "dca_1": "first axis of detrended correspondence analysis, in standard deviations",
        "dca_2": "the second",
        "principal_curve": "place along the principal curve, from 0 to 1",
        "component_loadings": "the taxa's loadings on the principal components",
        "dca_taxa": "the taxa's scores on the DCA axes",
        "curve_path": "the principal curve, on the first two components",
    },
    plots=[core_ordination],
    results=_results,
    methods=lambda run, summary: (
        "The square roots of the core's proportions were ordinated by principal "
        "components, by DCA (Hill and Gauch 1980), "
        "and by a principal curve of five degrees of freedom (Hastie and Stuetzle 1989)."
    ),
)
