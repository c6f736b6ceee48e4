"""What the tables show first, and which rows they keep."""

import howsafe
from howsafe.display import Display, Emphasis, Overview
from howsafe.report.summary import summary
from howsafe.report.verdict import findings


def test_a_long_table_of_alpha_shows_the_weightiest_variables():
    spreads = {f"x{i}": {77: 9, 13: 7, 58: 5}.get(i, 0.1) for i in range(100)}
    study = {
        "variables": {name: {"dist": "normal", "mean": 0, "std": std} for name, std in spreads.items()},
        "analyses": {
            "a": {"kind": "reliability", "limit_state": f"40 - {'+'.join(spreads)}", "method": "form"}
        },
    }
    for brief in (True, False):
        table = summary(howsafe.run(study)["a"].to_dataset(), 100, brief)[-1]
        assert [row[0] for row in table.rows[:3]] == ["x77", "x13", "x58"]
        assert table.remark.endswith("the weightiest by " + ("alpha" if brief else "sensitivity factor α"))


def test_the_value_to_build_stands_first_however_narrow_the_table(margin):
    study = margin(
        {"mean": 5, "s": {"prior": {"dist": "lognormal", "mean": 1, "std": 0.1}}},
        std="s",
        kind="design",
        solve_for="mean",
        target_beta={"sweep": [2, 3]},
        method="form",
    )
    results = howsafe.run({**study, "learning": {"draws": 200}})
    assert summary(results["check"].to_dataset(), 20, brief=True)[0].columns[1:3] == [
        "mean_predictive",
        "mean",
    ]
    assert findings(results)[0].figures[0][0] == "mean_predictive"


def test_a_kind_that_the_report_never_heard_of_says_how_it_is_shown(starter):
    display = Display(
        emphasis=Emphasis(first=["cal*", "co*"], untabled=["variable"]), overview=Overview(governing="beta")
    )
    dataset = starter["check"].to_dataset().assign_attrs(kind="new", display=display.as_text())
    tables = summary(dataset, 200, brief=False)
    assert set(tables[0].columns[1:3]) == {"evaluations", "relative error of pf"}
    assert not any("alpha" in table.caption for table in tables)
