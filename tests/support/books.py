"""Small books with known prices."""

from support.specimens import HESTON

BS = "--model bs --param sigma=0.2"
HESTON_OPTIONS = "--model heston " + " ".join(f"--param {name}={x}" for name, x in HESTON._values().items())
# Black-Scholes at spot and strike 100, one year, a rate of 5% and a volatility of 20%.
CALL, PUT = 10.450583572185565, 5.573526022256971
PLAIN = {"spot": [100.0], "strike": [100.0], "maturity": [1.0], "rate": [0.05]}
PLAIN_CSV = "spot,strike,maturity,rate\n100,100,1,0.05\n"
ADDED = ["price", "error", "method", "status"]


def repeated(count, **changes):
    return {name: values * count for name, values in PLAIN.items()} | changes
