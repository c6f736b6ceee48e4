"""The keys of a study's dict, for editors and type checkers. `make study-dict` writes this file."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Required, TypeAlias, TypedDict, Union

from howsafe.interface.objects.protocols import AnyDistribution, AnyFunction, Array, Frame, Quantity

Numeric: TypeAlias = Union[float, str, Quantity, "Parameter"]


AxisRange = TypedDict(
    "AxisRange",
    {
        "description": str,
        "source": str,
        "from": "Numeric",
        "to": "Numeric",
        "count": "Numeric",
        "cells": "Numeric",
        "unit": "str | Quantity",
    },
    total=False,
)


class BarDiameters(TypedDict, total=False):
    every: "Numeric"
    girder: "Numeric"
    tie_slab: "Numeric"
    slab: "Numeric"


class ByAge(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    column: str
    age: str


class CaseTable(TypedDict, total=False):
    data: "TableSource | Frame"
    rows: "Sequence[Mapping[str, Numeric]] | Array"
    label: str
    columns: "Mapping[str, str]"
    units: "Mapping[str, str]"


class CodeSpectrum(TypedDict, total=False):
    code: Required[str]
    type: Required["Literal[1, 2]"]
    ground: "Literal['A', 'B', 'C', 'D', 'E']"
    ag: Required["Numeric"]
    direction: "Literal['horizontal', 'vertical']"
    S: "Numeric"
    TB: "Numeric"
    TC: "Numeric"
    TD: "Numeric"


class CollapseRisk(TypedDict, total=False):
    kind: Required["Literal['collapse_risk']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    bays_across: "Numeric"
    bays_along: "Numeric"
    span_across: "Numeric"
    span_along: "Numeric"
    storeys: "Numeric"
    pf: "PfByPosition | float | str | Mapping[str, Any]"
    ties: "TiedFloor"
    method: "Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']"
    scenarios: "Any"
    floor_area: "Numeric"
    consequence_class: Required["Numeric"]
    consequences: str
    area_per_person: "Numeric"
    lethality: "Numeric"
    hazard_rate: "Numeric"
    admissible_risk: "Numeric"
    aversion: "Numeric"
    reference_period: "Numeric"
    alarp: "Sequence[Numeric] | Array | Numeric | str"
    areas: "Sequence[Numeric] | Array"
    curves: bool


class Column(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    column: Required[str]
    unit: "str | Quantity"


class Compare(TypedDict, total=False):
    kind: Required["Literal['compare']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    limit_state: "Numeric"
    methods: "Sequence[Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']] | Array"


class Component(TypedDict, total=False):
    name: str
    std: "Numeric"
    intensity: "Numeric"
    alpha: "Numeric"
    theta: "Numeric"
    record: "RecordSource | str | float"
    response_spectrum: "Any"


class Correlation(TypedDict, total=False):
    description: str
    source: str
    between: Required["Sequence[str] | Array"]
    pearson: "float | str | Mapping[str, Any] | Sequence[Any] | Array"
    spearman: "float | str | Mapping[str, Any] | Sequence[Any] | Array"
    kendall: "float | str | Mapping[str, Any] | Sequence[Any] | Array"
    copula: "float | str | Mapping[str, Any] | Sequence[Any] | Array | AnyDistribution"
    parameters: "Sequence[float] | Array"


class Decision(TypedDict, total=False):
    target: "Numeric"
    target_beta: "Numeric"
    target_pf: "Numeric"
    reference_period: "Numeric"
    kind: Required["Literal['decision']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    limit_state: "str | Mapping[str, Any]"
    method: "Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']"
    lifetime: str
    options: Required["Sequence[str] | Array | str"]
    cost: "Numeric"
    failure_cost: Required["Numeric"]
    fatalities: "Numeric"
    swtp: "Numeric"
    discount: "Numeric"
    paid_in: "Numeric"
    knowing: "Sequence[str] | Array | str"
    tests: "Mapping[str, PlannedTest]"


class Design(TypedDict, total=False):
    target: "Numeric"
    target_beta: "Numeric"
    target_pf: "Numeric"
    reference_period: "Numeric"
    kind: Required["Literal['design']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    limit_state: "Sequence[Numeric] | Array | Numeric | str"
    method: "Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']"
    lifetime: str
    solve_for: Required["Sequence[str] | Array | str"]
    search: "Sequence[Any] | Array | Mapping[str, Any]"
    cost: "Numeric"
    failure_cost: "Numeric"
    characteristic: "Mapping[str, Numeric]"
    situations: "Sequence[str] | Array | str"
    weights: "Numeric"


class Distribution(TypedDict, total=False):
    description: str
    source: str
    dist: Required[
        "Literal['normal', 'lognormal', 'gumbel', 'gumbel_min', 'gev', 'generalised_pareto', 'weibull', 'frechet', 'gamma', 'beta', 'uniform', 'triangular', 'exponential', 'rayleigh', 'student', 'poisson', 'negative_binomial', 'bernoulli', 'binomial', 'fixed', 'openturns', 'table', 'pbox', 'gumbel_max', 'generalized_pareto'] | AnyDistribution"
    ]
    unit: "str | Quantity"
    mean: "Numeric"
    std: "Numeric"
    cov: "Numeric"
    characteristic: "Numeric"
    fractile: "Numeric"
    bias: "Numeric"
    loc: "Numeric"
    scale: "Numeric"
    shape: "Numeric"
    rate: "Numeric"
    median: "Numeric"
    mode: "Numeric"
    mu_log: "Numeric"
    sigma_log: "Numeric"
    alpha: "Numeric"
    beta: "Numeric"
    nu: "Numeric"
    n: "Numeric"
    p: "Numeric"
    value: "Numeric"
    lower: "Numeric"
    upper: "Numeric"
    truncate: "Limits"
    maximum_of: "Numeric"
    minimum_of: "Numeric"
    mirrored: bool
    zero_share: "Numeric"
    name: str
    parameters: "Sequence[Numeric] | Array"
    values: "Sequence[Numeric] | Array"
    data: "Column | Frame"
    return_periods: "str | Sequence[Numeric] | Array"
    probabilities: "str | Sequence[Numeric] | Array"
    exceedance: "str | Sequence[Numeric] | Array"
    confidence: float


class Evaluate(TypedDict, total=False):
    kind: Required["Literal['evaluate']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    outputs: Required["Sequence[str] | Array | str"]
    quantiles: "Sequence[float] | Array"
    updated: bool


class Expression(TypedDict, total=False):
    description: str
    source: str
    formula: "Numeric | AnyFunction"
    root_of: "Numeric"
    between: "Sequence[Numeric] | Array"
    unit: "str | Quantity"


class Fit(TypedDict, total=False):
    kind: Required["Literal['fit']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    dates: "str | Sequence[Any] | Array | bool"
    block: "Literal['year']"
    first_month: int
    coverage: float
    tail: "Literal['upper', 'lower']"
    data: "Column | Frame"
    values: "Sequence[Any] | Array"
    unit: "str | Quantity"
    families: "Sequence[str] | Array | str"
    return_periods: "Sequence[float] | Array | float | str"
    confidence: float
    threshold: "Numeric"
    separation: "Numeric"
    years: "Numeric"
    per_year: "Numeric"
    zero_share: bool


class Level(TypedDict, total=False):
    intensity: "Numeric"
    std: "Numeric"
    ag: "Numeric"
    rate: "Numeric"
    return_period: "Numeric"


class LifeTableAnalysis(TypedDict, total=False):
    kind: Required["Literal['life_table']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    mortality: Required["Mortality"]
    population: "Sequence[ByAge] | Array | ByAge | str"
    definition: Required["Literal['mean life left', 'additive']"]
    discount: Required["Numeric"]


class Lifetime(TypedDict, total=False):
    target: "Numeric"
    target_beta: "Numeric"
    target_pf: "Numeric"
    reference_period: "Numeric"
    years: Required["Numeric"]
    age: "Numeric"
    time: str
    target_of: "Literal['pf_annual', 'pf']"
    kind: Required["Literal['lifetime']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    limit_state: "Numeric"


class Limits(TypedDict, total=False):
    lower: "Numeric"
    upper: "Numeric"


class Mode(TypedDict, total=False):
    circular_frequency: "Numeric"
    period: "Numeric"
    frequency: "Numeric"
    damping: "Numeric"
    response: "float | str | Sequence[Any] | Array | Mapping[str, Any]"
    shape: "float | str | Sequence[Any] | Array | Mapping[str, Any]"
    participation: "float | str | Sequence[Any] | Array | Mapping[str, Any]"
    modal_mass: "float | str | Sequence[Any] | Array | Mapping[str, Any]"


class ModeTable(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    columns: "Sequence[str] | Array"


class Mortality(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    column: str
    age: str
    measure: "Literal['mx', 'qx', 'lx']"


class NamedOutput(TypedDict, total=False):
    file: "str | Frame"
    pattern: str
    unit: "str | Quantity"


class Observation(TypedDict, total=False):
    description: str
    source: str
    dates: "str | Sequence[Any] | Array | bool"
    block: "Literal['year']"
    first_month: int
    coverage: float
    tail: "Literal['upper', 'lower']"
    variable: str
    values: "Sequence[Any] | Array"
    unit: "str | Quantity"
    data: "Column | Frame"
    upper: "str | Sequence[Any] | Array"
    counts: "str | Sequence[Any] | Array"
    censored: "str | Sequence[Any] | Array | Mapping[str, Any]"
    error: "Numeric"
    covariates: "Mapping[str, Any]"
    group: "str | Sequence[Any] | Array"
    varying: "Sequence[str] | Array"
    predict: "str | int"
    independent: bool
    threshold: "Numeric"
    separation: "Numeric"
    years: "Numeric"
    per_year: "Numeric"
    survived: "Numeric"
    failed: "Numeric"
    measured: "Numeric"
    value: "Numeric"
    at: "Numeric"
    time: str


class Output(TypedDict, total=False):
    file: "str | Frame"
    pattern: str


class OwnSolver(TypedDict, total=False):
    description: str
    source: str
    python: str
    vectorised: bool
    command: "Sequence[str] | Array"
    arguments: "Sequence[str] | Array | Mapping[str, str]"
    unit: "str | Quantity"
    template: str
    input: str
    files: "Sequence[str] | Array"
    output: "Output"
    outputs: "Mapping[str, NamedOutput]"
    timeout: str
    slow: bool


Parameter = TypedDict(
    "Parameter",
    {
        "description": str,
        "source": str,
        "value": "Numeric",
        "sweep": "Sequence[Any] | Array | Mapping[str, Any] | Steps",
        "interval": "Sequence[Numeric] | Array",
        "prior": "Distribution | AnyDistribution",
        "unit": "str | Quantity",
        "from": "Numeric",
        "to": "Numeric",
        "count": int,
        "log": bool,
    },
    total=False,
)


class PfByPosition(TypedDict, total=False):
    every: "Numeric"
    interior: "Numeric"
    edge: "Numeric"
    edge_girder: "Numeric"
    edge_slab: "Numeric"
    corner: "Numeric"


class PlannedTest(TypedDict, total=False):
    measured: "Numeric"
    error: "Numeric"
    survived: "Numeric"
    failure_cost: "Numeric"
    cost: "Numeric"


class Proportions(TypedDict, total=False):
    girder: "Numeric"
    tie_slab: "Numeric"
    slab: "Numeric"


class RecordSource(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    column: str
    unit: "str | Quantity"
    step: "Numeric"
    strong_part: "Sequence[Any] | Array"


class Reliability(TypedDict, total=False):
    target: "Numeric"
    target_beta: "Numeric"
    target_pf: "Numeric"
    reference_period: "Numeric"
    kind: Required["Literal['reliability']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    limit_state: "Numeric"
    method: "Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']"


class ResponseTable(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    unit: "str | Quantity"


class Sampler(TypedDict, total=False):
    draws: int
    chains: int
    tune: int
    target_accept: float
    sampler: "Literal['nutpie', 'pymc']"
    posterior: "str | object"


class Seismic(TypedDict, total=False):
    kind: Required["Literal['seismic']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    ground: Required["Any"]
    duration: "Numeric"
    modes: "Any"
    responses: "ResponseTable | str | float"
    shapes: "ResponseTable | str | float"
    masses: "float | str | Sequence[Any] | Array | Mapping[str, Any]"
    stiffnesses: "float | str | Sequence[Any] | Array | Mapping[str, Any]"
    response: "Literal['displacement', 'drift', 'shear']"
    damping: "Numeric"
    stiffness_factor: "Numeric"
    limit: "float | str | Sequence[Any] | Array | Mapping[str, Any]"
    variance: "Literal['exact', 'resonance']"
    method: "Literal['vanmarcke', 'poisson', 'simulation']"
    cov: float
    max_calls: int
    earthquake_rate: "Numeric"
    hazard: "Sequence[Level] | Array"
    service_life: "Numeric"
    target_pf: "Numeric"
    target_risk: "Numeric"


class Sensitivity(TypedDict, total=False):
    kind: Required["Literal['sensitivity']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    output: "Numeric"
    limit_state: "Numeric"
    precision: float


class SpectrumFile(TypedDict, total=False):
    unit: "str | Quantity"
    ag: "Numeric"
    damping: float
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool
    column: str


class SpectrumLists(TypedDict, total=False):
    unit: "str | Quantity"
    ag: "Numeric"
    damping: float
    periods: Required["Sequence[float] | Array"]
    accelerations: Required["Sequence[float] | Array"]


Steps = TypedDict(
    "Steps",
    {
        "from": Required["Numeric"],
        "to": Required["Numeric"],
        "count": Required[int],
        "log": bool,
    },
    total=False,
)


class TableFunction(TypedDict, total=False):
    description: str
    source: str
    x: "Sequence[Any] | Array | str"
    y: "Sequence[Any] | Array | str"
    data: "TableSource | Frame"
    x_unit: str
    unit: "str | Quantity"
    scale: "Literal['linear', 'log', 'log_x', 'log_y']"
    outside: "Literal['undefined', 'flat', 'extend']"


class TableSource(TypedDict, total=False):
    file: Required["str | Frame"]
    where: "Mapping[str, bool | int | float | str | Sequence[bool | int | float | str] | Array | SourceRange]"
    sheet: "str | int"
    encoding: str
    decimal: "Literal['.', ',']"
    separator: str
    header_line: int
    date_order: "Literal['dmy', 'mdy', 'ymd']"
    missing: "Sequence[float | str] | Array | float | str | str"
    skip_lines: "Sequence[int] | Array | int | str"
    keep_lines: "Sequence[int] | Array | int | str"
    hidden: bool


class Target(TypedDict, total=False):
    kind: Required["Literal['target']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    limit_state: "Numeric"
    swtp: Required["Numeric"]
    construction_cost: Required["Numeric"]
    fatalities: Required["Numeric"]
    safety_cost: Required["Numeric"]
    discount: Required["Numeric"]
    obsolescence: Required["Numeric"]
    criterion: "Literal['governing', 'simple', 'life safety', 'economy']"
    failure_cost: "Numeric"
    hazard_rate: "Numeric"
    reference_period: "Numeric"
    cov_resistance: "Numeric"
    cov_effect: "Numeric"
    fractile_resistance: "Numeric"
    fractile_effect: "Numeric"
    alpha_resistance: "Numeric"
    solve_for: str
    method: "Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']"
    curves: bool


class TieAreas(TypedDict, total=False):
    girder: Required["Numeric"]
    tie_slab: Required["Numeric"]
    slab: Required["Numeric"]


class TiedFloor(TypedDict, total=False):
    target: "Numeric"
    target_beta: "Numeric"
    target_pf: "Numeric"
    reference_period: "Numeric"
    slab_width: Required["Numeric"]
    fy: "Numeric"
    fc: "Numeric"
    fyk: "Numeric"
    fck: "Numeric"
    gamma_s: "Numeric"
    gamma_c: "Numeric"
    bar_diameter: Required["BarDiameters | Numeric"]
    hardening: Required["Numeric"]
    ultimate_strain: Required["Numeric"]
    bond: "Numeric"
    Es: "Numeric"
    knee: "Numeric"
    tie_area: "TieAreas"
    proportions: "Proportions"
    formulation: "Literal['energy', 'published']"
    edge_restraint: bool
    slab_weight: "Numeric"
    finishes: "Numeric"
    imposed: "Numeric"
    accompanying: "Numeric"
    girder_weight: "Numeric"
    column_weight: "Numeric"
    storey_height: "Numeric"
    psi1: "Numeric"
    psi2: "Numeric"
    variables: "Mapping[str, Numeric]"


class Ties(TypedDict, total=False):
    target: "Numeric"
    target_beta: "Numeric"
    target_pf: "Numeric"
    reference_period: "Numeric"
    slab_width: Required["Numeric"]
    fy: "Numeric"
    fc: "Numeric"
    fyk: "Numeric"
    fck: "Numeric"
    gamma_s: "Numeric"
    gamma_c: "Numeric"
    bar_diameter: Required["BarDiameters | Numeric"]
    hardening: Required["Numeric"]
    ultimate_strain: Required["Numeric"]
    bond: "Numeric"
    Es: "Numeric"
    knee: "Numeric"
    tie_area: "TieAreas"
    proportions: "Proportions"
    formulation: "Literal['energy', 'published']"
    edge_restraint: bool
    slab_weight: "Numeric"
    finishes: "Numeric"
    imposed: "Numeric"
    accompanying: "Numeric"
    girder_weight: "Numeric"
    column_weight: "Numeric"
    storey_height: "Numeric"
    psi1: "Numeric"
    psi2: "Numeric"
    variables: "Mapping[str, Numeric]"
    kind: Required["Literal['ties']"]
    title: str
    bounds: "Literal['parametric', 'free']"
    cov: "Numeric"
    max_calls: int
    samples: int
    position: "Literal['interior', 'edge', 'edge_girder', 'edge_slab', 'corner']"
    girder_span: Required["Numeric"]
    slab_span: Required["Numeric"]
    load: "Numeric"
    reliability: bool
    method: "Literal['auto', 'form', 'sorm', 'is', 'line', 'subset', 'mc', 'surrogate', 'quadrature', 'openturns_form', 'openturns_sorm', 'openturns_is', 'openturns_subset', 'openturns_mc']"


class Variable(TypedDict, total=False):
    description: str
    source: str
    dist: Required[
        "Literal['normal', 'lognormal', 'gumbel', 'gumbel_min', 'gev', 'generalised_pareto', 'weibull', 'frechet', 'gamma', 'beta', 'uniform', 'triangular', 'exponential', 'rayleigh', 'student', 'poisson', 'negative_binomial', 'bernoulli', 'binomial', 'fixed', 'openturns', 'table', 'pbox', 'gumbel_max', 'generalized_pareto'] | AnyDistribution"
    ]
    unit: "str | Quantity"
    mean: "Numeric"
    std: "Numeric"
    cov: "Numeric"
    characteristic: "Numeric"
    fractile: "Numeric"
    bias: "Numeric"
    loc: "Numeric"
    scale: "Numeric"
    shape: "Numeric"
    rate: "Numeric"
    median: "Numeric"
    mode: "Numeric"
    mu_log: "Numeric"
    sigma_log: "Numeric"
    alpha: "Numeric"
    beta: "Numeric"
    nu: "Numeric"
    n: "Numeric"
    p: "Numeric"
    value: "Numeric"
    lower: "Numeric"
    upper: "Numeric"
    truncate: "Limits"
    maximum_of: "Numeric"
    minimum_of: "Numeric"
    mirrored: bool
    zero_share: "Numeric"
    name: str
    parameters: "Sequence[Numeric] | Array"
    values: "Sequence[Numeric] | Array"
    data: "Column | Frame"
    return_periods: "str | Sequence[Numeric] | Array"
    probabilities: "str | Sequence[Numeric] | Array"
    exceedance: "str | Sequence[Numeric] | Array"
    confidence: float
    period: "Numeric"
    renewed: "Numeric"
    along: "Sequence[str] | Array | str"
    correlation: "Numeric"


class WorkbookFunction(TypedDict, total=False):
    description: str
    source: str
    workbook: Required[str]
    cells: Required["Mapping[str, str]"]
    output: Required[str]
    arguments: "Sequence[str] | Array | Mapping[str, str]"
    unit: "str | Quantity"


SourceRange = TypedDict(
    "SourceRange",
    {
        "from": "float | str",
        "to": "float | str",
    },
    total=False,
)


class DeclarationsRange(TypedDict, total=False):
    lower: "Numeric"
    upper: "Numeric"
    outside: "Literal['warn', 'refuse']"
    whole: bool
    why: str


class StudyDict(TypedDict, total=False):
    description: str
    source: str
    title: str
    seed: int
    use: "Sequence[str] | Array | str"
    axes: "Mapping[str, AxisRange | CaseTable]"
    parameters: "Mapping[str, float | str | Parameter | Quantity]"
    cases: "Mapping[str, CaseTable | Frame]"
    variables: "Mapping[str, Variable | AnyDistribution] | AnyDistribution"
    correlations: "Sequence[Correlation] | Array"
    expressions: "Mapping[str, float | str | Expression | AnyFunction]"
    functions: "Mapping[str, OwnSolver | TableFunction | WorkbookFunction | AnyFunction]"
    limit_states: "Mapping[str, float | str | Expression | AnyFunction]"
    ranges: "Mapping[str, DeclarationsRange]"
    observations: "Mapping[str, Observation]"
    learning: "Sampler"
    analyses: "Mapping[str, Evaluate | Reliability | Compare | Sensitivity | Design | Lifetime | Decision | Fit | Target | LifeTableAnalysis | Ties | CollapseRisk | Seismic]"
