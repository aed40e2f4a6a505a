"""`kmprice price`, run in this process on small books."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from pyfront.tables import records
from support.books import BS, CALL, HESTON_OPTIONS, PLAIN_CSV, PUT
from support.specimens import HESTON

MIXED = """\
id,model,spot,strike,maturity,rate,payoff,sigma,beta,v0,kappa,theta,vol_of_vol,rho
a,Black-Scholes,100,100,1,0.05,P,0.2,,,,,,
b,heston,100,110,0.5,0.02,call,n/a,,0.04,2,0.05,0.6,-0.7
c,cev,100,90,2,0,Binary Put,2,0.5
d,BS,100,100,1,5%,C,20%,,,,,,
"""


def test_a_plain_book(price_book):
    run = price_book(PLAIN_CSV, BS)
    assert (run.status, run.err) == (0, "")
    assert run.rows[0] == ["spot", "strike", "maturity", "rate", "price", "error", "method", "status"]
    assert run.numbers() == pytest.approx([CALL], abs=1e-12)
    assert 0 <= run.numbers("error")[0] < 1e-10
    assert run.rows[1][-2:] == ["CLOSED_FORM", "OK"]


def test_a_book_of_mixed_models_keeps_its_order(price_book):
    run = price_book(MIXED)
    heston = km.price(HESTON, 100, 110, 0.5, rate=0.02)
    cev = km.price(km.CEV(2.0, 0.5), 100, 90, 2, payoff="binary_put")
    assert (run.status, run.column("id")) == (0, list("abcd"))
    assert run.numbers() == pytest.approx([PUT, heston, cev, CALL], abs=1e-9)


@pytest.mark.parametrize(
    ("book", "options"),
    [
        ("My book\n\n SPOT ;Strike;Maturity;Rate;Payoff\n100,0;100;1;5,0%;Call\n;;;;\n".encode("utf-16"), ""),
        ("Spot Price ($),Strike (K),Maturity (days),Rate (%),Type\n100,100,365,5,C\n", ""),
        ("S,K,T,r,q\n100,100,1,0.05,0\n", ""),
        ("spot,strike,tenor,Interest Rate (bp),div yield\n$100,100,12M,500,0%\n", ""),
        ("spot,strike,DTE,Risk-free rate (% p.a.)\n100,100,365,5%\n", ""),
        ("spot,strike,Expiration Date,tenor\n100,100,13-Mar-27,3M\n", "--date 2026-03-13 --rate 5%"),
        ("spot,strike,maturity\n100,100,46459\n", "--date '13 March 2026' --rate 0.05"),
        ("spot,strike,maturity,expiry\n100,100,,2027-03-13\n", "--date 2026-03-13 --rate 0.05"),
        ("spot,strike,expiry,As of\n100,100,01/02/2027,01/02/2026\n", "--date-order dmy --rate 0.05"),
        ("spot,strike,maturity,rate,dividend,payoff\n100,100,1,,,\n", "--rate 0.05 --dividend 0 --payoff c"),
        ("spot,strike,maturity,r,type\n100,100,1,0.05,call\n", "--rate 0 --payoff put"),
        ("spot,strike,maturity,rate,american\n100,100,1,0.05,no\n", "--column exercise="),
        ("strike,note\n100,x\n", "--spot 100 --maturity 1y --param rate=0.05"),
        ("px,strike,maturity,ois\n100,100,1,0.05\n", "--column spot=px --column rate=4"),
        ("spot,strike,strike,maturity,rate,\n100,100,100,1,0.05,\n", ""),
        ("spot,strike,maturity,rate,note\n100,100,1,0.05\n", ""),
        ("spot,strike,maturity,rate\n100,100,1,0.05,,\n", ""),
        ("spot,strike,maturity,date,fx rate,trader,ex div date\n100,100,1,20260313,1.1,Al,\n", "--rate 0.05"),
        ("spot strike  maturity rate\n100  100    1        0.05\n", "--delimiter space"),
    ],
)
def test_other_ways_to_write_the_same_call(price_book, book, options):
    run = price_book(book, f"{BS} {options}")
    assert run.status == 0, run.err
    assert run.numbers() == pytest.approx([CALL], abs=1e-12)


def test_unusual_headings_are_used_and_announced(price_book):
    run = price_book(
        "spot,strike,maturity,Rate (%),div yield,type,Vol\n100,100,1,5,0.02,put,20%\n", "--model bs"
    )
    expected = km.price(km.BlackScholes(0.2), 100, 100, 1, rate=0.05, dividend=0.02, payoff="put")
    assert run.numbers() == pytest.approx([expected], abs=1e-12)
    assert "'Rate (%)' as rate, in %" in run.err
    assert "'type' as payoff" in run.err


def test_vol_does_not_stand_for_one_of_several_parameters(price_book):
    run = price_book("model,spot,strike,maturity,vol,beta\ncev,100,100,1,0.2,0.5\n")
    assert run.column("status") == ["INVALID_PARAMETER: CEV needs sigma; add a column or pass --param"]


def test_a_row_of_units_is_obeyed_and_kept(price_book):
    run = price_book("spot,strike,maturity,rate\nUSD,USD,days,%\n100,100,365,5\n", BS)
    assert run.numbers() == [None, pytest.approx(CALL)]


def test_a_column_overrules_an_option(price_book):
    run = price_book(PLAIN_CSV, f"{BS} --rate -0.5%")
    assert run.numbers() == pytest.approx([CALL])
    assert "the option fills only blanks" in run.err


def test_columns_that_might_have_mattered_get_a_note(price_book):
    notes = price_book("spot,strike,maturity,Zins,vol\n100,100,1,3%,0.3\n", BS).err
    assert "the rate is 0, since no column gives it; 'Zins' is not used" in notes
    assert "sigma comes from the option; column 'vol' is not used" in notes


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("abc,100,1,0.05,call,bs,0.2,E", "INVALID_SPOT: spot 'abc' is not a number"),
        ("-1,100,1,0.05,call,bs,0.2,E", "INVALID_SPOT"),
        ("100,105%,1,0.05,call,bs,0.2,E", "INVALID_STRIKE: strike '105%' is not an amount of money"),
        (
            "100,100,20270319,0.05,call,bs,0.2,E",
            "INVALID_MATURITY: maturity '20270319' is a date; pass --date",
        ),
        ("100,100,1,,call,bs,0.2,E", "INVALID_RATE: rate is blank"),
        ("100,100,1,inf,call,bs,0.2,E", "INVALID_RATE: rate 'inf' is not a number"),
        ("100,100,1,0.05,straddle,bs,0.2,E", "INVALID_PAYOFF: payoff 'straddle'"),
        ("100,100,1,0.05,,bs,0.2,E", "INVALID_PAYOFF: payoff is blank"),
        ("100,100,1,0.05,call,magic,0.2,E", "INVALID_MODEL: model 'magic'"),
        ("100,100,1,0.05,call,heston,0.2,E", "INVALID_PARAMETER: Heston needs v0, kappa"),
        ("100,100,1,0.05,call,bs,-0.2,E", "INVALID_PARAMETER: sigma -0.2 is outside [0, "),
        ("100,100,1,0.05,call,bs,0.2,American", "INVALID_EXERCISE: exercise 'American' is not European"),
        (
            "1,100,100,1,0.05,call,bs,0.2,E",
            "MALFORMED_ROW: the header has 8 cells and this row 9; the rest: E",
        ),
        ("100,100,1", "MALFORMED_ROW: the header has 8 cells and this row 3; none for rate"),
        ("spot,strike,maturity,rate,payoff,model,sigma,exercise", "INVALID_EXERCISE"),
    ],
)
def test_a_bad_row_is_kept_with_its_cause_and_spoils_no_other(price_book, row, cause):
    good = "100,100,1,0.05,call,bs,0.2,European"
    run = price_book(f"spot,strike,maturity,rate,payoff,model,sigma,exercise\n{good}\n{row}\n{good}\n")
    assert run.status == 1
    assert run.numbers() == [pytest.approx(CALL), None, pytest.approx(CALL)]
    assert run.column("status")[1].startswith(cause)
    assert run.column("method")[1] == "NONE"
    assert run.rows[2][:3] == row.split(",")[:3]
    assert "flagged 1 of 3 rows" in run.err
    assert "first on line 3" in run.err


@pytest.mark.parametrize(
    ("book", "cause"),
    [
        ("spot,strike,maturity,note\n100,100,1,\n1,100,100,1,\n", "MALFORMED_ROW"),
        ("spot,strike,maturity,quantity\n100,100,1,5\n100,1,5\n", "MALFORMED_ROW"),
        ("spot,strike,maturity,strike\n100,100,1,100\n100,100,1,90\n", "CONFLICTING_COLUMNS"),
        (
            "spot,strike,expiry\n100,100,2026-03-13\n100,100,2026-03-12\n",
            "INVALID_MATURITY: expiry '2026-03-12'",
        ),
        ("spot,strike,maturity,Excercise\n100,100,1,European\n100,100,1,American\n", "INVALID_EXERCISE"),
    ],
)
def test_rows_that_would_price_wrongly_are_flagged(price_book, book, cause):
    first, second = price_book(book, f"{BS} --date 2026-03-13").column("status")
    assert first == "OK"
    assert second.startswith(cause)


@pytest.mark.parametrize(
    ("book", "options", "message"),
    [
        ("spot,strike,maturity,rtae\n100,100,1,0.05\n", BS, "--column rate=rtae to use it, or --rate 0"),
        ("spot,strike,maturity,USD rate\n100,100,1,0.05\n", BS, "--column rate='USD rate'"),
        ("spot,strike,maturity,dividnd\n100,100,1,0.05\n", BS, "--column dividend=dividnd"),
        ("spot,strike,maturity,q\n100,100,1,250\n", BS, "--dividend 0"),
        ("spot,strike,maturity,rd,rf\n100,100,1,0.05,0.01\n", BS, "--column rate=rd"),
        ("spot,strike,maturity,Dividend ($)\n100,100,1,0.5\n", BS, "must be a decimal or a percentage"),
        ("spot,strike,maturity,side\n100,100,1,P\n", BS, "--column payoff=side"),
        ("spot,strike,maturity,is_call\n100,100,1,False\n", BS, "--payoff call"),
        ("spot,strike,maturity,name\n100,100,1,SPX 100 Put\n", BS, "--payoff call"),
        ("spot,strike,maturity,type\n100,100,1,American Put\n", f"{BS} --payoff put", "not European"),
        ("spot,Strike (%),maturity\n100,105,1\n", BS, "must be an amount of money"),
        ("spot,strik,maturity\n100,100,1\n", BS, "--column strike=strik"),
        ("spot,strike,maturity,rate,Rate (%)\n100,100,1,0.05,5\n", BS, "could both be the rate"),
        ("Rate: 5%\nspot,strike,maturity\n100,100,1\n", BS, "line 1, 'Rate: 5%'"),
        ("spot,strike,maturity\n100,100,1\nstrike,spot,maturity\n90,100,1\n", BS, "line 3 is a second"),
        ("spot,strike,expiry\n100,100,2027-03-13\n", BS, "--date"),
        ("spot,strike,expiry\n100,100,0.5\n", BS, "--column maturity=expiry"),
        ("spot,strike,expiry\n100,100,01/02/2027\n", f"{BS} --date 2026-03-13", "line 2: '01/02/2027'"),
        ("spot;strike;maturity\n1.234;1.200;1\n", BS, "--decimal"),
        ("spot,strike,maturity,sigma\n100,100,1,0.2\n", "", "--model BlackScholes"),
        (b"PK\x03\x04\x14\x00", BS, "book.csv: the workbook or zip archive is damaged"),
        (PLAIN_CSV, "--model hestn", "did you mean Heston?"),
        (PLAIN_CSV, "--model cev --param sigma=2", "CEV needs beta"),
        (PLAIN_CSV, f"{BS} --param kappa=2", "BlackScholes has no parameter kappa"),
        (PLAIN_CSV, f"{BS} --param sigm=2", "did you mean sigma?"),
        (PLAIN_CSV, f"{BS} --param sigma=0.3", "given twice"),
        (PLAIN_CSV, HESTON_OPTIONS.replace("-0.7", "-7"), "rho -7.0 is outside [-1, 1]"),
        (PLAIN_CSV, f"{BS} --date 01/02/2027", "YYYY-MM-DD"),
        (PLAIN_CSV, f"{BS} --order 4", "takes no order"),
        (PLAIN_CSV, f"{BS} --method exact --tol 1e-8", "takes no tol"),
        (PLAIN_CSV, f"{BS} --tol -1", "tol"),
        (PLAIN_CSV, f"{BS} --method km --order 99", "order"),
        (PLAIN_CSV, f"{BS} --method lewis --order 2", "does not apply to BlackScholes; choose from Auto"),
        (PLAIN_CSV, f"{BS} --encoding klingon", "unknown encoding"),
        (PLAIN_CSV, f"{BS} -o out.xlsx", "the output is CSV"),
        (PLAIN_CSV, f"{BS} -o nowhere/out.csv", "nowhere/out.csv: No such file"),
        (PLAIN_CSV, f"{BS} --frobnicate", "unrecognized"),
    ],
)
def test_a_job_that_cannot_run_says_why_in_one_line(price_book, book, options, message):
    assert message in price_book(book, options).refusal()


def test_other_columns_pass_through(price_book):
    book = 'note,note,Price,input_price,=x,spot,strike,maturity\n007,"a,""b""\nc",-1.50,x,=1+1,100,100,1\n'
    header, row = price_book(book, BS).rows
    assert header[:5] == ["note", "note", "input_input_price", "input_price", "'=x"]
    assert row[:5] == ["007", 'a,"b"\nc', "-1.50", "x", "'=1+1"]


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("--tol 1e-9", km.Auto(tol=1e-9)),
        ("--method EXACT", km.Exact()),
        ("--method kristensen-mele --order 3", km.KristensenMele(3)),
        ("--method km --order 2 --setting sigma0=0.25", km.KristensenMele(2, sigma0=0.25)),
        ("--method Lewis --order 4", km.Lewis(4)),
        ("--method fft", km.CarrMadanFFT()),
    ],
)
@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")
def test_methods_give_the_library_price(price_book, options, method):
    run = price_book("spot,strike,maturity\n100,100,0.05\n", f"{HESTON_OPTIONS} {options}")
    expected = km.price(HESTON, 100, 100, 0.05, method=method)
    assert run.numbers() == pytest.approx([expected], abs=1e-12)


def test_a_series_out_of_its_depth_keeps_its_price_and_is_flagged(price_book):
    run = price_book("spot,strike,maturity\n100,100,5\n", f"{HESTON_OPTIONS} --method km --order 4")
    assert run.status == 1
    assert run.column("status")[0] in {"LARGE_ERROR", "OUTSIDE_BOUNDS"}
    assert run.numbers("error")[0] > 0.1
    assert run.numbers()[0] is not None


def test_a_method_flags_the_models_it_does_not_apply_to(price_book):
    statuses = price_book(MIXED, "--method fft").column("status")
    assert statuses[1] == "OK"
    assert statuses[2] == "INVALID_METHOD: the method CarrMadanFFT does not apply to CEV"


def test_greeks(price_book):
    run = price_book(MIXED, "--greek-errors")
    heston = km.greeks(HESTON, 100, 110, 0.5, rate=0.02)
    assert run.status == 0
    assert run.numbers("greek_delta")[3] == pytest.approx(0.6368306511756191)
    assert run.numbers("greek_vega")[3] == pytest.approx(37.52403469169379)
    assert run.numbers("greek_theta")[1] == pytest.approx(heston.theta)
    assert run.numbers("dparam_theta") == [None, pytest.approx(heston.params["theta"]), None, None]
    assert run.numbers("error_greek_gamma")[1] == pytest.approx(heston.error["gamma"], rel=0.01)
    assert run.column("theta")[1] == "0.05"
    assert price_book(PLAIN_CSV, f"{BS} --greeks").rows[0][-2:] == ["greek_black_vega", "dparam_sigma"]


def test_a_book_without_rows(price_book):
    run = price_book("spot,strike,maturity\n", BS)
    assert (run.status, run.out) == (0, "spot,strike,maturity,price,error,method,status\n")


def test_the_output_may_be_the_book(price_book, tmp_path):
    expected = price_book(PLAIN_CSV, BS).out
    assert price_book(PLAIN_CSV, f"{BS} -o book.csv").out == ""
    assert (tmp_path / "book.csv").read_text() == expected


def test_a_late_failure_keeps_the_old_output(price_book, tmp_path, monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 64)
    (tmp_path / "out.csv").write_text("old")
    run = price_book("spot;strike;maturity\n" + "100;100;1\n" * 50 + "1,234;100;1\n", f"{BS} -o out.csv")
    assert (run.status, (tmp_path / "out.csv").read_text()) == (2, "old")
    assert "line 52" in run.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.csv", "out.csv"]


def test_no_cell_makes_a_row_vanish_or_the_job_crash(price_book):
    odd = st.sampled_from(
        ["", "0", "-1", "1e999", "1e-320", "nan", "3%", "6m", "2027-01-05", "put", "cev", "\0"]
    )
    cell = odd | st.text("01.,-e% x", max_size=6)

    @settings(max_examples=60)
    @given(st.lists(st.tuples(st.integers(0, 6), cell), min_size=1, max_size=6))
    def check(edits):
        rows = [["100", "100", "1", "0.05", "call", "bs", "0.2"] for _ in range(len(edits) + 1)]
        for row, (column, text) in zip(rows, edits, strict=False):
            row[column] = text
        book = "\n".join(["spot;strike;maturity;rate;payoff;model;sigma", *map(";".join, rows)])
        run = price_book(book, "--decimal point --date 2026-03-13")
        assert len(run.rows) == len(rows) + 1
        assert run.numbers()[-1] == pytest.approx(CALL)
        pairs = zip(run.column("price"), run.column("status"), strict=True)
        assert all(price for price, status in pairs if status == "OK")

    check()
