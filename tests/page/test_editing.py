"""A control changes its one value, and leaves the rest of the text as it was."""

import pytest

from howsafe.errors import InputError
from howsafe.page.controls import controls
from howsafe.page.draft import Draft
from howsafe.page.editing import Change, changed
from howsafe.study.reading.files import shipped

SNOW = 'use = ["jcss/snow"]\n\n[parameters] # mine\nyears = 50 # the life\n\n[limit_states]\ng = "snow"\n'


@pytest.mark.parametrize(
    ("key", "typed", "old", "new"),
    [
        (("parameters", "W"), "250 cm^3", '"220 cm^3"', '"250 cm^3"'),
        (("parameters", "spacing", "sweep", 1), "2.75", "2.5,", "2.75,"),
        (("variables", "snow", "cov"), "0.45", "cov = 0.4,", "cov = 0.45,"),
        (("analyses", "check", "target", "consequence_class"), "CC3", "CC2", "CC3"),
        (("parameters", "span"), 'a"\n[analyses.b]\\', '"6 m"', r'"a\"\n[analyses.b]\\"'),
    ],
)
def test_nothing_else_changes(draft, starter_text, key, typed, old, new):
    assert changed(draft(starter_text), Change(key=key, typed=typed)).text == starter_text.replace(old, new)


def test_a_greek_name_without_quotes_stays_so(draft):
    text = '[parameters]\nσ = "3 MPa"  # σ = stress\n"τ" = 2\n[correlations.x]\nbetween = ["σ"]\n'
    edited = changed(draft(text), Change(key=("parameters", "σ"), typed="4 MPa"))
    assert edited.text == text.replace("3 MPa", "4 MPa")


def test_a_value_of_a_used_model_is_overridden_in_the_study(draft):
    edited = changed(draft(SNOW), Change(key=("parameters", "altitude", "value"), typed="300 m"))
    edited = changed(edited, Change(key=("variables", "snow_shape", "cov"), typed="0.2"))
    before, after = draft(SNOW).document().tables, edited.document().tables
    assert after["parameters"]["altitude"] == before["parameters"]["altitude"] | {"value": "300 m"}
    assert after["variables"]["snow_shape"] == before["variables"]["snow_shape"] | {"cov": 0.2}
    assert [line for line in edited.text.splitlines() if line and line in SNOW] == [
        line for line in SNOW.splitlines() if line
    ]


def test_the_form_keeps_the_comments_of_a_variable(draft):
    text = '[variables]\nS = { dist = "normal", mean = 1, std = 1 } # load\n\n[variables.R] # steel\n'
    text += 'dist = "normal"\nmean = 5.00 # tested\nstd = 1\n'
    fields = {"dist": "gumbel", "mean": "5", "cov": "0.1", "unit": "", "description": "12"}
    for name in "RS":
        text = changed(draft(text), Change(key=("variables", name), typed=fields)).text
    expected = {"dist": "gumbel", "mean": 5, "cov": 0.1, "description": "12"}
    assert draft(text).file.tables == {"variables": {"S": expected, "R": expected}}
    assert all(kept in text for kept in ("} # load", "] # steel", "mean = 5.00 # tested"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            Change(key=("variables", "altitude"), typed={"dist": "normal"}, is_new=True),
            "has 'altitude' already",
        ),
        (Change(key=("variables", "a b"), typed={"dist": "normal"}, is_new=True), "is no name"),
        (Change(key=("parameters", "gone"), typed="1"), "change it in the text"),
        (Change(key=("parameters", "years", "sweep", 3), typed="1"), "change it in the text"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(draft, change, words):
    with pytest.raises(InputError, match=words):
        changed(draft(SNOW), change)


def test_a_slider_is_in_the_unit_that_is_written(draft, starter_text):
    found = controls(draft(starter_text).document(), None)["entries"]
    sliders = {
        x["key"][1:]: (x["number"], x["unit"], x["beside"]) for each in found for x in each["controls"]
    }
    assert sliders["W",] == (220, "cm^3", "")
    assert sliders["spacing", "sweep", 2] == (3, "", "m")
    assert (sliders["fy", "mean"], sliders["fy", "cov"]) == ((280, "", "MPa"), (0.07, "", ""))


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped("studies"))
def test_each_entry_of_a_shipped_study_can_be_moved(name):
    path = shipped("studies")[name]
    draft = Draft(path.read_text(encoding="utf-8"), path.name, path.parent)
    entries = {
        each["key"][0]: each for each in controls(draft.document(), None)["entries"] if each["controls"]
    }
    assert entries
    for entry in entries.values():
        key = entry["controls"][-1]["key"]
        value = changed(draft, Change(key=key, typed="12345")).document().tables
        for part in key:
            value = value[part]
        assert value == 12345
