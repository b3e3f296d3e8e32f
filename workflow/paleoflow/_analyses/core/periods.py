"""The mean climate of spans of time, and the differences between them."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from paleo_core.history import averages
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, ResultTable, TextTable, plot
from paleoflow._analyses.core.today import ANOMALIES, with_anomalies
from paleoflow._analyses.core.uncertainty import SHARES, described, period_in_words
from paleoflow._analyses.given import CoreInputs, history_parts
from paleoflow._analyses.words import as_rows, chance, with_interval
from paleoflow._codes import Error
from paleoflow._drawing.style import BLUE, GREY, RED, TEXT, Canvas, Drawn, Where, band, literal, points
from paleoflow._drawing.timeline import Timeline
from paleoflow._inputs.periods import Period
from paleoflow._store.data import labels
from paleoflow._store.presentation import figure_choices, label_of, name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION, Groups, Summary


def periods_group(parts: Array, positions: Array, periods: list[Period], variables: list[str]) -> xr.Dataset:
    """Each period's mean, then each pair's difference. `positions` is (sample, member), or (sample, 1)."""
    inside = [np.broadcast_to(period.holds(positions), parts.shape[:2]) for period in periods]
    means, pairs = [averages.period_mean(parts, one) for one in inside], list(combinations(range(len(periods)), 2))
    found = np.array(means + [means[first] - means[second] for first, second in pairs])
    if not (answered := np.isfinite(draws := found[..., 0])).any(axis=1).all():
        raise Error.PERIOD_EMPTY("No age model puts samples in all of the periods. Make them longer.")
    blank, chosen = np.full(len(pairs), np.nan), [*range(len(periods)), *(first for first, _ in pairs)]
    positive = (draws > 0).sum(axis=1) / answered.sum(axis=1)
    positive[: len(periods)] = np.nan
    cubes: dict[str, Any] = {
        "probability_positive": (("quantity", "variable"), positive),
        "samples": ("quantity", np.r_[[one.sum(axis=0).mean() for one in inside], blank]),
        "draws": (("quantity", "draw", "variable"), draws.astype(np.float32)),
    }
    coords = {
        "period": labels(periods[number].name for number in chosen),
        "minus": labels([""] * len(periods) + [periods[second].name for _, second in pairs]),
        "start": np.r_[[period.low for period in periods], blank],
        "end": np.r_[[period.high for period in periods], blank],
    }
    group = described(found, "quantity", variables).assign(cubes)
    return group.assign_coords({name: ("quantity", values) for name, values in coords.items()})


def find_periods(inputs: CoreInputs, groups: Groups) -> Found:
    """From what a run stores, so that other periods need no new draws."""
    result, choices = groups[RECONSTRUCTION], inputs.choices
    places = result["age_draws"].values if "age_draws" in result else inputs.core.axis("`period`")[1].values[:, None]
    group = periods_group(history_parts(groups), places, choices.periods, inputs.trained.variables)
    group = with_anomalies(group, choices.today, group["minus"] == "")
    return Found({"periods": group}, {"periods": periods_table(group).to_dict("records")})


def periods_table(group: xr.Dataset) -> pd.DataFrame:
    table = group.drop_vars(["draws", "start", "end"]).to_dataframe(["quantity", "variable"]).reset_index()
    estimates = ["mean", "median", "sd", "lower", "upper", "probability_positive", "samples"]
    return table[["period", "minus", "variable", *estimates, *SHARES, *(name for name in ANOMALIES if name in table)]]


def _draw_differences(panel: Axes, one: xr.Dataset, label: str) -> None:
    is_mean = one["minus"].values == ""
    numbers = {name: number for number, name in enumerate(one["period"].values[is_mean], 1)}
    pairs, places = one.isel(quantity=~is_mean), np.arange((~is_mean).sum())
    names = zip(pairs["period"].values, pairs["minus"].values, strict=True)
    panel.hlines(places, pairs["lower"], pairs["upper"], RED, label="Difference, with its 95% interval")
    panel.scatter(pairs["mean"], places, s=18, color=RED)
    panel.axvline(0, color="black", linestyle="--", linewidth=0.8)
    panel.set_yticks(places, [f"{numbers[first]} − {numbers[second]}" for first, second in names])
    panel.set(ylim=(len(places) - 0.5, -0.5), xlabel=f"Difference in {label}", ylabel="Periods")


@plot(
    "Periods",
    "The means of the periods, numbered in the order given, and their differences.",
    is_main=True,
    shows_periods=True,
)
def periods(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Each period's mean on the core, and beside it each pair's difference, with 95% intervals."""
    found, own = run["periods"].to_dataset(), run["unsmoothed" if "unsmoothed" in run else RECONSTRUCTION]
    line, is_mean = Timeline.of(own.to_dataset(), figure_choices(run) | {"axis": "age"}), found["minus"].values == ""
    columns = 1 if is_mean.all() else 2
    canvas = Canvas(found.sizes["variable"] * columns, ax, columns, max(2.2, 0.15 * (~is_mean).sum()), wide=True)
    for a, name in enumerate(found["variable"].values):
        one, panel, label = found.isel(variable=a), canvas.axes[a * columns], literal(label_of(run, name), 40)
        points(panel, line.time, line.data["median"][:, a], 6, GREY, "Samples", alpha=0.6)
        rows = zip(*(one[key].values[is_mean] for key in ("start", "end", "lower", "mean", "upper")), strict=True)
        for number, (start, end, lower, mean, upper) in enumerate(rows, 1):
            band(panel, [start, end], (lower, upper), BLUE, 0.2, "95% interval")
            panel.plot([start, end], [mean, mean], color=BLUE, label="Mean of the period")
            panel.annotate(str(number), ((start + end) / 2, upper), ha="center", va="bottom", fontsize=TEXT)
        panel.margins(y=0.1)
        panel.xaxis.set_inverted(line.is_reversed)
        panel.set(xlabel=literal(line.label, 60), ylabel=label)
        if columns == 2:
            _draw_differences(canvas.axes[a * 2 + 1], one, label)
    return canvas.finish()


def period_lines(run: xr.DataTree, most: int = 3) -> list[str]:
    """Where there are too many, the first differences are given, and not the means."""
    lines, rows = [], summary_of(run)["periods"]
    for row in rows if len(rows) <= most else sorted(rows, key=lambda row: not row["minus"])[:most]:
        name, unit = name_and_unit(run, row["variable"])
        estimate = with_interval((row["mean"], row["lower"], row["upper"]), unit)
        if row["minus"]:
            sure = f"The probability that it is above zero is {chance(row['probability_positive'])}."
            lines.append(f"{name}: the mean of {row['period']}, minus that of {row['minus']}, is {estimate}. {sure}")
        else:
            lines.append(f"{name}: the mean of {row['period']} is {estimate}.")
    return [*lines, "The other periods and differences are in periods.csv."] if len(rows) > most else lines


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    records = [
        row
        | {"what": period_in_words(row), "chance": row["minus"] and chance(row["probability_positive"])}
        | {"samples": f"{round(row['samples'], 1):g}" if row["samples"] else ""}
        for row in summary["periods"]
    ]
    headings = {"variable": "Variable", "what": "Period", "mean": "Mean", "lower": "95% from", "upper": "to"}
    return {"Periods": as_rows(records, **headings, samples="Samples", chance="Probability above zero")}


ANALYSIS = Analysis(
    "periods",
    RECONSTRUCTION,
    applies=lambda inputs: inputs.choices.periods,
    needs="a reconstruction that was made with `period`",
    otherwise={"periods": []},
    find=lambda run: find_periods(run, run.groups),
    arrays={
        "probability_positive": "probability that the mean of `period` exceeds that of `minus`",
        "samples": "number of samples in the period, on average over the age models",
    },
    tables=[
        ResultTable(
            "periods", "Each period's mean, and their differences.", lambda run: periods_table(run["periods"].dataset)
        )
    ],
    plots=[periods],
    lines=period_lines,
    page_tables=_page_tables,
    methods=lambda run, summary: "The interval of a period's mean runs from the 2.5% to the 97.5% point of its draws.",
)
