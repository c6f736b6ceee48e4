"""FORM's preview, the density of a variable, and a run that is cancelled or whose files change."""

import contextlib
import re

import numpy as np
import psutil
import pytest
from live_page import PATIENCE
from scipy import stats

import howsafe
from howsafe.page import work
from howsafe.page.draft import facts_of
from howsafe.page.editing import Change
from howsafe.page.preview import preview
from howsafe.page.runs import Runs
from howsafe.study.shown_inputs import density

MARGIN = """
[variables]
R = { dist = "normal", mean = 6, std = 1 }
S = { dist = "normal", mean = 2, std = 1 }
[limit_states]
g = "R - S"
[analyses.check]
kind = "reliability"
"""
LIFE = '[analyses.life]\nkind = "lifetime"\nyears = 5\n'


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr("howsafe.page.preview._PATIENCE", 1000)
    monkeypatch.setattr("howsafe.page.preview._too_slow_at", {})


def test_the_preview_is_form_on_the_changed_text(draft, starter_text):
    reply = work.reading(draft(starter_text), [Change(key=("parameters", "span"), typed="5 m")])
    beta = howsafe.run("starter", set={"span": "5 m", "check.method": "form"})["check"]["beta"].values[-1]
    assert f"At 3 m spacing β is {beta:.2f} for 50 years, which meets" in reply["preview"]
    assert "A preview by FORM" in reply["preview"]
    assert "Every criterion" not in reply["preview"]


@pytest.mark.parametrize(
    "text",
    [
        MARGIN + '[observations.proof]\nsurvived = "R - 5"',
        MARGIN + '[observations.gauge]\nmeasured = "R"\nvalue = 5\nerror = 0.1',
        MARGIN.replace("mean = 6", 'mean = { prior = { dist = "normal", mean = 6, std = 1 } }'),
        MARGIN.replace('"R - S"', '"sqrt(-1 - R**2)"'),
        MARGIN.split("[analyses")[0] + LIFE,
        MARGIN.replace('"reliability"', '"compare"'),
    ],
    ids=["survived", "measured", "prior", "no design point", "lifetime", "compare"],
)
def test_there_is_no_preview_of_what_form_cannot_take(draft, text):
    assert preview(draft(text).loaded()) is None


def test_the_preview_names_what_it_leaves_out(draft):
    rests = '[analyses.later]\nkind = "reliability"\ntarget_beta = "check.beta"\n'
    html = work.reading(draft(MARGIN + LIFE + rests), [])["preview"]
    assert "It leaves out life, later." in html
    assert re.findall(r'class="sentence">(β is [\d.]+)', html) == ["β is 2.83"]


def test_a_preview_that_was_too_slow_is_not_tried_at_each_move(draft, monkeypatch):
    with monkeypatch.context() as impatient:
        impatient.setattr("howsafe.page.preview._PATIENCE", -1)
        assert [preview(draft(MARGIN).loaded()) for _ in range(2)] == [None, None]
    assert preview(draft(MARGIN).loaded()) is None
    assert preview(draft(MARGIN.replace("check", "other")).loaded()) is not None


def test_a_fault_has_its_line_only_if_it_is_in_this_text(draft, tmp_path):
    (tmp_path / "study" / "model.toml").write_text('[expressions]\nx = "1 +"')
    reply = work.reading(draft('use = ["model"]' + MARGIN.replace("R - S", "R - Q")), [])
    assert [each["line"] for each in reply["faults"]] == [6, None]
    assert reply["preview"] is None


def test_the_density_is_in_the_variables_unit(draft, starter_text):
    found = density(draft(starter_text).loaded().loading, "fy")
    exact = stats.lognorm(np.sqrt(np.log1p(0.07**2)), scale=280 / np.hypot(1, 0.07))
    assert found["curve"][1] == pytest.approx(exact.pdf(found["curve"][0]), rel=1e-3)
    assert found["quantiles"] == pytest.approx(exact.ppf([0.05, 0.5, 0.95]))


def test_counts_and_extra_zeros_have_probabilities(draft):
    text = """[variables]
    n = { dist = "poisson", mean = { sweep = [2, 9] } }
    x = { dist = "exponential", mean = 1, zero_share = 0.3 }
    y = { dist = "normal", mean = "n", std = { interval = [1, 3] } }"""
    counts, mixed, other = (density(draft(text).loaded().loading, name) for name in "nxy")
    assert counts["curve"] is None
    assert counts["atoms"][1] == pytest.approx(stats.poisson(2).pmf(counts["atoms"][0]), abs=2e-4)
    assert np.ravel(mixed["atoms"]) == pytest.approx([0, 0.3], abs=2e-4)
    assert mixed["curve"][1] == pytest.approx(0.7 * np.exp(-mixed["curve"][0]), rel=1e-3)
    assert other["curve"][1] == pytest.approx(stats.norm(2, 2).pdf(other["curve"][0]), rel=1e-3)
    assert "n" in other["varying"]


def test_a_variable_with_a_fault_cannot_be_applied(draft):
    def asked(std):
        change = Change(
            key=("variables", "Q"), typed={"dist": "normal", "mean": "1", "std": std}, is_new=True
        )
        return work.variable(draft(MARGIN), change)

    bad, good = asked("-1"), asked("1")
    assert (bad["is_sound"], bad["plot"]) == (False, None)
    assert "must not be negative" in bad["faults"][0]["text"]
    assert good["is_sound"]
    assert good["plot"]["caption"].startswith("The median is 1,")


def test_a_run_knows_its_files_and_a_cancelled_one_has_no_results(draft, tmp_path):
    (model := tmp_path / "study" / "model.toml").write_text("[parameters]\nx = 1")
    study = draft('use = ["model"]\n[analyses.a]\nkind = "evaluate"\noutputs = "x"')
    signals = work.Signals(tmp_path)
    ended = work.run(study, signals)
    assert "x is 1." in ended.reply["html"]
    assert ended.seen[model.resolve()] == facts_of(model) != ()
    signals.cancel()
    assert work.run(study, signals) == work.Ended({"state": "cancelled"})


@pytest.mark.slow
def test_a_cancelled_solver_that_never_returns_is_ended(draft, tmp_path, monkeypatch):
    monkeypatch.setattr("howsafe.page.runs.GRACE", 0)
    marks = tmp_path / "study"
    (marks / "solver.py").write_text(
        "import os, pathlib, time\ndef f(x):\n"
        f"    pathlib.Path({str(marks)!r}, f'{{os.getpid()}}.pid').touch()\n    time.sleep(1e4)"
    )
    text = '[parameters]\nx = 1\n[analyses.a]\nkind = "evaluate"\noutputs = "x"\n'
    endless = text.replace("x = 1", '[functions.f]\npython = "solver.py:f"\n[expressions]\nx = "f(1)"')
    with contextlib.closing(Runs()) as runs:
        first = runs.get(runs.start("", draft(endless, allow_code=True)))
        while not (started := list(marks.glob("*.pid"))):
            assert not first.has_ended.wait(0.05), first.ended
        solver = psutil.Process(int(started[0].stem))
        second = runs.get(runs.start("", draft(text)))
        assert second.has_ended.wait(PATIENCE)
        assert (first.ended.reply["state"], second.ended.reply["state"]) == ("cancelled", "checked")
        assert not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE
