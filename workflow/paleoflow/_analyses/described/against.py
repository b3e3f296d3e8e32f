"""A core against another record: their correlation and their lag, over the age models."""

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history.correlation import compare, shared_bins
from paleo_core.history.trends import SURE
from paleo_core.inference.density import LEVEL
from paleoflow._analyses.analysis import Analysis, Found, ResultTable, plot
from paleoflow._analyses.described.series import is_a_climate, labelled, named, series_of, when
from paleoflow._analyses.described.trend_figures import GROUP as TRENDS
from paleoflow._analyses.described.trend_figures import along_time
from paleoflow._analyses.given import AnyCoreRun
from paleoflow._analyses.words import rounded
from paleoflow._drawing.style import BLUE, ORANGE, Canvas, Drawn, Where, band, literal, points
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION, Summary

_GROUP, _QUANTILES, _ENDS = "against", [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], ("", "_lower", "_upper")
_AS_THEY_ARE = "p_value", "lagged_correlation", "lagged_p_value", "longest_lag"


def _find(run: AnyCoreRun) -> Found:
    record = run.choices.against
    assert record is not None
    ages, values, rows = np.array(record.ages), np.array(record.values), []
    for name, series in series_of(run).items():
        if len(edges := shared_bins(np.median(series.times, axis=1), ages)):
            found = compare(*series, ages, values, edges, run.generator(f"{name} against"))
            row = {"series": name, "younger": edges[0], "older": edges[-1], "bins": len(edges) - 1}
            for key, draws in (("correlation", found.correlations), ("lag", found.best_lags)):
                row |= {
                    key + end: one
                    for end, one in zip(_ENDS, np.quantile(draws, _QUANTILES, method="nearest"), strict=True)
                }
            rows.append(row | {key: getattr(found, key) for key in _AS_THEY_ARE})
    group = xr.Dataset({"record": ("record_age", values)}, {"record_age": ages})
    return Found({_GROUP: group}, {_GROUP: {"label": record.label, "series": rows}})


def _main(run: xr.DataTree) -> list[Summary]:
    """The climates, or else the core's first series."""
    rows = summary_of(run)[_GROUP]["series"]
    return [row for row in rows if is_a_climate(run, row["series"])] or rows[:1]


def _correlation(run: xr.DataTree, row: Summary) -> str:
    usual, low, high = (_signed(row["correlation" + end]) for end in _ENDS)
    over_ages = f" ({low} to {high} over the age models)" if low != high else ""
    verdict = "more than" if row["p_value"] < 1 - LEVEL else "no more than"
    return (
        f"{named(run, row['series'])[0]} has, at no lag, a correlation of {usual}{over_ages} "
        f"with {summary_of(run)[_GROUP]['label']}, "
        f"which is {verdict} unrelated series as smooth as these would give (p = {row['p_value']:.2g})."
    )


def _lag(run: xr.DataTree, row: Summary) -> str:
    """It means nothing between series that are unrelated. As a second chance for those, its test is stricter."""
    if row["p_value"] >= 1 - LEVEL and row["lagged_p_value"] >= 1 - SURE:
        return ""
    usual, low, high = (row["lag" + end] for end in _ENDS)
    unit = "years" if summary_of(run)["trends"]["unit"] else "units of age"
    best = f"if the core changes {rounded(abs(usual))} {unit} {'after' if usual > 0 else 'before'} it"
    span = f"95%: {rounded(low)} to {rounded(high)}, " if low != high else ""
    step = rounded((row["older"] - row["younger"]) / row["bins"])
    text = f" They fit best {best if usual else 'with no lag'} ({span}in steps of {step})."
    if usual:
        text += f" The correlation is then {_signed(row['lagged_correlation'])} (p = {row['lagged_p_value']:.2g})."
    return text + (" That is the longest lag that was tried." if abs(usual) >= row["longest_lag"] else "")


def _signed(correlation: float) -> str:
    return f"{correlation:+.2f}".replace("-", "−")


def _results(run: xr.DataTree) -> list[str]:
    each = ((row, when(summary_of(run)["trends"], row["older"], row["younger"])) for row in _main(run))
    return [
        f"The core and the other record share the time from {span}. {_correlation(run, row)}{_lag(run, row)}"
        for row, span in each
    ]


@plot("Against another record", "The core, with its trend, above the other record.", suits=_main, is_main=True)
def against(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Each climate, or else the first principal component, above the record that was given as `against`.

    Examples
    --------
    With a simulated record:

    >>> import numpy as np, pandas as pd
    >>> record = pd.DataFrame({"age (yr BP)": range(0, 14000, 100), "d18O": np.cos(np.arange(140) / 20)})
    >>> figure = paleoflow.plots.against(paleoflow.describe("demo/simulated/core.csv", against=record))
    """
    names, record = [row["series"] for row in _main(run)], run[_GROUP].to_dataset()
    canvas = Canvas(len(names) + 1, ax, 1, 1.6, wide=True)
    for name, panel in zip(names, canvas.axes, strict=False):
        one = run[TRENDS].to_dataset().sel(series=name)
        band(panel, one["time"], (one["trend_lower"], one["trend_upper"]), BLUE, 0.18, "95% band")
        panel.plot(one["time"], one["trend"], color=BLUE, linewidth=1.2, label="Trend")
        points(panel, one["level_time"], one["level_value"], 5, "black", "Samples")
        panel.set_ylabel(literal(labelled(run, name), 22))
    low, high = span = np.nanquantile(run[TRENDS]["level_time"].values, [0, 1])
    seen = record.sel(record_age=slice(low - 0.02 * (high - low), high + 0.02 * (high - low)))
    canvas.axes[-1].plot(seen["record_age"], seen["record"], color=ORANGE, linewidth=0.8)
    canvas.axes[-1].set_ylabel(literal(summary_of(run)[_GROUP]["label"], 22))
    along_time(canvas, run, canvas.axes, span)
    return canvas.finish()


ANALYSIS = Analysis(
    _GROUP,
    RECONSTRUCTION,
    DESCRIPTION,
    applies=lambda inputs: inputs.choices.against,
    needs="a run that was made with `against`",
    find=_find,
    arrays={"record": "the other record", "record_age": "its ages, in the unit of the core's trends"},
    tables=[
        ResultTable(
            _GROUP,
            "Each series' correlation with the other record, and its lag.",
            lambda run: pd.DataFrame(summary_of(run)[_GROUP]["series"]),
        )
    ],
    plots=[against],
    lines=lambda run: [_correlation(run, row) + _lag(run, row) for row in _main(run)],
    results=_results,
    methods=lambda run, summary: (
        f"The core and {summary[_GROUP]['label']} were averaged in equal bins under each age model, and their mean "
        "correlation was tested against 2000 series of red noise (compare McKay et al. 2021)."
    ),
)
