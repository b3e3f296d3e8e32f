"""The summary of one core's reconstruction, with its warnings."""

from typing import Any

import numpy as np
import xarray as xr

from paleoflow._codes import Doubt, comes_first
from paleoflow._notice import Notice, as_dicts, doubts, from_run
from paleoflow._report.unlike import unlike_warnings
from paleoflow._statistics import sample_checks
from paleoflow._statistics.cases import is_beyond
from paleoflow._statistics.diagnostics import grid_warnings
from paleoflow._store import checks as core_checks
from paleoflow._store import through_time
from paleoflow._store.runs import summary_of, warnings_of
from paleoflow._store.schema import VALIDATION
from paleoflow._store.text_files import file_names
from paleoflow._tasks.fossils import MOST_SEED_ERROR
from paleoflow._training.choices import Choices
from paleoflow._training.core import Core
from paleoflow._verbs.trained import Trained


def power_of(run: xr.DataTree, choices: Choices) -> float:
    return summary_of(run)["tau"] if choices.calibrated else 1.0


def _smoothing_warnings(smoothing: dict[str, Any] | None) -> list[Notice]:
    if smoothing is None or smoothing["seed_error"] <= MOST_SEED_ERROR:
        return []
    return [
        Doubt.SMOOTHING_UNSTEADY(
            f"The smoothing has not converged: another `seed` could move a sample by {3 * smoothing['seed_error']:.2f} "
            "of its standard deviation. The core lies between a smooth history and a rough one. "
            "Compare the unsmoothed columns."
        )
    ]


def core_summary(
    trained: Trained, core: Core, choices: Choices, groups: dict[str, xr.Dataset], found: dict[str, Any]
) -> dict[str, Any]:
    """`found` holds the `variables`, `limits` and `zonation`."""
    run, data, limits = trained.run, trained.data, found["limits"]
    validation, result = trained.summary, groups["reconstruction"]
    flags = {
        "no_close_analogue": result["analogue_distance"] > limits["analogue_distance"],
        "many_unmatched": result["unknown_share"] > sample_checks.MANY_UNMATCHED,
        "poor_fit": result["misfit"] > limits["misfit"],
        "outside_range": result["outside_range"].any("variable"),
        "beyond_range": is_beyond(result["case"].values).any(axis=1),
        "mostly_prior": result["mostly_prior"].any("variable"),
    }
    warnings = sorted(doubts(core.notes), key=comes_first, reverse=True) + _smoothing_warnings(found["smoothing"])
    warnings += [
        one for name, each in found["variables"].items() for one in unlike_warnings(name, each, len(core.samples))
    ]
    warnings += from_run(VALIDATION, warnings_of(run), "From the validation")
    warnings += grid_warnings(result["grid_resolution"].values.min(), result["edge_mass"].values.max())
    return {
        "model": validation["model"],
        "n_samples": len(core.samples),
        "tau": power_of(run, choices),
        "calibrated": choices.calibrated,
        "smoothed_along": choices.along,
        "age_models": None if core.age_draws is None else core.age_draws.shape[1],
        "has_ages": "age" in core.positions,
        **found,
        "periods": through_time.periods_table(groups["periods"]).to_dict("records") if choices.periods else [],
        "flagged": {name: int(marks.sum()) for name, marks in flags.items()},
        "count_sums": sample_checks.count_sums(core.notes, np.hstack([core.counts, core.unmatched_counts])),
        "percentage_sums": core.percentage_sums,
        "taxon_coverage": core_checks.describe_taxa(groups["taxa"], core),
        "common_taxa_absent": list(
            data["taxon"].values[sample_checks.common_but_absent(trained.fit.sites.counts, core)]
        ),
        "validation": {
            name: validation[name]
            for name in ("n_sites", "n_taxa", "folds", "variables", "members", "diagnostics", "count_sums", "adequacy")
            if name in validation
        },
        "sources": validation.get("sources", {}) | file_names({"core": core.source, "ages": core.age_source}),
        "notices": as_dicts(warnings + core.notes),
    }
