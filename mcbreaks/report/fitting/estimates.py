"""One cell's quantiles, with the part of their error that each batch of replications makes.

Replication r may share its random numbers across cells, but is independent of all others. So the
batches' errors, multiplied across cells, give every covariance that a fit needs.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from responsesurfaces import quantiles

BATCHES = 200
MAX_ATOMS = 500
BEYOND = 20  # draws that must lie beyond the last knot
# The usual levels and their halves are knots, so their critical values are not interpolated.
_TAIL = np.array(
    [
        *(1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.0015, 0.0025, 0.0035, 0.005, 0.0075),
        *(0.01, 0.0125, 0.016, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075, 0.1, 0.125, 0.15),
        *(0.175, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45),
    ]
)
SCORES = np.concatenate([special.ndtri(_TAIL), [0], -special.ndtri(_TAIL[::-1])])
_BANDWIDTH = 0.15  # in normal scores, of the slope of the quantile function


class Estimates(NamedTuple):
    """Quantiles at `SCORES`, or a distribution function at some values."""

    values: np.ndarray  # [knot]
    errors: np.ndarray  # [knot, batch]; their sum of squares is the variance
    slopes: np.ndarray  # [knot]: of the value in the normal score


class Draws(NamedTuple):
    """All that a fit needs to know of one cell. It does not grow with the replications."""

    reps: int
    quantiles: Estimates
    largest_atom: float  # the share of the commonest value
    atoms: np.ndarray  # the distinct values; empty if they are more than MAX_ATOMS
    atom_counts: np.ndarray  # [atom, batch]

    def distribution(self, support: np.ndarray) -> Estimates:
        """Estimate the distribution function of a discrete law at increasing values."""
        counts = np.zeros((len(support), BATCHES))
        np.add.at(counts, np.searchsorted(support, self.atoms), self.atom_counts)
        shares, errors = _shares(counts.cumsum(axis=0), counts.sum(axis=0))
        return Estimates(shares, errors, _density(special.ndtri(shares)))


def reduce_draws(draws: np.ndarray) -> Draws:
    """Summarise a cell's replications, of which at least two are not NaN."""
    defined = ~np.isnan(draws)
    batch = (np.arange(len(draws)) * BATCHES // len(draws))[defined]
    draws = draws[defined]
    ordered = np.sort(draws).astype(float)
    with np.errstate(invalid="ignore"):  # infinite draws
        around = special.ndtr(SCORES + _BANDWIDTH * np.array([[-1], [0], [1]]))
        low, values, high = quantiles(ordered, around).value
        slopes = (high - low) / (2 * _BANDWIDTH)
    counts = _counts(values, draws, batch).cumsum(axis=0)
    # A quantile errs by the error of the share below it, over the density: Bahadur (1966).
    errors = -_shares(counts[:-1], counts[-1])[1] * (slopes / _density(SCORES))[:, None]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    atoms, atom_counts = np.empty(0), np.empty((0, BATCHES))
    if len(starts) <= MAX_ATOMS:
        atoms = ordered[starts]
        atom_counts = _counts(atoms, draws, batch)[:-1]
    return Draws(
        reps=len(draws),
        quantiles=Estimates(values, errors.astype(np.float32), slopes),
        largest_atom=np.diff(starts, append=len(draws)).max() / len(draws),
        atoms=atoms,
        atom_counts=atom_counts,
    )


def _counts(edges: np.ndarray, draws: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """Count the draws up to each edge and beyond the last, by [interval, batch]."""
    places = np.searchsorted(edges, draws) * BATCHES + batch
    return np.bincount(places, minlength=(len(edges) + 1) * BATCHES).reshape(-1, BATCHES)


def _shares(counts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shares = counts.sum(axis=1) / sizes.sum()
    return shares, (counts - shares[:, None] * sizes) / sizes.sum()


def _density(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
