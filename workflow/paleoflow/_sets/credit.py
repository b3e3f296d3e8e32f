"""The record that `get` leaves beside a training set, which brings a run its credit, units, limits and other names."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paleo_core.choosing import ANALOGUES, NEAR_SITES, PENALTY, PENALTY_OF_LATITUDE
from paleoflow._notices import listed
from paleoflow._sets.catalogue import SETS

RECORD = "training-set.json"
NO_RECORD = OSError, ValueError, KeyError, TypeError, AttributeError


def record_beside(taxa: str) -> Any:
    """Only for the table of taxa that `get` wrote there, or that the R package saved from it."""
    path = Path(taxa).expanduser()
    return json.loads(path.with_name(RECORD).read_bytes()) if path.stem == "taxa" else {}


def _how_chosen(record: Any) -> dict[str, str]:
    if not (chosen := record.get("chosen", {})).get("stretches"):
        return {}
    text = (
        f"Of its {chosen['candidates']} sites, {record['sites']} were chosen for {listed(chosen['cores'])}: "
        f"up to {NEAR_SITES} of the nearest, and for each sample the {ANALOGUES} most like it by squared chord "
        f"distance, to which every 1000 km added {PENALTY}, and every 1000 km of latitude "
        f"a further {PENALTY_OF_LATITUDE}. Both were thinned where they crowd."
    )
    return {"chosen": text}


def published_beside(taxa: str, variables: Sequence[str]) -> dict[str, Any]:
    """As a `Presentation`, which is empty for any other table."""
    with suppress(*NO_RECORD):
        record = record_beside(taxa)
        known = {name: one for name, one in record["variables"].items() if name in variables}
        return {
            "labels": {name: str(one["label"]) for name, one in known.items()},
            "units": {name: str(one["unit"]) for name, one in known.items()},
            "credit": {key: str(record[key]) for key in ("name", "citation", "licence")} | _how_chosen(record),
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


def chosen_beside(taxa: str) -> dict[str, Any]:
    """What `get` said of the sites, if it chose them for a core."""
    with suppress(*NO_RECORD):
        return dict(record_beside(taxa)["chosen"])
    return {}
