"""`kmprice calibrate` and `kmprice price --fit`, run in this process."""

import math
import pickle
import sys
from pathlib import Path

import pytest

import pyfront as km
from audits.calibration import bid_ask_chain, exact_quotes, parameter_error
from audits.reference import chains
from pyfront.cli import program
from pyfront.cli.price_options import read_options
from support import DATA
from support.specimens import HESTON

CHAIN = bid_ask_chain(HESTON).to_csv(index=False)
SAMPLE = (DATA / "fit_version_1.json").read_bytes()


@pytest.fixture(autouse=True)
def chain_and_fit(kmprice):
    Path("chain.csv").write_text(CHAIN)
    Path("old.json").write_bytes(SAMPLE)


def test_from_a_chain_to_a_summary_a_file_and_a_picture(kmprice):
    status, out, _ = kmprice("calibrate chain.csv --model heston -o fit.json --plot fit.png")
    fit = km.load_fit("fit.json")
    assert status == 0 and out == f"{fit}\n" and parameter_error(fit.model, HESTON) < 1e-4
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_library_and_a_refit_inherits_them(kmprice):
    Path("chain.csv").write_text(CHAIN.replace("strike", "level"))
    reading = "calibrate chain.csv --column strike=level --spot 101 --date 2026-03-12 --rate 2%"
    options = "--fix Kappa=1.5 --start v0=0.1 --bound rho=-0.6: --filter min_days=20 --filter delta=0.1:0.9"
    assert kmprice(f"{reading} --model heston {options} --weights vega --method exact -o a.json")[0] == 0
    direct = km.calibrate(
        km.Heston,
        km.read_chain("chain.csv", 101, "2026-03-12", columns={"strike": "level"}),
        fixed={"kappa": 1.5},
        start={"v0": 0.1},
        bounds={"rho": (-0.6, None)},
        filter=km.QuoteFilter(min_days=20, delta=(0.1, 0.9)),
        market=km.Market.flat(rate=0.02),
        weights="vega",
        method=km.Exact(),
    )
    assert str(km.load_fit("a.json")) == str(direct)
    assert kmprice(f"{reading} --from a.json -o b.json -q") == (0, "", "")
    again = km.load_fit("b.json")
    for name in ("fixed", "bounds", "filter", "method"):
        assert getattr(again, name) == getattr(direct, name)
    kmprice(f"{reading} --from a.json --start kappa=2 -o b.json")
    assert not km.load_fit("b.json").fixed


def test_one_expiry_that_the_table_does_not_name(kmprice):
    Path("smile.csv").write_text("strike,implied_vol\n90,0.25\n110,0.15\n")
    line = "calibrate smile.csv --model bs --spot 100 --date 2026-01-01 --expiry 2027-01-01 -o fit.json"
    assert kmprice(line)[0] == 0
    fit = km.load_fit("fit.json")
    assert fit.model.sigma == pytest.approx(0.2) and fit.quotes.maturity.tolist() == [1, 1]


def test_the_hermite_surface_and_its_horizon(kmprice, price_book):
    status, out, _ = kmprice("calibrate chain.csv --model hermite --order 2,1 --terms 30 -o fit.json")
    model = km.load_fit("fit.json").model
    assert status == 0 and "negative mass" in out and (len(model.a), len(model.b), model.terms) == (3, 2, 30)
    assert "unreliable beyond its last expiry" in price_book("strike,maturity\n100,2\n", "--fit fit.json").err
    with pytest.warns(km.AccuracyWarning, match="beyond its last expiry"):
        km.load_fit("fit.json").price(100, 2)


def test_a_typed_in_model_is_refitted_and_prices_a_book(kmprice, price_book):
    model = km.LocalVol("vol*(S/100)**slope", {"vol": 0.1, "slope": 0.0})
    km.calibrate(model, exact_quotes(HESTON, days=[30]), fixed=["vol", "slope"]).save("own.json")
    exact_quotes(km.CEV.from_vol(0.25, 0.4, 100), days=[30]).to_csv("cev.csv", index=False)
    assert kmprice("calibrate cev.csv --from own.json --start vol=0.2 --start slope=0 -o new.json")[0] == 0
    fit = km.load_fit("new.json")
    assert fit.model.params == pytest.approx({"vol": 0.25, "slope": -0.6}, rel=1e-2)
    run = price_book("strike,maturity\n95,0.1\n", "--fit new.json --greeks")
    assert run.numbers("dparam_slope")[0] == pytest.approx(fit.greeks(95, 0.1).params["slope"])


def test_a_search_that_stops_short_is_saved_with_status_1(kmprice):
    status, out, err = kmprice("calibrate chain.csv --model heston --max-evaluations 1 -o -")
    assert status == 1 and '"converged": false' in out and "warning: the search did not converge" in err


@pytest.mark.parametrize("picture", ["missing/fit.png", "fit.unknown", "no_matplotlib.png"])
def test_a_failure_to_plot_keeps_the_fit(kmprice, picture, monkeypatch):
    if picture == "no_matplotlib.png":
        for name in ("matplotlib", "matplotlib.figure"):
            monkeypatch.setitem(sys.modules, name, None)
    status, out, err = kmprice(f"calibrate chain.csv --model bs -o fit.json --plot {picture}")
    assert status == 2 and "RMSE" in out and "the fit is saved in fit.json" in err.splitlines()[-1]
    assert km.load_fit("fit.json").converged


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("calibrate empty --model heston", "empty: the file is empty"),
        ("calibrate cut.json --model heston", "cut short"),
        ("calibrate old.json --model heston", "old.json: "),
        ("calibrate absent.csv --model heston", "No such file"),
        ("calibrate chain.csv", "pass either --model"),
        ("calibrate chain.csv --model hestn", "did you mean Heston"),
        ("calibrate chain.csv --model localvol", "pass --from"),
        ("calibrate chain.csv --from chain.csv", "not a saved fit"),
        ("calibrate chain.csv --model heston -o ./chain.csv", "would overwrite the chain"),
        ("calibrate chain.csv --model heston --plot link", "would overwrite the chain"),
        ("calibrate chain.csv --model heston -o a.png --plot a.png", "would overwrite the saved fit"),
        ("calibrate chain.csv --from old.json -o old.json", "would overwrite the fit"),
        ("calibrate chain.csv --model heston -o missing/fit.json", "No such file"),
        ("calibrate chain.csv --model heston --fix rho=2", "outside its allowed range"),
        ("calibrate chain.csv --model heston --bound rho=0", "takes LOW:HIGH"),
        ("calibrate chain.csv --model heston --filter min_dys=3", "did you mean min_days"),
        ("calibrate chain.csv --model heston --filter min_days=900", "none of the 72 quotes"),
        ("calibrate chain.csv --model heston --rate 3", "for percent write 3%"),
        ("calibrate chain.csv --model heston --terms 30", "--terms is for --model hermite"),
        ("calibrate chain.csv --model hermite --order 4", "as in 4,2"),
        ("calibrate chain.csv --model sabr --tol 1e-5", "Hagan takes no tol"),
        ("price chain.csv --fit cut.json", "cut short"),
        ("price chain.csv --fit old.json --model bs", "leave out --model"),
        ("price chain.csv --fit old.json --param rho=0", "leave out --model and --param"),
        ("price chain.csv --fit old.json --method hagan", "Hagan does not apply to Heston"),
        ("price chain.csv --fit saved -o saved", "would overwrite the fit"),
    ],
)
def test_a_job_that_cannot_run_gets_one_line_and_changes_nothing(kmprice, line, message):
    for name, data in {"empty": b"", "cut.json": SAMPLE[:700], "saved": SAMPLE}.items():
        Path(name).write_bytes(data)
    Path("link").hardlink_to("chain.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in kmprice(line).refusal()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_book_needs_only_its_contracts(price_book):
    run = price_book("strike,expiry,type\n95,2026-09-11,P\n105,2028-03-12,C\n", "--fit old.json")
    expected = km.load_fit("old.json").price([95, 105], [182 / 365, 2], ["put", "call"])
    assert run.status == 0 and "warning" not in run.err and run.numbers() == pytest.approx(expected, abs=1e-4)


def test_the_books_market_wins_and_the_fits_model_does(price_book):
    book = "spot,strike,expiry,valuation date,rate,model,rho\n"
    book += "90,95,2027-04-01,2026-04-01,5%,bs,0\n,95,2027-04-01,2026-04-01,,,\n,x,2027-04-01,2026-04-01,,,\n"
    run = price_book(book, "--fit old.json -q")
    expected = km.price(HESTON, [90, 100], 95, 1, rate=[0.05, 0.03], dividend=0.01)
    assert run.status == 1 and run.numbers()[:2] == pytest.approx(expected, abs=2e-4)
    assert run.column("status")[2].startswith("INVALID_STRIKE")
    for words in ("spot comes from column", "rate comes from column", "date comes from", "'model', 'rho'"):
        assert words in run.err


def test_options_come_before_the_fit(price_book):
    options = "--fit old.json --spot 110 --dividend 0 --date 2026-04-01 --method exact"
    run = price_book("strike,expiry\n95,2027-04-01\n", options)
    assert run.numbers()[0] == pytest.approx(km.price(HESTON, 110, 95, 1, rate=0.03), abs=2e-4)


def test_a_sabr_fit_prices_by_its_formula(kmprice, price_book):
    assert kmprice("calibrate chain.csv --model sabr --fix beta=1 -o fit.json")[0] == 0
    assert price_book("strike,maturity\n100,0.1\n", "--fit fit.json").column("method")[0] == "HAGAN"


def test_workers_get_the_model_and_the_curves_without_the_quotes(kmprice):
    options = read_options(program._parser().parse_args(["price", "book.csv", "--fit", "old.json"]))
    data = pickle.dumps(options)
    assert pickle.loads(data).fit == options.fit and b"implied_vol" not in data


def test_a_book_counts_days_to_expiry_as_its_fit_did(kmprice, price_book):
    Path("chain.csv").write_text(chains.long_table().replace("2026-03-13", "2026-03-13 15:45"))
    assert kmprice("calibrate chain.csv --model bs --fix sigma=0.3 -o fit.json")[0] == 0
    years = 35 / 365
    black = math.exp(-chains.RATE * years) * chains.black(chains.forward(years), 100, years, 0.3, "call")
    run = price_book("strike,expiry\n100,2026-04-17\n", "--fit fit.json")
    assert run.numbers()[0] == pytest.approx(black, abs=1e-5)


@pytest.mark.parametrize("symbol", ["SPXW260417P00100000", "BTC-17APR26-100-P", "26 Apr (SPX2617P100-E)"])
def test_a_put_known_only_by_its_symbol_is_not_priced_as_a_call(price_book, symbol):
    book = f"contract,strike,maturity\n{symbol},100,0.1\n"
    status, out, err = price_book(book, "--fit old.json")
    assert (status, out) == (2, "") and "--payoff put" in err
    assert price_book(book, "--fit old.json --payoff put")[0] == 0


def test_a_book_of_calls_symbols_is_priced_unless_a_put_follows(price_book):
    calls = "contract,strike,maturity\n" + "SPXW260417C00100000,100,0.1\n" * 500
    status, out, err = price_book(calls, "--fit old.json")
    assert (status, out.count("OK")) == (0, 500) and "every row is a call" in err
    assert price_book(calls + "SPXW260417P00100000,100,0.1\n", "--fit old.json")[0] == 2


def test_weights_go_by_the_files_own_headings(kmprice):
    counts = 1 + chains.quotes().index % 3
    chains.plain(spot=chains.SPOT, **{"Open Int": counts, "mine": counts}).to_csv("chain.csv", index=False)
    line = "calibrate chain.csv --model bs --all-quotes -o fit.json --weights "
    status, _, err = kmprice(line + "mine")
    assert status == 2 and "--column weight=HEADING" in err
    for options in ("'Open Int'", "weight --column weight=mine"):
        assert kmprice(line + options)[0] == 0
        mean = (counts * chains.quotes().implied_vol).sum() / sum(counts)
        assert km.load_fit("fit.json").model.sigma == pytest.approx(mean, abs=1e-5)


def test_a_books_own_forward_is_not_ignored_in_silence(price_book):
    run, fit = price_book("strike,maturity,Fwd\n100,1,120\n", "--fit old.json"), km.load_fit("old.json")
    on_the_forward = km.price(fit.model, 120, 100, 1) * fit.market.discount(1)
    assert "the forward comes from column 'Fwd'" in run.err
    assert run.numbers() == pytest.approx([on_the_forward], abs=2e-4)
