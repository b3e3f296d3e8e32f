"""The pages of `results` and the records behind them."""

import records

PAGES = {path.name: path.read_text(encoding="utf-8") for path in records.HERE.glob("*.md")}


def test_the_pages_show_every_table_as_its_record_has_it():
    found = records.load()
    shown = {slot for page in PAGES.values() for slot in records.SLOT.findall(page)}
    assert shown == {(name, table) for name, record in found.items() for table in record["tables"]}
    assert [name for name, page in PAGES.items() if records.rendered(page, found) != page] == []


def test_a_record_goes_stale_with_its_code_and_not_with_its_comments(tmp_path):
    (tmp_path / "part").mkdir()
    (code := tmp_path / "part/code.py").write_text("def f(x):\n    return 2 * (x + 1)\n")
    record = {"sources": {"part": records.digest("part", tmp_path)}}
    code.write_text('def f(x):\n    """Words."""\n    return 2 * (  # more words\n        x + 1)\n')
    assert records.changed(record, tmp_path) == []
    code.write_text("def f(x):\n    return 2 * (x + 2)\n")
    assert records.changed(record, tmp_path) == ["part"]
