import base64
import html
import os
import re
import subprocess
import tomllib
from xml.etree import ElementTree

import pytest
from live_page import chromium_path

import howsafe
from howsafe.report.inputs import as_toml, entries, unanalysed
from howsafe.report.page import page
from howsafe.report.stored import recorded, warnings_of
from howsafe.report.verdict import findings, overall


def plots_of(text):
    return [ElementTree.fromstring(base64.b64decode(x)) for x in re.findall(r'base64,([^"]+)"', text)]


@pytest.fixture(scope="module")
def hostile_page(users_text):
    return page(users_text)


def test_the_page_has_its_parts_in_order_and_loads_nothing(starter):
    text = page(starter)
    order = re.findall(r'<section id="([a-z]+)"', text)
    assert order == ["verdict", "inputs", "formulas", "results", "checks", "repeat"]
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', text))
    assert "url(" not in text
    assert "lognormal: mean 280 MPa, cov 0.07" in text
    assert "howsafe run starter --seed 1" in text
    assert "<mfrac>" in text


def test_a_users_text_stays_text(hostile_page, hostile):
    assert "<script" not in hostile_page
    assert html.unescape(hostile_page).count(hostile) >= 7
    drawn = " ".join("".join(plot.itertext()) for plot in plots_of(hostile_page))
    assert "_$x^$?" in drawn


@pytest.mark.parametrize(
    ("settings", "tone", "words"),
    [
        ({}, "ok", "no analysis gives a verdict"),
        ({"target_beta": 2}, "pass", "is met."),
        ({"target_beta": 2, "method": "form"}, "pass", "by an approximate method"),
        ({"target_beta": 4}, "fail", "not met in 'check'"),
        ({"target_beta": 2.828}, "doubtful", "undecided in 'check'"),
        ({"target_beta": 1, "method": "mc", "max_calls": 1000}, "doubtful", "Do not rely on 'check'"),
    ],
)
def test_the_verdict(margin, settings, tone, words):
    found = overall(findings(howsafe.run(margin({"mean": 6}, **settings))))
    assert found[0] == tone
    assert words in found[1]


def test_a_failed_analysis_gives_a_page_that_starts_with_why(margin):
    study = margin(
        {"mean": {"sweep": [5, 6]}}, method="form", target_beta=3, limit_state="sqrt(-1 - R**2) - S"
    )
    tree = howsafe.run(study)
    text, reason = html.unescape(page(tree)), warnings_of(tree["check"])[0]
    assert text.index("check is failed") < text.index(reason) < text.index('id="inputs"')


def test_a_limit_state_that_no_analysis_checks_is_named(margin):
    states = {"bending": "R - S", "shear": "R - 2 * S", "sway": "R - 1", "both": "min(bending, sway)"}
    study = margin({"mean": 6}, limit_state="both", title="not shear", method="form")
    assert unanalysed(howsafe.run(study | {"limit_states": states})) == ["shear"]


def test_the_merged_study_repeats_the_run():
    first = howsafe.run("targets/office", set={"gdp_per_capita": 9000}, seed=5)
    again = howsafe.run(tomllib.loads(as_toml(recorded(first, "study"))))
    assert again["as_built"].to_dataset().identical(first["as_built"].to_dataset())


def test_a_notebook_gets_a_fragment_and_pictures(starter):
    report = howsafe.Report(starter)
    assert "<body" not in (text := report._repr_html_())
    assert "A criterion is not met in 'check'." in html.unescape(text)
    assert report.figures("check")["check.alpha"]._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(howsafe.InputError, match="did you mean 'check'"):
        report.figures("chek")
    with pytest.raises(howsafe.InputError, match="all that"):
        howsafe.Report(starter["check"])


@pytest.mark.slow
def test_in_a_browser(hostile_page, tmp_path):
    browser = chromium_path()
    if browser is None:
        pytest.skip("chromium is not on PATH")
    # The page forbids scripts, so a page of the test's own measures it from outside.
    probe = f"""<iframe width=700 srcdoc="{html.escape(hostile_page)}" onload="const d = this.contentDocument;
        document.body.textContent = JSON.stringify([d.querySelector('h1').textContent == d.title,
        d.scripts.length,
        [...d.images].every(i => i.naturalWidth > 0) && d.images.length > 3,
        d.documentElement.scrollWidth <= 700])"></iframe>"""
    (tmp_path / "probe.html").write_text(probe)
    (tmp_path / "report.html").write_text(hostile_page)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path}/u",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def shown(action, file):
        command = [browser, *flags, action, (tmp_path / file).as_uri()]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout

    assert "<body>[true,0,true,true]" in shown("--dump-dom", "probe.html")
    shown(f"--print-to-pdf={tmp_path}/report.pdf", "report.html")
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ("column-loss", {"methods.methods", "methods.convergence", "floor.limit_state"}),
        ("collapse/target-curves", {"table_7.column_grid", "table_7.fn_curve", "table_7.admissible"}),
        ("collapse/floor-readings", {"stated_rule.tie"}),
        (
            "seismic-fragility",
            {"fragility.pf", "risk.spectrum", "risk.dynamic_coefficient", "risk.fragility"},
        ),
        ("targets/by-occupancy", {"tables_2_and_3.beta_target_map", "tables_2_and_3.cost"}),
        ("targets/calibration", {"factors.situations"}),
        ("targets/sensitivity", {"drivers.sobol", "goal.draws"}),
        ("learning/existing-roof", {"parameters.posterior", "parameters.predictive_check"}),
    ],
)
def test_shipped_studies_have_the_plots_of_their_kinds(study, expected, tmp_path):
    howsafe.run(study, out=tmp_path)
    report = howsafe.Report(tmp_path)
    figures = report.figures()
    assert expected <= figures.keys()
    report.save(tmp_path / "report.html")
    assert len(plots_of((tmp_path / "report.html").read_text())) == len(figures)


@pytest.mark.slow
def test_a_million_cases_give_a_small_page(margin):
    sweeps = {"mean": {"from": 4, "to": 8, "count": 1000}, "std": {"from": 0.5, "to": 2, "count": 1000}}
    study = margin(
        {name: {"sweep": steps} for name, steps in sweeps.items()}, "std", method="form", target_beta=3
    )
    text = page(howsafe.run(study))
    assert len(text) < 400_000
    assert "of 1,000,000 cases" in text


@pytest.mark.parametrize("name", ["pf", "beta"])
def test_a_sweep_may_have_the_name_of_another_kinds_result(name):
    building = {"bays_across": 2, "bays_along": 2, "span_across": "6 m", "span_along": "6 m"}
    building |= {"kind": "collapse_risk", "consequence_class": "CC2", "pf": name, "storeys": "floors"}
    sweeps = {name: {"sweep": [0.01, 0.02]}, "floors": {"sweep": [1, 3]}}
    assert plots_of(page(howsafe.run({"parameters": sweeps, "analyses": {"a": building}})))


@pytest.mark.slow
def test_workers_draw_the_same_page(margin, monkeypatch):
    study = margin({"mean": {"sweep": [5, 6]}})
    check = study["analyses"].pop("check")
    study["analyses"] = {f"a{i}": {**check, "target_beta": 2 + i / 2} for i in range(4)}
    tree = howsafe.run(study)
    alone = page(tree)
    monkeypatch.setattr("howsafe.report.sections._SECTIONS_A_WORKER", 2)
    monkeypatch.setattr("howsafe.report.sections.available_cores", lambda: 2)
    assert page(tree) == alone


def test_columns_have_words_and_settings_a_table(margin):
    text = page(howsafe.run(margin({"mean": 6}, kind="compare", methods=["form", "is"], max_calls=9000)))
    shown = text[: text.index('id="repeat"')]
    assert {"95% interval of pf", "reliability index β", "status"} <= {
        *re.findall(r"<th[^>]*>([^<]*)", shown)
    }
    assert not re.search("pf_interval|method_status|max_calls", shown)
    assert re.search(r">most evaluations</td><td[^>]*>9000<", shown)


def test_inputs_that_nothing_uses_are_left_out(margin):
    parameters = {"mean": "2 * half", "half": 3, "forgotten": 7, "wanted": {"unit": "m"}}
    study = margin(parameters, limit_state="R - S - constant", method="form")
    study["variables"]["constant"] = {"dist": "fixed", "value": 0.1}
    tree = howsafe.run({**study, "use": ["jcss/snow"]})
    assert [each.name for each in entries(tree, "parameters")] == ["mean", "half"]
    assert [each.name for each in entries(tree, "variables")] == ["R", "S", "constant"]
    text = page(tree)
    assert "left out below: forgotten." in text
    assert "the load ground_snow is declared but unused" in text
    assert "snow_shape" not in text[: text.index('id="repeat"')]


def test_a_reading_is_shown_with_what_was_measured_and_its_error(margin):
    study = margin({"mean": 6}) | {"observations": {"gauge": {"measured": "R", "value": "5", "error": 0.5}}}
    (entry,) = entries(howsafe.run(study), "observations")
    assert entry.given == "measured R, value 5, error 0.5"
