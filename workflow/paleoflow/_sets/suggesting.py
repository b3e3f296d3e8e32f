"""Which published sets suit a core, by the kind of its fossils and by its place. Nothing is fetched."""

from collections.abc import Sequence

import numpy as np

from paleoflow._names.parsing import kind_of
from paleoflow._sets.catalogue import SETS
from paleoflow._sets.tables import in_box


def sets_for(taxa: Sequence[str], location: Sequence[float] | None) -> list[str]:
    """The likeliest first: a set of the core's own region, then one of the world, then one of elsewhere."""
    kind = kind_of(taxa) or ""

    def remoteness(name: str) -> tuple[bool, float]:
        west, south, east, north = box = SETS[name].extent
        area = (east - west) * (north - south)
        return (not in_box(box, np.array([location]))[0], area) if location else (False, -area)

    return sorted((name for name, one in SETS.items() if one.kind == kind), key=remoteness)
