"""Run the code of docs/r.md in a real R, with jsonlite and ncdf4, and hold its numbers against Python's."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import paleoflow
from common import HERE, measure, measurement, summary, table

REPORTING = """
refused <- inherits(try(paleoflow("validate", list(taxa, climate), variable = "none", out = "x"), TRUE), "try-error")
found <- list(version = R.version.string, median = past$median, rmsep = skill$rmsep, p = p, refused = refused,
              warming = mean(warming), period = periods$mean[3])
jsonlite::write_json(found, "found.json", auto_unbox = TRUE, digits = NA)
"""


@measurement("docs/r.md")
def manual(bench):
    folder = bench.work / "from R"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    blocks = re.findall(r"```r\n(.*?)```", (HERE.parent / "docs" / "r.md").read_text(encoding="utf-8"), re.DOTALL)
    (folder / "page.R").write_text("".join(blocks) + REPORTING, encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["Rscript", "page.R"], cwd=folder, env=os.environ | {"PATH": path}, check=True)
    found = json.loads((folder / "found.json").read_text())
    taxa, climate, core = (folder / "demo" / "simulated" / f"{name}.csv" for name in ("taxa", "climate", "core"))
    climate = pd.read_csv(climate, index_col=0).set_axis(["July"], axis=1)
    ours = paleoflow.infer(taxa, climate, core, variable="July", out=folder / "python")["core/reconstruction"]
    skill, test = (summary(folder / "python" / name)["variables"]["July"] for name in ("validation", "core"))
    gaps = {
        "The samples' medians, against Python's": np.abs(found["median"] - ours["median"].values[:, 0]).max(),
        "RMSEP, against Python's": abs(found["rmsep"] - skill["calibrated"]["rmsep"]),
        "p, against Python's": abs(found["p"] - test["significance"]["p"]),
        "The warming from the netCDF draws, against `periods.csv`": abs(found["warming"] - found["period"]),
    }
    rows = [[name, f"{gap:.1g}"] for name, gap in gaps.items()]
    rows += [["A wrong variable stops R with an error", "yes" if found["refused"] else "no"]]
    return {"differences": table([found["version"], "Largest difference"], rows)}


if __name__ == "__main__":
    measure(globals(), needs_data=False)
