"""A whole analysis in one file: how many taxa each sample of a core holds."""

from functools import partial

import xarray as xr

from paleoflow._analyses.analysis import Analysis, Check, Found, ResultTable, plot
from paleoflow._drawing.style import Canvas


def count_taxa(job):
    return {"taxa": (job.core["counts"] > 0).sum(axis=1)}


def find(run, counted):
    group = xr.Dataset({"taxa_held": ("sample", counted["taxa"])}, {"sample": run.result["sample"].values})
    return Found({"toy": group}, {"most_taxa": counted["taxa"].max()})


@plot("Taxa held", "How many taxa each sample holds.", is_main=True)
def taxa_held(run, *, ax=None):
    """The number of taxa, down the core."""
    canvas = Canvas(1, ax)
    canvas.axes[0].plot(run["toy"]["taxa_held"].values)
    return canvas.finish()


ANALYSIS = Analysis(
    "toy",
    "reconstruction",
    tasks=lambda run: [partial(count_taxa, run.job)],
    find=find,
    arrays={"taxa_held": "number of taxa in the sample"},
    tables=[ResultTable("toy", "Each sample's taxa.", lambda run: run["toy"].dataset.to_dataframe().reset_index())],
    plots=[taxa_held],
    checks=[Check("How rich is the core?", lambda summary: [f"It has up to {summary['most_taxa']} taxa."])],
    methods=lambda run, summary: "Taxa were counted.",
)
