import pickle

import xarray as xr

import howsafe


def test_a_study_shows_what_it_holds():
    study = howsafe.Study("learning/existing-roof")
    shown = study._repr_html_()
    assert all(text in shown for text in ("fc (lognormal)", "cores (6 of fc)", "proof", "Analysis column"))
    assert repr(study).endswith("with 4 variable(s); analyses: learned, column>")


def test_results_show_their_verdict_and_stay_a_data_tree(tmp_path):
    results = howsafe.run("starter", out=tmp_path)
    for tree in (results, howsafe.open_results(tmp_path), pickle.loads(pickle.dumps(results))):
        assert isinstance(tree, xr.DataTree)
        shown = tree._repr_html_()
        assert "A criterion is not met in" in shown and "beta = " in shown and len(shown) < 3000
    assert "xr-" in results["check"]._repr_html_()
    assert "beta" in results.isel(spacing=0)._repr_html_()


def test_doubt_is_shown_and_text_is_escaped():
    study = {
        "title": "<b>roof</b>",
        "parameters": {"s": {"prior": {"dist": "normal", "mean": 1, "std": 2}}},
        "variables": {"R": {"dist": "normal", "mean": 5, "std": "s"}},
        "analyses": {"a": {"kind": "reliability", "limit_state": "R", "method": "form"}},
    }
    shown = howsafe.run(study)._repr_html_()
    assert "Do not rely on" in shown and "truncate" in shown
    assert "<b>" not in shown + howsafe.Study(study)._repr_html_()
