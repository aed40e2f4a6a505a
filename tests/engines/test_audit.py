"""A sample of the accuracy audit that audits/closed_forms.py runs in full."""

import pytest

from audits.reference.checks import CHECKS
from audits.reference.samples import MODELS

ROWS = 2000


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("references")


@pytest.mark.parametrize(
    ("check", "model"),
    [
        (check, model)
        for check in CHECKS
        for model in MODELS
        if check != "implied_vols" or model == "BlackScholes"
    ],
)
def test_the_library_keeps_its_accuracy_promises(check, model, cache):
    findings = list(CHECKS[check](model, ROWS, cache))
    assert findings
    if failures := [str(finding) for finding in findings if not finding.passed]:
        pytest.fail("\n".join(failures), pytrace=False)
