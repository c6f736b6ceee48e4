"""Results that a release stored open, whole, in every later one. The .nc files are never made again."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import howsafe
from howsafe.cli.terminal import show_results
from howsafe.study.storing import FORMAT_VERSION

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("version", [1, 2])
def test_it_opens_and_gives_a_report(version, tmp_path):
    results = howsafe.open_results(RELEASED / f"format-{version}.nc")
    assert results["plain"]["beta"].sel(r=[20e3, 25e3]).values == pytest.approx([2, 3])
    assert results["bounded"]["beta"].values == pytest.approx(np.array([[3, 2], [4, 3]]))
    assert results["uncertain"]["pf_draws"].shape == (2, 200)
    assert results["plain"]["status"].values.tolist() == ["approximate"] * 2
    howsafe.Report(results).save(tmp_path / "report.html")
    assert "uncertain" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_kind_of_format_1_shows_the_results_that_its_release_showed(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    results = howsafe.open_results(RELEASED / "format-1-kinds.nc")
    assert results.attrs["format_version"] == FORMAT_VERSION
    show_results(results)
    with xr.open_datatree(RELEASED / "format-1-kinds.nc", engine="h5netcdf") as plain:
        print(howsafe.Report(plain))
        assert all(plain[name].equals(results[name]) for name in plain.children)
        assert plain.attrs["format_version"] == 1
    assert capsys.readouterr().out == (RELEASED / "format-1-kinds.txt").read_text(encoding="utf-8")
