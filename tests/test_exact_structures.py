"""A seeded sample of benchmarks/trust.py: structures with exact answers, in every way of asking."""

import gates
import numpy as np
import pytest
from structures import structure
from trust import WAYS, Trial, figures, ones, run, taken


def test_the_exact_answers_agree_with_plain_sampling():
    for turn in range(8):
        random = np.random.default_rng(turn)
        built = structure(random, (1.5, 2.5))
        found = run(random, built, ones(built), method="mc", cov=0.02)
        assert found["pf"] == pytest.approx(built.pf(ones(built)), rel=0.08)


@pytest.mark.parametrize("way", ["alone", "in a table", "with a prior", "as a mean", "of components", "is"])
def test_a_few_are_right(way):
    assert figures(taken(way, 2, seed=1))[:2] == (0, 0)


def test_a_rare_branch_of_a_cost_is_sampled():
    assert figures(taken("with a rare cost", 1, seed=1))[:2] == (0, 0)


def test_form_does_not_take_the_steps_of_a_count_for_rounding():
    assert figures(taken("form", 14))[:2] == (0, 0)


GATED = [way for way in WAYS if way not in gates.UNGATED]


@pytest.mark.slow
@pytest.mark.parametrize("part", range(4))
def test_each_way_of_asking_keeps_its_accuracy_and_its_cost(part):
    """Pooled, a quarter of the ways show a bias that is too slight for the sample of one."""
    found = {way: gates.sampled(way) for way in GATED[part::4]}
    faults = {
        way: gates.faults_of_accuracy(structures) + gates.faults_of_cost(way, structures)
        for way, structures in found.items()
    }
    faults["pooled"] = gates.faults_of_accuracy([each for way in found.values() for each in way])
    assert {way: each for way, each in faults.items() if each} == {}


def test_the_gates_catch_a_bias_a_narrow_interval_more_doubt_and_more_calls():
    def structures(bias=0.0, width=1.0, status="ok", calls=1):
        found = 1 + bias + 0.05 * np.random.default_rng(0).standard_normal(40)
        return [[Trial(x, 1.0, status, (x - 0.098 * width, x + 0.098 * width), calls)] for x in found]

    assert gates.faults_of_accuracy(structures()) == gates.faults_of_cost("alone", structures()) == []
    assert gates.faults_of_accuracy(structures(bias=0.04))
    assert gates.faults_of_accuracy(structures(width=0.4))
    assert gates.faults_of_cost("alone", structures(status="doubtful"))
    assert gates.faults_of_cost("alone", structures(calls=25_000))
