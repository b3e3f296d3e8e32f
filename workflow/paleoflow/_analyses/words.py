"""Numbers as they stand in sentences and in the report's tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from paleo_core.model import Array
from paleoflow._analyses.analysis import TextTable
from paleoflow._codes import Code
from paleoflow._store.schema import Summary


def rounded(value: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"


def signed(value: float) -> str:
    return f"+{rounded(value)}" if value > 0 else rounded(value)


def amount(value: float, unit: str = "") -> str:
    return f"{rounded(value).replace('-', '−')} {unit}".rstrip()


def with_interval(values: Iterable[float], unit: str) -> str:
    estimate, lower, upper = values
    return f"{amount(estimate, unit)} (95%: {amount(lower)} to {amount(upper)})"


def chance(probability: float) -> str:
    """A thousand draws cannot tell more extreme ones apart."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def half_widths(widths: Array, unit: str) -> str:
    """One figure, unless some samples' intervals are far wider than most."""
    least, usual, most = np.quantile(widths / 2, [0.05, 0.5, 0.95])
    return f"about ±{amount(usual, unit)}" if most < 2 * usual else f"from ±{amount(least)} to ±{amount(most, unit)}"


def has_notice(summary: Summary, *codes: Code) -> bool:
    return bool(texts_of(summary, *codes))


def texts_of(summary: Summary, *codes: Code) -> list[str]:
    return [one["text"] for one in summary["notices"] if one["code"] in {code.code for code in codes}]


def as_shown(value: Any, key: str = "") -> str:
    """A cell of a table. Its `key` says whether it is a share."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1%}" if key.endswith(("coverage", "weight", "share")) else rounded(value)
    return "–" if value is None else str(value)


def as_rows(records: Iterable[Summary], **headings: str) -> TextTable:
    return [list(headings.values())] + [[as_shown(record[key], key) for key in headings] for record in records]


def in_a_row(parts: Iterable[str]) -> str:
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def place(value: float) -> str:
    """An age or a depth."""
    return (f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}").replace("-", "−")
