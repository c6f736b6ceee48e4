"""Structures with exact answers, put through every way of asking: python benchmarks/trust.py [SCALE [WAY...]]

A way takes a random generator and gives trials. A new kind of analysis adds its own to WAYS.
"""

import re
import sys
import time
from dataclasses import dataclass, replace
from functools import partial

import along_axes
import lives
import numpy as np
from choices import cheapest_system, reading_under_a_target, repair_or_test, with_a_rare_cost
from scipy import stats
from scipy.special import ndtr
from structures import MONOTONE, kinked, member, structure

import howsafe

# An answer further off than this is wrong.
WRONG = 0.3


@dataclass(frozen=True)
class Trial:
    found: float
    exact: float
    status: str
    interval: tuple = (np.nan, np.nan)
    calls: float = np.nan

    @property
    def z_score(self):
        """The error in stated standard errors, measured on the side of the interval that faces the truth."""
        end = self.interval[int(self.exact > self.found)]
        with np.errstate(all="ignore"):
            return np.float64(self.found - self.exact) / abs(end - self.found) * 1.96

    @property
    def is_wrong(self):
        return not abs(self.found / self.exact - 1) <= WRONG


def run(random, built, factors, parameters=None, **settings):
    analysis = {"kind": "reliability", "limit_state": built.formula(factors), **settings}
    study = {"parameters": parameters or {}, "variables": built.variables, "analyses": {"a": analysis}}
    return solved(random, study)["a"]


def solved(random, study):
    # The draws serve only the credible interval, which is not on trial here.
    return howsafe.run({"learning": {"draws": 256}, **study}, seed=int(random.integers(2**31)))


def trials(found, exact):
    """One for each case and bound."""
    status = found["status"].broadcast_like(found["pf"]).values.ravel()
    ends = found["pf_interval"].values.reshape(-1, 2)
    calls = found["calls"].broadcast_like(found["pf"]).values.ravel()
    return list(map(Trial, found["pf"].values.ravel(), np.ravel(exact), status, map(tuple, ends), calls))


def ones(built, **others):
    """A factor for each mode: one, but for those named by their place, as in at_0."""
    return [others.get(f"at_{index}", 1) for index in range(len(built.modes))]


def alone(random, method="auto", betas=(3.0, 6.0), **settings):
    built = structure(random, betas, smooth=method == "surrogate")
    return trials(run(random, built, ones(built), method=method, **settings), built.pf(ones(built)))


def in_a_table(random, method="auto", rows=30):
    """Unlike cases, in which different modes govern."""
    built = structure(random, (4.0, 6.0))
    factors = np.exp(random.uniform(-0.25, 0.3, (len(built.modes), rows)))
    names = [f"f{index}" for index in range(len(factors))]
    study = {
        "cases": {"rows": {"rows": [dict(zip(names, map(float, row), strict=True)) for row in factors.T]}},
        "variables": built.variables,
        "analyses": {"a": {"kind": "reliability", "limit_state": built.formula(names), "method": method}},
    }
    return trials(solved(random, study)["a"], built.pf(factors))


def in_a_dense_sweep(random, count=600):
    """Monotone modes, which `auto` samples on lines and in groups. Every twentieth case is on trial."""
    built, ends = structure(random, (3.0, 5.5), forms=MONOTONE), np.exp(np.sort(random.uniform(-0.1, 0.1, 2)))
    found = run(random, built, ones(built, at_0="f"), {"f": {"from": ends[0], "to": ends[1], "count": count}})
    found = found.to_dataset().isel(f=slice(None, None, 20))
    return trials(found, built.pf(ones(built, at_0=found["f"].values)))


def by_one_surrogate(random, count=6):
    """Two modes, of which one comes and goes over a sweep of its capacity."""
    built, factors = structure(random, (3.0, 4.0), smooth=True), np.geomspace(0.85, 1.2, count)
    built = replace(built, modes=built.modes[:2], capacities=built.capacities[:2], scales=built.scales[:2])
    swept = {"f": {"sweep": factors.tolist()}}
    found = run(random, built, ["f", 1], swept, method="surrogate", cov=0.1, max_calls=150)
    return trials(found, built.pf([factors, 1]))


def of_one_monotone_mode(random, method="auto"):
    built = structure(random, forms=MONOTONE)
    analysis = {"kind": "reliability", "limit_state": built.margins(ones(built))[0], "method": method}
    found = solved(random, {"variables": built.variables, "analyses": {"a": analysis}})["a"]
    return trials(found, built.component(0))


def over_lognormal(function, median, sigma):
    scores = np.linspace(-9, 6, 301)
    return function(median * np.exp(sigma * scores)) @ stats.norm.pdf(scores) * (scores[1] - scores[0])


def prior_of(sigma, median=1.0):
    return {"f": {"prior": {"dist": "lognormal", "median": median, "sigma_log": sigma}}}


def with_a_prior(random, method="auto"):
    """On one mode's capacity, which without it is often of no account."""
    built, sigma = structure(random, (4.0, 8.0)), random.uniform(0.05, 0.3)
    found = run(random, built, ones(built, at_0="f"), prior_of(sigma), method=method)
    return trials(found, over_lognormal(lambda f: built.pf(ones(built, at_0=f)), 1, sigma))


def with_learned_parameters(random, count=8):
    """A few tests give the median and the scatter of a factor. A structure takes it, or its median."""
    tests = np.exp(random.normal(0, random.uniform(0.05, 0.15), random.integers(4, 13)))
    m, s = np.meshgrid(np.linspace(-2.4, 2.4, 1601), np.geomspace(0.004, 4, 200), indexing="ij")
    logs = stats.norm.logpdf(m, 0, 0.3) + stats.norm.logpdf(np.log(s), np.log(0.1), 0.4)
    logs += sum(stats.norm.logpdf(np.log(x), m, s) for x in tests)
    posterior, grid = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum(), np.linspace(-5, 2, 701)
    kept = posterior > 1e-22
    of_factor = np.array([stats.norm.pdf(x, m[kept], s[kept]) @ posterior[kept] for x in grid]) * (
        grid[1] - grid[0]
    )
    study = {
        "parameters": {
            "m": {"prior": {"dist": "normal", "mean": 0, "std": 0.3}},
            "s": {"prior": {"dist": "lognormal", "median": 0.1, "sigma_log": 0.4}},
        },
        "variables": {"F": {"dist": "lognormal", "mu_log": "m", "sigma_log": "s"}},
        "observations": {"tests": {"variable": "F", "values": tests.tolist()}},
        "learning": {"draws": 1000},
        "analyses": {},
    }
    exact = {}
    for number in range(count):
        built, name = structure(random, (4.0, 7.0)), f"a{number}"
        factor, values, weights = (
            ("F", grid, of_factor) if number % 2 else ("exp(m)", m[:, 0], posterior.sum(axis=1))
        )
        formula = built.formula(ones(built, at_0=factor))
        for variable, declared in built.variables.items():
            study["variables"][f"{name}_{variable}"] = declared
            formula = re.sub(rf"\b{variable}\b", f"{name}_{variable}", formula)
        study["analyses"][name] = {"kind": "reliability", "limit_state": formula}
        exact[name] = built.pf(ones(built, at_0=np.exp(values))) @ weights
    found = solved(random, study)
    return [trial for name in exact for trial in trials(found[name], exact[name])]


def with_intervals(random):
    """One on a capacity, and one on another or in the field of its prior. pf falls with both."""
    built, (first, second) = structure(random, (3.5, 6.0)), np.sort(np.exp(random.uniform(-0.2, 0.2, (2, 2))))
    parameters, sigma = {"a": {"interval": first.tolist()}, "f": {"interval": second.tolist()}}, 0.0
    if random.random() < 0.4:
        sigma = random.uniform(0.05, 0.15)
        parameters |= prior_of(sigma, {"interval": second.tolist()})
    found = run(random, built, ones(built, at_0="a", at_1="f"), parameters)
    exact = [
        over_lognormal(lambda f, end=end: built.pf(ones(built, at_0=first[end], at_1=f)), second[end], sigma)
        for end in (1, 0)
    ]
    return trials(found, exact)


def by_design(random):
    """A factor on all capacities, with or without a prior. The pf of what is built must be the target."""
    built, target = structure(random), random.uniform(3.3, 5)
    sigma = random.uniform(0.05, 0.15) * (random.random() < 0.3)
    parameters = {"z": 1.0, **(prior_of(sigma) if sigma else {"f": 1.0})}
    factors = ["z * f", *["z"] * (len(built.modes) - 1)]
    found = run(random, built, factors, parameters, kind="design", solve_for="z", target_beta=target)
    z = found["z_predictive" if sigma else "z"].item()
    exact = over_lognormal(lambda f: built.pf([z * f, *[z] * (len(built.modes) - 1)]), 1, sigma)
    return [Trial(ndtr(-target), exact, found.attrs["status"], calls=found["calls"].item())]


def as_a_mean(random):
    """A cost in which the expected loss from failure is as great as all the rest."""
    built = structure(random)
    pf = built.pf(ones(built))
    study = {
        "variables": built.variables,
        "expressions": {"cost": f"S + where({built.formula(ones(built))} <= 0, {1 / pf:.6e}, 0)"},
        "analyses": {"a": {"kind": "evaluate", "outputs": ["cost"]}},
    }
    found = solved(random, study)["a"]
    # Its error comes from eight independent samples.
    loss, error = found["cost"].item() - 1, stats.t.ppf(0.975, 7) * found["cost_error"].item()
    return [Trial(loss, 1.0, found.attrs["status"], (loss - error, loss + error))]


def of_components(random):
    built = structure(random)
    margins = dict(zip("abcde", built.margins(ones(built)), strict=False))
    study = {
        "variables": built.variables,
        "limit_states": margins,
        "analyses": {"a": {"kind": "reliability", "limit_state": f"min({', '.join(margins)})"}},
    }
    found = solved(random, study)["a"]
    return [
        Trial(x, built.component(index), "doubtful" if np.isnan(x) else "ok", calls=found["calls"].item())
        for index, x in enumerate(found["component_pf"].values)
    ]


def with_a_curve(random):
    """One capacity is reduced by a table of the temperature: level at first, then with a cliff or a notch."""
    built, start = structure(random, (4.5, 7.0)), random.uniform(2, 4.5)
    x = start + np.cumsum([-1, 1, *random.uniform(0.03, 0.5, 2)])
    y = [1, 1, random.uniform(0.2, 0.7), random.choice([1, 0.2])]
    study = {
        "functions": {"left": {"x": x.tolist(), "y": list(map(float, y)), "outside": "flat"}},
        "variables": {**built.variables, "T": {"dist": "normal", "mean": 0, "std": 1}},
        "analyses": {"a": {"kind": "reliability", "limit_state": built.formula(ones(built, at_0="left(T)"))}},
    }
    edges = np.concatenate([[-np.inf], np.linspace(x[1], x[2], 150), np.linspace(x[2], x[3], 150), [np.inf]])
    factors = np.interp((edges[1:] + edges[:-1]) / 2, x, y)
    return trials(solved(random, study)["a"], built.pf(ones(built, at_0=factors)) @ np.diff(ndtr(edges)))


def with_steps(random, method="auto", rows=12):
    """A load that is mostly absent, or comes with a rare count, beside one that never fails alone."""
    chances = 10 ** random.uniform(-7, -1, rows if random.random() < 0.5 else 1)
    mean, std, size = random.uniform(6, 9), random.uniform(0.3, 0.8), random.uniform(1.5, 8)
    counts, scores = np.arange(60), np.linspace(-9, 9, 3601)
    load, values, weights = [
        ({"dist": "bernoulli", "p": "p"}, counts, stats.bernoulli.pmf(counts, chances[:, None])),
        ({"dist": "binomial", "n": 6, "p": "p"}, counts, stats.binom.pmf(counts, 6, chances[:, None])),
        (
            {"dist": "openturns", "name": "Geometric", "parameters": ["1 - p"]},
            counts,
            stats.geom.pmf(counts, 1 - chances[:, None]),
        ),
        (
            {"dist": "lognormal", "median": 1, "sigma_log": 0.3, "zero_share": "1 - p"},
            np.append(0, np.exp(0.3 * scores)),
            np.column_stack([1 - chances, np.outer(chances, stats.norm.pdf(scores) * 0.005)]),
        ),
    ][random.integers(4)]
    size /= 1 + (load["dist"] == "openturns")  # its counts start at one
    exact = weights @ ndtr((size * values - mean) / std)
    study = {
        "parameters": {"p": {"sweep": chances.tolist()}},
        "variables": {"R": {"dist": "normal", "mean": mean, "std": std}, "X": load},
        "analyses": {"a": {"kind": "reliability", "limit_state": f"R - {size} * X", "method": method}},
    }
    return [each for each in trials(solved(random, study)["a"], exact) if each.exact > 1e-13]


def from_tests_alone(random, count=6):
    """A strength with no fields, whose predictive distribution is Student's."""
    tests, is_log = random.normal(3.5, 0.1, random.integers(3, 13)), random.random() < 0.5
    exact, back = 10 ** random.uniform(-7, -2, count), np.exp if is_log else np.asarray
    spread = tests.std(ddof=1) * np.sqrt(1 + 1 / len(tests))
    limits = stats.t.ppf(exact, len(tests) - 1, tests.mean(), spread)
    study = {
        "parameters": {"limit": {"sweep": limits.tolist()}},
        "variables": {"F": {"dist": "lognormal" if is_log else "normal"}},
        "observations": {"tests": {"variable": "F", "values": back(tests).tolist()}},
        "learning": {"draws": 2000},
        "analyses": {"a": {"kind": "reliability", "limit_state": f"{'log(F)' if is_log else 'F'} - limit"}},
    }
    return trials(solved(random, study)["a"], exact)


def over_a_life(random, drawn):
    """The first, the middle and the last year that has a pf to speak of."""
    study, exact = drawn(random)
    found, years = solved(random, study)["a"], np.flatnonzero(exact > 1e-12)
    pf, ends = found["pf_annual"].values, found["pf_annual_interval"].values
    chosen = np.unique(years[[0, len(years) // 2, -1]]) if years.size else []
    status, calls = found.attrs["status"], found["calls"].item()
    return [Trial(pf[year], exact[year], status, tuple(ends[year]), calls) for year in chosen]


def with_a_reading(random):
    """A factor on one capacity is read in a way that leaves a curved ridge, or two peaks."""
    built, sigma, error = (
        structure(random, (4.0, 7.0)),
        random.uniform(0.1, 0.3),
        10 ** random.uniform(-3, -0.5),
    )
    x, value = np.linspace(-9, 9, 180_001), random.uniform(0.5, 3)
    formula, likelihood = [
        ("(x - 0.5)**2", stats.norm.pdf(value, (x - 0.5) ** 2, error)),
        ("x * y", stats.norm.pdf(value, 0, np.hypot(x, error))),
        ("x + y + 0.2 * x**2", stats.norm.pdf(value, x + 0.2 * x**2, np.hypot(1, error))),
    ][random.integers(3)]
    study = {
        "variables": {**built.variables, **{name: {"dist": "normal", "mean": 0, "std": 1} for name in "xy"}},
        "observations": {"gauge": {"measured": formula, "value": value, "error": error}},
        "analyses": {
            "a": {"kind": "reliability", "limit_state": built.formula(ones(built, at_0=f"exp({sigma} * x)"))}
        },
    }
    pf = np.exp(np.interp(x, x[::500], np.log(built.pf(ones(built, at_0=np.exp(sigma * x[::500]))))))
    return trials(solved(random, study)["a"], np.average(pf, weights=likelihood * stats.norm.pdf(x)))


def as_a_decision(random):
    """A worth may be near zero, so its error is taken over a fifth of the least expected cost or more."""
    study, costs, worths = repair_or_test(random)
    found = solved(random, study)["a"]
    values, errors = (
        np.hstack([found[name + part] for name in ("expected_cost", "value_of_knowing", "value_of_test")])
        for part in ("", "_error")
    )
    exact = np.append(costs, worths)
    shift = np.maximum(np.abs(exact), costs.min() / 5) - exact
    ends = (values + shift)[:, None] + 1.96 * np.outer(errors, [-1, 1])
    status, calls = found.attrs["status"], found["calls"].item()
    return [
        Trial(value, truth, status, tuple(own), calls)
        for value, truth, own in zip(values + shift, exact + shift, ends, strict=True)
    ]


def by_its_cost(random):
    """What is built must meet the target, and 3% more than the least cost counts as wrong."""
    study, pf, cost, target, least = cheapest_system(random)
    found = solved(random, study)["a"]
    a, b, status = found["a"].item(), found["b"].item(), found.attrs["status"]
    if least > 20:  # no design within the ranges meets the target
        return [Trial(1.0, 1.0 if status == "failed" else 9.0, "ok")]
    dearer = Trial(1 + 10 * (cost(a, b) / least - 1), 1.0, status, calls=found["calls"].item())
    return [dearer, *([Trial(max(pf(a, b), target), target, status)] if target else [])]


def with_nested_kinks(random, method="auto"):
    """Alone, a kinked mode may take lines, which trust its cut sets. In a system it mostly cannot."""
    built = structure(random, forms=(kinked, kinked, member))
    count = random.choice([1, len(built.modes)])
    built = replace(
        built, modes=built.modes[:count], capacities=built.capacities[:count], scales=built.scales[:count]
    )
    formula = built.formula(ones(built)) if count > 1 else built.margins([1])[0]
    analysis = {"kind": "reliability", "limit_state": formula, "method": method}
    return trials(
        solved(random, {"variables": built.variables, "analyses": {"a": analysis}})["a"],
        built.pf(ones(built)),
    )


def of_results(found, name, exact):
    values, errors = found[name].values, 1.96 * found[f"{name}_error"].values
    status, calls = found.attrs["status"], found["calls"].item()
    return [
        Trial(x, y, status, (x - e, x + e), calls)
        for x, y, e in zip(values, np.ravel(exact), errors, strict=True)
    ]


def by_a_rare_cost(random):
    study, exact = with_a_rare_cost(random)
    return of_results(solved(random, study)["a"], "expected_cost", exact)


def by_a_test_under_a_target(random):
    study, exact = reading_under_a_target(random)
    return of_results(solved(random, study)["a"], "value_of_test", exact)


def learned_above_a_threshold(random):
    """Only values above a threshold were recorded. Much of the prior puts it far out in the tail."""
    variable, law, lower = [
        ({"dist": "gamma", "shape": 3, "scale": "s"}, lambda s: stats.gamma(3, scale=s), 15),
        ({"dist": "poisson", "mean": "s"}, stats.poisson, 14),
        ({"dist": "weibull", "shape": 2, "scale": "s"}, lambda s: stats.weibull_min(2, scale=s), 10),
    ][random.integers(3)]
    is_count, truth = variable["dist"] == "poisson", random.uniform(3, 8)
    start = lower - is_count
    values = law(truth).isf(law(truth).sf(start) * random.random(random.integers(8, 20)))
    limit, scales = law(truth).isf(law(truth).sf(start) * 1e-4) + 0.5, np.geomspace(0.5, 100, 4001)
    each = law(scales[:, None])
    logs = ((each.logpmf if is_count else each.logpdf)(values) - each.logsf(start)).sum(axis=1)
    logs += stats.norm.logpdf(np.log(scales / 3))
    exact = np.average(np.exp(each.logsf(limit) - each.logsf(start))[:, 0], weights=np.exp(logs - logs.max()))
    study = {
        "parameters": {"s": {"prior": {"dist": "lognormal", "median": 3, "sigma_log": 1}}},
        "variables": {"X": {**variable, "lower": lower}},
        "observations": {"record": {"variable": "X", "values": values.tolist()}},
        "learning": {"draws": 1000},
        "analyses": {"a": {"kind": "reliability", "limit_state": f"{limit} - X"}},
    }
    return trials(solved(random, study)["a"], exact)


def with_arrays(random, drawn):
    study, exact = drawn(random)
    return trials(solved(random, study)["a"], exact)


# Each way, and how many times the benchmark takes it. Those before the first other method are `auto`.
WAYS = {
    "alone": (alone, 300),
    "in a table": (in_a_table, 40),
    "with a prior": (with_a_prior, 60),
    "with learned parameters": (with_learned_parameters, 6),
    "with intervals": (with_intervals, 40),
    "by design": (by_design, 60),
    "as a mean": (as_a_mean, 60),
    "of components": (of_components, 30),
    "is": (partial(alone, method="is"), 150),
    "is, in a table": (partial(in_a_table, method="is"), 10),
    "is, with a prior": (partial(with_a_prior, method="is"), 15),
    "subset": (partial(alone, method="subset"), 40),
    "mc": (partial(alone, method="mc", betas=(2.5, 3.6)), 40),
    "surrogate": (partial(alone, method="surrogate", max_calls=300), 12),
    "form": (partial(alone, method="form"), 150),
    "sorm": (partial(alone, method="sorm"), 150),
    "openturns_form": (partial(alone, method="openturns_form"), 100),
    "openturns_sorm": (partial(alone, method="openturns_sorm"), 100),
    "openturns_is": (partial(alone, method="openturns_is"), 100),
    "openturns_subset": (partial(alone, method="openturns_subset"), 10),
    "openturns_mc": (partial(alone, method="openturns_mc", betas=(2.5, 3.6)), 30),
    "with a curve": (with_a_curve, 100),
    "with steps": (with_steps, 60),
    "is, with steps": (partial(with_steps, method="is"), 30),
    "from tests alone": (from_tests_alone, 6),
    "of one monotone mode": (of_one_monotone_mode, 200),
    "in a dense sweep": (in_a_dense_sweep, 30),
    "line": (partial(alone, method="line"), 150),
    "line, of one monotone mode": (partial(of_one_monotone_mode, method="line"), 100),
    "line, in a table": (partial(in_a_table, method="line"), 10),
    "line, with a prior": (partial(with_a_prior, method="line"), 15),
    "line, with steps": (partial(with_steps, method="line"), 30),
    "surrogate, in a sweep": (by_one_surrogate, 6),
    "a life of a system": (partial(over_a_life, drawn=lives.ageing_system), 24),
    "a life of two members": (partial(over_a_life, drawn=lives.two_members), 60),
    "a life with two loads": (partial(over_a_life, drawn=lives.two_loads), 40),
    "a life with inspections": (partial(over_a_life, drawn=lives.wearing_out), 40),
    "with a reading": (with_a_reading, 60),
    "as a decision": (as_a_decision, 16),
    "by its cost": (by_its_cost, 24),
    "with nested kinks": (with_nested_kinks, 120),
    "line, with nested kinks": (partial(with_nested_kinks, method="line"), 60),
    "a life with rare impacts": (partial(over_a_life, drawn=lives.rare_impacts), 32),
    "a life with a settlement": (partial(over_a_life, drawn=lives.settling), 32),
    "with a rare cost": (by_a_rare_cost, 32),
    "a test under a target": (by_a_test_under_a_target, 16),
    "learned above a threshold": (learned_above_a_threshold, 24),
    "of many members": (partial(with_arrays, drawn=along_axes.of_members), 48),
    "of a field": (partial(with_arrays, drawn=along_axes.of_a_field), 40),
}
BY_AUTO = list(WAYS)[: list(WAYS).index("is")]


def by_structure(name, times, seed=0):
    """A list of trials for each structure."""
    streams = (np.random.default_rng([seed, list(WAYS).index(name), turn]) for turn in range(times))
    return [found for random in streams if (found := WAYS[name][0](random))]


def taken(name, times, seed=0):
    return [trial for found in by_structure(name, times, seed) for trial in found]


def figures(found):
    """How many are trusted and wrong, the share that gives up, and the share of intervals that cover."""
    trusted = [each for each in found if each.status in ("ok", "approximate")]
    covers = [x.interval[0] <= x.exact <= x.interval[1] for x in trusted if np.isfinite(x.interval[0])]
    return (
        sum(x.is_wrong for x in trusted),
        1 - len(trusted) / len(found),
        np.mean(covers) if covers else np.nan,
    )


def row(name, found, seconds):
    wrong, gives_up, covered = figures(found)
    print(
        f"{name:26} {len(found):7} {wrong:15} {gives_up:8.1%} {covered:8.1%} {seconds:8.0f}".replace(
            "nan%", "   -"
        ),
        flush=True,
    )


if __name__ == "__main__":
    scale, names = float(sys.argv[1]) if sys.argv[1:] else 1.0, sys.argv[2:] or list(WAYS)
    print("way                        results  silently > 30%  says no  covered  seconds")
    found, seconds = {}, {}
    for name in names:
        start = time.perf_counter()
        found[name] = taken(name, max(1, round(scale * WAYS[name][1])))
        seconds[name] = time.perf_counter() - start
        row(name, found[name], seconds[name])
    sampled = [name for name in names if not name.endswith(("form", "sorm"))]
    for title, group in (
        ("all by auto", [x for x in names if x in BY_AUTO]),
        ("all that can be ok", sampled),
    ):
        if group:
            row(title, [x for name in group for x in found[name]], sum(seconds[name] for name in group))
