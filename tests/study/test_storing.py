"""results.nc: what it holds, who can open it, and that it is written whole."""

import errno
import hashlib
import json
import os
from pathlib import Path

import pytest
import xarray as xr

import howsafe

STUDY = {
    "title": "Балка σ",
    "parameters": {"k": {"sweep": [1, 2], "unit": "kN"}},
    "variables": {"R": {"dist": "gumbel_min", "mean": 5, "std": 1, "unit": "kN"}},
    "analyses": {"a": {"kind": "reliability", "limit_state": "R - k", "method": "mc"}},
}


def test_the_file_holds_what_the_run_returned(tmp_path):
    results = howsafe.run(STUDY, out=tmp_path)
    assert howsafe.open_results(tmp_path).identical(results)
    with xr.open_datatree(tmp_path / "results.nc") as plain:
        assert plain["a"]["pf"].equals(results["a"]["pf"])
        assert plain["a"]["status"].values.tolist() == ["ok", "ok"]
        assert plain["a"]["k"].attrs["units"] == "N"


def test_one_seed_gives_one_result():
    first, again, other = (howsafe.run(STUDY, seed=seed)["a"] for seed in (7, 7, 8))
    assert first.identical(again)
    assert (first["pf"] != other["pf"]).all()
    assert howsafe.run({**STUDY, "seed": 7})["a"].identical(first)


def test_the_record_repeats_the_run(tmp_path):
    (tmp_path / "loads.csv").write_text("k [kN]\n1\n2\n")
    file = str(tmp_path / "loads.csv")
    study = {**STUDY, "parameters": {}, "cases": {"load": {"data": {"file": file}}}}
    results = howsafe.run(study, set={"R.mean": 4}, seed=3)
    assert results.attrs["format_version"] == 3
    assert json.loads(results.attrs["data_files"]) == {file: hashlib.sha256(b"k [kN]\n1\n2\n").hexdigest()}
    assert json.loads(results.attrs["versions"]).keys() >= {"howsafe", "python", "numpy", "openturns"}
    assert howsafe.run(json.loads(results.attrs["study"]))["a"].identical(results["a"])


def test_a_failed_write_leaves_the_earlier_results(tmp_path, monkeypatch):
    howsafe.run(STUDY, out=tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.glob("*results*")}

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(howsafe.InputError, match="No space left"):
        howsafe.run(STUDY, out=tmp_path, seed=2)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*results*")} == before


def test_what_is_no_results_file_is_refused(tmp_path):
    with pytest.raises(howsafe.InputError, match="no results here"):
        howsafe.open_results(tmp_path)
    (tmp_path / "results.nc").write_text("junk")
    with pytest.raises(howsafe.InputError, match="damaged"):
        howsafe.open_results(tmp_path)
    with pytest.raises(howsafe.InputError, match="cannot be written"):
        howsafe.run(STUDY, out=tmp_path / "results.nc")
    xr.DataTree(xr.Dataset(attrs={"format_version": 99})).to_netcdf(
        tmp_path / "results.nc", engine="h5netcdf"
    )
    with pytest.raises(howsafe.InputError, match="upgrade howsafe"):
        howsafe.open_results(tmp_path)


def test_bytes_after_the_checksum_do_not_turn_it_off(tmp_path):
    results, file = howsafe.run(STUDY, out=tmp_path), tmp_path / "results.nc"
    content = file.read_bytes()
    file.write_bytes(content + b"\n")
    assert howsafe.open_results(tmp_path).identical(results)
    damaged = content.replace(results["a"]["pf"].values.tobytes(), bytes(16))
    assert damaged != content
    for each in (damaged + b"\n", damaged[:-1]):
        file.write_bytes(each)
        with pytest.raises(howsafe.InputError, match="damaged"):
            howsafe.open_results(tmp_path)


def test_the_partial_file_of_a_killed_run_is_removed(tmp_path):
    dead, alive, other = (tmp_path / f".results.nc.{end}" for end in (2**22 + 5, os.getppid(), "bak"))
    for each in (dead, alive, other):
        each.touch()
    howsafe.run(STUDY, out=tmp_path)
    assert [each.exists() for each in (dead, alive, other)] == [False, True, True]


def test_a_folder_that_refuses_new_files_is_tried_once(tmp_path, monkeypatch):
    tries, make = [], os.mkdir

    def refuse(path, *rest):
        if Path(path).parent != tmp_path:
            return make(path, *rest)
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(howsafe.InputError, match="Access is denied"):
        howsafe.run(STUDY, out=tmp_path)
    assert len(tries) == 1
