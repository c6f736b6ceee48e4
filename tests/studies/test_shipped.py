"""Every shipped study gives results to trust, and a report."""

import shutil

import pytest

import howsafe
from howsafe.report.stored import worst_status
from howsafe.status import Status
from howsafe.study.reading.files import shipped

QUICK = ("starter", "column-loss", "form-or-monte-carlo", "targets/sensitivity", "roof-beam-bending")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else [pytest.mark.slow]) for name in shipped("studies")],
)
def test_it_runs(name, tmp_path):
    if "calculix" in name and not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not installed")
    results = howsafe.run(name, out=tmp_path, allow_code=True)
    assert worst_status(results) <= Status.APPROXIMATE
    assert {group.attrs.get("slips", "[]") for group in results.children.values()} == {"[]"}
    howsafe.Report(howsafe.open_results(tmp_path)).save(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 1_000_000
