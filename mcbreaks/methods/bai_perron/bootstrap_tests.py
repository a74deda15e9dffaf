"""Bootstrap draws of the F tests, and the number of breaks that their p-values choose."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mcbreaks.methods.bai_perron import f_tests
from mcbreaks.methods.bai_perron.f_tests import Variant
from mcbreaks.methods.bootstrap.pvalues import Draw, sequential_pvalues
from mcbreaks.methods.bootstrap.samples import Resampler
from mcbreaks.methods.regression.batch import Batch
from mcbreaks.sample import Seeds, seeds_of


def supf_draws(
    batch: Batch, variants: Sequence[Variant], resampler: Resampler, seeds: Seeds
) -> Draw:
    """Draw supF under no break, by [series, k - 1, draw] for one variant after another."""

    def compute(drawn: Batch) -> np.ndarray:
        return np.hstack(f_tests.supf_of_variants(drawn, variants))

    return partial(resampler.null(batch, batch.no_dates, seeds("bootstrap 0")).statistics, compute)


def split_draws(
    batch: Batch, variant: Variant, dates: np.ndarray, resampler: Resampler, seeds: Seeds
) -> Draw:
    """Draw supF(l+1|l) by [series, draw] under l breaks, which each draw dates afresh."""
    breaks = dates.shape[1]

    def compute(drawn: Batch) -> np.ndarray:
        split = f_tests.split(drawn, variant, f_tests.null_dates(drawn, variant, breaks))
        return np.where(split.testable, split.statistic, 0)  # such a draw shows no further break

    return partial(resampler.null(batch, dates, seeds(f"bootstrap {breaks}")).statistics, compute)


def select(
    batch: Batch, variant: Variant, resampler: Resampler, seeds: Seeds, level: float
) -> np.ndarray:
    """Return the number of breaks: none unless UDmax rejects, then one more for each supF(l+1|l).

    NaN marks a series whose UDmax is undefined.
    """
    udmax = f_tests.supf_of_variants(batch, [variant])[0].max(axis=1)
    supf = supf_draws(batch, [variant], resampler, seeds)
    pvalues = sequential_pvalues(udmax, lambda *x: supf(*x).max(axis=1), resampler.draws, [level])
    number, going = np.where(np.isnan(udmax), np.nan, 0), batch.all
    for breaks in range(1, variant.max_breaks + 1):
        going = going[pvalues <= level]
        number[going] = breaks
        if breaks == variant.max_breaks or not len(going):
            break
        part = batch.take(going)
        dates = f_tests.null_dates(part, variant, breaks)
        draw = split_draws(part, variant, dates, resampler, seeds_of(seeds, going))
        statistic = f_tests.split(part, variant, dates).statistic
        pvalues = sequential_pvalues(statistic, draw, resampler.draws, [level])
    return number
