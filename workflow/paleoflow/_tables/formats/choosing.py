"""Which table is meant, in a file that may hold several."""

from paleoflow._codes import Error
from paleoflow._errors import listed


def tables_called(wanted: str, names: list[str]) -> list[str]:
    """Of a file's tables, the one with this name, or else with this number."""
    return [wanted] if wanted in names else [name for number, name in enumerate(names, 1) if wanted == str(number)]


def the_only_table(found: list[str], names: list[str], source: str, wanted: str | None, flag: str) -> str:
    """`found` are those of the file's tables that could be meant. `flag` chooses among them."""
    if len(found) == 1:
        return found[0]
    ways = [{flag[2:].replace("-", "_"): name} for name in found or names if flag.startswith("--")]
    if found:
        raise Error.SEVERAL_TABLES(f"holds several tables: {listed(found, 30)}. Choose one with {flag}.", source, ways)
    raise Error.NO_SUCH_TABLE(f"no table '{wanted}'. It has {listed(names, 30)}.", source, ways)
