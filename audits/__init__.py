"""The independent references, and the audits that hold the library to them: `python -m audits.NAME`."""
