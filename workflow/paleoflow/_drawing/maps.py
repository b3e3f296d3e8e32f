"""Maps in plain degrees, with coastlines where those can be had."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter

from paleo_core.model import Array
from paleoflow._drawing.style import BLUE, RED, Canvas, Drawn, Where, points, title
from paleoflow._engine.download import GITHUB, Remote, fetch
from paleoflow._notices import PaleoflowError

_COASTLINES = Remote(
    f"{GITHUB}/martynafford/natural-earth-geojson/0b9a6ceb0a7032713abd9460ac1e995a9c60cd1e/"
    "110m/physical/ne_110m_coastline.json",
    "72e93d181b0cd6f5937afcfcd2c4aa0b65e2c428b82c2a10725867ac77f81641",
)
_PATIENCE_SECONDS = 3  # no figure is worth a long wait on a machine that has no network
_LEAST_DEGREES = 6  # on a smaller map, these coastlines would put sites in the sea


@cache
def coastlines() -> list[Array]:
    """Natural Earth's, as longitudes and latitudes. There are none if they cannot be fetched."""
    try:
        features = json.loads(fetch("coastlines", _COASTLINES, _PATIENCE_SECONDS).read_bytes())["features"]
    except PaleoflowError:
        return []
    return [np.array(one["geometry"]["coordinates"]) for one in features]


def middle_of(longitudes: Any) -> float:
    """Opposite the widest gap between them, so that a map may cross the date line."""
    around = np.sort(np.asarray(longitudes) % 360)
    gaps = np.diff(around, append=around[0] + 360)
    return float(around[gaps.argmax()] + gaps.max() / 2) % 360 - 180


def east_of(longitudes: Any, middle: float) -> Any:
    return (longitudes - middle + 180) % 360 - 180 + middle


def degrees(value: float, sides: str) -> str:
    """`sides` are NS or EW."""
    value = east_of(value, 0) if sides == "EW" else value
    return f"{abs(value):g}°{sides[int(value < 0)] if value % 180 else ''}"


def extent_of(latitudes: Any, longitudes: Any, least_height: float = 0.5) -> tuple[Array, Array, float]:
    """Limits that hold these places, and how much longer a degree is northwards. `least_height` is of the width."""
    east, north = ((np.min(one) + np.max(one)) / 2 for one in (longitudes, latitudes))
    stretch = 1 / max(np.cos(np.radians(north)), 0.3)
    width, height = 0.58 * max(np.ptp(longitudes) / stretch, 1), 0.58 * np.ptp(latitudes)
    width, height = min(max(width, height) * stretch, 180), max(height, least_height * width)
    return east + np.array([-width, width]), np.clip([north - height, north + height], -90, 90), stretch


def draw_map(panel: Axes, extent: tuple[Array, Array, float]) -> None:
    across, up, stretch = extent
    panel.set(xlim=across, ylim=up, aspect=stretch)
    panel.spines[:].set_visible(True)
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: degrees(value, "EW")))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: degrees(value, "NS")))
    if np.ptp(up) >= _LEAST_DEGREES:
        each = (line + np.array([turn, 0]) for line in coastlines() for turn in (-360, 0, 360))
        seen = [line for line in each if line[:, 0].max() > across[0] and line[:, 0].min() < across[1]]
        panel.add_collection(LineCollection(seen, colors="#777777", linewidths=0.4, zorder=0), autolim=False)


def draw_analogues(places: Mapping[str, Array], cores: Array, others: Array, ax: Where = None) -> Drawn:
    """A map for each entry of `places`, where one that is listed often is large. Latitudes come first."""
    whole = np.vstack([*places.values(), cores, others])
    middle, columns = middle_of(whole[:, 1]), 2 if len(places) < 7 else 3
    extent = across, up, stretch = extent_of(whole[:, 0], east_of(whole[:, 1], middle))
    inches = (3.1 if columns == 2 else 1.9) * stretch * np.ptp(up) / np.ptp(across)
    canvas = Canvas(len(places), ax, columns, inches + 0.45)
    for panel, (name, some) in zip(canvas.axes, places.items(), strict=True):
        draw_map(panel, extent)
        if len(others):
            points(panel, east_of(others[:, 1], middle), others[:, 0], 2, "#bbbbbb", "Chosen sites")
        (latitudes, longitudes), times = (found := np.unique(some, axis=0, return_counts=True))[0].T, found[1]
        sizes = 3 + 300 * times / max(times.sum(), 30)
        points(panel, east_of(longitudes, middle), latitudes, sizes, BLUE, "Analogues, larger if used more", alpha=0.6)
        if len(cores):
            points(panel, east_of(cores[:, 1], middle), cores[:, 0], 50, RED, "The core", marker="*")
        title(panel, name)
    return canvas.finish()
