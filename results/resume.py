"""Kill the driver at seeded moments, resume, and compare the draws with an undisturbed run's."""

import shutil
import subprocess
import sys
import time

import numpy as np

import paleoflow
from common import Bench, met, table, write_page
from paleoflow._training.simulation import Simulation

KILLS = 20
GROUPS = ("posterior", "cross_validation", "calibrated", "adequacy")


def main():
    bench, rng = Bench(__doc__, needs_data=False), np.random.default_rng(0)
    folder, climate = bench.work / "resume", rng.normal(0, 1.7, (62, 1))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    Simulation(52, 1, rng, concentration=2.0).count(climate, 150, "site").assign(T=climate[:, 0]).to_csv(
        folder / "table.csv"
    )

    def start(out):
        """The driver, from the moment that it claims its folder."""
        command = [
            sys.executable,
            "-m",
            "paleoflow",
            "validate",
            "table.csv",
            "table.csv",
            "--variable",
            "T",
            "--out",
            out,
        ]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while not (folder / out / ".paleoflow").exists() and process.poll() is None:
            time.sleep(0.005)
        return process, time.perf_counter()

    start("compiling")[0].wait()
    process, began = start("undisturbed")
    process.wait()
    seconds, expected, rows = time.perf_counter() - began, paleoflow.open_run(folder / "undisturbed"), []
    for number, share in enumerate(np.sort(rng.random(KILLS))):
        out = folder / f"killed-{number}"
        process, _ = start(out.name)
        time.sleep(share * seconds)
        process.kill()
        process.wait()
        state = "finished" if (out / "summary.json").exists() else f"{len(list(out.rglob('*.npz')))} checkpoints"
        resumed = paleoflow.validate(folder / "table.csv", folder / "table.csv", variable="T", out=out)
        rows.append(
            [
                f"{share * seconds:.2f}",
                state,
                all(resumed[group].to_dataset().identical(expected[group].to_dataset()) for group in GROUPS),
            ]
        )
    same = sum(row[2] for row in rows)
    write_page(
        "resume",
        "Resuming after SIGKILL",
        f"A simulated set of 62 sites, whose run takes {seconds:.1f} s, was killed at {KILLS} seeded moments and "
        "resumed each time. "
        f"The draws were identical to an undisturbed run's {same} times ({met(same == KILLS)}).",
        table(["Killed after, s", "State", "Identical"], rows),
    )


if __name__ == "__main__":
    main()
