"""The rate of change of the assemblages, and its peaks."""

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.assemblages.rates import rates_of_change, window_for
from paleo_core.history.trends import LEAST_SAMPLES
from paleoflow._analyses.analysis import Analysis, Found, ResultTable
from paleoflow._analyses.described.series import when
from paleoflow._analyses.given import AnyCore, AnyCoreRun
from paleoflow._analyses.words import in_a_row
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION, Summary

RATES = "rate_of_change"


def _applies(inputs: AnyCore) -> bool:
    sequence = inputs.sequence
    return bool(sequence and sequence.role == "age" and len(np.unique(sequence.times[:, 0])) >= LEAST_SAMPLES)


def _find(run: AnyCoreRun) -> Found:
    assert run.sequence is not None
    _, unit, order, ages, _ = run.sequence
    window = run.choices.window or window_for(np.median(ages, axis=1))
    if (found := rates_of_change(run.counted[order], ages, window, run.generator(RATES))) is None:
        return Found(summary={RATES: None})
    arrays = {
        name: ("age", getattr(found, name))
        for name in ("median", "lower", "upper", "is_peak", "age_lower", "age_upper")
    }
    group = xr.Dataset(arrays, {"age": ("age", found.ages, {"long_name": "Age"} | ({"units": unit} if unit else {}))})
    for name, level in (("median", 50), ("lower", 2.5), ("upper", 97.5)):
        group[name].attrs["description"] = (
            f"the {level}% quantile of the chord distance between one window and the next"
        )
    peaks = found.ages[found.is_peak][np.argsort(-found.median[found.is_peak], kind="stable")]
    return Found(
        {RATES: group}, {RATES: {"window": window, "unit": unit, "peaks": peaks, "usual": np.nanmedian(found.median)}}
    )


def _table(run: xr.DataTree) -> pd.DataFrame:
    return run[RATES].to_dataset().to_dataframe().dropna().reset_index() if RATES in run else pd.DataFrame()


def window_in_words(found: Summary) -> str:
    return f"{found['window']:g} {'years' if found['unit'] else 'units of age'}"


def peaks_in_words(summary: Summary) -> str:
    """The highest comes first."""
    if not (peaks := summary[RATES]["peaks"]):
        return "The rate of change has no peak that stands out from the noise."
    highest, *lesser = (when(summary["trends"], one) for one in [peaks[0], *sorted(peaks[1:], reverse=True)])
    others = f", with {'lesser peaks' if lesser[1:] else 'a lesser peak'} at {in_a_row(lesser)}" if lesser else ""
    return f"The assemblages changed fastest at about {highest}{others}."


def _results(run: xr.DataTree) -> list[str]:
    if not (found := summary_of(run)[RATES]):
        return []
    highest, dating = float(run[RATES]["median"].max()), ""
    if found["peaks"] and summary_of(run)["age_models"]:
        at = run[RATES].to_dataset().sel(age=found["peaks"][0], method="nearest")
        span = when(summary_of(run)["trends"], float(at["age_upper"]), float(at["age_lower"]))
        dating = f" The age models put the highest between {span.replace(' to ', ' and ')}."
    return [
        (
            f"{peaks_in_words(summary_of(run))}{dating} Over {window_in_words(found)}, the chord distance is "
            f"usually {found['usual']:.2f}, and at most {highest:.2f}."
        )
    ]


def _methods(run: xr.DataTree, summary: Summary) -> str:
    if not summary[RATES]:
        return ""
    return (
        "The rate of change is the root mean squared chord distance between consecutive windows of "
        f"{window_in_words(summary[RATES])}, less counting noise (compare Mottl et al. 2021). A peak had to exceed "
        "both the core's median rate and, at the 1% level, the largest that noise between samples would give."
    )


ANALYSIS = Analysis(
    RATES,
    RECONSTRUCTION,
    DESCRIPTION,
    applies=_applies,
    find=_find,
    arrays={
        "is_peak": "the rate is highest here, and stands out from the noise and from the core's usual rate",
        "age_lower": "2.5% point of this level's age",
        "age_upper": "97.5% point of this level's age",
    },
    tables=[ResultTable(RATES, "How fast the assemblages changed.", _table)],
    results=_results,
    methods=_methods,
)
