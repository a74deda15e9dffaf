"""The 2SLS bootstrap tests as a statistic that specs can simulate."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcbreaks.errors import InputError
from mcbreaks.kernels.simd import LANES
from mcbreaks.methods.bootstrap.pvalues import MAX_DRAWS
from mcbreaks.methods.bootstrap.spec_kinds import Bootstrapped
from mcbreaks.methods.iv import wild_tests
from mcbreaks.methods.kind import Evaluate
from mcbreaks.sample import Sample, Seeds, split_lag


class IVTest(Bootstrapped):
    """One test; the options are those of `mcbreaks.iv_test`. Lags are written ``"y(-1)"``."""

    y: str = "y"
    endogenous: list[str] = []
    instruments: list[str] = []
    exogenous: list[str] = []
    intercept: Literal["breaking", "none"] = "breaking"
    trim: float = Field(0.15, gt=0, le=0.5)
    statistic: wild_tests.Form = "wald"
    bootstrap: wild_tests.Scheme = "recursive"
    weights: wild_tests.Weights = "rademacher"
    draws: int = Field(399, ge=1, le=MAX_DRAWS)
    null_breaks: int = Field(0, ge=0)
    breaks: int = Field(1, ge=1)
    reduced_form: Literal["stable", "pretest"] | Annotated[int, Field(ge=0)] = "stable"
    max_reduced_breaks: int = Field(2, ge=1)
    pretest_level: float = Field(0.05, gt=0, lt=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.instruments) < len(self.endogenous):
            raise ValueError("there are fewer excluded instruments than endogenous regressors")
        if self.null_breaks and self.breaks > 1:
            raise ValueError("a null with breaks is tested against one more; leave `breaks` out")
        return self

    def equations(self, sample: Sample) -> wild_tests.Equations:
        """Return the model in a batch of samples, with a stable reduced form."""
        included = ["const", *self.exogenous] if self.intercept == "breaking" else self.exogenous
        variables, names = [*self.endogenous, self.y], included + self.instruments
        lags = [
            (variables.index(x), n) if x in variables else (-1, 0) for x, n in map(split_lag, names)
        ]
        sample = sample.for_terms(names + variables)
        ones = np.ones_like(sample.column(self.y))
        columns = [ones if name == "const" else sample.column(name) for name in names + variables]
        return wild_tests.Equations.stable(
            np.stack(columns, axis=1), np.array(lags), range(len(included))
        )

    @classmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        cell, shape = cells[0], cells[0].equations(example)
        settings = wild_tests.Settings(
            cell.trim, cell.statistic, cell.bootstrap, cell.weights, cell.draws
        )
        pretest = cell.reduced_form == "pretest"
        most = cell.max_reduced_breaks if pretest else 0
        if isinstance(cell.reduced_form, int):
            most = cell.reduced_form
        nobs = shape.sample.shape[2]
        regressors = len(cell.endogenous) + len(shape.included)
        needs = (cell.null_breaks + cell.breaks, regressors), (most, len(shape.lags))
        if any((k + 1) * settings.side(nobs, p) > nobs for k, p in needs):
            raise InputError(f"the breaks do not fit into T = {nobs}; lower their number or trim")

        def evaluate(sample: Sample, seeds: Seeds) -> dict[str, np.ndarray]:
            level = cell.pretest_level if pretest else None
            equations = wild_tests.with_reduced_breaks(
                cell.equations(sample), most, settings, level, seeds
            )
            test = wild_tests.WildTest(equations, cell.null_breaks, cell.breaks, settings)
            words = seeds("bootstrap")
            if cell.warp:
                second = test.draw(words, test.batch.all, 0, LANES)[:, 0]
            else:
                second = test.pvalues(words, cell.stop_at or None)
            return dict(zip(cell.outputs(), (test.statistic[None], second[None]), strict=True))

        return evaluate
