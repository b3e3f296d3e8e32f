"""The record that `get` leaves beside a training set, by which its credit and its units reach a run."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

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
