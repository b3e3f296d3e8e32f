"""A field's scales, and how well it predicts the cores that are held out."""

import numpy as np
import xarray as xr

from paleo_core.field.checks import CLUSTER_KM, falls_to, reach_of
from paleo_core.field.posterior import SDS
from paleo_core.field.scales import Network, Scales, in_time
from paleo_core.model import Array, Arrays
from paleoflow._analyses.analysis import Analysis, Check, TextTable, for_each_variable
from paleoflow._analyses.verdict import DOUBTFUL, GOOD, UNGRADED, Verdict, over_variables
from paleoflow._analyses.words import amount, as_rows, as_shown
from paleoflow._notices import counted
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import software, summary_of
from paleoflow._store.schema import FIELD, Summary

_TRIALS = "One core", "A whole cluster"
_LEAST_CORES, _LEAST_COVERAGE, _MOST_OF_FLAT = 4, 0.88, 0.95


def summarised(network: Network, scales: Scales, held: Arrays, names: list[str], axis: Array) -> Summary:
    cores, seen = network.cores, ~np.isnan(network.cores.values)
    trials = [
        {"held_out": name, "error": np.sqrt(np.mean(errors**2)), "coverage": np.mean(np.abs(errors) <= SDS * sds)}
        for name, errors, sds in zip(_TRIALS, held["errors"][:, seen], held["sds"][:, seen], strict=False)
    ]

    def over_the_span(variance: float, memory: float) -> float:
        """The sd about its own mean."""
        return float(np.sqrt(variance * (1 - in_time(network.clock, memory).mean())))

    learned = {
        "field_sd": over_the_span(scales.sd**2, scales.memory),
        "halving_km": falls_to(scales, 0.5),
        "known_km": reach_of(scales),
        "memory_years": scales.memory * (axis[1] - axis[0]),
        "drift_sd": over_the_span(scales.drift * cores.lasting.mean(), scales.drift_memory),
        "scatter_sd": np.sqrt(scales.scatter * cores.variances[seen].mean() + scales.wobble * cores.lasting.mean()),
        "sets_sd": over_the_span(scales.sets_ratio * scales.sd**2, scales.memory) if network.sets.any() else None,
    }
    return {
        "scales": learned,
        "held_out": trials if len(names) > 1 else [],
        "flat_error": np.sqrt(np.nanmean((cores.values - np.nanmean(cores.values, axis=1, keepdims=True)) ** 2)),
        "contradicted": [
            name for name, is_out in zip(names, held["is_contradicted"], strict=True) if is_out and names[1:]
        ],
    }


def _judged(run: xr.DataTree, variable: str) -> Verdict:
    found, unit = summary_of(run)["variables"][variable], name_and_unit(run, variable)[1]
    if not found["held_out"]:
        return Verdict("Held-out cores", UNGRADED, "One core cannot be checked against others.", "Add cores.")
    one, flat = found["held_out"][0], found["flat_error"]
    text = f"The others predict a core's changes with an error of {amount(one['error'], unit)}, where a flat line has "
    text += f"{amount(flat)}. Their 95% intervals hold {one['coverage']:.0%} of its values."
    step = "Try it without the contradicted cores." if found["contradicted"] else "The cores have little in common."
    if one["error"] > _MOST_OF_FLAT * flat:
        return Verdict("Held-out cores", DOUBTFUL, text, step)
    if summary_of(run)["n_cores"] < _LEAST_CORES:
        return Verdict("Held-out cores", UNGRADED, text, "So few cores say little of the scales.")
    grade = GOOD if one["coverage"] >= _LEAST_COVERAGE else DOUBTFUL
    return Verdict("Held-out cores", grade, text, "Take the intervals as too narrow.")


_SCALES = {
    "field_sd": "The field's sd through time, at one place",
    "halving_km": "Km at which two places' changes correlate by 0.5",
    "known_km": "Km from a core within which the field counts as known",
    "memory_years": "Years in which the field forgets its state",
    "drift_sd": "The sd of a core's own slow drift",
    "scatter_sd": "The sd of its scatter, from one step to the next",
    "sets_sd": "The sd of a training set's own departure",
}


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    each = summary["variables"]
    scales = [[words, *(as_shown(one["scales"][key]) for one in each.values())] for key, words in _SCALES.items()]
    rows = [
        row | {"variable": name, "flat": one["flat_error"]} for name, one in each.items() for row in one["held_out"]
    ]
    headings = {
        "variable": "Variable",
        "held_out": "Held out",
        "error": "Error",
        "flat": "A flat line's",
        "coverage": "Coverage",
    }
    return {"The scales that were learned": [["Scale", *each], *scales]} | (
        {"Held-out cores": as_rows(rows, **headings)} if rows else {}
    )


def _contradicted(name: str, found: Summary) -> str:
    if not found["held_out"]:
        return ""
    if not found["contradicted"]:
        return f"For {name}, none departs from what the others predict by more than cores usually do."
    return f"For {name}: {', '.join(found['contradicted'])}. They stay in the field, unless `drop_core` names them."


def _methods(run: xr.DataTree, summary: Summary) -> str:
    return (
        f"With {software(run)}, {counted(summary['n_cores'], 'core was', 'cores were')} averaged in steps of "
        f"{summary['step']:g} years, and joined by a Gaussian process in space and time (Rasmussen and Williams 2006). "
        "Each core had its own level, drift and scatter, and the uncertainty "
        "of any age models. The scales were estimated "
        "from the cores. Calibration errors that cores share were drawn jointly, and carried into the field. It was "
        f"checked by holding out each core, and each cluster within {CLUSTER_KM} km."
    )


ANALYSIS = Analysis(
    "field_checks",
    FIELD,
    verdict=lambda run: over_variables(run, lambda name: _judged(run, name)),
    checks=[Check("Do their neighbours contradict any cores?", for_each_variable(_contradicted))],
    page_tables=_page_tables,
    methods=_methods,
)
