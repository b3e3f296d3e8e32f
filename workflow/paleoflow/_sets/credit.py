"""The record that `get` leaves beside a training set, which brings a run its credit, units, limits and other names."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paleoflow._sets.catalogue import SETS

RECORD = "training-set.json"
NO_RECORD = OSError, ValueError, KeyError, TypeError, AttributeError


def record_beside(taxa: str) -> Any:
    """Only for the table of taxa that `get` wrote there, or that the R package saved from it."""
    path = Path(taxa).expanduser()
    return json.loads(path.with_name(RECORD).read_bytes()) if path.stem == "taxa" else {}


def published_beside(taxa: str, variables: Sequence[str]) -> dict[str, Any]:
    """As a `Presentation`, which is empty for any other table."""
    with suppress(*NO_RECORD):
        record = record_beside(taxa)
        known = {name: one for name, one in record["variables"].items() if name in variables}
        return {
            "labels": {name: str(one["label"]) for name, one in known.items()},
            "units": {name: str(one["unit"]) for name, one in known.items()},
            "credit": {key: str(record[key]) for key in ("name", "citation", "licence")},
        }
    return {}


def published_limits(taxa: str) -> Mapping[str, tuple[float, float]]:
    name = published_beside(taxa, ()).get("credit", {}).get("name")
    return SETS[name].limits if name in SETS else {}


def other_names(taxa: str, names: Sequence[str]) -> dict[str, str]:
    with suppress(*NO_RECORD):
        others = record_beside(taxa)["also_called"]
        return {name: str(others[name]) for name in names if name in others}
    return {}
