"""The figures that suit each kind of run, with their captions."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from paleoflow import plots
from paleoflow._errors import warn
from paleoflow._report.methods import rescaling
from paleoflow._statistics.core_checks import judged_p
from paleoflow._store.presentation import figures_of
from paleoflow._store.runs import predictor_of, summary_of
from paleoflow._store.together import Joined
from paleoflow.plots._fonts import fonts_for
from paleoflow.plots._together import draw_composite, draw_maps, has_maps

Plot = Callable[[xr.DataTree], Any]
Plots = dict[str, Plot]
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"dpi": 150, "metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}},
    "pdf": {"dpi": 400, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 400, "metadata": {"Date": None}},
}
_KINDS = tuple(_SAVING)
# Text stays text, for editors: TrueType in a PDF, and plain characters in an SVG file. The salt keeps files the same.
_STYLE = {
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "0",
    "savefig.bbox": "standard",
    "savefig.transparent": False,
}
_OF_SHARES = ("stratigraphy", "taxon_coverage")
_CAPTIONS = {
    "predicted_observed": (
        "Each site's climate, predicted without its measured value. Perfect predictions would lie on the line."
    ),
    "residuals": "Errors along the gradient. A slope means that extreme climates are pulled towards the middle.",
    "members": (
        "The methods in the stack: their weights, and their own errors at held-out sites. A member that errs more than "
        "the others can still earn weight, if its errors differ from theirs."
    ),
    "important_taxa": (
        "The taxa that matter most: how far the estimate moves when one is struck from the counts of modern sites. "
        "Taxa that occur together stand in for one another, so a short bar does not show that a taxon is indifferent."
    ),
    "trials": (
        "Estimates for sites unlike any that the fit saw. Where the red points level off, a change beyond the "
        "training set would be understated."
    ),
    "member_curves": "The curves behind the stack, unsmoothed. Where they part, the answer depends on the method.",
    "coverage": "Honest regions follow the grey band. A curve under it means regions that are too narrow.",
    "site_posteriors": "What the model believes about six held-out sites. A region may be several intervals.",
    "reference_distributions": (
        "The adequacy test. The model passes where the observed discrepancy falls on the thick bar."
    ),
    "response_curves": (
        "How the most abundant taxa respond to climate. Under zim, a taxon's share where it is present runs above "
        "its curve, since structural zeros remove its rivals."
    ),
    "abundances": (
        "Counts that the fitted model would replicate. Each site's own counts inform them, so a close fit is no "
        "evidence of skill."
    ),
    "surfaces": (
        "Fitted and observed counts across climate. Each site's own counts inform its fit, so agreement is no "
        "evidence of skill."
    ),
    "zero_probabilities": (
        "How likely some zero counts are to be structural. Where a taxon is present, π is Beta(1, 2) whatever the data."
    ),
    "traces": "The anchor chains. Converged chains overlap, without trends.",
    "pareto_k": (
        "The weights that hold each site out. The fast engine refits a site with k over the limit, or too few "
        "effective draws."
    ),
    "reconstruction": "The reconstruction, ready for print. The pale band spans the 95% region.",
    "by_age": "Climate against age, over all the age models. Where the ages are uncertain, quick changes are blurred.",
    "periods": "The means of the periods, numbered in the order given, and their differences.",
    "uncertainty": (
        "Where the uncertainty comes from. The height is the standard deviation, and the colours are shares of its "
        "square. Calibration is the error that the method makes at modern sites, less their counting noise."
    ),
    "stratigraphy": (
        "The main taxa on one scale, the reconstruction with its 95% region, and the zones that CONISS finds. "
        "Taxa that are not in the training set play no part in the reconstruction."
    ),
    "significance": (
        "The share of the core's variance that the reconstruction explains, against reconstructions of random "
        "variables. It is significant if it lies to the right of the dashed line."
    ),
    "taxon_coverage": (
        "Each taxon's greatest abundance in the core, against that at modern sites. A taxon above the line is more "
        "abundant than the training set has ever seen it. One with a low N2 has a poorly known optimum."
    ),
    "ordination": (
        "The core's path over the modern sites, which alone set the axes. Movement along the first axis suggests a "
        "change in the variable, and movement along the second a change in something else."
    ),
    "spatial_skill": (
        "Errors when each site is predicted without its neighbours (h-block), and without as many other sites. If "
        "losing the neighbours costs more than losing the sites nearest in climate, they share more than their climate."
    ),
    "sample_diagnostics": (
        "Samples above a dashed line have no close analogue (5th percentile of training pairs), or, where the "
        "method has a model of the counts, fit worse than 95% of training sites."
    ),
    "comparison": (
        "paleoflow's models (blue, calibrated) and the classical methods (grey). A bar that crosses the dashed "
        "line is not clearly different from the best classical method."
    ),
    "composite": (
        "Each core's anomaly from the baseline, and their mean. The interval allows for the errors that the one "
        "training set gives all cores. It is for the mean of these cores, and not for a wider region."
    ),
    "overlay": "Each core's median.",
    "period_maps": "Each core's mean in each period. The intervals are in core_periods.csv.",
    "sensitivity": "The adequacy test under each prior.",
}


def _validation_plots(tree: xr.DataTree) -> list[str]:
    """Every predictor has the first five. The rest need members, a model of the counts, or chains."""
    names = ["predicted_observed", "residuals", "coverage", "site_posteriors", "reference_distributions"]
    names[2:2] = ["members", "important_taxa"] * ("stack" in tree) + ["trials"] * ("trials" in tree)
    names += ["spatial_skill"] * any(
        found.get("spatial") is not None for found in summary_of(tree)["variables"].values()
    )
    predictor = predictor_of(tree)
    if model := predictor.generative:
        names += ["response_curves", "abundances"] + ["surfaces"] * (tree["data"].sizes["variable"] == 2)
        names += ["zero_probabilities"] * model.zero_inflated
    can = predictor.can
    return names + ["traces"] * can.chains + ["pareto_k"] * (can.chains or (can.leaves_out and not can.downdates))


def _plots(tree: xr.DataTree) -> Iterator[tuple[str, Plot]]:
    """(file name, function) for each figure that suits the run."""
    through_time = [name for name in ("by_age", "periods") if name in tree] + ["uncertainty"] * (
        "periods" in summary_of(tree)
    )
    groups = {
        "member_curves": "members",
        "significance": "significance",
        "taxon_coverage": "taxa",
        "ordination": "ordination",
    }
    checks = [name for name, group in groups.items() if group in tree]
    if "significance" in checks and not any(
        judged_p(one["significance"]) for one in summary_of(tree)["variables"].values()
    ):
        checks.remove("significance")
    others = {
        "reconstruction": ["stratigraphy", "reconstruction", *through_time, "sample_diagnostics", *checks],
        "comparison": ["comparison"],
        "sweep": ["sensitivity"] + ["zero_probabilities"] * ("cells" in tree),
    }
    for name in others.get(tree.attrs["kind"]) or _validation_plots(tree):
        if name == "site_posteriors":
            for number, variable in enumerate(summary_of(tree)["variables"], start=1):
                yield f"{name}-{number}", partial(plots.site_posteriors, variable=variable)
        else:
            yield name, getattr(plots, name)


def plots_together(tree: xr.DataTree, joined: Joined) -> Plots:
    """Those that suit several cores."""
    found: Plots = {"composite": partial(draw_composite, joined=joined)} if joined.composite is not None else {}
    return (
        found
        | {"overlay": plots.overlay}
        | ({"period_maps": partial(draw_maps, joined=joined)} if has_maps(joined) else {})
    )


@contextmanager
def _styled(families: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(), matplotlib.rc_context(_STYLE | {"font.family": families}):
        warnings.filterwarnings("ignore", message="Glyph .* missing from")  # the notes have said so
        yield


def _files(figure: Figure, kinds: Iterable[str]) -> dict[str, bytes]:
    """The figure as png, pdf or svg files, which hold no date, so that the same figure gives the same bytes."""
    files = {kind: io.BytesIO() for kind in kinds}
    for kind, file in files.items():
        figure.savefig(file, format=kind, **_SAVING[kind])
        figure.set_layout_engine("none")  # laying it out takes longer than drawing it, and once is enough
    return {kind: file.getvalue() for kind, file in files.items()}


def one_figure(tree: xr.DataTree, plot: Plot, kind: str) -> bytes:
    with _styled(fonts_for(tree)[0]):
        return _files(plot(tree), [kind])[kind]


def draw_figures(tree: xr.DataTree, folder: Path, chosen: Plots | None = None) -> None:
    """The `chosen`, or else all that suit the run."""
    (folder / "figures").mkdir(exist_ok=True)
    families, notes = fonts_for(tree)
    warn(notes)
    with _styled(families):
        for name, plot in (chosen or dict(_plots(tree))).items():
            for kind, content in _files(plot(tree), _KINDS).items():
                (folder / "figures" / f"{name}.{kind}").write_bytes(content)


def _caption(tree: xr.DataTree, name: str) -> str:
    parts = [_CAPTIONS[name.partition("-")[0]], rescaling(summary_of(tree)) * (name in _OF_SHARES)]
    if name == "stratigraphy" and figures_of(tree).get("zones"):
        parts.append("The number of zones was chosen. The tables' zones follow the broken stick.")
    return " ".join(filter(None, parts))


def embed_figures(tree: xr.DataTree, folder: Path, chosen: Plots | None = None) -> list[dict[str, str]]:
    """The figures in a run's folder, each as a `name`, a `caption` and `data` for a page."""
    paths = {name: folder / "figures" / f"{name}.png" for name in chosen or dict(_plots(tree))}
    return [
        {"name": name, "caption": _caption(tree, name), "data": base64.b64encode(path.read_bytes()).decode()}
        for name, path in paths.items()
        if path.is_file()
    ]
