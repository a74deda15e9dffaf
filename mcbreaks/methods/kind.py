"""What a method provides so that specs can simulate it."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from mcbreaks.errors import InputError
from mcbreaks.methods.bootstrap.pvalues import MAX_DRAWS
from mcbreaks.methods.regression.batch import Batch, bic_lags
from mcbreaks.methods.regression.inputs import regime_size
from mcbreaks.sample import MAX_LAG, Sample, Seeds, split_lag
from mcbreaks.support.options import Options
from responsesurfaces.design import min_size

Evaluate = Callable[[Sample, Seeds], dict[str, np.ndarray]]  # each output by [cell, replication]
Cell = TypeVar("Cell")


class Statistic(Options):
    """One cell of an experiment: a ``[method]`` table at one design point."""

    needs_dgp: ClassVar[bool] = True
    varying: ClassVar[tuple[str, ...]] = ()  # the options in which the cells of a batch may differ

    def outputs(self) -> dict[str, str]:
        """Name the cube's variables, with their dtypes."""
        return {"statistic": "float64", "pvalue": "float64"}

    def applies(self, nobs: int) -> bool:
        """Tell whether the cell exists for samples of this size; if not, it stays empty."""
        return True

    def batch(self) -> Hashable:
        """Return what cells must have in common to share their work."""
        return self.model_dump_json(exclude=set(self.varying))

    @classmethod
    @abstractmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        """Check a batch of cells against an example sample, and prepare their evaluation."""


def group_by(cells: Sequence[Cell], key: Callable[[Cell], Hashable]) -> list[list[int]]:
    """Return the positions of the cells that share each key."""
    groups = defaultdict(list)
    for position, cell in enumerate(cells):
        groups[key(cell)].append(position)
    return list(groups.values())


class Bootstrapped(Statistic):
    """A test with a bootstrap p-value.

    With ``warp`` each replication makes one draw only, and the draws of all replications
    together give the critical value: Giacomini, Politis and White (2013).
    """

    bootstrap: Any = None
    draws: int = Field(199, ge=1, le=MAX_DRAWS)
    warp: bool = False

    @model_validator(mode="after")
    def _check_warp(self) -> Self:
        if self.warp and not self.bootstrap:
            raise ValueError("warp belongs to a bootstrap; set `bootstrap` as well")
        return self

    @property
    def draws_made(self) -> int:
        """The number of draws in one replication."""
        return 1 if self.warp else self.draws

    def outputs(self) -> dict[str, str]:
        return {"statistic": "float64", "warp_draw" if self.warp else "pvalue": "float64"}


class RegressionStatistic(Statistic):
    """A statistic of a regression on the DGP's series. Lags come from before the sample."""

    y: str = "y"
    breaking: list[str] = []
    fixed: list[str] = []
    intercept: Literal["breaking", "fixed", "none"] = "breaking"
    lags: int = Field(0, ge=0, le=MAX_LAG)
    fixed_lags: bool = False
    trim: float = Field(0.15, gt=0, le=0.5)

    def terms(self, lags: int) -> tuple[list[str], int]:
        """Return the regressors, with "const" for the intercept, and how many of them break."""
        own = [f"{self.y}(-{lag})" for lag in range(1, lags + 1)]
        z = ["const"] * (self.intercept == "breaking") + self.breaking + own * (not self.fixed_lags)
        x = ["const"] * (self.intercept == "fixed") + self.fixed + own * self.fixed_lags
        if not z:
            raise InputError("nothing can break; give breaking regressors, or a breaking intercept")
        return z + x, len(z)

    def regression(self, sample: Sample, lags: int | None = None) -> Batch:
        """Return the batch of regressions, with ``lags`` instead of the cell's own if given."""
        terms, q = self.terms(self.lags if lags is None else lags)
        ones = np.ones(sample.nobs)
        return Batch.of([ones if x == "const" else sample.column(x) for x in (*terms, self.y)], q)

    def regime_size(self, batch: Batch) -> int:
        """Return h, the least number of rows in a regime."""
        return regime_size(self.trim, batch.nobs, batch.q)

    def lag_columns(self) -> dict[int, int]:
        """Return the lag of y that each such regressor is, by its position."""
        terms = map(split_lag, self.terms(self.lags)[0])
        return {n: lag for n, (name, lag) in enumerate(terms) if name == self.y}


class LagChoosingStatistic(RegressionStatistic):
    """A selection of the number of breaks, after BIC has chosen up to ``max_lags`` lags of y."""

    max_lags: int = Field(0, ge=0, le=MAX_LAG)

    def outputs(self) -> dict[str, str]:
        return {"selected": "float32"}

    def regime_size(self, batch: Batch) -> int:
        """Return h, raised where the lags that BIC chose would not fit into it."""
        raised = self.max_lags and min_size(self.trim, batch.nobs) <= batch.q
        return regime_size(self.trim, batch.nobs, batch.q, batch.q + 1 if raised else None)

    @abstractmethod
    def select(self, batch: Batch) -> np.ndarray:
        """Return the number of breaks in each series, or NaN."""

    @classmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        cell = cells[0]  # a batch has no varying options
        if cell.lags and cell.max_lags:
            raise InputError("give either `lags` or `max_lags`, for BIC to choose")

        def evaluate(sample: Sample, seeds: Seeds) -> dict[str, np.ndarray]:
            widest = cell.regression(sample, cell.max_lags or None)
            if not cell.max_lags:
                return {"selected": cell.select(widest)[None]}
            own = list(range(widest.q + widest.p * cell.fixed_lags))[-cell.max_lags :]
            lags, selected = bic_lags(widest, own), np.empty(widest.count)
            for count in np.unique(lags).tolist():
                selected[lags == count] = cell.select(widest.without(own[count:], lags == count))
            return {"selected": selected[None]}

        cell.select(cell.regression(example, cell.max_lags or None))  # raises what is wrong
        return evaluate
