"""An Excel workbook, with a sheet for each kind of thing."""

import io
import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from paleoflow._analyses.showing import tables_of, verdicts_of
from paleoflow._drawing.timeline import axis_words, marks
from paleoflow._export.contents import Export, findings, skill_rows, unknowns
from paleoflow._report.methods import methods_paragraph, references
from paleoflow._report.page import flattened, in_print
from paleoflow._store.data import matches_table
from paleoflow._store.presentation import chosen_for, credit_of, figure_choices, name_and_unit, presentation_of
from paleoflow._store.runs import is_outdated, notices_of, software, summary_of, warnings_of
from paleoflow._store.schema import CALIBRATED, RECONSTRUCTION
from paleoflow._store.text_files import plain

_WIDEST, _SITES = 100, "observed_predicted"
_TIDY = {"median": "", "lower": ", lower 95%", "upper": ", upper 95%", "sd": ", standard deviation"}
_TIDY |= {"anomaly": ", anomaly from today", "at_most": ", at most", "at_least": ", at least"}
_MODERN = {"observed": "observed", "mean": "predicted when held out", "lower": "lower 95%", "upper": "upper 95%"}


def _tidy(tree: xr.DataTree) -> pd.DataFrame:
    """One row for each sample, under headings that a reader of a supplement needs no key to."""
    result = tree["reconstruction"].to_dataset()
    columns = {"Sample": result["sample"].values}
    columns |= {axis_words(result, role): result[role].values for role in ("depth", "age") if role in result.coords}
    for a, variable in enumerate(result["variable"].values):
        one, (name, unit) = result.isel(variable=a), name_and_unit(tree, variable)
        digits, marked = 2 - math.floor(math.log10(float(one["sd"].min()))), marks(tree, one)
        for key, words in _TIDY.items():
            if key in one and one[key].notnull().any():
                columns[f"{name}{words}" + (f" ({unit})" if unit else "")] = one[key].values.round(digits)
        if "unsmoothed" in tree:
            own = tree["unsmoothed"]["median"].values[:, a]
            columns[f"{name}, before smoothing" + (f" ({unit})" if unit else "")] = own.round(digits)
        flags = zip(*(np.where(chosen, words, "") for words, chosen in marked.items()), strict=True)
        columns[f"{name}, flags"] = np.array(["; ".join(filter(None, row)) for row in flags], object)
    columns["Unmatched (% of the count)"] = (100 * result["unknown_share"].values).round(1)
    return pd.DataFrame(columns | ({"Warning": "An earlier method: make it again"} if is_outdated(tree) else {}))


def _observed_and_predicted(tree: xr.DataTree, sites: xr.Dataset) -> pd.DataFrame:
    columns = {"Site": sites["site"].values}
    for a, variable in enumerate(sites["variable"].values):
        name, unit = name_and_unit(tree, variable)
        for key, words in _MODERN.items():
            columns[f"{name}, {words}" + (f" ({unit})" if unit else "")] = sites[key].values[:, a]
    return pd.DataFrame(columns)


def _as_given(data: xr.Dataset, figures: dict[str, Any]) -> pd.DataFrame:
    names = [chosen_for(figures, "rename", name) or name for name in data["core_taxon"].values]
    table = pd.DataFrame(data["core_value"].values, columns=names)
    first = pd.DataFrame(
        {axis_words(data, role): data[role].values for role in ("depth", "age") if role in data.coords}, table.index
    )
    table = pd.concat([pd.Series(data["sample"].values, name="Sample"), first, table], axis=1)
    while (repeated := table.columns.duplicated()).any():
        table = table.set_axis(np.where(repeated, table.columns + " (taxon)", table.columns), axis=1)
    return table


def _sheets(tree: xr.DataTree) -> dict[str, pd.DataFrame]:
    summary, data, is_core = summary_of(tree), tree["data"].to_dataset(), RECONSTRUCTION in tree
    tables = {table.sheet or table.name: rows for table, rows in tables_of(tree).items()}
    sheets = {"reconstruction": _tidy(tree)} if is_core else {}
    if (sites := tree.get("modern" if is_core else CALIBRATED)) is not None:
        sheets[_SITES] = _observed_and_predicted(tree, sites.to_dataset())
    sheets["results"] = tables.pop("results")
    sheets |= (
        {"counts": _as_given(data, figure_choices(tree)), **tables, "matches": matches_table(data)}
        if is_core
        else tables
    )
    remarks = [(one.name, f"{one.grade.capitalize()}. {one.text} {one.next_step}".strip()) for one in verdicts_of(tree)]
    remarks += [("Warning", one.text) for one in warnings_of(tree)] + findings(tree)
    remarks += [("How the data were read", one.text) for one in notices_of(tree) if one.severity == "note"]
    asked = {name: summary[name] for name in ("calibrated", "smoothed_along", "age_models") if name in summary}
    settings = flattened(json.loads(tree.attrs["settings"]) | {"seed": tree.attrs["seed"]} | asked)
    sources = {f"{role} file": name for role, name in summary["sources"].items()}
    methods = methods_paragraph(tree)
    sources |= {"software": software(tree), "methods": methods, "input_hash": tree.attrs["input_hash"]}
    sources |= {f"reference {number}": in_print(work) for number, work in enumerate(references(tree, methods), 1)}
    sources |= {f"the unit of {name}": unit for name, unit in presentation_of(tree).get("units", {}).items()}
    sources |= {"the citation of the training set": credit_of(tree)} if credit_of(tree) else {}
    sources |= flattened({"versions": json.loads(tree.attrs["versions"])}) | dict.fromkeys(unknowns(tree))
    return sheets | {
        "skill": pd.DataFrame(skill_rows(tree)),
        "checks": pd.DataFrame(remarks, columns=["question", "answer"]).map(in_print),
        "settings": pd.DataFrame(settings.items(), columns=["name", "value"]),
        "sources": pd.DataFrame(sources.items(), columns=["name", "value"]),
    }


def _cell(sheet: Any, value: Any, bold: bool = False) -> Any:
    value = plain(value)
    if value is None or isinstance(value, int | float):
        return value
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
    if cell.data_type != "s":  # openpyxl would take "=…" for a formula, and "#N/A" for an error
        cell.data_type, cell.quotePrefix = "s", True
    if bold:
        cell.font = Font(bold=True)
    if len(text) > _WIDEST:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell


def _width(name: str, values: pd.Series) -> float:
    longest = max((len(value) for value in values[:1000] if isinstance(value, str)), default=0)
    return min(math.ceil(1.1 * max(len(name), longest, 9)) + 1, _WIDEST)


def _with_display_names(table: pd.DataFrame, runs: dict[str, xr.DataTree]) -> pd.DataFrame:
    """A column of cores, taxa or variables is followed by their names in figures, if any of them has one."""
    first, table = next(iter(runs.values())), table.copy()
    renamed = {
        "rename": {key: one for run in runs.values() for key, one in figure_choices(run).get("rename", {}).items()}
    }
    for key in (key for key in ("core", "taxon", "variable") if list(table.columns).count(key) == 1):
        labels = presentation_of(first).get("labels", {}) if key == "variable" else {}
        shown = {name: labels.get(name) or chosen_for(renamed, "rename", str(name)) for name in table[key].unique()}
        if any(shown.values()):
            names = [shown[name] or name for name in table[key]]
            table.insert(list(table.columns).index(key) + 1, f"{key} in figures", names, allow_duplicates=True)
    return table


def workbook(runs: dict[str, xr.DataTree], others: dict[str, pd.DataFrame]) -> Export:
    """Several cores share the sheets, and a first column tells them apart. `others` are sheets on them all."""
    parts, book = {name: _sheets(tree) for name, tree in runs.items()}, Workbook(write_only=True)
    whole = {}
    for title in dict.fromkeys(title for sheets in parts.values() for title in sheets):
        tables = {name: sheets[title] for name, sheets in parts.items() if title in sheets}
        whole[title] = next(iter(tables.values()))
        if len(runs) > 1 and title != _SITES:
            whole[title] = pd.concat(tables, names=["core"]).reset_index(level="core", allow_duplicates=True)
    for title, table in (whole | others).items():
        table = _with_display_names(table, runs) if runs else table
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, (name, values) in enumerate(table.items(), 1):
            sheet.column_dimensions[get_column_letter(number)].width = _width(name, values.to_numpy())
        sheet.append([_cell(sheet, name, bold=True) for name in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([_cell(sheet, value) for value in row])
    book.properties.creator = None
    book.save(file := io.BytesIO())
    return Export(file.getvalue(), list(dict.fromkeys(blank for tree in runs.values() for blank in unknowns(tree))))


def plain_workbook(run: xr.DataTree) -> Export:
    """Of a run that has no fit: its tables, and its methods."""
    words = pd.DataFrame({"methods": [text := methods_paragraph(run), *map(in_print, references(run, text))]})
    return workbook({}, {table.name: rows for table, rows in tables_of(run).items()} | {"methods": words})
