"""Whether the intervals of held-out sites are honest."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from paleo_core.inference.regions import parse_region
from paleo_core.model import spread
from paleoflow._analyses.analysis import Analysis, one_per_variable, plot
from paleoflow._drawing.style import BLUE, GREY, ORANGE, Canvas, Drawn, Where, band, literal, title
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import chosen_variables, positions, predictor_of
from paleoflow._store.schema import CALIBRATED, RAW, VALIDATION


@plot("Coverage", "Honest regions follow the grey band. A curve under it means regions that are too narrow.")
def coverage(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The share of sites inside their HPD region, against the region's level."""
    nominal, names = np.linspace(0, 1, 101), chosen_variables(run, variable)
    canvas, curves = Canvas(len(names), ax, 2, 2.7), [(RAW, BLUE, "Raw"), (CALIBRATED, ORANGE, "Calibrated")]
    for panel, name in zip(canvas.axes, names, strict=True):
        error = 2 * np.sqrt(nominal * (1 - nominal) / run["data"].sizes["site"])
        # With very many sites, the edge is all that shows.
        panel.fill_between(
            nominal, nominal - error, nominal + error, color=GREY, alpha=0.25, lw=1, label="Ideal ± 2 s.e."
        )
        for group, colour, label in curves if predictor_of(run).can.tempered else curves[1:]:
            levels = run[group]["level"].sel(variable=name).values
            panel.plot(nominal, (levels[:, None] <= nominal).mean(axis=0), color=colour, label=label)
        panel.set(xlabel="Level of the region", ylabel="Share of sites covered", xlim=(0, 1), ylim=(0, 1))
        title(panel, label_of(run, name))
    return canvas.finish()


@plot(
    "Some sites",
    "What the model believes about six held-out sites. A region may be several intervals.",
    parameters={"sites": "Names of the sites to draw.", "variable": "The variable to draw. The default is the first."},
    each=one_per_variable,
)
def site_posteriors(
    run: xr.DataTree, *, sites: Sequence[str] | None = None, variable: str | None = None, ax: Where = None
) -> Drawn:
    """Cross-validation densities, with 95% HPD regions and the truth. By default, six sites along the gradient."""
    a = positions(run, "variable", variable)[0]
    raw, calibrated = (run[group].to_dataset().isel(variable=a) for group in (RAW, CALIBRATED))
    observed, climate = raw["observed"].values, raw["climate"].values
    chosen = np.argsort(observed)[spread(len(observed), 6)] if sites is None else positions(run, "site", sites)
    canvas, word = Canvas(len(chosen), ax), "raw " if predictor_of(run).can.tempered else ""
    for panel, i in zip(canvas.axes, chosen, strict=True):
        density, tempered = raw["density"][i].values, calibrated["density"][i].values
        band(panel, climate, [density], BLUE, 0.35, f"{word}density".capitalize())
        if word:
            panel.plot(climate, tempered, color=ORANGE, linewidth=1.2, label="Calibrated")
        region = parse_region(raw["region"][i].item())
        panel.hlines(np.zeros(len(region)), *region.T, BLUE, linewidth=6, label=f"{word.capitalize()}95% region")
        panel.axvline(observed[i], color="black", linewidth=1, label="Observed")
        shown = np.r_[climate[(tempered > 0.005 * tempered.max()) | (density > 0.005 * density.max())], observed[i]]
        margin = 0.05 * np.ptp(shown)
        panel.set(xlim=(shown.min() - margin, shown.max() + margin), yticks=[])
        title(panel, raw["site"][i].item())
    canvas.label(literal(label_of(run, raw["variable"].item()), 55))
    return canvas.finish()


ANALYSIS = Analysis("intervals", VALIDATION, plots=[coverage, site_posteriors])
