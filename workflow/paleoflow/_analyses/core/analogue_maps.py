"""Where the modern sites lie that most resemble each period of a core."""

import numpy as np
import xarray as xr

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array
from paleo_core.tables import powers
from paleoflow._analyses.analysis import Analysis, Found, plot
from paleoflow._analyses.core.zones import stretches
from paleoflow._analyses.given import CoreRun
from paleoflow._drawing.maps import draw_analogues
from paleoflow._drawing.style import Drawn, Where
from paleoflow._store.presentation import presentation_of
from paleoflow._store.schema import RECONSTRUCTION

_GROUP, _MAPPED, _MOST_PERIODS = "analogue_places", 10, 9


def _find(run: CoreRun) -> Found:
    near = nearest(np.sqrt(shares(run.core.counts)), powers(run.trained.fit.sites.counts, 0.5), _MAPPED)[0]
    places = {name: (("sample", "rank"), run.trained.data[name].values[near]) for name in ("latitude", "longitude")}
    return Found({_GROUP: xr.Dataset(places)})


def _samples_by_period(run: xr.DataTree) -> dict[str, Array]:
    """With several age models, a sample is where its median is."""
    found, data = {}, run["data"].to_dataset()
    if "periods" in run.children:
        periods, places = run["periods"].to_dataset(), data["age" if "age" in data.coords else "depth"].values
        each = zip(*(periods[name].values for name in ("period", "start", "end")), strict=True)
        found = {
            name: some for name, low, high in each if len(some := np.flatnonzero((places >= low) & (places <= high)))
        }
    return dict(list(found.items())[:_MOST_PERIODS]) or stretches(data)


@plot(
    "Where the analogues lie",
    f"The {_MAPPED} training sites that most resemble each sample, for each period or else each main zone. "
    "A larger dot serves more samples. Where they lie far away, the estimate leans on another region's climate.",
    shows_periods=True,
)
def analogue_maps(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """For each period, or else each main zone, a map of the modern sites that most resemble its samples.

    Examples
    --------
    With the simulated sites, at made-up places:

    >>> import pandas as pd
    >>> climate = pd.read_csv("demo/simulated/climate.csv").assign(latitude=range(10, 72), longitude=[5, 15] * 31)
    >>> options = {"variable": "Simulated July temperature (°C)", "model": "wa"}
    >>> run = paleoflow.infer("demo/simulated/taxa.csv", climate, "demo/simulated/core.csv", **options)
    >>> figure = paleoflow.plots.analogue_maps(run)
    """
    places = np.stack([run[_GROUP][name].values for name in ("latitude", "longitude")], axis=-1)
    each = {name: places[samples].reshape(-1, 2) for name, samples in _samples_by_period(run).items()}
    return draw_analogues(each, np.reshape(presentation_of(run).get("location", ()), (-1, 2)), np.empty((0, 2)), ax)


ANALYSIS = Analysis(
    "analogue_maps",
    RECONSTRUCTION,
    applies=lambda inputs: "latitude" in inputs.trained.data,
    needs="a training set with coordinates",
    find=_find,
    arrays={"latitude": "degrees north", "longitude": "degrees east"},
    plots=[analogue_maps],
)
