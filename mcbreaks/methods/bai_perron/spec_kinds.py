"""The Bai-Perron tests and selection procedures, as statistics that specs can simulate."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator

import responsesurfaces as rs
from mcbreaks.errors import InputError
from mcbreaks.methods.bai_perron import f_tests, resampling
from mcbreaks.methods.bai_perron.resampling import Resampler, Scheme
from mcbreaks.methods.bootstrap.pvalues import bootstrap_pvalue
from mcbreaks.methods.kind import (
    Bootstrapped,
    Evaluate,
    LagChoosingStatistic,
    RegressionStatistic,
)
from mcbreaks.methods.regression.batch import Batch
from mcbreaks.methods.regression.inputs import MAX_BREAKS
from mcbreaks.sample import Sample, Seeds
from responsesurfaces.design import min_size


class _Model(RegressionStatistic):
    """The options of `mcbreaks.bai_perron` that a spec can set."""

    max_breaks: int = Field(5, ge=1, le=MAX_BREAKS)
    hac: bool = False
    prewhiten: bool | Literal["gauss"] = False
    hetero_errors: bool = False
    hetero_regressors: bool = True
    exact: bool = False
    level: float = Field(0.05, gt=0, lt=1)
    critical_nobs: int | None = None

    def variant(self, batch: Batch) -> f_tests.Variant:
        size = self.regime_size(batch)
        flags = self.hac, self.prewhiten, self.hetero_errors, self.hetero_regressors
        most = min(self.max_breaks, batch.nobs // size - 1)
        return f_tests.Variant(size, most, f_tests.covariance_switches(batch, *flags), self.exact)

    def tables(self, batch: Batch) -> f_tests.Tables:
        return f_tests.Tables(
            batch.q, self.trim, self.regime_size(batch), batch.nobs, self.critical_nobs
        )


class BaiPerronTest(_Model, Bootstrapped):
    """One test: ``supf2``, ``udmax``, ``wdmax``, or ``seq1`` for supF(2|1)."""

    varying: ClassVar = (
        *("test", "trim", "max_breaks", "level", "critical_nobs"),
        *("hac", "prewhiten", "hetero_errors", "hetero_regressors"),
    )

    test: str
    bootstrap: Scheme | None = None

    @field_validator("test")
    @classmethod
    def _known(cls, test: str) -> str:
        if not re.fullmatch(r"supf[1-9]\d?|seq\d\d?|udmax|wdmax", test):
            raise ValueError(
                f"unknown test {test!r}; write supf1, supf2, …, udmax, wdmax or seq1, …"
            )
        return test

    def _parts(self) -> tuple[str, int]:
        name = self.test.rstrip("0123456789")
        return name, int(self.test.removeprefix(name) or 0)

    def applies(self, nobs: int) -> bool:
        name, breaks = self._parts()
        most = min(self.max_breaks, nobs // max(min_size(self.trim, nobs), 1) - 1)
        return breaks + (name == "seq") <= most

    @classmethod
    def plan(cls, cells: Sequence[Self], example: Sample) -> Evaluate:
        first, shape = cells[0], cells[0].regression(example)
        variants = [cell.variant(shape) for cell in cells]
        pairs = zip(cells, variants, strict=True)
        distinct = list(dict.fromkeys(x for cell, x in pairs if cell._parts()[0] != "seq"))
        resampler = first.bootstrap and Resampler(
            first.bootstrap, first.draws_made, first.lag_columns()
        )

        def evaluate(sample: Sample, seeds: Seeds) -> dict[str, np.ndarray]:
            batch = first.regression(sample)
            supf = dict(zip(distinct, f_tests.supf_of_variants(batch, distinct), strict=True))
            drawn: dict[f_tests.Variant, np.ndarray] = {}
            if resampler and distinct:
                drawn.update(
                    zip(
                        distinct,
                        resampling.draw_supf(batch, distinct, resampler, seeds),
                        strict=True,
                    )
                )
            rows = [
                cell._split(batch, variant, resampler, seeds)
                if cell._parts()[0] == "seq"
                else cell._global(batch, supf[variant], drawn.get(variant))
                for cell, variant in zip(cells, variants, strict=True)
            ]
            return dict(zip(first.outputs(), np.transpose(rows, (1, 0, 2)), strict=True))

        if not resampler or first.warp:  # an untabulated design raises now, not in a worker
            for cell, variant in zip(cells, variants, strict=True):
                if not resampler or cell.test == "wdmax":
                    cell._asymptotic(shape, np.zeros(1), variant.max_breaks)
        return evaluate

    def _asymptotic(self, batch: Batch, statistic: np.ndarray, most: int) -> np.ndarray:
        name, breaks = self._parts()
        design: dict[str, Any] = self.tables(batch).design(name, most if "max" in name else breaks)
        return np.asarray(rs.pvalue(name, statistic, weights_level=self.level, **design))

    def _global(self, batch: Batch, supf: np.ndarray, draws: np.ndarray | None) -> list[np.ndarray]:
        (name, breaks), most = self._parts(), supf.shape[1]
        tried = slice(breaks - 1, breaks) if name == "supf" else slice(most)
        weights = np.ones((1, 1, 1))
        if name == "wdmax" and draws is not None and not self.warp:
            weights = resampling.bootstrap_weights(draws, self.level)
        elif name == "wdmax":
            weights = self.tables(batch).weights(self.level, most)[None, :, None]
        statistic = (weights[..., 0] * supf[:, tried]).max(axis=1)
        if draws is None:
            return [statistic, self._asymptotic(batch, statistic, most)]
        draws = (weights * draws[:, tried]).max(axis=1)
        return [statistic, draws[:, 0] if self.warp else bootstrap_pvalue(statistic, draws)]

    def _split(
        self, batch: Batch, variant: f_tests.Variant, resampler: Resampler | None, seeds: Seeds
    ) -> list[np.ndarray]:
        dates = f_tests.null_dates(batch, variant, self._parts()[1])
        statistic = f_tests.split(batch, variant.switches, variant.min_size, dates).statistic
        if resampler is None:
            return [statistic, self._asymptotic(batch, statistic, variant.max_breaks)]
        draws = resampling.draw_split(batch, variant, dates, resampler, seeds)
        return [statistic, draws[:, 0] if self.warp else bootstrap_pvalue(statistic, draws)]


class BaiPerronSelection(_Model, LagChoosingStatistic):
    """The number of breaks that the sequential procedure or an information criterion chooses."""

    criterion: Literal["sequential", "bic", "lwz", "kt"] = "sequential"

    def select(self, batch: Batch) -> np.ndarray:
        size, most, switches, exact = self.variant(batch)
        if self.criterion == "sequential":
            critical = self.tables(batch).critical("seq", self.level, range(most))
            return f_tests.sequential(batch, switches, size, critical)[0]
        if self.criterion == "kt" and batch.p:
            raise InputError("KT is defined only without fixed regressors; choose bic or lwz")
        found = batch.search(size, most, exact=exact)
        chosen = f_tests.criteria(batch, found)[self.criterion].argmin(axis=1)
        return np.where(found.ssr[:, 0] > 0, chosen, np.nan)
