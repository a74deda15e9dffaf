"""The procedure as a statistic that specs can simulate."""

from typing import Literal

import numpy as np
from pydantic import Field

from mcbreaks.methods.regression.batch import Batch
from mcbreaks.methods.regression.inputs import MAX_BREAKS
from mcbreaks.methods.regression.spec_kinds import LagChoosingStatistic
from mcbreaks.methods.smooth_transition import lm_tests
from mcbreaks.sample import Seeds


class SmoothTransitionSelection(LagChoosingStatistic):
    """The number of breaks chosen; the options are those of `mcbreaks.smooth_transition`."""

    order: Literal[1, 2, 3] = 3
    level: float = Field(0.05, gt=0, lt=1)
    tau: float = Field(0.5, gt=0, le=1)
    max_breaks: int = Field(5, ge=1, le=MAX_BREAKS)
    form: lm_tests.Form = "f"
    variant: lm_tests.Variant = "sharp"

    def check(self, batch: Batch) -> None:
        self.regime_size(batch)

    def select(self, batch: Batch, lags: int, seeds: Seeds) -> np.ndarray:
        size = self.regime_size(batch)
        most = min(self.max_breaks, batch.nobs // size - 1)
        settings = self.order, self.level, self.tau, self.form, self.variant
        return lm_tests.select(batch, lm_tests.Procedure(size, most, *settings))[0]
