"""The texts of studies that are slow in a way of their own, for `release.py`."""

import openpyxl

_YEARS_OF_INSPECTION = range(5, 41, 5)
EIGHT_INSPECTIONS = "\n".join(
    [
        """
[parameters]
t = 0

[expressions]
smallness = "initial^-0.5 - t * exp(log_constant) * (stress * sqrt(pi))^3 * 5e5"
depth = "max(smallness, 50^-0.5)^-2"

[analyses.life]
kind = "lifetime"
time = "t"
limit_state = "49.999999 - depth"
age = 40
years = 70

[variables]
initial = { dist = "exponential", mean = 0.2 }
log_constant = { dist = "normal", mean = -29.8, std = 0.5 }
stress = { dist = "lognormal", mean = 30, cov = 0.2 }""",
        *(f'detectable_{year} = {{ dist = "exponential", mean = 2 }}' for year in _YEARS_OF_INSPECTION),
        "[observations]",
        *(
            f'in_{year} = {{ survived = "detectable_{year} - depth", at = {year} }}'
            for year in _YEARS_OF_INSPECTION
        ),
    ]
)

COST_OF_A_LIFE = """
parameters = { t = 0, size = 1 }

[variables]
strength = { dist = "lognormal", mean = 10, cov = 0.12 }
load = { dist = "gumbel", mean = 4, std = 0.5, renewed = 1 }
decay = { dist = "lognormal", mean = 0.004, cov = 0.4 }

[analyses.life]
kind = "lifetime"
limit_state = "size * strength * (1 - decay * t) - load"
time = "t"
years = 30

[analyses.cheapest]
kind = "design"
lifetime = "life"
solve_for = "size"
search = [0.6, 2.5]
cost = "100 * size + 5000 * life.pf"
target_beta = 2.5
"""


def long_life(years):
    """The correlations keep each variable from being integrated over."""
    return f"""
parameters = {{ t = 0 }}
correlations = [{{ between = ["strength", "load", "decay"], spearman = 0.2 }}]

[variables]
strength = {{ dist = "lognormal", mean = 10, cov = 0.12 }}
load = {{ dist = "normal", mean = 4, std = 0.8 }}
decay = {{ dist = "lognormal", mean = 0.25, cov = 0.3 }}

[analyses.life]
kind = "lifetime"
limit_state = "strength * (1 - decay * t / {years}) - load"
time = "t"
years = {years}
"""


def long_workbook(formulas, folder):
    """A beam in slices. Each has a moment, a stiffness that drops once it cracks, and a
    running deflection.
    """
    book, slices = openpyxl.Workbook(), formulas // 3
    sheet = book.active
    sheet.title = "Beam"
    for row, value in enumerate((10, 0.9, 1), start=1):
        sheet[f"A{row}"] = value
    for row in range(1, slices + 1):
        x = (row - 0.5) / slices
        sheet[f"B{row}"] = f"=$A$1*{x * (1 - x) / 2:.8f}"
        sheet[f"C{row}"] = f"=IF(B{row}>$A$2,0.5*$A$3,$A$3)"
        before = f"D{row - 1}+" * (row > 1)
        sheet[f"D{row}"] = f"={before}B{row}/C{row}*{min(x, 1 - x) / 2 / slices:.10f}"
    book.save(folder / "beam.xlsx")
    return f"""
[variables]
load = {{ dist = "gumbel", mean = 10, cov = 0.15 }}
cracking = {{ dist = "lognormal", mean = 0.9, cov = 0.15 }}
stiffness = {{ dist = "lognormal", mean = 1, cov = 0.1 }}

[functions.deflection]
workbook = "beam.xlsx"
cells = {{ load = "Beam!A1", cracking = "Beam!A2", stiffness = "Beam!A3" }}
output = "Beam!D{slices}"

[analyses.check]
kind = "reliability"
limit_state = "0.5 - deflection(load, cracking, stiffness)"
"""
