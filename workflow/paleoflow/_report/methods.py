"""A methods paragraph for users to adapt: the fit, and then the sentences of each analysis."""

from collections.abc import Iterator

import xarray as xr

from paleoflow._analyses.count_sums import sums_in_words
from paleoflow._analyses.showing import with_summaries
from paleoflow._methods.registry import describe
from paleoflow._report.references import REFERENCES
from paleoflow._store.presentation import credit_of, presentation_of
from paleoflow._store.runs import is_outdated, predictor_of, settings_of, software, summary_of, training_summary
from paleoflow._store.schema import RECONSTRUCTION, VALIDATION


def _fit(run: xr.DataTree) -> Iterator[str]:
    training, settings = training_summary(run), settings_of(run)
    variables, diagnostics = training["variables"], training["diagnostics"]
    yield (
        f"With {software(run)}, {' and '.join(variables)} {'were' if len(variables) > 1 else 'was'} related to "
        f"{training['n_taxa']} taxa at {training['n_sites']} modern sites by {describe(settings)}."
    )
    if is_outdated(run):
        yield "That was an earlier version of the method, since withdrawn."
    else:
        yield predictor_of(run).fitting.format(thin=diagnostics.get("thin", settings.sampler.thin))
    if diagnostics["stacked_chains"]:
        yield "The chains lay in different modes, and were combined by stacking (Yao, Vehtari and Gelman 2022)."
    yield credit_of(run)
    if settings.groups:
        yield f"Sites with the same '{settings.groups}' were always held out together."
    each = {name: found["bounds"] for name, found in summary_of(run)["variables"].items()}
    spans = {name: ":".join("" if end is None else f"{end:g}" for end in ends) for name, ends in each.items()}
    if bounds := ", ".join(f"{name}={span}" for name, span in spans.items() if span != ":"):
        yield f"Densities were cut off at the bounds {bounds} (low:high)."
    yield sums_in_words("modern", training)


def methods_paragraph(run: xr.DataTree) -> str:
    fit = _fit(run) if run.attrs["kind"] in (VALIDATION, RECONSTRUCTION) else ()
    return " ".join(filter(None, [*fit, *(one.methods(run, summary) for one, summary in with_summaries(run))]))


def references(tree: xr.DataTree, paragraph: str) -> list[str]:
    """Of the methods that the paragraph cites, then of the data."""
    shown = presentation_of(tree)
    data = [shown["credit"]["citation"]] if "credit" in shown else []
    data = [*data, *shown.get("citations", ())] or ["[The source of the data. `citation` enters it here.]"]
    return sorted(work for words, work in REFERENCES.items() if words in paragraph) + data
