"""What the terminal shows."""

import json
import re
import shutil
import sys
import textwrap
import warnings
from collections.abc import Callable
from itertools import filterfalse
from pathlib import Path
from typing import Any

from paleoflow._codes import Doubt, comes_first
from paleoflow._errors import ResultWarning, counted
from paleoflow._notice import Notice, doubts, from_run

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_SPELLED = str.maketrans({"α": "alpha", "λ": "lambda", "σ": "sigma", "τ": "tau", "ₓ": "x", "−": "-"})


def say(text: str, prefix: str = "", error: bool = False, wrap: bool = True) -> None:
    """Print text that may hold users' names: without markup or control codes, and wrapped on a terminal."""
    stream, text = sys.stderr if error else sys.stdout, prefix + _CONTROL.sub(" ", text)
    if wrap and stream.isatty():
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    encoding = stream.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):  # as on Windows, where the output goes to R, a notebook or a file
        text = text.translate(_SPELLED)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def tell(notice: Notice, error: bool = True) -> None:
    say(notice.text, f"{notice.severity.capitalize()}: ", error)


def _findings(kind: str, summary: dict[str, Any]) -> list[str]:
    from paleoflow._report.checks import checks
    from paleoflow._report.verdict import verdict

    answers = checks(kind, summary).items()
    return verdict(kind, summary) + [f"{question} {' '.join(lines)}" for question, lines in answers]


def show_run(tree: Any, folder: Path) -> None:
    from paleoflow._report.tables import comparison_table
    from paleoflow._report.verdict import core_headline
    from paleoflow._store.reading import summary_of, warnings_of
    from paleoflow._store.schema import INFERENCE, VALIDATION

    kind, summary = tree.attrs["kind"], summary_of(tree)
    say("")
    if kind == INFERENCE:
        validation = summary_of(tree[VALIDATION])
        lines, doubted = _findings(VALIDATION, validation), warnings_of(tree[VALIDATION])
        doubted += [Doubt.CORE_REFUSED(text) for text in summary["refused"].values()]
        for name in summary["cores"]:
            core = summary_of(tree[name])
            lines += ["", core_headline(name, tree[name]), *_findings("reconstruction", core)]
            doubted += from_run(name, (one for one in warnings_of(tree[name]) if one.place.run != VALIDATION))
    else:
        lines, doubted = _findings(kind, summary), warnings_of(tree)
    if kind == "comparison":
        rows = comparison_table(summary)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in [*rows, []]:
            say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip(), wrap=False)
    for doubt in filter(comes_first, doubted):
        tell(doubt)
    for line in lines:
        say(line)
    for doubt in filterfalse(comes_first, doubted):
        tell(doubt)
    say(f"Report: {folder / 'report.html'}", wrap=False)


def show_study(summary: dict[str, Any], notices: list[Notice], out: Path | None) -> None:
    for notice in doubts(notices):
        tell(notice, error=False)
    ranges = "; ".join(
        f"{name} from {one['min']:.4g} to {one['max']:.4g}" for name, one in summary["variables"].items()
    )
    held = f"in {summary['folds']} folds" if summary["folds"] else "one at a time"
    say(f"Training set: {summary['n_sites']} sites and {summary['n_taxa']} taxa, with {ranges}.")
    say(f"Method: {summary['model']}, with sites held out {held}.")
    for name, core in summary["cores"].items():
        taxa = f"{len(core['matched'])} of its {len(core['matched']) + len(core['unmatched'])} taxa matched"
        taxa += f", which make {1 - core['unknown_share']:.1%} of the count"
        along = "".join(
            f"; {role} from '{core[f'{role}_column']}'" for role in ("depth", "age") if core[f"{role}_column"]
        )
        say(f"{name}: {counted(core['n_samples'], 'sample')}, with {taxa}{along}.")
    for notice in notices[len(doubts(notices)) :]:
        tell(notice, error=False)
    if out is not None:
        say(f"Nothing was fitted. Look over the files in {out}, edit them as you wish, and then:")
        say(f'paleoflow run "{out / "study.toml"}"', "  ", wrap=False)
    else:
        say("Nothing was fitted. To fit it, run infer with the same arguments. Or add --out, to keep them as a study.")


def show_set(found: dict[str, Any]) -> None:
    say(f"{found['name']}: {found['description']}.")
    say(
        "; ".join(f"{name} ({one['label']}, {one['unit']})" for name, one in found["variables"].items()),
        "  Variables: ",
    )
    say(f"{found['citation']} Licence: {found['licence']}. {found['remark']}".rstrip(), "  From: ")


def run_and_show(verb: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    """Notes on the input appear as they arise. Warnings about the result wait until after the verdict."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        tree = verb(*arguments, progress=True, **options)
    show_run(tree, options["out"])
    if json.loads(tree.attrs["summary"]).get("refused"):
        raise SystemExit(2)
