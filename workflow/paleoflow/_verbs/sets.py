"""`sets`: the published training sets that `get` can fetch."""

from typing import Any

from paleoflow._sets.catalogue import SETS
from paleoflow._study.docstrings import documented


@documented("list of dict: Each set's name, description, variables with their labels and units, citation and licence.")
def sets() -> list[dict[str, Any]]:
    """List the published training sets that `get` can fetch.

    Examples
    --------
    >>> paleoflow.sets()[0]["variables"]["mtco"]
    {'label': 'Coldest month', 'unit': '°C'}
    """
    return [
        {
            "name": name,
            "description": one.description,
            "variables": {column: {"label": label, "unit": unit} for column, (label, unit) in one.variables.items()},
            "citation": one.citation,
            "licence": one.licence,
            "remark": one.remark,
            "addresses": [file.address for file in one.files],
        }
        for name, one in SETS.items()
    ]
