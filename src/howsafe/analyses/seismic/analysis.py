"""From the ground and the modes to the responses, their first passage and the risk over a life."""

import numpy as np
from scipy.special import ndtri

from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.seismic import first_passage, vibration
from howsafe.analyses.seismic.dynamics import CURVES, add_curves, add_modes
from howsafe.analyses.seismic.ground.accelerograms import Accelerogram
from howsafe.analyses.seismic.ground.densities import Density
from howsafe.analyses.seismic.ground.records import record_peaks
from howsafe.analyses.seismic.ground_results import add_grounds, add_response_spectra, note_mismatches
from howsafe.analyses.seismic.matching import density_of
from howsafe.analyses.seismic.passage import Passage
from howsafe.analyses.seismic.settings import Prepared, SeismicSettings, prepared
from howsafe.analyses.seismic.sheet import Sheet
from howsafe.analyses.seismic.structure import Modes
from howsafe.arrays import Floats
from howsafe.display import Display, Emphasis
from howsafe.formulas.graph import Node, constant
from howsafe.model.cases import Cases
from howsafe.model.outcome import END, Labels, Outcome, Role
from howsafe.solvers.estimate import Effort, interval
from howsafe.status import Status

NUMBERS_AT_ONCE = 1_000_000
_CANCELLED = 1e-13  # modes that leave this share of their own variances have left only rounding
_ABOVE_THE_FIT = 1.25  # a record's peak so far over the fitted median is beyond the usual scatter of peaks


class Seismic(SeismicSettings):
    """Random vibration of a linear structure in an earthquake, and the chance that it passes a limit."""

    display = Display(
        emphasis=Emphasis(
            on_terminal=("modal_mass",),
            page_only=("pf_poisson", "pf_vanmarcke", "hazard_level"),
            untabled=("spectrum_frequency", "curve_period", "ground_factor", "mass_point"),
        )
    )

    _given: Prepared

    def prepare(self, setup: Setup) -> None:
        self._given = prepared(self, setup)
        has_target = self.target_pf is not None or self.target_risk is not None
        if has_target and setup.scope.model.priors_of(*self.formulas()):
            setup.warn(
                "required_limit is a mean of limits for known parameters; check the limit that you choose"
            )

    def formulas(self) -> list[Node]:
        return [*super().formulas(), *self._given.formulas()]

    @property
    def batch(self) -> int:
        structure = self._given.structure
        each = (
            structure.components * max(structure.count, 30) * (structure.count + len(structure.labels or "1"))
        )
        return max(1, min(NUMBERS_AT_ONCE // each, 8 if self.method == "simulation" else 4096))

    @property
    def traits(self) -> Traits:
        return Traits(tail_means=("pf", "total_risk"), cov=constant(self.cov))

    def offered(self) -> dict[str, str]:
        if self._given.structure.labels:
            return {}
        unit, limited = self._given.structure.dimension.si, self._given.limit is not None
        offers = {"response_std": unit, "effective_period": "s", "median_peak": unit}
        offers |= {"pf": ""} if limited else {}
        offers |= {"total_risk": ""} if limited and self._given.levels else {}
        return offers | (
            {} if self.target_pf is None and self.target_risk is None else {"required_limit": unit}
        )

    def run(self, cases: Cases) -> Outcome:
        given, structure = self._given, self._given.structure
        absent = {*(() if structure.labels else ["response"]), *(["component"] * (len(given.motions) == 1))}
        sheet = Sheet(cases.size, absent)
        with np.errstate(all="ignore"):
            grounds = [density_of(each, cases, cases[given.duration]) for each in given.motions]
            modes = structure.modes(cases)
            passage = self._passage(cases, grounds, modes)
            self._reliability(sheet, cases, passage)
            self._responses(sheet, cases, passage)
            add_modes(sheet, grounds, modes, self.variance)
            add_grounds(sheet, cases, given.motions, grounds)
            note_mismatches(sheet, cases, given.motions, passage)
            if given.has_curves and cases.wants():
                add_response_spectra(sheet, cases, given.motions, passage)
                add_curves(sheet, passage, self._ratio(cases, passage) if given.limit else None, self.method)
        labels = {
            "response": Labels(list(structure.labels or [])),
            "component": Labels(given.names),
            "mode": Labels(np.arange(1, structure.count + 1)),
            "mass_point": Labels(np.arange(1, 1 + (structure.masses.shape[0] if structure.masses else 0))),
            "hazard_level": Labels(np.arange(1, len(given.levels) + 1)),
            **CURVES,
            **END,
        }
        used = {dim for result in sheet.results.values() for dim in result.dims}
        return Outcome(sheet.results, {dim: each for dim, each in labels.items() if dim in used}, sheet.notes)

    def _passage(self, cases: Cases, grounds: list[Density], modes: Modes) -> Passage:
        exact = self.variance == "exact"
        modal_moments = vibration.exact_modal_moments if exact else vibration.resonance_modal_moments
        moments, own = [], []
        for component, ground in enumerate(grounds):
            modal, weights = (
                modal_moments(ground, modes.frequency, modes.damping),
                modes.weights[:, component],
            )
            moments.append(vibration.response_moments(modal, weights))
            own.append(weights**2 * modal[0].diagonal(0, 1, 2)[:, None, :])
        alone = np.sum(own, axis=0)
        total = np.sum(moments, axis=0)
        total[:, total[0] < _CANCELLED * alone.sum(axis=-1)] = 0
        total[:, ~np.isfinite(alone.sum(axis=-1))] = np.nan
        effort = Effort(self.cov, self.max_calls, cases.seed)
        duration = cases[self._given.duration]
        return Passage(
            grounds, modes, vibration.Moments(*total), alone, duration, effort, cases.context.draws
        )

    def _ratio(self, cases: Cases, passage: Passage) -> Floats:
        assert self._given.limit
        limit = self._given.limit[cases]
        return (limit.reshape(len(limit), -1) / passage.moments.std)[..., None]

    def _pf(self, sheet: Sheet, passage: Passage, ratio: Floats) -> Floats:
        """pf, cov and paths."""
        if self.method != "simulation":
            return np.stack([passage.formula(ratio, self.method), *np.zeros((2, *ratio.shape))])
        found = passage.simulated(ratio)
        text = "the simulation spent max_calls before it reached cov; raise max_calls"
        sheet.note(found[1] > self.cov * np.sqrt(passage.draws), Status.DOUBTFUL, text)
        self._note_unsimulated(sheet, found[0])
        return found

    @staticmethod
    def _note_unsimulated(sheet: Sheet, values: Floats) -> None:
        text = (
            'a path would need too many time steps; check duration and damping, or use method = "vanmarcke"'
        )
        sheet.note(np.isnan(values), Status.FAILED, text)

    def _reliability(self, sheet: Sheet, cases: Cases, passage: Passage) -> None:
        given = self._given
        chances: Floats
        chances = scales = np.ones((cases.size, 1))
        if self.service_life is not None:
            strengths, rates = (np.stack([cases[level[i]] for level in given.levels], axis=1) for i in (0, 1))
            chances = first_passage.strongest_chances(rates, cases[self.service_life])
            scales = strengths / cases[given.motions[0].strength][:, None]
        if given.limit:
            ratio = self._ratio(cases, passage)
            pf = self._given_the_earthquake(sheet, passage, ratio)
            if given.levels:
                levels = pf[..., None]
                if self.hazard:
                    levels = self._pf(sheet, passage, ratio / scales[:, None, :])[0]
                    sheet.add(
                        "level_pf",
                        levels,
                        "pf at each level",
                        "",
                        "response",
                        "hazard_level",
                        role=Role.DETAIL,
                    )
                risk, text = (
                    (chances[:, None, :] * levels).sum(axis=-1),
                    "probability of passing the limit in the life",
                )
                sheet.add("total_risk", risk, text, "", "response", role=Role.HEADLINE)
        if given.levels:
            sheet.add("site_hazard", chances.sum(axis=1), "probability of an earthquake in the service life")
        if self.target_pf is not None:
            chances = scales = np.ones((cases.size, 1))
        target = self.target_risk if self.target_pf is None else self.target_pf
        if target is not None:
            self._inverse(
                sheet, cases, passage, passage.ratio_for(cases[target], chances, scales, self.method)
            )
        has_pf = given.limit is not None or target is not None
        sheet.note(
            (has_pf and self.method != "simulation") or self.variance == "resonance", Status.APPROXIMATE
        )

    def _given_the_earthquake(self, sheet: Sheet, passage: Passage, ratio: Floats) -> Floats:
        pf, cov, paths = self._pf(sheet, passage, ratio)[..., 0]
        text = "probability of passing the limit, given the earthquake"
        sheet.add("pf", pf, text, "", "response", role=Role.HEADLINE)
        sheet.add("beta", -ndtri(pf), "reliability index", "", "response")
        if self.method == "simulation":
            sheet.add("cov", cov, "sampling error of pf", "", "response", role=Role.DETAIL)
            ends = np.stack(
                [np.where(cov == 0, pf, end) for end in interval(pf.clip(max=1 - 1e-16), cov)], -1
            )
            sheet.add("pf_interval", ends, "95% interval of pf", "", "response", "end", role=Role.DETAIL)
            sheet.add("calls", paths.sum(axis=1).astype(int), "paths simulated", role=Role.COST)
        for name, words in (("poisson", "independent crossings"), ("vanmarcke", "Vanmarcke's formula")):
            sheet.add(f"pf_{name}", passage.formula(ratio, name)[..., 0], f"pf by {words}", "", "response")
        return pf

    def _inverse(self, sheet: Sheet, cases: Cases, passage: Passage, index: Floats) -> None:
        unit, std = self._given.structure.dimension.si, passage.moments.std
        sheet.add(
            "required_limit", index * std, "limit that meets the target", unit, "response", role=Role.HEADLINE
        )
        sheet.add("seismic_index", index, "that limit in standard deviations", "", "response")
        if self._given.limit:
            factor = index / self._ratio(cases, passage)[..., 0]
            sheet.add(
                "load_factor", factor, "factor on the design load that meets the target", "", "response"
            )
        sheet.note(
            (index == 0) & (std > 0),
            Status.OK,
            "the site's hazard is under the target, so any limit meets it",
        )
        self._note_unsimulated(sheet, index)

    def _responses(self, sheet: Sheet, cases: Cases, passage: Passage) -> None:
        moments, modes, unit = passage.moments, passage.modes, self._given.structure.dimension.si
        role = (
            Role.VALUE
            if any(each.role is Role.HEADLINE for each in sheet.results.values())
            else Role.HEADLINE
        )
        sheet.add(
            "response_std", moments.std, "standard deviation of the response", unit, "response", role=role
        )
        sheet.add("effective_period", moments.period, "mean period of the response", "s", "response")
        ones = np.ones((sheet.size, 1))
        peak = passage.ratio_for(ones[:, 0] / 2, ones, ones, "vanmarcke") * moments.std
        sheet.add("median_peak", peak, "median of the largest response, by Vanmarcke", unit, "response")
        if len(self._given.motions) == 1 and (record := self._given.motions[0].record):
            self._record_peak(sheet, cases, passage, record, peak)
        if any(motion.record for motion in self._given.motions):
            sheet.add(
                "ground_duration", passage.duration, "duration of the strong motion", "s", role=Role.DETAIL
            )

        sheet.note(moments.m0 == 0, Status.OK, "a response is zero, and so has no effective period")
        sheet.note(
            ~np.isfinite(moments.m0 + moments.m2), Status.FAILED, "a variance overflows; check the units"
        )
        slow = vibration.build_up_time(modes.frequency, modes.damping) > passage.duration[:, None] / 2
        # A match allows for the build-up at the spectrum's own damping.
        slow &= modes.damping < max(x.matched.form.damping if x.matched else 1 for x in self._given.motions)
        text = (
            "the duration is short beside a mode's build-up time: from rest, the mode needs over half of it "
            "to reach 90% of its variance, so the stationary assumption overstates the response"
        )
        sheet.note(slow[:, None, :] & passage.notable, Status.OK, text)

    def _record_peak(
        self, sheet: Sheet, cases: Cases, passage: Passage, record: Accelerogram, median: Floats
    ) -> None:
        modes, unit = passage.modes, self._given.structure.dimension.si
        count = max(len(modes.frequency), len(modes.weights))
        each = [
            np.broadcast_to(x, (count, *x.shape[1:]))
            for x in (modes.frequency, modes.damping, modes.weights[:, 0])
        ]
        peaks = [record_peaks(record.acceleration, record.step, *case) for case in zip(*each, strict=True)]
        motion = self._given.motions[0]
        scaled = np.array(peaks) * cases[motion.strength][:, None] / record.fit.std
        sheet.add("record_peak", scaled, "largest response to the record itself", unit, "response")
        text = "the record's own peak is over 25% above the model's median, so pf may be too low"
        text += "" if motion.matched else "; without alpha and theta, its response spectrum is matched"
        sheet.note(scaled > _ABOVE_THE_FIT * median, Status.OK, text)
