"""The saved fit of docs/methods/calibration.md. Every later release must go on reading each version."""

from pyfront.calibration.saved.document import fit_from_json, fit_to_json, save_fit
from pyfront.calibration.saved.json_text import read_bytes

__all__ = ["fit_from_json", "fit_to_json", "read_bytes", "save_fit"]
