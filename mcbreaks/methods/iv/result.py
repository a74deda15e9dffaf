"""The result of `iv_test`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcbreaks.methods.regression.regime_fit import RegimeFit
from mcbreaks.methods.regression.result import Result, Test, tests_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class IVResult(Result):
    """Bootstrap tests for breaks in a structural equation.

    Attributes
    ----------
    statistic, pvalue
        Of the test asked for, or of the first in a sequence.
    tests
        Every test made, with bootstrap p-values and critical values, under names such as
        ``"sup-Wald(1|0)"``.
    n_breaks, breaks
        The model that the tests leave at ``level``, dated by the second stage's SSR. A break is
        the number of observations before it, so ``y[:b]`` is the first regime.
    reduced_form_breaks
        The dates in each endogenous regressor's reduced form.
    rebuilt
        The columns that the bootstrap rebuilt as lags. It held all other instruments fixed.
    """

    statistic: float
    pvalue: float
    tests: dict[str, Test]
    n_breaks: int
    breaks: list[int]
    reduced_form_breaks: dict[str, list[int]]
    rebuilt: list[str]
    level: float
    _fit: RegimeFit
    _settings: list[str]

    @property
    def labels(self) -> list[str]:
        """The label of the last observation before each break."""
        return [last for _, last in self._fit.regimes[:-1]]

    def fit(self) -> RegimeFit:
        """Return the regimes' 2SLS coefficients, with Eicker-White standard errors."""
        return self._fit

    def _lines(self) -> list[str]:
        dates = f", after {', '.join(self.labels)}" * bool(self.breaks)
        count = f"{self.n_breaks} break{'s' * (self.n_breaks != 1)}"
        return [
            "Wild bootstrap tests for breaks in a 2SLS model",
            *self._settings,
            "",
            *tests_table(self.tests),
            "",
            f"At {100 * self.level:g}% this leaves {count}{dates}.",
            "",
            *self._fit._lines(),
        ]

    def _content(self) -> dict[str, Any]:
        names = "statistic pvalue tests level n_breaks breaks labels reduced_form_breaks rebuilt"
        head = {"method": "iv", "nobs": int(np.size(self._fit.residuals))}
        return head | {k: getattr(self, k) for k in names.split()} | {"fit": self._fit._content()}

    def plot(self) -> "Figure":
        return self._fit.plot()
