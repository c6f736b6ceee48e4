"""Objects of SciPy, PyMC, Pint and pandas, written as the entries of a study file that mean the same."""
