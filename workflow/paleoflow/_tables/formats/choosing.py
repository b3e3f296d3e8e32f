"""Which table is meant, in a file that may hold several."""

from paleoflow._codes import Error
from paleoflow._notices import listed


def tables_called(wanted: str, names: list[str]) -> list[str]:
    """Of a file's tables, the one with this name, or else with this number."""
    return [wanted] if wanted in names else [name for number, name in enumerate(names, 1) if wanted == str(number)]


def the_only_table(found: list[str], names: list[str], source: str, wanted: str | None, setting: str | None) -> str:
    """`found` are those of the file's tables that could be meant. The `setting`, if any, chooses among them."""
    if len(found) == 1:
        return found[0]
    ways = [{setting: name} for name in found or names] if setting else []
    if found:
        advice = f"Choose one with `{setting}`" if setting else "Save the one that you want by itself"
        raise Error.SEVERAL_TABLES(f"holds several tables: {listed(found, 30)}. {advice}.", source, ways)
    raise Error.NO_SUCH_TABLE(f"no table '{wanted}'. It has {listed(names, 30)}.", source, ways)
