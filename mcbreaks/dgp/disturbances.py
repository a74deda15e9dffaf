"""Errors: a law of innovations, then GARCH, variance regimes and an ARMA filter, in that order."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcbreaks.dgp.regimes import Breaks, ByRegime, Coefficients, check_regimes, over_time
from mcbreaks.kernels.recursions import garch, recurse
from mcbreaks.sample import MAX_LAG
from mcbreaks.support.options import Options


class Garch(Options):
    """h_t = omega + alpha e²_{t−1} + beta h_{t−1}, where omega may shift with the regime."""

    omega: ByRegime
    alpha: float = Field(ge=0)
    beta: float = Field(ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.alpha + self.beta >= 1 or min(self.omega, default=0) <= 0:
            raise ValueError("omega must be positive, and alpha + beta below 1")
        return self


class Errors(Options):
    """The errors of one equation. Every law is scaled to mean 0 and variance 1."""

    law: Literal["normal", "t5", "mixture", "chi2", "exponential", "uniform"] = "normal"
    breaks: Breaks = []
    variance: ByRegime = [1.0]
    garch: Garch | None = None
    ar: Coefficients = Field([], max_length=MAX_LAG)
    ma: Coefficients = Field([], max_length=MAX_LAG)
    correlated_with: str | None = None  # the series with whose innovations these are correlated
    correlation: ByRegime = [0.0]

    @model_validator(mode="after")
    def _check(self) -> Self:
        omega = self.garch.omega if self.garch else [1.0]
        check_regimes(
            self.breaks, variance=self.variance, correlation=self.correlation, omega=omega
        )
        if min(self.variance) < 0 or max(map(abs, self.correlation)) > 1:
            raise ValueError("a variance cannot be negative, nor a correlation beyond ±1")
        if any(self.correlation) and self.correlated_with is None:
            raise ValueError("a correlation needs `correlated_with`, the name of another series")
        return self

    def mix(self, own: np.ndarray, other: np.ndarray, nobs: int) -> np.ndarray:
        """Correlate innovations by [replication, time] with those of another series."""
        correlation = over_time(self.correlation, self.breaks, nobs, own.shape[1] - nobs)
        return correlation * other + np.sqrt(1 - correlation**2) * own

    def shape(self, innovations: np.ndarray, nobs: int) -> np.ndarray:
        """Turn innovations by [replication, time] into errors by [time, replication].

        `MAX_LAG` zeros come before them.
        """
        reps, length = innovations.shape
        if self.garch:
            innovations = innovations.copy()
            omega = over_time(self.garch.omega, self.breaks, nobs, length - nobs)
            garch(innovations, omega, self.garch.alpha, self.garch.beta)
        scale = np.sqrt(over_time(self.variance, self.breaks, nobs, length - nobs))
        errors = np.zeros((MAX_LAG + length, reps))
        errors[MAX_LAG:] = (scale * innovations).T
        if any(self.ma):
            errors[MAX_LAG:] += sum(x * errors[MAX_LAG - n : -n] for n, x in enumerate(self.ma, 1))
        if any(self.ar):
            terms = np.array([(0, 0, lag) for lag in range(1, len(self.ar) + 1)])
            coefficients = np.repeat(np.array([self.ar])[..., None], len(errors), axis=2)
            recurse(errors[None, None], terms, coefficients, MAX_LAG)
        return errors
