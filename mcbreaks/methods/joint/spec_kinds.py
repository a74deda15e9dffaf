"""The joint tests, the choice of (m, n) and the law of sup LR4, as statistics for specs."""

from collections.abc import Hashable, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcbreaks.methods.joint import problems
from mcbreaks.methods.joint.likelihood_ratios import Joint, SearchName
from mcbreaks.methods.joint.problems import Problem
from mcbreaks.methods.kind import Evaluate, Statistic
from mcbreaks.methods.limit.supf_law import MAX_NOBS, MAX_Q, SupFLaw
from mcbreaks.methods.regression.spec_kinds import RegressionStatistic
from mcbreaks.sample import Sample, Seeds
from responsesurfaces.derived import joint_draws

MAX_BREAKS = 9


class _Model(RegressionStatistic):
    """The options of `mcbreaks.joint_tests` that a spec can set."""

    coef_breaks: int = Field(0, ge=0, le=MAX_BREAKS)
    variance_breaks: int = Field(0, ge=0, le=MAX_BREAKS)
    search: SearchName = "thorough"
    robust: bool = False
    critical_nobs: int | None = None

    def fits(self, sample: Sample) -> bool:
        return max(self.coef_breaks, self.variance_breaks) <= self.room(sample)

    def joint(self, sample: Sample) -> Joint:
        batch = self.regression(sample)
        return Joint(batch, self.regime_size(batch), self.search, self.robust)


class JointTest(_Model):
    """One test. The tests of a sample with the same trimming share their fits."""

    varying: ClassVar = ("test", "coef_breaks", "variance_breaks")

    test: problems.Name

    @model_validator(mode="after")
    def _check(self) -> Self:
        for option, kinds in (("coef_breaks", "34"), ("variance_breaks", "124")):
            if self.test[-1] in kinds and not getattr(self, option):
                raise ValueError(f"{self.test} needs {option} of at least 1")
        return self

    @classmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        first = cells[0]
        tests = [Problem(cell.test, cell.coef_breaks, cell.variance_breaks) for cell in cells]

        def evaluate(sample: Sample, seeds: Seeds) -> dict[str, np.ndarray]:
            joint = first.joint(sample)
            for test in sorted(tests, key=lambda test: -test.m - test.n):  # its start serves all
                test.statistic(joint)
            return {
                "statistic": np.array([test.statistic(joint) for test in tests]),
                "pvalue": np.array(
                    [test.pvalue(joint, first.trim, first.critical_nobs) for test in tests]
                ),
            }

        first.joint(example)  # raises what is wrong with the model
        return evaluate


class JointSelection(_Model):
    """The numbers of breaks chosen, up to ``coef_breaks`` and ``variance_breaks``."""

    level: float = Field(0.05, gt=0, lt=1)

    def outputs(self) -> dict[str, str]:
        return {"selected_m": "float32", "selected_n": "float32"}

    @classmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        cell = cells[0]
        most_m, most_n = cell.coef_breaks, cell.variance_breaks
        sequences = {
            "selected_m": [Problem("seq9", m, most_n) for m in range(most_m)],
            "selected_n": [Problem("seq10", most_m, n) for n in range(most_n)],
        }

        def evaluate(sample: Sample, seeds: Seeds) -> dict[str, np.ndarray]:
            joint, settings = cell.joint(sample), (cell.level, cell.trim, cell.critical_nobs)
            return {k: problems.choose(joint, x, *settings)[None] for k, x in sequences.items()}

        cell.joint(example)
        return evaluate


class JointLaw(Statistic):
    """The null law of sup LR4 or UDmax4: supF of two independent walks, trimmed separately."""

    needs_dgp: ClassVar = False

    test: Literal["suplr4", "udmax4"]
    nobs: int = Field(ge=2, le=MAX_NOBS)
    q: int = Field(ge=1, le=MAX_Q)
    trim: float = Field(gt=0, le=0.5)
    coef_breaks: int = Field(ge=1, le=MAX_BREAKS)
    variance_breaks: int = Field(ge=1, le=MAX_BREAKS)

    def outputs(self) -> dict[str, str]:
        return {"statistic": "float32"}

    def _parts(self, q: int, breaks: int) -> list[SupFLaw]:
        design = {"nobs": self.nobs, "q": q, "trim": self.trim}
        return [SupFLaw.parse(design | {"breaks": k}, "method") for k in range(1, breaks + 1)]

    def fits(self, sample: Sample) -> bool:
        widest = self._parts(1, max(self.coef_breaks, self.variance_breaks))[-1]
        return (widest.breaks + 1) * widest.min_size <= self.nobs

    def batch(self) -> Hashable:
        return self.nobs

    @classmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        needed = [(x._parts(x.q, x.coef_breaks), x._parts(1, x.variance_breaks)) for x in cells]
        walks = [list(dict.fromkeys(law for pair in needed for law in pair[k])) for k in (0, 1)]
        plans = [SupFLaw.plan(laws, example) for laws in walks]
        rows = [[[walks[k].index(law) for law in pair[k]] for k in (0, 1)] for pair in needed]

        def evaluate(sample: Sample, seeds: Seeds) -> dict[str, np.ndarray]:
            supf = plans[0](sample, seeds)["supf"]
            scalar = plans[1](sample, lambda purpose: seeds(f"variance {purpose}"))["supf"]
            draws = [
                joint_draws(supf[first], scalar[second])[cell.test.removeprefix("sup")][-1, -1]
                for cell, (first, second) in zip(cells, rows, strict=True)
            ]
            return {"statistic": np.array(draws)}

        return evaluate
