"""List the measurements whose source has changed since they were made, and render the pages from their records."""

import argparse
import ast
import hashlib
import json
import os
import platform
import re
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
ROOT, RECORDS = HERE.parent, HERE / "records"
# On a page, <!-- RECORD: TABLE --> and <!-- end --> enclose what is rendered.
SLOT = re.compile(r"<!-- ([\w-]+): ([\w ]+) -->\n.*?<!-- end -->", re.DOTALL)


def _meaning(path: Path) -> str:
    """A file's text. Of Python, the code without its layout, comments and docstrings."""
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".py":
        return text
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    # Versions of Python differ in where they put brackets and which quotes they choose.
    return re.sub(r"""[()'"\\]""", "", ast.unparse(tree))


def digest(source: str, root: Path = ROOT) -> str:
    """Of a file, or of the code and lists in a folder."""
    paths = (
        [root / source]
        if (root / source).is_file()
        else sorted(path for path in (root / source).rglob("*") if path.suffix in (".py", ".txt"))
    )
    return hashlib.sha256("".join(map(_meaning, paths)).encode()).hexdigest()[:12]


def origin(sources: list[str]) -> dict:
    """Of a measurement that starts now."""

    def git(*arguments):
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()

    if git("status", "--porcelain", "--", *sources):
        raise SystemExit("A record names the commit that it measured, so commit your changes first.")
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return {
        "commit": git("rev-parse", "--short=7", "HEAD"),
        "machine": f"{os.cpu_count()} cores of {processor} with Python {platform.python_version()}",
        "sources": {source: digest(source) for source in sources},
    }


def load() -> dict[str, dict]:
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(RECORDS.glob("*.json"))}


def save(name: str, record: dict) -> None:
    """`tables` are lists of rows, of which the first is the header. Each row takes one line."""
    text = json.dumps(record, indent=1, ensure_ascii=False)
    text = re.sub(
        r"\[\n {4}(.*?)\n {3}\]", lambda row: "[" + row[1].replace("\n    ", " ") + "]", text, flags=re.DOTALL
    )
    (RECORDS / f"{name}.json").write_text(text + "\n", encoding="utf-8")


def changed(record: dict, root: Path = ROOT) -> list[str]:
    return [source for source, then in record["sources"].items() if digest(source, root) != then]


def rendered(page: str, records: dict[str, dict]) -> str:
    last = {slot[1]: slot.start() for slot in SLOT.finditer(page)}

    def fill(slot):
        if (record := records.get(slot[1])) is None:  # it is yet to be measured
            return slot[0]
        header, *rows = record["tables"][slot[2]]
        lines = ["| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows]]
        if last[slot[1]] == slot.start():
            lines += ["", f"*Measured at commit {record['commit']}, on {record['machine']}.*"]
        return "\n".join([f"<!-- {slot[1]}: {slot[2]} -->", "", *lines, "", "<!-- end -->"])

    return SLOT.sub(fill, page)


def render() -> None:
    records = load()
    for path in HERE.glob("*.md"):
        path.write_text(rendered(path.read_text(encoding="utf-8"), records), encoding="utf-8")


def main() -> None:
    parser, records = argparse.ArgumentParser(description=__doc__), load()
    keeping = "the changes cannot move this record's figures, so stop listing it"
    parser.add_argument("--keep", action="append", default=[], choices=records, metavar="RECORD", help=keeping)
    for name in parser.parse_args().keep:
        records[name]["sources"] = {source: digest(source) for source in records[name]["sources"]}
        save(name, records[name])
    render()
    for name, record in records.items():
        if sources := changed(record):
            print(f"{name}, measured at {record['commit']}: {', '.join(sources)} changed")


if __name__ == "__main__":
    main()
