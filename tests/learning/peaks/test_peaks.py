"""Posteriors with several peaks against grids, given chains that all sit on one of them."""

import numpy as np
import pytest

import howsafe
from howsafe.learning.peaks.climbing import climbed, widths
from howsafe.learning.peaks.correction import corrected
from howsafe.status import Status

LINE = np.linspace(-12, 12, 400_001)


def correction(priors, readings, stuck_at):
    """Normal priors by (mean, std), and one normal reading of each formula by (value, std)."""
    variables = {
        f"x{i}": {"dist": "normal", "mean": formula, "std": std}
        for i, (formula, (_, std)) in enumerate(readings.items())
    }
    study = howsafe.Study(
        {
            "parameters": {
                x: {"prior": {"dist": "normal", "mean": m, "std": s}} for x, (m, s) in priors.items()
            },
            "variables": variables,
            "observations": {
                f"of_{name}": {"variable": name, "values": [value]}
                for name, (value, _) in zip(variables, readings.values(), strict=True)
            },
        }
    )
    chains = dict.fromkeys(priors, np.full((4, 1000), float(stuck_at)))
    return corrected(study._model, study._loaded.learning.measured, chains, True, 1)


def share(where, *misfits):
    density = np.exp(-0.5 * sum(misfit**2 for misfit in misfits))
    return density[where].sum() / density.sum()


@pytest.mark.parametrize(
    ("prior", "formula", "function", "reading", "stuck_at", "beyond"),
    [
        ((0.5, 1), "a^2", np.square, (1, 0.01), 1, 0),
        ((0, 1), "exp(-((a - 4)/0.02)^2)", lambda a: np.exp(-(((a - 4) / 0.02) ** 2)), (1, 0.2), 0, 3.8),
        ((0, 3), "sin(5*a)", lambda a: np.sin(5 * a), (0.5, 0.02), np.pi / 30, 2),
    ],
    ids=["mirror", "a narrow peak far out", "periodic"],
)
def test_each_peak_gets_its_weight(prior, formula, function, reading, stuck_at, beyond):
    found = correction({"a": prior}, {formula: reading}, stuck_at)
    exact = share(beyond < LINE, (LINE - prior[0]) / prior[1], (function(LINE) - reading[0]) / reading[1])
    assert (found.draws["a"] > beyond).mean() == pytest.approx(exact, abs=0.025)
    assert all(status == Status.OK for status, _ in found.remarks)
    assert found.effective > 4000


@pytest.mark.slow
def test_four_mirrored_parameters_have_sixteen_peaks():
    found = correction(dict.fromkeys("abcd", (0.3, 1)), {f"{x}^2": (1, 0.05) for x in "abcd"}, 1)
    each = share(LINE > 0, LINE - 0.3, (LINE**2 - 1) / 0.05)
    positive = np.all([values > 0 for values in found.draws.values()], axis=0)
    assert positive.mean() == pytest.approx(each**4, abs=0.02)
    assert "has 16 peaks" in found.remarks[-1][1]


def test_two_curved_ridges():
    found = correction({"a": (0.3, 1), "b": (0.2, 1)}, {"a*b": (1, 0.05)}, 1)
    a, b = np.meshgrid(*[np.linspace(-5, 5, 1501)] * 2)
    for beyond in (0, 2):
        exact = share(a > beyond, a - 0.3, b - 0.2, (a * b - 1) / 0.05)
        assert (found.draws["a"] > beyond).mean() == pytest.approx(exact, abs=4 * np.sqrt(exact / 4000))


def test_one_peak_leaves_the_chains_alone():
    found = correction({"a": (0, 1), "b": (0, 1)}, {"a + b": (1, 0.001)}, 0.5)
    assert (found.draws, found.remarks) == ({}, ())


def test_a_climb_from_an_abyss_keeps_its_true_height():
    heights = climbed(lambda points: -5 - np.cosh(30 * points[:, 0]), np.array([[3.1], [-7.3]]))[1]
    assert heights == pytest.approx(-6, abs=1e-3)


def test_a_light_peak_is_named_with_its_weight():
    found = correction({"a": (3, 1)}, {"a^2": (4, 0.01)}, 2)
    assert not found.draws
    assert f"{np.exp(-12):.1g} of its weight" in found.remarks[0][1]


def test_more_peaks_than_can_be_found_are_doubtful():
    found = correction({"a": (0, 3)}, {"sin(200*a)": (0.5, 0.02)}, np.pi / 1200)
    assert found.remarks[0][0] == Status.DOUBTFUL


def test_the_top_and_the_width_of_a_thin_slanted_normal():
    axes, top = np.array([[1, 1e-4], [1, -1e-4]]), np.array([0.7, -2.0])

    def log_of(points):
        return -0.5 * (np.linalg.solve(axes, (points - top).T) ** 2).sum(axis=0)

    ends, heights = climbed(log_of, np.array([[0.0, 0.0], [5, -3]]))
    assert heights == pytest.approx(0, abs=1e-3)
    found = np.linalg.solve(axes, widths(log_of, ends)[0])
    assert found @ found.T == pytest.approx(np.eye(2), abs=1e-3)
