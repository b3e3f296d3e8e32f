"""What `get` prints: what it wrote, and the commands that come next."""

from itertools import chain, count
from pathlib import Path
from typing import Any

from paleoflow._cli.flags import as_flag
from paleoflow._cli.output import say, show_set
from paleoflow._engine.record import record_of
from paleoflow._notices import counted
from paleoflow._study.options import Reading
from paleoflow._study.values import as_list

_FOR_INFER = ("location", "core_column", "matches", "synonyms", "synonyms_column", *Reading.model_fields)


def _quoted(path: object) -> str:
    return f'"{path}"' if set(str(path)) & set(" &()'#;,") else str(path)


def _command(*words: str) -> None:
    say(" ".join(["paleoflow", *filter(None, words)]), "  ", wrap=False)


def _free_folder() -> str:
    names = chain(["past"], (f"past-{number}" for number in count(2)))
    return f"--out {next(name for name in names if not Path(name).exists())}"


def _dates_beside(core: Path) -> str:
    """Only those that were written with it are sure to be its own."""
    dates = core.with_name("dates.csv")
    return f"--dates {_quoted(dates)}" if {core.name, dates.name} <= set(record_of(core.parent).files) else ""


def show_cores(found: dict[str, Any], options: dict[str, Any]) -> None:
    for one in found["cores"]:
        place = "at {}, {}".format(*one["location"]) if one["location"] else "with no place"
        say(f"{one['name']}: {counted(one['samples'], 'sample')} and {counted(one['dates'], 'date')}, {place}.")
        say(one["citation"], "  Cite: ")
        if "remark" in one:
            say(one["remark"], "  ")
        if "14C" in one["ages"]:
            how = "`dates` gives" if one["dates"] else "It has no dates, so pass `calibrate` for"
            say(f"Its own ages are in uncalibrated radiocarbon years. {how} calendar ages.", "  ")
    core, parting = Path(options["out"], "core.csv"), "--core-column core" if len(found["cores"]) > 1 else ""
    say(f"Wrote {', '.join(Path(file).name for file in found['files'])} in {options['out']}.")
    say("Next, choose its training sites:" if found["sets"] else "No published set suits it. With your own, go on:")
    if found["sets"]:
        _command(
            "get",
            found["sets"][0],
            f"--for {_quoted(core)}",
            parting,
            f"--out {_quoted(str(Path(options['out'])) + '-sites')}",
        )
    else:
        _command("infer TAXA CLIMATE", _quoted(core), _dates_beside(core), parting, "--variable NAME", _free_folder())


def _show_choice(chosen: dict[str, Any], out: str) -> None:
    if chosen["stretches"]:
        say("")
        say(f"Where the analogues lie, as {Path(out, 'map.png')} shows:", wrap=False)
    for one in chosen["stretches"]:
        say(f"{one['stretch']}: {one['text']}.", "  ")
    say("")
    say("What the core can tell, the clearest first, by a quick WA-PLS:")
    for rank, one in enumerate(chosen["variables"], 1):
        say(one["text"], f"  {rank}. ")
    if chosen["today"]:
        say(chosen["today"])
    say("")


def show_sites(found: dict[str, Any], options: dict[str, Any]) -> None:
    chosen, (taxa, climate, *others) = found.get("chosen"), found["files"]
    show_set(found | ({"remark": ""} if chosen and "for_core" in found["remark"] else {}))
    if chosen:
        _show_choice(chosen, options["out"])
    core = options.get("for_core") or next((file for file in others if Path(file).name == "core.csv"), "YOUR-CORE")
    given = [
        as_flag("core_sheet" if key == "sheet" else key, one) for key in _FOR_INFER for one in as_list(options.get(key))
    ]
    say(f"Wrote {found['sites']} sites and {found['taxa']} taxa in {options['out']}. Next:")
    tables, variable = " ".join(map(_quoted, (taxa, climate, core))), next(iter(found["variables"]))
    _command("infer", tables, _dates_beside(Path(core)), *given, f"--variable {variable}", _free_folder())
    if len(found["variables"]) > 1:
        say(f"{variable} is only this set's usual variable. Choose the one that you think drove your core.")
    if chosen and chosen["alternatives"]:
        named = " and ".join(f"the {name} ({sites} sites)" for name, sites in chosen["alternatives"].items())
        say(f"To see how much the choice of sites matters, add --variant sites. It also runs {named}.")
