"""Price a generated book with `kmprice price`, set the order-4 series beside it, and calibrate to a chain.

Run it with `make demo`, or `python examples/demo.py [--rows N] [--folder FOLDER]`.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import kmcore
import pyfront as km
from pyfront.cli import main as kmprice
from pyfront.models import MODELS

# The Heston parameters are fits to listed options, and every one violates the Feller condition.
# The rates, the dividends and the bitcoin spot are round figures.
MARKETS = pd.DataFrame(
    [
        ("SPX Jan 2011", 1290.59, 0.005, 0.018, 0.02209, 2.359, 0.07780, 1.088, -0.7140),
        ("SPX Jan 2026", 6936.20, 0.038, 0.012, 0.02127, 3.756, 0.05715, 1.362, -0.7510),
        ("SPX Mar 2026", 6632.19, 0.038, 0.012, 0.06758, 9.319, 0.04904, 1.422, -0.9085),
        ("DAX Jul 2002", 4468.17, 0.036, 0.000, 0.19122, 15.562, 0.07459, 3.295, -0.5120),
        ("BTC Aug 2026", 60000.00, 0.040, 0.000, 0.10222, 5.701, 0.26227, 2.582, -0.3722),
    ],
    columns=["market", "spot", "rate", "dividend", "v0", "kappa", "theta", "vol_of_vol", "rho"],
)
HESTON_PARAMETERS = ["v0", "kappa", "theta", "vol_of_vol", "rho"]
MODEL_SHARES = {"Heston": 0.8, "CEV": 0.1, "BlackScholes": 0.1}
DAYS = [2, 7, 14, 30, 61, 91, 182, 365, 730]
SERIES = km.KristensenMele(4)
SEED = 20110124
CHAIN = Path(__file__).with_name("chain.csv")


def generate_book(rows: int) -> pd.DataFrame:
    """Calls and puts within two standard deviations of the spot, in no particular order."""
    random = np.random.default_rng(SEED)
    book = MARKETS.iloc[random.integers(len(MARKETS), size=rows)].reset_index(drop=True)
    volatility = np.sqrt(book["v0"])
    model = random.choice(list(MODEL_SHARES), size=rows, p=list(MODEL_SHARES.values()))
    maturity = np.round(random.choice(DAYS, size=rows) / 365, 8)
    distance = random.uniform(-2, 2, rows) * volatility * np.sqrt(maturity)
    book.insert(0, "trade", [f"T{number:07d}" for number in range(1, rows + 1)])
    book.insert(2, "model", model)
    book.insert(3, "payoff", random.choice(["call", "put"], size=rows))
    book.insert(5, "strike", np.round(book["spot"] * np.exp(distance)))
    book.insert(6, "maturity", maturity)
    beta = np.where(model == "CEV", 0.5, 1.0)
    book["sigma"] = np.round(volatility * book["spot"] ** (1 - beta), 6).where(model != "Heston")
    book["beta"] = np.where(model == "CEV", beta, np.nan)
    book.loc[model != "Heston", HESTON_PARAMETERS] = np.nan
    return book


def price_file(book: Path, output: Path) -> tuple[pd.DataFrame, float]:
    """The book as `kmprice price` prices it, and the seconds that took."""
    start = time.perf_counter()
    status = kmprice(["price", str(book), "-o", str(output)])
    seconds = time.perf_counter() - start
    if status != 0:
        raise SystemExit(f"kmprice ended with status {status}")
    return pd.read_csv(output), seconds


def price_in_memory(rows: pd.DataFrame, model_name: str, method: km.Method) -> tuple[km.Result, float]:
    """The library call alone on rows of one model, and its best time of three."""
    model_class = MODELS[model_name]
    model = model_class(**{each.name: rows[each.name].to_numpy() for each in model_class.parameters})
    inputs = {name: rows[name].to_numpy() for name in ("spot", "strike", "maturity", "rate", "dividend")}
    payoff = pd.Categorical(rows["payoff"])
    times = []
    with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):  # the table below shows it
        for _ in range(3):
            start = time.perf_counter()
            result = km.price(model, **inputs, payoff=payoff, method=method, full_output=True)
            times.append(time.perf_counter() - start)
    return result, min(times)


def print_summary(priced: pd.DataFrame, seconds: float) -> None:
    print(f"Instruction set: {kmcore.instruction_set()}; threads: {km.get_threads()}\n")
    print(f"CSV to CSV: {len(priced):,} rows in {seconds:.2f} s, {len(priced) / seconds:,.0f} rows a second")
    print("The library call alone:")
    for name, rows in priced.groupby("model"):
        _, call_seconds = price_in_memory(rows, str(name), km.Auto())
        print(f"  {name:<14}{len(rows):>9,} rows {len(rows) / call_seconds:>14,.0f} rows a second")
    relative_error = priced["error"] / priced["spot"]
    print(f"\n{'Route':<22}{'rows':>9}   largest error estimate / spot")
    for route, errors in relative_error.groupby(priced["method"]):
        print(f"  {route:<20}{len(errors):>9,}   {errors.max():.1e}")
    print(f"  {'all':<20}{len(priced):>9,}   {relative_error.max():.1e} (tolerance {km.Auto().tol:.0e})")


def print_series_comparison(heston: pd.DataFrame) -> None:
    print("\nThe Heston rows by the default method and by the plain order-4 series (errors / spot):")
    print(f"{'':>6}{'Auto':^26}{'KristensenMele(4)':^46}".rstrip())
    print(
        f"{'days':>6}{'rows/s':>13}{'estimate':>10}{'rows/s':>16}{'median':>10}{'largest':>10}{'flagged':>10}"
    )
    for days, rows in heston.groupby((365 * heston["maturity"]).round().astype(int)):
        _, auto_seconds = price_in_memory(rows, "Heston", km.Auto())
        series, series_seconds = price_in_memory(rows, "Heston", SERIES)
        estimate = rows["error"] / rows["spot"]
        miss = np.abs(series.value - rows["price"]) / rows["spot"]
        print(
            f"{days!s:>6}{len(rows) / auto_seconds:>13,.0f}{estimate.max():>10.1e}"
            f"{len(rows) / series_seconds:>16,.0f}{miss.median():>10.1e}{miss.max():>10.1e}"
            f"{np.mean(series.status != km.Status.OK):>10.0%}"
        )
    print("The series' errors are measured against Auto's prices; it flags rows by its own estimate.")


def print_calibration() -> None:
    chain = km.read_chain(CHAIN)
    print(f"\nFits to the made-up {CHAIN.name}, and each one's price for a one-month put 20% below the spot:")
    print(f"  {'model':<10}{'RMSE, vol points':>18}{'inside the spread':>20}{'put':>10}")
    for model in (km.Heston, km.Merton, km.Bates):
        fit = km.calibrate(model, chain)
        put = fit.price(0.8 * chain.spot, 1 / 12, "put")
        print(f"  {model.__name__:<10}{100 * fit.rmse:>18.2f}{fit.inside_spread:>20.0%}{put:>10.3f}")
    print("Merton and Bates have jumps. docs/guide/tutorial.md goes on from here to a book's risk.")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Price a generated book, and calibrate to a made-up chain.")
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "build" / "demo")
    arguments = parser.parse_args(argv)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    book, output = arguments.folder / "book.csv", arguments.folder / "priced.csv"
    generate_book(arguments.rows).to_csv(book, index=False)
    print(f"kmprice price {book} -o {output}", flush=True)
    priced, seconds = price_file(book, output)
    print_summary(priced, seconds)
    print_series_comparison(priced[priced["model"] == "Heston"])
    print_calibration()


if __name__ == "__main__":
    main()
