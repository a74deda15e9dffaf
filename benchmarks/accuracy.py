"""The shipped tables against fresh simulations, with another seed, at designs off their grid."""

import numpy as np
from scipy import special

import mcbreaks as mb
import responsesurfaces as rs
from benchmarks.timing import show
from mcbreaks.laws.simulated import simulate_roots
from responsesurfaces import model
from responsesurfaces.design import Design

SEED, REPS = 7, 50_000
LEVELS = np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9])
GRIDS = [  # q, breaks, trim, nobs
    (1, 2, 0.13, 100), (1, 9, 0.055, 150), (1, 3, 0.22, 777), (2, 5, 0.07, 300),
    (2, 2, 0.28, 1000), (4, 4, 0.18, 111), (4, 7, 0.08, 500), (4, 2, 0.33, 640),
    (6, 3, 0.11, 250), (6, 6, 0.13, 180), (7, 5, 0.15, 103), (9, 8, 0.065, 350),
    (10, 2, 0.052, 400), (11, 4, 0.175, 600), (15, 3, 0.24, 130), (17, 9, 0.093, 280),
    (19, 2, 0.27, 160), (26, 5, 0.115, 230), (31, 3, 0.145, 330), (37, 6, 0.058, 140),
]  # fmt: skip
LIMITS = [("supf", 1, 2, 0.13), ("supf", 4, 5, 0.11), ("wdmax", 2, 3, 0.18), ("udmax", 6, 4, 0.07)]


def errors_on_grid(q, breaks, trim, nobs):
    method = {"kind": "supf-law", "nobs": nobs, "q": q, "trim": trim, "breaks": "$breaks"}
    spec = mb.Spec(axes={"breaks": range(1, breaks + 1)}, method=method, block=5000)
    supf = mb.run(spec, reps=REPS, seed=SEED, progress=False).supf.values
    yield from errors_of(supf, {"q": q, "trim": trim, "nobs": nobs})


def errors_of(supf, design):
    """WDmax takes the tables' weights, as it does on a user's data."""
    most = len(supf)
    critical = rs.critical_value("supf", 0.05, breaks=range(1, most + 1), **design)
    weighted = supf * (critical[0] / critical)[:, None]
    laws = [("supf", 1, supf[0]), ("supf", most, supf[-1]), ("udmax", most, supf.max(axis=0))]
    for test, breaks, draws in [*laws, ("wdmax", most, weighted.max(axis=0))]:
        yield rs.pvalue(test, np.quantile(draws, 1 - LEVELS), breaks=breaks, **design) - LEVELS


def errors_in_the_limit(test, q, breaks, trim):
    roots = simulate_roots(Design(test, q, breaks, trim), REPS, SEED)
    critical = np.interp(-special.ndtri(LEVELS), model.MIDDLE, roots) ** 2
    return rs.pvalue(test, critical, q=q, breaks=breaks, trim=trim) - LEVELS


def report(name, errors):
    errors, small = abs(np.array(errors)), LEVELS <= 0.1
    se = np.sqrt(LEVELS * (1 - LEVELS) / REPS)
    beyond = (errors - 2 * se)[:, small].max()
    show(
        f"{name}: largest error at p ≤ 0.10",
        f"{errors[:, small].max():.4f}, or {beyond:.4f} beyond 2 se",
    )
    show("  at larger p", f"{errors[:, ~small].max():.4f}")


def main():
    report(
        f"{len(GRIDS)} grids, 4 tests each", [x for grid in GRIDS for x in errors_on_grid(*grid)]
    )
    report(f"{len(LIMITS)} limits", [errors_in_the_limit(*design) for design in LIMITS])
