"""The whole diagram, on pages of its own: every taxon by group, their summary, and any other columns."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, plot
from paleoflow._analyses.core.diagram import parts
from paleoflow._analyses.core.diagram.taxa import UPRIGHT, Panel
from paleoflow._analyses.core.zones import zonation
from paleoflow._analyses.given import AnyCoreRun
from paleoflow._codes import Error
from paleoflow._drawing.style import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, SMALL, one_line
from paleoflow._lexicon.taxonomy import FORMS, POLLEN
from paleoflow._lexicon.words import untagged
from paleoflow._names.parsing import MARKERS, Parser, kind_of
from paleoflow._store.data import labels
from paleoflow._store.presentation import TAXA, chosen_for, figure_choices, with_full_names
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION
from paleoflow._tables.names import finder

_GROUP, _PAGE_MM = "diagram", (277, 190)  # A4 on its side, within margins
_RARE, _SCARCE, _EXAGGERATION = 1, 15, 5  # the first two are percentages that a taxon never reaches
# In inches.
_SUMMARY, _PANEL, _NARROWEST, _BETWEEN = 0.9, 0.55, 0.07, 0.05
_SCALES = np.geomspace(0.05, 0.008, 30)  # for 1%: the largest that needs no more pages than the smallest
_UNGROUPED = "Others"
_COLOURS = {"Trees": "#1b7837", "Shrubs": "#7fbf7b", "Herbs": ORANGE, _UNGROUPED: GREY}
_COLOURS |= {"Aquatics (outside the sum)": BLUE, "Spores (outside the sum)": "#8c510a"}


def _find(run: AnyCoreRun) -> Found:
    names, panels = list(run.core.own.matches), run.choices.panels
    parser = Parser(names, kind := kind_of(names))
    forms = labels((kind == POLLEN and parser.parse(name).form) or "" for name in names)
    values = np.reshape([run.core.own.measured[name].values for name in panels], (len(panels), len(run.core.samples)))
    arrays = {"growth_form": ("core_taxon", forms), "panel_value": (("panel", "sample"), values)}
    return Found({_GROUP: xr.Dataset(arrays, {"core_taxon": labels(names), "panel": labels(panels)})})


def _grouped(run: xr.DataTree, figures: Mapping[str, Any], order: Array) -> tuple[list[Panel], dict[str, Array]]:
    """The taxa, by group and then from the oldest to the youngest, and the percentages of the groups in the sum."""
    data, own = run["data"].to_dataset(), figures.get("taxon_group", {})
    names, percent, in_sum = (
        list(data["core_taxon"].values),
        100 * data["core_share"].values[order],
        data["in_sum"].values,
    )
    forms, find = run[_GROUP]["growth_form"].values, finder(names)
    given = {found: group for group, members in own.items() for name in members if (found := find(name))}
    rest = _UNGROUPED if own or forms.any() else ""
    groups = [
        given.get(name)
        or (
            (not own and form.capitalize()) or rest
            if is_in
            else (f"{(group or 'others').capitalize()} (outside the sum)")
        )
        for name, form, group, is_in in zip(names, forms, data["taxon_group"].values, in_sum, strict=True)
    ]
    ranked = list(dict.fromkeys([*own, *map(str.capitalize, FORMS), _UNGROUPED, "", *sorted(groups)]))
    palette = dict(zip([one for one in ranked if one in groups], cycle([GREEN, ORANGE, BLUE, PINK, SKY, RED])))
    palette |= ({_UNGROUPED: GREY} if own else _COLOURS) | {"": chosen_for(figures, "colour", TAXA) or GREEN}
    depth = np.arange(len(order)) @ percent / (percent.sum(axis=0) + 1e-300)
    rows = np.flatnonzero(percent.any(axis=0) & (data["taxon_group"].values != MARKERS)).tolist()
    rows.sort(key=lambda k: (ranked.index(groups[k]), -depth[k]))
    asked = [names.index(name) for name in map(find, figures.get("show_taxon", ())) if name]
    taxa = []
    for k in dict.fromkeys(asked) if asked and run.attrs["kind"] == DESCRIPTION else rows:
        colour = (
            chosen_for(figures, "colour", names[k])
            or (groups[k] and chosen_for(figures, "colour", groups[k]))
            or palette[groups[k]]
        )
        name = chosen_for(figures, "rename", names[k]) or untagged(names[k])
        taxa.append(Panel(name, percent[:, k], colour, groups[k], not UPRIGHT.match(name)))
    sums = {group: percent[:, in_sum & (np.array(groups, object) == group)].sum(axis=1) for group in ranked}
    sums = {
        chosen_for(figures, "colour", group) or palette[group]: one
        for group, one in sums.items()
        if group and one.any()
    }
    return taxa, sums if len(sums) > 1 else {}


class _Layout(NamedTuple):
    pages: list[list[Panel]]
    scale: float  # inches for 1%
    size: Array
    left: float


def _widths(taxa: list[Panel], scale: float) -> Array:
    return np.array([max(min(one.percent.max(), 100) * scale, _NARROWEST) + _BETWEEN for one in taxa])


def _lay_out(run: xr.DataTree, taxa: list[Panel], has_summary: bool, scales: dict[str, Array]) -> _Layout:
    """The first page begins with the summary, and the last ends with the panels. A size that is given is one page's."""
    given = figure_choices(run).get("diagram_size") if run.attrs["kind"] == DESCRIPTION else None
    size, left = np.divide(given or _PAGE_MM, 25.4), sum(map(parts.scale_inches, scales.values())) + parts.SPACE
    room = size[0] - left - parts.ZONES - parts.TREE - 4 * parts.SPACE
    first, last = has_summary * (_SUMMARY + 2 * parts.SPACE), run[_GROUP].sizes["panel"] * (_PANEL + 3 * parts.SPACE)
    if room < max(first, last) + 100 * _SCALES[-1] + 1:
        raise Error.BAD_SETTING(
            "The diagram has no room for its taxa. Give a wider `diagram_size`, or fewer of `panel`."
        )

    def paged(scale: float) -> list[list[Panel]]:
        pages, used = [list[Panel]()], first
        for k, (one, width) in enumerate(zip(taxa, _widths(taxa, scale), strict=True), 1):
            if pages[-1] and used + width + last * (k == len(taxa)) > room:
                pages, used = [*pages, []], 0
            pages[-1].append(one)
            used += width
        return pages

    fewest = len(paged(_SCALES[-1]))
    scale = next(
        one
        for one in _SCALES
        if len(paged(one)) <= fewest and (one == _SCALES[-1] or _widths(taxa, one).max() + max(first, last) < room)
    )
    return _Layout(paged(scale), scale, size, left)


def _draw_taxa(row: parts.Row, time: Array, taxa: list[Panel], scale: float, style: str, times: float) -> None:
    """All in one panel, which is far quicker to draw than a panel for each. Only the scarce are exaggerated."""
    widths = _widths(taxa, scale) / scale
    ax, starts = row.add(widths.sum() * scale, ""), widths.cumsum() - widths
    step = next(one for one in (5, 10, 20, 25) if one * scale >= 0.16 or one == 25)
    ticks, slanted = (
        dict[float, str](),
        {"rotation": parts.SLANT, "rotation_mode": "anchor", "va": "center", "fontsize": SMALL - 0.5},
    )
    for one, start, most in zip(taxa, starts, widths - _BETWEEN / scale, strict=True):
        if one.percent.max() < _RARE:
            ax.plot(
                np.full((one.percent > 0).sum(), start + most / 2),
                time[one.percent > 0],
                ".",
                color=one.colour,
                markersize=2.5,
            )
        else:
            parts.draw_taxon(
                ax,
                time,
                np.minimum(one.percent, most),
                one.colour,
                style,
                times if one.percent.max() < _SCARCE else 1,
                start,
                most,
            )
        ticks |= {start + tick: f"{tick:g}" for tick in np.arange(step, most + 1e-9, step)}
        name, font = one_line(one.name, 38), "italic" if one.is_italic else "normal"
        ax.text(start + 0.03 / scale, 1.012, name, transform=ax.get_xaxis_transform(), style=font, **slanted)
    ax.vlines(starts, 0, 1, "black", linewidth=0.3, transform=ax.get_xaxis_transform())
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xlim(0, widths.sum())


def _prepared(run: xr.DataTree) -> tuple[Any, ...]:
    data, figures = run["data"].to_dataset(), with_full_names(run)
    zones = zonation(data, None if figures.get("zones") is None else int(figures["zones"]))
    taxa, sums = _grouped(run, figures, zones.order)
    scales = parts.scales_of(data, zones, figures)
    return zones, sums, scales, _lay_out(run, taxa, bool(sums), scales)


@plot(
    "The whole diagram",
    (
        "Every taxon on one scale, by group and "
        "then from the oldest to the "
        f"youngest. Dots mark those that never reach {_RARE}%."
    ),
    parameters={"page": "Which page to draw, where the taxa need several."},
    each=lambda run: [{"page": str(number + 1)} for number in range(len(_prepared(run)[-1].pages))],
    is_main=True,
)
def diagram(run: xr.DataTree, *, page: int | str = 1, **choices: Any) -> Figure:
    """All the taxa down the core, with a summary of their groups, any other columns, and the zones."""
    (zones, sums, scales, layout), figures = _prepared(run), figure_choices(run)
    if not (str(page).isdecimal() and 1 <= int(page) <= len(layout.pages)):
        raise Error.BAD_SETTING(f"The diagram has pages 1 to {len(layout.pages)}.")
    page = int(page)
    taxa, time, panels = layout.pages[page - 1], next(iter(scales.values())), run[_GROUP]["panel_value"]
    keys = {one.group: Patch(color=one.colour) for some in layout.pages for one in some[::-1] if one.group}
    headings = [one_line(untagged(name), 38) for name in panels["panel"].values]
    above = [*(one_line(one.name, 38) for some in layout.pages for one in some), *headings, "CONISS"]
    row = parts.Row(above, layout.left, time, list(layout.size), parts.LEGEND_ROW * bool(keys))
    if sums and page == 1:
        ax, edges = row.add(_SUMMARY, "Summary", 2 * parts.SPACE), np.cumsum([0 * time, *sums.values()], axis=0)
        for colour, low, high in zip(sums, edges, edges[1:], strict=False):
            ax.fill_betweenx(time, low, high, color=colour, linewidth=0)
        ax.set(xlim=(0, 100), xticks=[0, 50, 100])
    times, start = figures.get("exaggerate", _EXAGGERATION), row.left
    _draw_taxa(
        row,
        time,
        taxa,
        layout.scale,
        figures.get("style", "bars" if len(time) < parts.FEW_SAMPLES else "silhouettes"),
        times,
    )
    row.foot((start + row.left) / 2, f"% of the sum (pale: ×{times:g})" if times > 1 else "% of the sum")
    for heading, values in (
        zip(headings, panels.values[:, zones.order], strict=True) if page == len(layout.pages) else ()
    ):
        row.left += 2 * parts.SPACE
        (ax := row.add(_PANEL, heading)).plot(
            values[known := ~np.isnan(values)], time[known], color="black", linewidth=0.7
        )
        ax.locator_params(axis="x", nbins=2)
        ax.tick_params(axis="x", labelrotation=90)
    if figures.get("zones") != 0:
        parts.draw_zones(row, time, zones, layout.left)
    parts.draw_scales(row, run["data"].to_dataset(), scales)
    if keys:
        look = {"frameon": False, "fontsize": SMALL, "handlelength": 1.0, "borderaxespad": 0.2}
        keys = dict(
            sorted(keys.items(), key=lambda pair: [one.group for some in layout.pages for one in some].index(pair[0]))
        )
        row.figure.legend(
            keys.values(), [one_line(key, 40) for key in keys], loc="lower center", ncols=len(keys), **look
        )
    return row.figure


ANALYSIS = Analysis(
    "pages",
    RECONSTRUCTION,
    DESCRIPTION,
    find=_find,
    arrays={"growth_form": "trees, shrubs or herbs, for pollen", "panel_value": "another column of the core's table"},
    plots=[diagram],
)
