"""A run's tables, as rows of text with the header first."""

import math
from typing import Any

from paleoflow._report.findings import chance, figure
from paleoflow._store.schema import Summary

Table = list[list[str]]
_SKILL = {
    "coverage": "Coverage",
    "rmsep": "RMSEP",
    "r2": "r²",
    "bias": "Mean bias",
    "max_bias": "Max. bias",
    "crps": "CRPS",
    "width": "Width",
}


def _cell(value: Any, key: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1%}" if key.endswith(("coverage", "weight", "share")) else figure(value)
    return "–" if value is None else str(value)


def _table(headings: dict[str, str], rows: list[Summary]) -> Table:
    return [list(headings.values())] + [[_cell(row[key], key) for key in headings] for row in rows]


def comparison_table(summary: Summary) -> Table:
    def with_interval(row: Summary, name: str) -> str:
        middle, low, high = (row[f"{name}_difference{end}"] for end in ("", "_lower", "_upper"))
        digits = max(2 - math.floor(math.log10(row[name] or 1)), 0)  # as many as the score itself shows
        return f"{middle:+.{digits}f} ({low:+.{digits}f}, {high:+.{digits}f})" if low or high else "best classical"

    rows = [row | {f"{name}_gap": with_interval(row, name) for name in ("rmsep", "crps")} for row in summary["methods"]]
    headings = {"variable": "Variable", "method": "Method", "rmsep": "RMSEP", "rmsep_gap": "Difference (95%)"}
    headings |= {"crps": "CRPS", "crps_gap": "Difference (95%)"} | {
        key: _SKILL[key] for key in ("r2", "max_bias", "coverage")
    }
    return _table(headings, rows)


def time_tables(summary: Summary) -> dict[str, Table]:
    """A reconstruction's periods, and its sources of uncertainty."""
    if "periods" not in summary:
        return {}
    dated, tables = bool(summary["age_models"]), {}
    periods = [
        row | {"what": row["period"] + f" minus {row['minus']}" * bool(row["minus"])} for row in summary["periods"]
    ]
    if periods:
        headings = {"variable": "Variable", "what": "Period", "mean": "Mean", "lower": "95% from", "upper": "to"}
        rows = [row | {"chance": row["minus"] and chance(row["probability_positive"])} for row in periods]
        tables["Periods"] = _table(
            headings | {"samples": "Samples", "chance": "Probability above zero"},
            [row | {"samples": f"{round(row['samples'], 1):g}" if row["samples"] else ""} for row in rows],
        )
    typical = [
        {"variable": name, "what": "One age" if dated else "One sample"}
        | {f"{key}_share": share for key, share in found["uncertainty"].items()}
        for name, found in summary["variables"].items()
    ]
    headings = {
        "variable": "Variable",
        "what": "Estimate",
        "counting_share": "Counting",
        "calibration_share": "Calibration",
    }
    return tables | {
        "Shares of the variance": _table(headings | ({"dating_share": "Dating"} if dated else {}), typical + periods)
    }


def main_tables(kind: str, summary: Summary) -> dict[str, Table]:
    """What stands under the verdict."""
    if kind == "comparison":
        return {"Methods": comparison_table(summary)}
    if kind == "sweep":
        headings = {"setting": "Prior", "folder": "Folder", "variable": "Variable", "coverage": "Coverage"}
        headings |= {
            "calibrated_coverage": "Calibrated",
            "rmsep": "Raw RMSEP",
            "T1_adequate": "Passes T1",
            "T2_adequate": "Passes T2",
        }
        unjudged = dict.fromkeys(["T1_adequate", "T2_adequate"], "not converged")
        rows = [row if row.get("converged", True) else row | unjudged for row in summary["settings"]]
        return {"Priors": _table(headings, rows)}
    validation = summary.get("validation", summary)
    if members := validation.get("members"):  # its raw densities are its calibrated ones
        rows = [scores["calibrated"] | {"variable": name} for name, scores in validation["variables"].items()]
        headings = {"variable": "Variable", "member": "Member", "weight": "Weight", "rmsep": "RMSEP on its own"}
        return {
            "Skill at held-out modern sites": _table({"variable": "Variable"} | _SKILL, rows),
            "Members of the stack": _table(headings, members),
        }
    rows = [
        scores | {"variable": name, "kind": label}
        for name, raw in validation["variables"].items()
        for label, scores in (("raw", raw), ("calibrated", raw["calibrated"]))
    ]
    return {"Skill at held-out modern sites": _table({"variable": "Variable", "kind": "Densities"} | _SKILL, rows)}


def flattened(settings: Summary) -> Summary:
    flat: Summary = {}
    for name, value in settings.items():
        flat |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
    return flat


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(" › ".join(one) if isinstance(one, list) else _setting(one) for one in value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def detail_tables(summary: Summary, settings: Summary) -> dict[str, Table]:
    """What stands after the figures."""
    tables = {}
    if "adequacy" in summary:
        headings = {
            "measure": "Measure",
            "observed": "Observed",
            "lower": "HPD from",
            "upper": "to",
            "adequate": "Adequate",
        }
        rows = [test | {"measure": name} for name, test in summary["adequacy"].items()]
        tables["Discrepancy measures"] = _table(headings | {"probability": "Probability rule (passes above 0.5)"}, rows)
        tables["Diagnostics"] = [["Name", "Value"]] + [
            [name, _cell(value)] for name, value in summary["diagnostics"].items() if value is not None
        ]
    return tables | {
        "Settings": [["Name", "Value"]] + [[name, _setting(value)] for name, value in flattened(settings).items()]
    }
