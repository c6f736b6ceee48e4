"""The study as Python users hold it."""

import numbers
import os
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from howsafe.errors import InputError, nearest, shown
from howsafe.execution.resources import Resources
from howsafe.formulas.graph import symbols
from howsafe.interface import summaries
from howsafe.interface.objects.tables import Translation
from howsafe.study.as_read import quantity_lines, reading_lines
from howsafe.study.loading import load_study
from howsafe.study.reading.files import File, find_study, read_file
from howsafe.study.reading.functions import refuse_code

if TYPE_CHECKING:
    import xarray as xr

    from howsafe.interface.study_dict import StudyDict

Source: TypeAlias = "str | os.PathLike[str] | StudyDict | Mapping[str, Any]"


class Study:
    """A study that has been read and checked, from a file, a shipped study's name or a dict.

    The dict has the tables of a study file. In it, a variable may be a distribution of OpenTURNS, SciPy
    or PyMC, a value may be a Pint quantity, a table may be a DataFrame, and a formula or function may be an
    OpenTURNS function or a callable on NumPy arrays. `set` overrides entries by name, as `--set` does.
    A solver that `[functions]` names runs only with `allow_code`.

    >>> resistance = {"dist": "normal", "mean": 5, "std": 1}
    >>> study = Study({"variables": {"R": resistance}, "limit_states": {"g": "R - 2"}})
    >>> study.function("g")(study.distribution().getMean())[0]
    3.0
    """

    def __init__(
        self,
        source: Source,
        *,
        set: Mapping[str, Any] | None = None,
        seed: int | None = None,
        allow_code: bool = False,
    ) -> None:
        if seed is not None and not (isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**63):
            raise InputError(f"the seed {shown(seed)} must be a whole number from 0 to 2^63 - 1")
        objects = Translation()
        file, overrides = _file(source, objects), objects.of(set or {}, "set")
        file = replace(file, frames=objects.frames)
        self._loaded = load_study(file, overrides, None if seed is None else int(seed))
        self._model = self._loaded.loading.scope.model
        self._allow_code = allow_code

    def __repr__(self) -> str:
        document = self._loaded.loading.document
        title = document.head.title or document.main.name
        counts = (
            f"{len(self._model.variables)} variable(s); analyses: {', '.join(self._loaded.plans) or 'none'}"
        )
        return f"<howsafe.Study{f' {title!r}' if title else ''} with {counts}>"

    def _repr_html_(self) -> str:
        return summaries.of_study(self._loaded)

    def __str__(self) -> str:
        lines = [f"! {text}" for text in self._loaded.loading.warnings]
        for name, plan in self._loaded.plans.items():
            lines += [f"{name}: {summaries.described(plan)}", *(f"  ! {text}" for text in plan.warnings)]
        own = self._loaded.loading.own_functions
        lines += [f"{name}: runs code, and so needs --allow-code" for name in own]
        return "\n".join(
            [*lines, *reading_lines(self._loaded.loading), *quantity_lines(self._loaded.loading)]
        )

    def run(
        self, out: str | os.PathLike[str] | None = None, *, workers: int = 1, scheduler: str | None = None
    ) -> "xr.DataTree":
        """Run every analysis. With `out`, results and finished work are stored there, and a run resumes.

        Work is spread over so many local `workers`, or over the Dask cluster at the address `scheduler`.
        """
        from howsafe.interface.results import Results
        from howsafe.study.running import run_study

        if not self._allow_code:
            refuse_code(self._loaded.loading)
        return Results.of(run_study(self._loaded, None if out is None else Path(out), workers, scheduler))

    def pymc_model(self) -> Any:
        """A new `pm.Model` of the priors and of the observations of populations, in SI.

        Hand its trace back with `set={"learning.posterior": trace}`. What was seen of the structure itself
        (`measured`, `survived`, `failed`) is not in the model, since the analyses condition on it.
        """
        from howsafe.learning.updating import as_pymc_model

        self._prepare_own_functions()
        return as_pymc_model(self._loaded.learning, self._model, self._loaded.seed)

    def distribution(self) -> Any:
        """The `ot.JointDistribution` of all the variables, in SI."""
        from howsafe.model.to_openturns import joint_distribution

        names = list(self._model.variables)
        if not names:
            raise InputError("the study has no random variables; declare one under [variables]")
        marginals = [formula for name in names for formula in self._model.variables[name].formulas]
        self._require_fixed(symbols(*marginals, *self._model.dependence.formulas) - {*names})
        return joint_distribution(self._model, names, self._model.fixed)

    def function(self, name: str) -> Any:
        """A limit state or an expression as an `ot.Function`, in SI.

        Its arguments are all the variables, in the order of `distribution`, if it uses any; then each
        parameter of it that is swept, uncertain or not given.
        """
        from howsafe.model.to_openturns import function

        if name not in self._model.terms:
            raise InputError(f"unknown name {shown(name)}; {nearest(name, self._model.terms)}")
        self._prepare_own_functions()
        formula, model = self._model.terms[name].node, self._model
        self._loaded.loading.scope.arrays.require_number(formula, name)
        formula = model.with_intervals_as_values(formula)
        used = symbols(formula)
        free = [each for each in model.inputs if each in used and not self._is_fixed(each)]
        arguments = [*(model.variables if used & model.variables.keys() else ()), *free]
        return function(
            formula, arguments or [each for each in model.inputs if each in used], model.fixed, name
        )

    def _prepare_own_functions(self) -> None:
        """For calls of them outside a run."""
        if not self._allow_code:
            refuse_code(self._loaded.loading)
        for own in self._loaded.loading.own_functions.values():
            if own.resources is None:
                own.resources = Resources(None)
                weakref.finalize(own, own.resources.close)

    def _is_fixed(self, name: str) -> bool:
        return name in self._model.fixed and name not in self._loaded.loading.scope.wanted

    def _require_fixed(self, names: Any) -> None:
        if varying := sorted(name for name in names if not self._is_fixed(name)):
            raise InputError(f"{varying[0]} is not one number; fix it with set={{{varying[0]!r}: ...}}")


def run(
    source: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    allow_code: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
) -> "xr.DataTree":
    """Run a study and return its results, with a group for each analysis. See `Study`."""
    return Study(source, set=set, seed=seed, allow_code=allow_code).run(
        out, workers=workers, scheduler=scheduler
    )


def _file(source: Source, objects: Translation) -> File:
    if isinstance(source, Mapping):
        return File(None, Path(), objects.of(_with_joint_distribution_spread(source)))
    return read_file(*find_study(os.fspath(source)))


def _with_joint_distribution_spread(tables: Mapping[str, Any]) -> Mapping[str, Any]:
    """`variables` may be one OpenTURNS distribution, whose description names them."""
    joint = tables.get("variables")
    if joint is None or not hasattr(joint, "getCopula"):
        return tables
    names, copula = list(joint.getDescription()), joint.getCopula()
    correlations = list(tables.get("correlations", []))
    if copula.getImplementation().getClassName() == "NormalCopula":
        matrix = copula.getShapeMatrix()
        pairs = [(i, j) for i in range(len(names)) for j in range(i) if matrix[i, j]]
        correlations += [{"between": [names[j], names[i]], "copula": matrix[i, j]} for i, j in pairs]
    elif not joint.hasIndependentCopula():
        correlations.append({"between": names, "copula": copula})
    variables = {name: joint.getMarginal(index) for index, name in enumerate(names)}
    return {**tables, "variables": variables, "correlations": correlations}
