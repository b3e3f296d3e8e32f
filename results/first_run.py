"""Install as a new user would, time the README's commands, and draw the manual's two figures."""

import os
import re
import shutil
import subprocess
import sys
import time

import pandas as pd

from common import HERE, Bench, met, table, write_page

ROOT = HERE.parent


def commands(page):
    return re.findall(r"^paleoflow (?:demo|infer)\b.*", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)


def main():
    bench = Bench(__doc__)
    folder = bench.work / "first run"
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([sys.executable, "-m", "venv", folder / ".venv"], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"PATH": f"{folder / '.venv/bin'}:{os.environ['PATH']}", "PALEOFLOW_CACHE": str(folder / "kernels")}

    def seconds(line, where=folder):
        start = time.perf_counter()
        subprocess.run(line, shell=True, cwd=where, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start

    install = seconds("pip install .", ROOT)
    demo, infer = map(seconds, commands("README.md"))
    for name in ("taxa.csv", "core.csv"):
        shutil.copy(bench.data / "diatom167" / name, folder)
    climate = pd.read_csv(bench.data / "diatom167/climate.csv", dtype=str)
    climate[["site", "pH"]].to_csv(folder / "climate.csv", index=False)
    tutorial = seconds(commands("docs/tutorial.md")[0])
    shutil.copy(folder / "past/core/figures/reconstruction.png", ROOT / "docs/infer.png")
    shutil.copy(folder / "loch/core/figures/periods.png", ROOT / "docs/tutorial.png")
    write_page(
        "first_run",
        "A new user's first commands",
        "Each ran once, in this order, in a new environment with no compiled code.",
        table(
            ["Command", "Seconds", "Target"],
            [
                ["`pip install .`, which depends on the network", f"{install:.0f}", ""],
                ["`paleoflow demo`, with its compiling", f"{demo:.0f}", f"under 90: {met(demo < 90)}"],
                ["The README's `infer`", f"{infer:.0f}", ""],
                ["The tutorial's `infer`", f"{tutorial:.0f}", ""],
            ],
        ),
    )


if __name__ == "__main__":
    main()
