"""`smooth_transition`: the procedure on one user's regression, and its result."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, get_args

from mcbreaks.errors import InputError
from mcbreaks.kernels.regression.covariance import PLAIN
from mcbreaks.methods.regression import inputs
from mcbreaks.methods.regression.batch import bic_lags
from mcbreaks.methods.regression.inputs import Intercept, Regression
from mcbreaks.methods.regression.regime_fit import RegimeFit, fit_regimes
from mcbreaks.methods.regression.result import UNDECIDED, Result, columns, figure, probability
from mcbreaks.methods.smooth_transition import lm_tests
from mcbreaks.sample import MAX_LAG

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_TVAR_NOBS = 20_000


@dataclass(frozen=True)
class Step:
    """The test of m against m + 1 breaks.

    Attributes
    ----------
    statistic, pvalue, degrees
        Of the F or χ² form. NaN where ``note`` says that it is undefined.
    level, rejected
        The step's level α τ^m, and the decision.
    breaks
        The m dates under the null.
    """

    statistic: float
    pvalue: float
    degrees: tuple[int, ...]
    level: float
    rejected: bool
    breaks: list[int]
    note: str


@dataclass(frozen=True, repr=False)
class SmoothTransitionResult(Result):
    """The number of breaks, every step that led to it, and the chosen model.

    Attributes
    ----------
    n_breaks, breaks
        A break is the number of observations before it, so ``y[:b]`` is the first regime.
    steps
        By the null number of breaks m.
    lags
        The number of lags of y, as given or as BIC chose.
    """

    n_breaks: int
    breaks: list[int]
    steps: list[Step]
    lags: int
    _fit: RegimeFit
    _model: Regression
    _procedure: lm_tests.Procedure

    @property
    def labels(self) -> list[str]:
        """The label of the last observation before each break."""
        return [self._model.timeline.label(date) for date in self.breaks]

    def fit(self) -> RegimeFit:
        """Return the regimes' coefficients and standard errors."""
        return self._fit

    def _lines(self) -> list[str]:
        procedure, label = self._procedure, self._model.timeline.label
        rows = [
            ["breaks", "dates under the null", procedure.form.upper(), "df", "p-value", "level", ""]
        ]
        for m, step in enumerate(self.steps):
            test = (
                figure(step.statistic),
                ", ".join(map(str, step.degrees)),
                probability(step.pvalue),
            )
            dates, decision = ", ".join(map(label, step.breaks)), "rejected" * step.rejected
            rows.append([f"{m} v {m + 1}", dates, *test, f"{step.level:.4g}", decision])
        last = self.steps[-1]
        return [
            f"Strikholm's smooth-transition procedure (LM{procedure.order}"
            f"{', TV-AR variant' * (procedure.variant == 'tvar')})",
            self._model.describe(),
            f"Regimes of at least h = {procedure.min_size} rows.",
            "",
            *columns(rows, 2),
            *[last.note] * bool(last.note),
            "",
            f"It finds {self.n_breaks} break{'s' * (self.n_breaks != 1)}"
            f"{', the most that were considered' * last.rejected}"
            f"{', after ' * bool(self.breaks)}{', '.join(self.labels)}.",
            *[UNDECIDED] * bool(self.steps[0].note),
            "",
            *self._fit._lines(),
        ]

    def _content(self) -> dict[str, Any]:
        names = ("n_breaks", "breaks", "labels", "lags", "steps")
        head = {"method": "smooth-transition", "nobs": self._model.batch.nobs}
        return head | {name: getattr(self, name) for name in names} | {"fit": self._fit._content()}

    def plot(self) -> "Figure":
        return self._fit.plot()


def smooth_transition(
    y: Any,
    breaking: Any = None,
    fixed: Any = None,
    order: int = 3,
    level: float = 0.05,
    tau: float = 0.5,
    trim: float = 0.15,
    *,
    intercept: Intercept = "breaking",
    lags: int = 0,
    max_lags: int | None = None,
    fixed_lags: bool = False,
    max_breaks: int | None = None,
    form: lm_tests.Form = "f",
    variant: lm_tests.Variant = "sharp",
) -> SmoothTransitionResult:
    """Choose the number of breaks by a sequence of LM tests: Strikholm (2006), Section 3.

    Step m fits m breaks, and tests them against one more smooth transition.

    Parameters
    ----------
    y, breaking, fixed, intercept, lags
        As for `bai_perron`.
    order
        Of the Taylor expansion in time: 1 for LM1, 3 for LM3.
    level, tau
        Step m has the level ``level * tau**m``.
    trim
        The least fraction of the sample in a regime, used only for dating.
    max_lags, fixed_lags
        Let BIC choose from 0 to ``max_lags`` lags of y. With ``fixed_lags`` they do not break,
        which is the paper's correction for serial correlation.
    max_breaks
        By default 10, or as many as fit.
    form
        ``"f"``, or ``"chi2"`` for T R².
    variant
        ``"tvar"`` fits steep logistic transitions instead of breaks while testing (Section 3.2).

    Examples
    --------
    >>> from mcbreaks import example
    >>> smooth_transition(example("real-interest"), max_lags=5).labels
    ['1974Q3', '1979Q4']
    """
    if max_lags is not None:
        if lags:
            raise InputError("give either `lags` or `max_lags`, for BIC to choose")
        most = inputs.whole("max_lags", max_lags, 0, MAX_LAG)
        widest = inputs.regression(y, breaking, fixed, intercept, most, fixed_lags)
        lags = int(bic_lags(widest.batch, widest.lag_columns)[0])
    model = inputs.regression(y, breaking, fixed, intercept, lags, fixed_lags)
    batch, timeline = model.batch, model.timeline
    size = inputs.regime_size(trim, batch.nobs, batch.q)
    most = inputs.number_of_breaks("max_breaks", max_breaks, batch.nobs, size, 10)
    inputs.choice("form", form, get_args(lm_tests.Form))
    inputs.choice("variant", variant, get_args(lm_tests.Variant))
    if variant == "tvar" and batch.nobs > MAX_TVAR_NOBS:
        raise InputError(f"the TV-AR variant takes up to {MAX_TVAR_NOBS:,} rows; use the sharp one")
    procedure = lm_tests.Procedure(
        min_size=size,
        max_breaks=inputs.whole("max_breaks", most, 1, inputs.MAX_BREAKS),
        order=inputs.whole("order", order, 1, 3),
        level=inputs.fraction("level", level),
        tau=inputs.fraction("tau", tau, closed=True),
        form=form,
        variant=variant,
    )
    steps = [_step(one, model) for one in lm_tests.select(batch, procedure)[1]]
    dates = batch.best_dates(size, sum(step.rejected for step in steps))[0]
    fit = fit_regimes(model, dates, PLAIN)
    return SmoothTransitionResult(
        len(dates), timeline.dates(dates), steps, lags, fit, model, procedure
    )


def _step(found: lm_tests.Steps, model: Regression) -> Step:
    pvalue = found.pvalue.item()
    note = (
        "The last test is undefined: the fit is exact, the regressors already hold its powers of "
        "time, or the sample has no room for it."
    )
    return Step(
        statistic=found.statistic.item(),
        pvalue=pvalue,
        degrees=tuple(found.degrees[0].tolist()),
        level=found.level,
        rejected=pvalue <= found.level,
        breaks=model.timeline.dates(found.dates[0]),
        note=note if math.isnan(pvalue) else "",
    )
