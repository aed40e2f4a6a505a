"""A real Dask cluster of two worker processes on loopback."""

import os
import socket
from pathlib import Path

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest

import pyfront as km
from support.books import BS, HESTON_OPTIONS
from support.cluster_watch import LOOPBACK, Watch
from support.specimens import HESTON

PARTS, ROWS, TOL = 8, 2400, 1e-6


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def watch(client, tmp_path_factory):
    def start(fatal=None):
        client.wait_for_workers(2, timeout=120)
        plugin = Watch(tmp_path_factory.mktemp("calls"), fatal)
        client.register_plugin(plugin)
        return plugin

    return start


def make_book():
    rng = np.random.default_rng(8)
    columns = {"id": np.arange(ROWS), "spot": 100.0, "strike": rng.uniform(60, 150, ROWS)}
    columns |= {"maturity": rng.choice([0.1, 0.5, 2], ROWS), "payoff": rng.choice(["call", "put"], ROWS)}
    book = pd.DataFrame(columns)
    for part, rows in book.groupby(book.id * PARTS // ROWS):
        Path(f"book/part={part}").mkdir(parents=True)
        rows.to_parquet(f"book/part={part}/rows.parquet", index=False)
    book.to_parquet("book.parquet")
    return book


def content(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


@pytest.mark.parametrize("way", ["folder", "file"])
def test_a_worker_killed_halfway_loses_no_row_and_repeats_none(client, watch, kmprice, monkeypatch, way):
    monkeypatch.setattr("pyfront.tables.parquet.BATCH_ROWS", ROWS // PARTS)
    book = make_book()
    watcher = watch(fatal=PARTS // 2)
    workers = set(client.run(os.getpid).values())
    source, target = ("book", "out") if way == "folder" else ("book.parquet", "out.parquet")
    options = f"{HESTON_OPTIONS} --scheduler {client.scheduler.address}"
    assert kmprice(f"price {source} -o {target} {options}").status == 0
    priced = pd.read_parquet(target)
    assert not list(Path().rglob(".*")), "the dead worker's draft is left"
    assert way == "file" or content("out").keys() == content("book").keys()

    # Half of the parts had been started when a worker died in one, and more calls than parts were made.
    calls = watcher.calls()
    victim = calls[PARTS // 2][0]
    assert victim in workers
    assert len(calls) > PARTS
    assert victim not in [process for process, *_ in calls[PARTS // 2 + 1 :]]
    assert {(rows, threads) for _, rows, threads in calls} == {(ROWS // PARTS, 1)}
    assert priced.id.tolist() == book.id.tolist()
    alone = km.price(HESTON, book.spot, book.strike, book.maturity, payoff=book.payoff)
    np.testing.assert_allclose(priced.price, alone, rtol=0, atol=TOL * 100)


@pytest.mark.parametrize(
    "line", ["book -o {}/out", "book -o {}/all.parquet", "book/a.csv -o {}/a.csv --greeks", "book/c.csv"]
)
def test_the_output_report_and_status_are_those_of_one_machine(client, watch, kmprice, monkeypatch, line):
    Path("book").mkdir()
    # Only the last rows show how numbers and dates are written.
    rows = ["100;1.000;01/02/2027;3%"] * 30 + ["100;n/a;01/02/2027;0", "100;99,5;13/02/2027;0"]
    Path("book/a.csv").write_text("\n".join(["S;strike;expiry;rate", *rows]))
    Path("book/b.parquet").write_text("damaged")
    Path("book/c.csv").write_text("spot,strike,expiry\n100,100,01/02/2027\n")
    pd.DataFrame({"spot": [100, None], "strike": 90, "maturity": 1}).to_parquet("book/d.parquet")
    monkeypatch.setattr("pyfront.tables.records.BLOCK_CHARACTERS", 200)
    watcher, outcomes = watch(), []
    for folder, option in (("alone", ""), ("shared", f"--scheduler {client.scheduler.address}")):
        Path(folder).mkdir()
        run = kmprice(f"price {line.format(folder)} {BS} --date 2026-03-13 {option}")
        outcomes.append((run, content(folder)))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][0][0] == (1 if "a.csv" in line else 2)
    assert bool(watcher.calls()) == ("c.csv" not in line)


def test_workers_that_cannot_see_the_files_are_sent_the_rows(client, watch, kmprice, monkeypatch):
    book, watcher = make_book(), watch()
    monkeypatch.setattr("pyfront.books.cluster._size", lambda path: 1)  # theirs is then another file
    assert kmprice(f"price book -o out {BS} --scheduler {client.scheduler.address}") == (0, "", "")
    assert pd.read_parquet("out").id.tolist() == book.id.tolist()
    assert len(watcher.calls()) == PARTS


@pytest.mark.parametrize("name", ["book.parquet", "book.csv"])
def test_a_file_of_one_batch_is_cut_to_reach_every_worker(client, watch, kmprice, monkeypatch, name):
    monkeypatch.setattr("pyfront.books.cluster.WINDOW_ROWS", 500)
    book, watcher = make_book(), watch()
    Path("book.csv").write_text(book.to_csv(index=False) + "0,100,100,1,put,surplus\n")
    line = f"price {name} {BS}"
    assert kmprice(f"{line} --scheduler {client.scheduler.address}") == kmprice(line)
    assert sorted(rows for _, rows, _ in watcher.calls()) == [400, *[500] * 4]


def test_a_user_s_model_compiles_on_the_workers(client, watch):
    def libraries():
        from pyfront import compiled

        return [entry.library is not None for entry in compiled._compiled.values()]

    watch()
    vols = pd.Series(np.linspace(0.1, 0.4, 40))
    model = km.LocalVol("vol*sqrt(100/S)", {"vol": dd.from_pandas(vols, PARTS)})
    prices = km.price(model, 100, 105, 0.25).compute(scheduler=client)
    exact = km.price(km.CEV.from_vol(vols, 0.5, 100), 100, 105, 0.25, method=km.Exact())
    np.testing.assert_allclose(prices, exact, rtol=0, atol=TOL * 100)
    assert sorted(client.run(libraries).values()) in ([[], [True]], [[True], [True]])


def test_a_scheduler_that_does_not_answer_gets_one_line(kmprice, monkeypatch):
    monkeypatch.setattr("pyfront.books.connection.CONNECT_SECONDS", 0.2)
    make_book()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # held, so that the port is nobody else's
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        message = f"kmprice: error: cannot connect to a Dask scheduler at {address}: no answer in 0.2 s\n"
        assert kmprice(f"price book -o out {BS} --scheduler {address}") == (2, "", message)
    assert not Path("out").exists()
    message = "kmprice: error: --scheduler needs an address, as in tcp://HOST:8786\n"
    assert kmprice(f"price book {BS} --scheduler ''").refusal() == message


def test_an_address_that_is_no_scheduler_s_gets_one_line(client, kmprice):
    worker = next(iter(client.nthreads()))
    for address, reason in ((worker, "that is a Worker"), (worker.replace("tcp", "foo"), "scheme 'foo'")):
        assert reason in kmprice(f"price book.csv {BS} --scheduler {address}").refusal()


def test_a_scheduler_without_workers_gets_one_line(kmprice, monkeypatch):
    monkeypatch.setattr("pyfront.books.cluster.WORKERLESS_SECONDS", 0)
    monkeypatch.setattr("pyfront.books.cluster._POLL_SECONDS", 0.05)
    make_book()
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        run = kmprice(f"price book -o out {BS} --scheduler {cluster.scheduler_address}")
    assert "had no worker" in run.refusal() and content("out") == {}
