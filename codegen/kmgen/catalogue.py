"""The list of generated files."""

from kmgen import approximations, bessel, lattice
from kmgen.dynamics import BLACK_SCHOLES, CEV, HESTON
from kmgen.generator_series import kristensen_mele, yang
from kmgen.printer import series_header
from kmgen.riccati_series import fast_mean_reversion, lewis


def generated_files() -> dict[str, str]:
    """The text of every file in src/kmcore/c/generated, by name."""
    all_series = [
        *(kristensen_mele(model) for model in (BLACK_SCHOLES, CEV, HESTON)),
        yang(HESTON),
        lewis(),
        fast_mean_reversion(),
    ]
    files = {f"{series.name}.h": series_header(series) for series in all_series}
    return files | {
        "approximations.h": approximations.header(),
        "bessel.h": bessel.header(),
        "lattice.h": lattice.header(),
    }
