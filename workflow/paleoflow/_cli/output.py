"""What the terminal shows."""

import json
import re
import shutil
import sys
import textwrap
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from paleoflow._cli.flags import as_flag
from paleoflow._codes import Doubt, comes_first
from paleoflow._notices import Notice, ResultWarning, counted, doubts, from_run, listed, spelled
from paleoflow._study.options import OPTIONS

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_SPELLED = str.maketrans({"α": "alpha", "λ": "lambda", "σ": "sigma", "τ": "tau", "ₓ": "x", "−": "-"})
_MOST_WARNINGS, _MOST_OF_A_KIND = 3, 4
_TIMES = Counter[str]()
_TOLD: set[str] = set()
_FLAGS = set(OPTIONS)


def spell_as_flags(names: Iterable[str]) -> None:
    """From now on, only these settings."""
    _FLAGS.clear()
    _FLAGS.update(names)


def _with_flags(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_flags(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_with_flags, value))
    return spelled(value, _FLAGS, as_flag) if isinstance(value, str) else value


def print_json(value: Any) -> None:
    print(json.dumps(_with_flags(value), indent=2))


def say(text: str, prefix: str = "", error: bool = False, wrap: bool = True) -> None:
    """Print text that may hold users' names: without markup or control codes, and wrapped on a terminal."""
    stream, text = sys.stderr if error else sys.stdout, prefix + _CONTROL.sub(" ", _with_flags(text))
    if wrap and stream.isatty():
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    encoding = stream.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):  # as on Windows, where the output goes to R, a notebook or a file
        text = text.translate(_SPELLED)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def tell(notice: Notice, error: bool = True) -> None:
    _TOLD.add(notice.text)
    say(notice.text, f"{notice.severity.capitalize()}: ", error)


def tell_some(notice: Notice) -> None:
    """Forty cores must not give forty notes of one kind."""
    _TIMES[notice.code] += 1
    if _TIMES[notice.code] <= _MOST_OF_A_KIND:
        tell(notice)
    elif _TIMES[notice.code] == _MOST_OF_A_KIND + 1:
        say("More of that kind follow. paleoflow prepare lists them all.", f"{notice.severity.capitalize()}: ", True)


def _verdict_lines(tree: Any) -> list[str]:
    from paleoflow._analyses.showing import lines_of, verdicts_of

    return lines_of(tree) + [
        f"[{one.grade}] {one.name}: {one.text} {one.next_step}".rstrip() for one in verdicts_of(tree)
    ]


def _together_lines(tree: Any, cores: dict[str, Any]) -> list[str]:
    """With the worst of each verdict."""
    from paleoflow._analyses.showing import lines_of, verdicts_of
    from paleoflow._analyses.verdict import worst

    lines, each = lines_of(tree), defaultdict[str, dict](dict)
    for name, core in cores.items():
        for one in verdicts_of(core):
            each[one.name][name] = one
    for same in each.values():
        last, texts = worst(same.values()), {one.text for one in same.values()}
        names = [name for name, one in same.items() if one.grade == last.grade]
        which = "every core" if len(names) == len(cores) else listed(names, 4)
        example = (f"That holds for {which}. " if len(names) > 1 else "") + f"In {listed(names[:1])}: {last.text}"
        lines.append(
            f"[{last.grade}] {last.name}: {example if len(texts) > 1 else last.text} {last.next_step}".rstrip()
        )
    return lines


def show_run(tree: Any, folder: Path) -> None:
    """The first screen of its report. Warnings that were said as they arose are not repeated, apart from losses."""
    from paleoflow._analyses.comparison import comparison_table
    from paleoflow._analyses.showing import variant_lines
    from paleoflow._report.page import shown_warnings
    from paleoflow._store.runs import summary_of
    from paleoflow._store.schema import INFERENCE, VALIDATION

    kind, summary = tree.attrs["kind"], summary_of(tree)
    say("")
    if kind == INFERENCE:
        cores = {name: tree[name] for name in summary["cores"]}
        doubted = [Doubt.CORE_REFUSED(text) for text in summary["refused"].values()] + shown_warnings(tree[VALIDATION])
        for name, core in cores.items():
            own = [one for one in shown_warnings(core) if one.place.run != VALIDATION]
            own = [one for one in own if comes_first(one) or one.text not in _TOLD]
            doubted += from_run(name, own) if len(cores) > 1 else own
        lines = _together_lines(tree, cores) if len(cores) > 1 else _verdict_lines(*cores.values())
        lines = [*lines, *variant_lines(tree)]
    else:
        lines, doubted = _verdict_lines(tree), shown_warnings(tree)
    if kind == "comparison":
        rows = comparison_table(summary)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in [*rows, []]:
            say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip(), wrap=False)
    first = list(filter(comes_first, doubted))
    later = [one for one in doubted if not comes_first(one) and one.text not in _TOLD]
    for doubt in first[:_MOST_WARNINGS]:
        tell(doubt)
    for line in lines:
        say(line)
    for doubt in later[:_MOST_WARNINGS]:
        tell(doubt)
    if left := len(first[_MOST_WARNINGS:] + later[_MOST_WARNINGS:]):
        say(f"{counted(left, 'more is', 'more are')} in the report.", "Warning: ", error=True)
    say(f"Report: {folder / 'report.html'}", wrap=False)


def show_study(summary: dict[str, Any], notices: list[Notice], out: str | None) -> None:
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
        say(f'paleoflow run "{Path(out, "study.toml")}"', "  ", wrap=False)
    else:
        say("Nothing was fitted. To fit it, run infer with the same arguments. Or add --out, to keep them as a study.")


def show_set(found: dict[str, Any]) -> None:
    say(f"{found['name']}: {found['description']}.")
    variables = (f"{name} ({one['label']}, {one['unit']})" for name, one in found["variables"].items())
    say("; ".join(variables), "  Variables: ")
    say(f"{found['citation']} Its repository's licence: {found['licence']}. {found['remark']}".rstrip(), "  From: ")


def run_and_show(verb: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    """Notes on the input appear as they arise. Warnings about the result wait until after the verdict."""
    _TOLD.clear()
    _TIMES.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        tree = verb(*arguments, progress=True, **options)
    show_run(tree, Path(options["out"]))
    if json.loads(tree.attrs["summary"]).get("refused"):
        raise SystemExit(2)
