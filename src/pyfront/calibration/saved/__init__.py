"""The saved fit of docs/methods/calibration.md. Every later release must go on reading each version."""

from pyfront.calibration.saved.checks import FitFileError
from pyfront.calibration.saved.document import fit_to_json, report_from_json
from pyfront.calibration.saved.json_text import read_bytes

__all__ = ["FitFileError", "fit_to_json", "read_bytes", "report_from_json"]
