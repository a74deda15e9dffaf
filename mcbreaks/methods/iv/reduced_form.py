"""The number and dates of the breaks in each endogenous regressor's reduced form."""

import math
from dataclasses import replace

import numpy as np

from mcbreaks.methods.iv.equations import Equations
from mcbreaks.methods.iv.settings import Choice, Settings
from mcbreaks.methods.iv.wild_tests import WildTest
from mcbreaks.sample import Seeds


def with_reduced_breaks(
    equations: Equations,
    choice: Choice | int,
    most: int,
    settings: Settings,
    level: float,
    seeds: Seeds,
) -> Equations:
    """Date a given number of breaks, or up to ``most`` by tests at ``level`` or by a criterion."""
    (count, _, nobs), endogenous = equations.sample.shape, equations.reduced_dates.shape[1]
    most = choice if isinstance(choice, int) else most
    if choice == "stable" or most == 0:
        return equations
    dates = np.full((count, endogenous, most), nobs)
    for n in range(endogenous):
        own = equations.reduced_form(n)
        if isinstance(choice, int):
            dates[:, n] = own.dates(most, settings)
        elif choice == "pretest":
            _pretest(own, settings._replace(form="wald"), level, seeds, n, dates[:, n])
        else:
            _by_criterion(own, settings, choice, dates[:, n])
    return replace(equations, reduced_dates=dates)


def _pretest(
    own: Equations, settings: Settings, level: float, seeds: Seeds, n: int, dates: np.ndarray
) -> None:
    """Fill ``dates`` by the sequence of sup-Wald tests, made once and not within draws."""
    going = np.arange(len(dates))
    for null in range(dates.shape[1]):
        test = WildTest(own.take(going), null, 1, settings)
        going = going[test.rejects(seeds(f"pretest {n} {null}")[going], level)]
        if not len(going):
            break
        dates[going, : null + 1] = own.take(going).dates(null + 1, settings)


def _by_criterion(own: Equations, settings: Settings, name: str, dates: np.ndarray) -> None:
    """Fill ``dates`` by BIC or Hannan-Quinn; a date counts as three coefficients."""
    batch, breaks = own.second_stage, np.arange(dates.shape[1] + 1)
    found = batch.search(int(settings.side(batch.nobs, batch.q)), dates.shape[1])
    weight = math.log(batch.nobs) if name == "bic" else 2 * math.log(math.log(batch.nobs))
    with np.errstate(divide="ignore"):
        chosen = (batch.nobs * np.log(found.ssr) + breaks * (batch.q + 3) * weight).argmin(axis=1)
    for m in breaks[1:]:
        dates[chosen == m, :m] = found.dates[chosen == m, m, :m]
