"""Score the code as it stands on the real sequences, in about a minute. It saves no record."""

import argparse
import ast
import warnings
from pathlib import Path

import pandas as pd

import paleoflow
from common import Bench
from real_cores import CHANGING, quickly
from real_scores import change, headline, intervals, level, of_changes, ratios


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder of the data sets")
    parser.add_argument("changes", nargs="*", help="constants to try, as paleo_core.history.smoothing._CHANGE=0.05")
    parser.add_argument("--work", type=Path, default=Path("runs"), help="folder for the tables, once they are read")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)
    pairs = (text.split("=") for text in arguments.changes)
    changes = [(*name.rsplit(".", 1), ast.literal_eval(value)) for name, value in pairs]
    curves = quickly(Bench(arguments.data, arguments.work / "idea"), changes=changes)
    tables = {name: one.table for name, one in curves.items()}
    each = pd.DataFrame({name: intervals(table) for name, table in tables.items()}, ["coverage", "score"]).T
    each["level"] = ratios(tables, level, "mean")
    each["change"] = ratios({name: tables[name] for name in CHANGING}, change, "mean")
    overall = pd.DataFrame({column: headline(tables, column) for column in ("mean", "own_mean")}).T
    through_time = pd.concat({name: of_changes(curves[name]) for name in CHANGING}).unstack()
    print(*(table.round(3).to_string() for table in (overall, each, through_time)), sep="\n\n")


if __name__ == "__main__":
    main()
