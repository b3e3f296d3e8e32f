"""The tables, figures and words of all the analyses that a stored run holds. Every output draws on these."""

from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import Analysis, Check, Plot, ResultTable, TextTable
from paleoflow._analyses.registry import ANALYSES
from paleoflow._analyses.together.joining import cores_of
from paleoflow._analyses.variants import of_variants
from paleoflow._analyses.verdict import GOOD, Verdict
from paleoflow._store.opening import variants_in
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._store.text_files import write_csv


def analyses_of(run: xr.DataTree) -> list[Analysis]:
    """A validation or a reconstruction lists its own. Any other run has all those of its kind."""
    held = summary_of(run).get("analyses")
    return [one for one in ANALYSES if run.attrs["kind"] in one.kinds and (held is None or one.name in held)]


def with_summaries(run: xr.DataTree) -> list[tuple[Analysis, Summary]]:
    """Those of any validation behind the run, and then its own, each with the summary that it speaks of."""
    summary = summary_of(run)
    behind = summary.get(VALIDATION, {"analyses": ()})
    inherited = [(one, behind) for one in ANALYSES if one.of == VALIDATION and one.name in behind["analyses"]]
    return inherited + [(one, summary) for one in analyses_of(run)]


def tables_of(run: xr.DataTree) -> dict[ResultTable, pd.DataFrame]:
    return {table: rows for one in analyses_of(run) for table in one.tables if len(rows := table.make(run))}


def write_tables(run: xr.DataTree, folder: Path) -> None:
    for table, rows in tables_of(run).items():
        write_csv(folder / f"{table.name}.csv", rows)
    for one in analyses_of(run):
        one.files(run, folder)


def plots_of(run: xr.DataTree) -> dict[str, Plot]:
    """By the names of their files."""
    found = {}
    for one in (one for analysis in analyses_of(run) for one in analysis.plots if one.suits(run)):
        if one.each is None:
            found[one.name] = one
        for number, own in enumerate(one.each(run) if one.each else (), 1):
            found[f"{one.name}-{number}"] = one._replace(draw=partial(one.draw, **own), of=own)
    return found


def lines_of(run: xr.DataTree) -> list[str]:
    """The headline, and the lines that go with it."""
    return [line for one in analyses_of(run) for line in one.lines(run)]


def results_of(run: xr.DataTree) -> list[str]:
    return [text for one in analyses_of(run) for text in one.results(run)]


def details_of(run: xr.DataTree) -> list[str]:
    return [line for one in analyses_of(run) for line in one.details(run)]


def answered(run: xr.DataTree) -> list[tuple[Check, list[str]]]:
    """The run's checks, after those of any validation behind it."""
    each = ((check, check.answers(summary)) for one, summary in with_summaries(run) for check in one.checks)
    return [(check, answers) for check, answers in each if answers]


def further_checks(run: xr.DataTree) -> dict[str, list[str]]:
    """The run's own that stand under no verdict."""
    own = [check for one in analyses_of(run) for check in one.checks if not check.under]
    return {check.question: answers for check, answers in answered(run) if check in own}


def verdicts_of(run: xr.DataTree) -> list[Verdict]:
    checks, verdicts = answered(run), []
    for one in filter(None, (analysis.verdict(run) for analysis in analyses_of(run))):
        under = [" ".join([check.question, *answers]) for check, answers in checks if one.name in check.under]
        step = "" if one.grade == GOOD else one.next_step
        verdicts.append(one._replace(next_step=step, details=[*one.details, *under]))
    return verdicts


def page_tables_of(run: xr.DataTree) -> dict[str, TextTable]:
    return {name: rows for one in analyses_of(run) for name, rows in one.page_tables(summary_of(run)).items()}


def shared_tables(run: xr.DataTree) -> dict[str, pd.DataFrame]:
    """Of a run of `infer`: those on its cores together, if it has several, and those on any variants."""
    each = ([run] if len(cores_of(run)) > 1 else []) + ([of_variants(run)] if variants_in(run) else [])
    return {table.name: rows for one in each for table, rows in tables_of(one).items()}


def variant_lines(run: xr.DataTree) -> list[str]:
    return lines_of(of_variants(run)) if variants_in(run) else []


def is_main(plot: Plot, run: xr.DataTree) -> bool:
    """Whether the run draws it unasked. The others come on request."""
    return plot.is_main(run) if callable(plot.is_main) else plot.is_main
