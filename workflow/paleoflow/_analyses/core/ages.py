"""Climate on a regular axis of ages, over an ensemble of age models."""

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history import averages
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, ResultTable, plot
from paleoflow._analyses.core.today import with_anomalies
from paleoflow._analyses.core.uncertainty import described
from paleoflow._analyses.given import CoreRun, history_parts
from paleoflow._codes import Error
from paleoflow._drawing.style import Drawn, Where, band
from paleoflow._drawing.timeline import CurvePanels, curve_colour, timeline
from paleoflow._store.presentation import figure_choices
from paleoflow._store.schema import RECONSTRUCTION
from paleoflow._tables.ages import BP


def by_age_group(parts: Array, ages: Array, variables: list[str]) -> xr.Dataset | None:
    """None for a core that spans no time."""
    axis = averages.age_axis(ages)
    found = averages.at_ages(parts, ages, axis)
    reached = np.isfinite(found[:, :, 0, 0]).mean(axis=1)
    if not reached.any():
        return None
    group = described(found[reached > 0], "age", variables).assign(models_reaching=("age", reached[reached > 0]))
    return group.assign_coords(age=("age", axis[reached > 0], {"long_name": "Age", "units": BP}))


def _find(run: CoreRun) -> Found:
    group = by_age_group(history_parts(run.groups), run.result["age_draws"].values, run.trained.variables)
    return Found({} if group is None else {"by_age": with_anomalies(group, run.choices.today)})


def _table(run: xr.DataTree) -> pd.DataFrame:
    return run["by_age"].dataset.to_dataframe(["age", "variable"]).reset_index() if "by_age" in run else pd.DataFrame()


@plot(
    "Against age",
    "Climate against age, over all the age models. Where the ages are uncertain, quick changes are blurred.",
    suits=lambda run: "by_age" in run,
    is_main=True,
)
def by_age(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Climate on a regular axis of ages, with the uncertainty of both the climate and the ages.

    Examples
    --------
    With simulated age models, whose clocks run up to 5% fast or slow:

    >>> import numpy as np
    >>> core = "demo/simulated/core.csv"
    >>> ages = np.outer(paleoflow.inspect(core)["age"], np.linspace(0.95, 1.05, 200))
    >>> run = paleoflow.reconstruct("demo", core, ages=ages)
    >>> figure = paleoflow.plots.by_age(run)
    """
    if "by_age" not in run:
        raise Error.RUN_UNSUITED("This figure needs a core that spans some time.")
    panels = CurvePanels(run, line := timeline(run, "by_age"), variable, ax, 2.3, figure_choices(run).get("size"))
    for panel, name, one in panels:
        band(panel, line.time, (one["lower"], one["upper"]), curve_colour(run, name), 0.18, "95%, over all age models")
        panel.plot(line.time, one["median"], color=curve_colour(run, name), label="Median")
    return panels.finish()


ANALYSIS = Analysis(
    "ages",
    RECONSTRUCTION,
    applies=lambda inputs: inputs.core.age_draws is not None,
    needs="a reconstruction that was made with `ages`",
    find=_find,
    arrays={"models_reaching": "share of the age models whose samples span this age"},
    tables=[ResultTable("by_age", "The climate at regular ages, over all the age models.", _table)],
    plots=[by_age],
    methods=lambda run, summary: (
        f"Each history of climate was paired with one of {summary['age_models']} age models. The intervals at regular "
        "ages run from the 2.5% to the 97.5% point of the draws."
    ),
)
