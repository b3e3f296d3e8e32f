"""`report`: write a run's page and figures, again or for the first time."""

import json
from pathlib import Path

import xarray as xr

from paleoflow._codes import Error
from paleoflow._engine.folder import locked
from paleoflow._report.page import MOST_PAGES, write_overview, write_report
from paleoflow._store.opening import Run, open_run, runs_in, stored_run
from paleoflow._store.presentation import (
    Presentation,
    check_drawn_names,
    presentation_of,
    taxa_of,
    with_figures,
    with_labels,
    with_others,
)
from paleoflow._store.schema import DESCRIPTION, INFERENCE, RECONSTRUCTION, STORE, VALIDATION
from paleoflow._study.options import Call, Figures, Together
from paleoflow._verbs.public import verb
from paleoflow._verbs.redrawing import show_anew
from paleoflow._verbs.session import Out

_PAGE_ALONE = "report"


def _in_place(tree: xr.DataTree, path: Path, shown: dict[str, Presentation], all_pages: bool) -> xr.DataTree:
    if tree.attrs["kind"] != INFERENCE:
        with locked(path) as folder:
            return show_anew(folder, tree, shown[""], has_page=True)
    for name in (runs := runs_in(tree)):
        wanted = all_pages or name == VALIDATION or len(runs) <= MOST_PAGES + 1
        with locked(path / name) as folder:
            show_anew(folder, stored_run(folder.path), shown[name], wanted or (folder.path / "report.html").exists())
    with locked(path) as folder, folder.amending() as scratch:
        write_overview(tree := stored_run(path), {name: folder.path / name for name in runs}, scratch, path)
    return tree


def _presentations(tree: xr.DataTree, options: Call) -> dict[str, Presentation]:
    """Of each run within, under the further choices."""
    runs, found = runs_in(tree) if tree.attrs["kind"] == INFERENCE else {"": tree}, {}
    cores = [name for name, run in runs.items() if run.attrs["kind"] in (RECONSTRUCTION, DESCRIPTION)]
    figures = options.given(Figures)
    if (figures and not cores) or (any(options.given(Together).values()) and "" in runs):
        raise Error.RUN_UNSUITED("These choices are for the cores of infer, or for a reconstruction's figures.")
    for name, run in runs.items():
        variables = next(
            (list(one["variable"].values) for one in run.children.values() if "variable" in one.coords), []
        )
        found[name] = with_labels(presentation_of(run), options, variables)
        if name in cores:
            found[name] = with_figures(with_others(found[name], options, name, cores), options)
    groups = [group for name in cores for group in found[name].get("figures", {}).get("taxon_group", ())]
    taxa = [taxon for name in cores for taxon in taxa_of(runs[name]["data"])]
    check_drawn_names(figures, taxa, [*variables, *cores, *groups])
    return found


def _elsewhere(tree: xr.DataTree, out: Out, shown: dict[str, Presentation], all_pages: bool) -> xr.DataTree:
    tree = tree.copy()
    for name, presentation in shown.items():
        run = tree.children[name] if name else tree
        run.attrs = run.attrs | ({"presentation": json.dumps(presentation)} if presentation else {})
    with locked(out) as folder:
        if (folder.record.fingerprint or folder.pending) not in (None, _PAGE_ALONE):
            raise Error.FOLDER_UNSUITED(f"{out} holds a run. Give the report a folder of its own.", file=out)
        folder.check(_PAGE_ALONE, ["report.html"], may_replace=True)
        folder.begin(_PAGE_ALONE)
        if tree.attrs["kind"] == INFERENCE:
            for name, child in runs_in(tree).items():
                if all_pages or name == VALIDATION or len(shown) <= MOST_PAGES + 1:
                    (folder.staged / name).mkdir(exist_ok=True)
                    write_report(child, folder.staged / name)
            write_overview(tree, {name: folder.staged / name for name in shown}, folder.staged)
        else:
            write_report(tree, folder.staged)
        folder.seal()
        folder.publish()
    return tree


@verb("xarray.DataTree: The run.", out="Folder for the page and figures. The default is the run's own.")
def report(run: Run, out: Out = None, *, options: Call) -> xr.DataTree:
    """Write a run's report.html and figures, from its results. A run in memory needs `out`.

    Nothing is refitted. Without `out`, the run keeps the choices, and its exports use them.

    Examples
    --------
    >>> paleoflow.report("demo/reconstruction").attrs["kind"]
    'reconstruction'
    """
    shown = _presentations(tree := open_run(run), options)
    own = None if isinstance(run, xr.DataTree) else Path(run).expanduser().resolve()
    own = own.parent if own and own.name == STORE else own
    if own and (out is None or Path(out).expanduser().resolve() == own):
        return _in_place(tree, own, shown, options.all_pages)
    if out is None:
        raise Error.BAD_SETTING("Give out=, a folder for the report of this run.", remedies=[{"out": None}])
    return _elsewhere(tree, out, shown, options.all_pages)
