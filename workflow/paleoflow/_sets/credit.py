"""The record that `get` leaves beside a training set, by which its credit, units and limits reach a run."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paleoflow._sets.catalogue import SETS

RECORD = "training-set.json"


def published_beside(taxa: str, variables: Sequence[str]) -> dict[str, Any]:
    """As a `Presentation`. It is empty unless the file is the table of taxa that `get` wrote there."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        path = Path(taxa).expanduser()
        if path.name == "taxa.csv" and (record := json.loads(path.with_name(RECORD).read_bytes())):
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
