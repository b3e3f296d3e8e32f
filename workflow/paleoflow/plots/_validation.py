"""Figures of the cross-validation."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from paleo_core.model import spread
from paleoflow._codes import Error
from paleoflow._errors import listed
from paleoflow._statistics.regions import parse_region
from paleoflow._store.cells import positions
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import predictor_of, summary_of
from paleoflow.plots._style import BLUE, GREY, ORANGE, RED, Canvas, Drawn, Where, dots, literal, plot, title


def _raw(tree: xr.DataTree) -> str:
    """The word for densities before τ, and nothing for a method that has no τ."""
    return "raw " if predictor_of(tree).can.tempered else ""


@plot("a validation", sites="Names of the sites to draw.", variable="The variable to draw. The default is the first.")
def site_posteriors(
    run: Run, *, sites: Sequence[str] | None = None, variable: str | None = None, ax: Where = None
) -> Drawn:
    """Cross-validation densities, with 95% HPD regions and the truth. By default, six sites along the gradient.

    Examples
    --------
    >>> figure = paleoflow.plots.site_posteriors("demo")
    """
    tree = open_kind(run, "validation")
    a = positions(tree, "variable", variable)[0]
    raw, calibrated = (tree[group].to_dataset().isel(variable=a) for group in ("cross_validation", "calibrated"))
    observed, climate = raw["observed"].values, raw["climate"].values
    chosen = np.argsort(observed)[spread(len(observed), 6)] if sites is None else positions(tree, "site", sites)
    canvas, word = Canvas(len(chosen), ax), _raw(tree)
    for panel, i in zip(canvas.axes, chosen, strict=True):
        density, tempered = raw["density"][i].values, calibrated["density"][i].values
        panel.fill_between(climate, density, color=BLUE, alpha=0.35, linewidth=0, label=f"{word}density".capitalize())
        if word:
            panel.plot(climate, tempered, color=ORANGE, linewidth=1.2, label="Calibrated")
        panel.hlines(
            np.zeros(len(region := parse_region(raw["region"][i].item()))),
            *region.T,
            BLUE,
            linewidth=6,
            label=f"{word.capitalize()}95% region",
        )
        panel.axvline(observed[i], color="black", linewidth=1, label="Observed")
        shown = np.r_[climate[(tempered > 0.005 * tempered.max()) | (density > 0.005 * density.max())], observed[i]]
        margin = 0.05 * np.ptp(shown)
        panel.set(xlim=(shown.min() - margin, shown.max() + margin), yticks=[])
        title(panel, raw["site"][i].item())
    canvas.label(literal(label_of(tree, raw["variable"].item()), 55))
    return canvas.finish()


def _against_observed(run: Run, variable: str | None, ax: Where, residual: bool) -> Drawn:
    tree = open_kind(run, "validation")
    raw, inside = tree["cross_validation"].to_dataset(), f"Inside the {_raw(tree)}95% region"
    names = raw["variable"].values[positions(tree, "variable", variable)]
    canvas = Canvas(len(names), ax, 2, 2.7)
    for panel, name in zip(canvas.axes, names, strict=True):
        observed, mean, covered = (raw[key].sel(variable=name).values for key in ("observed", "mean", "covered"))
        shown = mean - observed if residual else mean
        for mask, colour, label in ((covered, BLUE, inside), (~covered, RED, "Outside it")):
            panel.scatter(observed[mask], shown[mask], color=colour, label=label, **dots(len(observed)))
        ends = np.array([observed.min(), observed.max()])
        panel.plot(ends, ends * (not residual), color="black", linewidth=0.8)
        if residual:
            parts = np.array_split(np.argsort(observed), min(10, len(observed) // 5))
            panel.plot(
                *([values[part].mean() for part in parts] for values in (observed, shown)),
                color=ORANGE,
                label="Local mean",
            )
        panel.set(
            xlabel=f"Observed {literal(label_of(tree, name), 50)}",
            ylabel="Posterior mean − observed" if residual else "Posterior mean",
        )
    return canvas.finish()


@plot("a validation")
def predicted_observed(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Cross-validated posterior means against the observed climate.

    Examples
    --------
    >>> figure = paleoflow.plots.predicted_observed("demo")
    """
    return _against_observed(run, variable, ax, residual=False)


@plot("a validation")
def residuals(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Cross-validated errors along the gradient.

    Examples
    --------
    >>> figure = paleoflow.plots.residuals("demo")
    """
    return _against_observed(run, variable, ax, residual=True)


@plot("a validation")
def coverage(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The share of sites inside their HPD region, against the region's level.

    Examples
    --------
    >>> figure = paleoflow.plots.coverage("demo")
    """
    tree = open_kind(run, "validation")
    nominal, names = np.linspace(0, 1, 101), tree["data"]["variable"].values[positions(tree, "variable", variable)]
    canvas = Canvas(len(names), ax, 2, 2.7)
    for panel, name in zip(canvas.axes, names, strict=True):
        error = 2 * np.sqrt(nominal * (1 - nominal) / tree["data"].sizes["site"])
        panel.fill_between(
            nominal,
            nominal - error,
            nominal + error,
            color=GREY,
            alpha=0.25,
            linewidth=1,  # with very many sites, the edge is all that shows
            label="Ideal ± 2 s.e.",
        )
        for group, colour, label in [("cross_validation", BLUE, "Raw")] * bool(_raw(tree)) + [
            ("calibrated", ORANGE, "Calibrated")
        ]:
            levels = tree[group]["level"].sel(variable=name).values
            panel.plot(nominal, (levels[:, None] <= nominal).mean(axis=0), color=colour, label=label)
        panel.set(xlabel="Level of the region", ylabel="Share of sites covered", xlim=(0, 1), ylim=(0, 1))
        title(panel, label_of(tree, name))
    return canvas.finish()


@plot("a validation", measures="Measures of the adequacy test, as docs/method.md names them.")
def reference_distributions(run: Run, *, measures: Sequence[str] = ("T1", "T2"), ax: Where = None) -> Drawn:
    """Inverse reference distributions, with their 95% HPD intervals and the observed discrepancy.

    Examples
    --------
    >>> figure = paleoflow.plots.reference_distributions("demo")
    """
    tree = open_kind(run, "validation")
    decisions = summary_of(tree)["adequacy"]
    if not measures or set(measures) - set(decisions):
        raise Error.BAD_SETTING(f"Choose measures among {listed(decisions, 20)}.")
    canvas = Canvas(len(measures), ax)
    for panel, name in zip(canvas.axes, measures, strict=True):
        decision, reference = decisions[name], tree["adequacy"]["reference"].sel(measure=name).values
        panel.stairs(*np.histogram(reference, 40), fill=True, color=BLUE, alpha=0.35, label="Reference")
        panel.hlines(0, decision["lower"], decision["upper"], BLUE, linewidth=6, label="95% interval")
        panel.axvline(decision["observed"], color="black", label="Observed")
        panel.set_yticks([])
        title(panel, f"{name}: {'adequate' if decision['adequate'] else 'not adequate'}")
    return canvas.finish()
