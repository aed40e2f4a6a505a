"""`load_fit`. The reader itself is imported with the first file."""

import os

from pyfront.calibration.fit import Fit


class FitFileError(ValueError):
    """A file is not a fit that this release can read. The message is one line."""


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """The fit that `Fit.save` wrote. Nothing in the file is run. Raises `FitFileError`."""
    from pyfront.calibration.saved import fit_from_json, read_bytes

    try:
        return fit_from_json(read_bytes(path))
    except FitFileError as error:
        raise FitFileError(f"{os.fspath(path)}: {error}") from None
