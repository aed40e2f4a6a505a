"""`kmprice price` on a folder of files."""

import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.books import ADDED, BS, CALL, PLAIN, PLAIN_CSV, PUT


def put(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content) if isinstance(content, str) else pq.write_table(pa.table(content), path)


def files(folder):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if not p.is_dir())


def test_the_layout_is_kept_and_keys_are_inputs(kmprice):
    undated = {name: PLAIN[name] for name in ("spot", "strike", "rate")}
    names = [f"payoff={payoff}/expiry=2027-03-13%2000%3A00/part-0.parquet" for payoff in ("call", "put")]
    for name in names:
        put(f"book/{name}", undated)
    assert kmprice(f"price book -o out {BS} --date 2026-03-13") == (0, "", "")
    assert files("out") == names
    assert pq.read_schema(f"out/{names[0]}").names == [*undated, *ADDED]
    out = pd.read_parquet("out")
    assert dict(zip(out.payoff, out.price, strict=True)) == pytest.approx({"call": CALL, "put": PUT})


def test_a_null_key_is_blank_and_a_key_gives_way_to_a_result(kmprice):
    put("book/status=live/payoff=__HIVE_DEFAULT_PARTITION__/a.csv", PLAIN_CSV)
    put("book/status=live/payoff=put/a.csv", PLAIN_CSV + PLAIN_CSV)
    status, _, said = kmprice(f"price book -o out {BS}")
    assert status == 1
    assert "first on status=live/payoff=__HIVE_DEFAULT_PARTITION__/a.csv, line 2: payoff is blank" in said
    prices = pd.read_csv("out/input_status=live/payoff=put/a.csv").price
    assert prices.dropna().tolist() == pytest.approx([PUT, PUT])


def test_a_key_above_the_book_is_warned_of(kmprice):
    put("book/payoff=put/a.csv", PLAIN_CSV)
    for book in ("book/payoff=put", "book/payoff=put/a.csv"):
        assert "warning: payoff=put in the book's path is not read" in kmprice(f"price {book} -q {BS}")[2]


def test_each_file_keeps_its_format_unless_told_and_skips_are_named(kmprice):
    book = {"a.csv": PLAIN_CSV, "b/part-1": PLAIN, "_SUCCESS": "", "c.pdf": "PK", ".d/e.csv": PLAIN_CSV}
    for name, content in book.items():
        put(f"book/{name}", content)
    os.symlink("..", "book/b/loop")
    os.symlink("a.csv", "book/0.csv")
    status, _, said = kmprice(f"price book -o out {BS}")
    assert (status, files("out")) == (0, ["a.csv", "b/part-1"])
    assert said.splitlines() == [
        "kmprice: note: skipped as hidden: .d, _SUCCESS",
        "kmprice: warning: skipped as no table: c.pdf",
        "kmprice: warning: skipped as read under another name: 0.csv, b/loop",
    ]
    assert pd.read_csv("out/a.csv").price[0] == pytest.approx(pd.read_parquet("out/b/part-1").price[0])
    said = kmprice(f"price book -o out --format parquet {BS}").err
    assert "also holds tables not written by this run: a.csv" in said
    assert pd.read_parquet("out/a.parquet").price[0] == pytest.approx(CALL)


@pytest.mark.parametrize("target", ["all.csv", "all.parquet", "-"])
def test_one_output_has_every_file_s_rows_and_columns(kmprice, target):
    put("book/desk=A/a.csv", "id,spot,strike,maturity,rate\nx1,100,100,1,0.05\n")
    put("book/desk=B/b.parquet", {"payoff": ["put"], **PLAIN, "spot": [100], "id": [7]})
    status, text, _ = kmprice(f"price book -o {target} {BS}")
    Path("-").write_text(text)
    out = pd.read_parquet(target) if target.endswith("parquet") else pd.read_csv(Path(target))
    assert (status, list(out)) == (0, ["id", *PLAIN, "desk", "payoff", *ADDED])
    assert out[["id", "desk", "spot"]].values.tolist() == [["x1", "A", 100], ["7", "B", 100]]
    assert out.price.tolist() == pytest.approx([CALL, PUT])


@pytest.mark.parametrize("target", ["out", "out.csv"])
def test_a_bad_file_loses_no_other(kmprice, monkeypatch, target):
    monkeypatch.setattr("pyfront.tables.records.BLOCK_CHARACTERS", 64)
    put("book/a.parquet", "PAR1\x15 and no more")
    put("book/b.csv", PLAIN_CSV)
    put("book/c.csv", PLAIN_CSV + "100,100,1,0.05\n" * 20 + "strike,spot,rate,maturity\n")
    put("book/d.csv", "spot,maturity,rate\n100,1,0\n")
    put("book/e.csv", PLAIN_CSV)
    os.symlink("nowhere", "book/f.csv")
    status, _, said = kmprice(f"price book -o {target} {BS}")
    *errors, count = said.splitlines()
    assert (status, count) == (2, "kmprice: priced 2 of 6 files")
    assert sorted(line.split(": ")[2] for line in errors) == ["a.parquet", "c.csv", "d.csv", "f.csv"]
    assert files("out") == ["b.csv", "e.csv"] if target == "out" else len(pd.read_csv(target)) == 2


@pytest.mark.parametrize("target", ["book/priced", "book/priced.csv"])
def test_its_own_output_is_not_read_again(kmprice, target):
    put("book/a.csv", PLAIN_CSV)
    assert kmprice(f"price book -o {target} {BS}") == (0, "", "")
    before = {name: Path("book", name).read_bytes() for name in files("book")}
    note = f"kmprice: note: skipped as the output: {target[5:]}\n"
    assert kmprice(f"price book -o {target} {BS}") == (0, "", note)
    assert {name: Path("book", name).read_bytes() for name in files("book")} == before
    assert f"hold results already: {target[5:]}" in kmprice(f"price book -o elsewhere {BS}")[2]
    assert kmprice(f"price elsewhere -o again {BS}") == (0, "", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("top/book -o top/book", "the book's own folder"),
        ("top/book -o link", "the book's own folder"),
        ("top/book -o top", "would land in the book itself"),
        ("top/book -o top/book/book", "is no earlier output"),
        ("top/book -o top/book/a.csv", "is no earlier output"),
        ("top/book -o out --format parquet", "would both be written to"),
        ("top/book -o out.csv --format parquet", "--format is parquet"),
        ("top/empty -o out", "holds no table to price, only notes.txt"),
    ],
)
def test_nothing_of_the_book_is_written_over(kmprice, options, message):
    for name in ("book/a.csv", "book/a.tsv", "book/book/a.csv", "empty/notes.txt"):
        put(f"top/{name}", PLAIN_CSV)
    os.symlink("top/book", "link")
    assert message in kmprice(f"price {options} {BS}").refusal()
    assert [Path("top", name).read_text() for name in files("top")] == [PLAIN_CSV] * 4
