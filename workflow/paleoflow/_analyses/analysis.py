"""The record of an analysis: what it needs, its tasks, its arrays, its tables, its figures and its words."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from paleo_core.model import Arrays
from paleoflow._analyses.verdict import Verdict
from paleoflow._drawing.style import Drawn
from paleoflow._notices import Notice
from paleoflow._store.runs import chosen_variables
from paleoflow._store.schema import Summary

TextTable = list[list[str]]  # a table of the report, with its header first
Compute = Callable[[], Arrays]  # a task: a partial of a function and small arguments, which Dask sends to a worker


class Found(NamedTuple):
    """What an analysis adds to a run."""

    groups: Mapping[str, xr.Dataset] = {}  # of the store; one takes the place of an earlier group of its name
    summary: Mapping[str, Any] = {}  # merged into summary.json
    variables: Sequence[Summary] = ()  # merged into each variable's entry there
    notices: Sequence[Notice] = ()


class ResultTable(NamedTuple):
    """It is a CSV file, a sheet of the workbook, a data frame in R and a download in the app, unless it is empty."""

    name: str
    about: str
    make: Callable[[xr.DataTree], pd.DataFrame]
    sheet: str = ""  # if that has another name


class Plot(NamedTuple):
    """It is a figure of the report and the app, and a function of `paleoflow.plots` of its name."""

    name: str
    draw: Callable[..., Drawn]
    title: str
    caption: str | Callable[[xr.DataTree], str]
    suits: Callable[[xr.DataTree], object] = lambda run: True  # whether the report and the app show it
    is_main: bool | Callable[[xr.DataTree], bool] = False  # whether a run draws it unasked
    shows_periods: bool = False  # if not, it is kept when only they change
    example: str = "demo/infer"  # a folder on which the docstring's example draws it
    parameters: Mapping[str, str] = {}  # the meanings of its own
    each: Callable[[xr.DataTree], list[dict[str, str]]] | None = None  # the arguments of each, if it is several figures
    of: Mapping[str, str] = {}  # those of this one


def one_per_variable(run: xr.DataTree) -> list[dict[str, str]]:
    return [{"variable": name} for name in chosen_variables(run)]


def plot(
    title: str, caption: str | Callable[[xr.DataTree], str], **more: Any
) -> Callable[[Callable[..., Drawn]], Plot]:
    return lambda draw: Plot(draw.__name__, draw, title, caption, **more)


class Check(NamedTuple):
    """A question that reviewers ask, and its answers in plain words."""

    question: str
    answers: Callable[[Summary], list[str]]
    under: Collection[str] = ()  # the verdicts whose details it joins; without any, it is one of the further checks


def for_each_variable(answer: Callable[[str, Summary], str]) -> Callable[[Summary], list[str]]:
    """`answer` is given a variable's name and its entry in the summary. It may have nothing to say."""
    return lambda summary: [text for name, found in summary["variables"].items() if (text := answer(name, found))]


class Analysis(NamedTuple):
    """A reconstruction repeats its validation's summary, and so that one's `checks`, `methods` and `page_tables`."""

    name: str
    of: str  # the kind of run
    also_of: str = ""  # a second kind

    # Making it. These are given a `SitesRun` or a `CoreRun`, which holds what the analyses before it have found.
    applies: Callable[[Any], object] = lambda inputs: True  # asked before any work is done, of the inputs alone
    needs: str = "a run of today's paleoflow. Make this one again, with `overwrite`"  # said where it is lacking
    otherwise: Mapping[str, Any] = {}  # what the summary holds where it does not apply
    tasks: Callable[[Any], list[Compute]] = lambda run: []
    stage: str = "checks"  # of its tasks, in the progress bars
    find: Callable[..., Found] = lambda run: Found()  # also given the result of each task
    arrays: Mapping[str, str] = {}  # what each array that it stores means

    # Showing it. These are given the stored run, or its summary.
    tables: Sequence[ResultTable] = ()
    files: Callable[[xr.DataTree, Path], None] = lambda run, folder: None  # it writes any that are no such table
    plots: Sequence[Plot] = ()
    lines: Callable[[xr.DataTree], list[str]] = lambda run: []  # the findings; the very first is the headline
    results: Callable[[xr.DataTree], list[str]] = lambda run: []  # paragraphs for a paper's section of results
    verdict: Callable[[xr.DataTree], Verdict | None] = lambda run: None
    checks: Sequence[Check] = ()
    details: Callable[[xr.DataTree], list[str]] = lambda run: []  # folded away under the verdicts
    page_tables: Callable[[Summary], dict[str, TextTable]] = lambda summary: {}
    run_tables: Callable[[xr.DataTree], dict[str, TextTable]] = lambda run: {}  # those that need more than the summary
    folded_tables: Callable[[Summary], dict[str, TextTable]] = lambda summary: {}
    methods: Callable[[xr.DataTree, Summary], str] = lambda run, summary: ""  # sentences of the methods paragraph

    @property
    def kinds(self) -> list[str]:
        return list(filter(None, [self.of, self.also_of]))
