"""The tests by name: each one's statistic and null law, and the choice of (m, n)."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

import responsesurfaces as rs
from mcbreaks.methods.joint.likelihood_ratios import Joint
from mcbreaks.methods.regression.result import table_trim

Name = Literal[
    "suplr1", "suplr2", "suplr3", "suplr4",
    "udmax1", "udmax2", "udmax3", "udmax4",
    "seq9", "seq10", "cusq",
]  # fmt: skip


class Problem(NamedTuple):
    """A test with m coefficient breaks and n variance breaks, or up to that many for UDmax."""

    name: Name
    m: int
    n: int

    @property
    def label(self) -> str:
        """The test's name in results."""
        kind = self.name.replace("suplr", "supLR").replace("udmax", "UDmax").replace("seq", "Seq")
        if self.name == "cusq":
            return "CUSQ"
        return f"{kind}({self.n})" if kind[-2:] in ("R1", "x1") else f"{kind}({self.m},{self.n})"

    def statistic(self, joint: Joint) -> np.ndarray:
        """Compute the statistic of each series."""
        name, m, n = self
        if name == "cusq":
            return joint.cusq()
        if name in ("seq9", "seq10"):
            return joint.seq9(m, n) if name == "seq9" else joint.seq10(m, n)
        kind, every = int(name[-1]), name.startswith("udmax")
        ms = [0] if kind == 1 else range(m, 0, -1) if every and kind > 2 else [m]
        ns = range(n, 0, -1) if every and kind != 3 else [n]
        test = {1: joint.lr2, 2: joint.lr2, 3: joint.lr3, 4: joint.lr4}[kind]
        return np.asarray(np.max([test(i, j) for i in ms for j in ns], axis=0))

    def law(self, joint: Joint, trim: float, nobs: int | None) -> dict[str, Any]:
        """Return the keywords of the null law in responsesurfaces."""
        name, m, n = self
        of_variance, both = name == "seq10" or name[-1] in "12", name.endswith("4")
        test = "seq" if "seq" in name else "udmax" if "max" in name else "supf"
        breaks = n if of_variance else m
        widest = 1 if test == "seq" else max(breaks, n * both)
        return {
            "test": {"supf": "lr4", "udmax": "udmax4"}[test] if both else test,
            "q": 1 if of_variance else joint.batch.q,
            "breaks": breaks,
            "variance_breaks": n if both else None,
            "trim": table_trim(trim, joint.size, joint.batch.nobs, widest),
            "nobs": nobs,
        }

    def pvalue(self, joint: Joint, trim: float, nobs: int | None) -> np.ndarray:
        """Return the asymptotic p-value of each series."""
        if self.name == "cusq":
            return np.asarray(special.kolmogorov(self.statistic(joint)))
        return np.asarray(rs.pvalue(statistic=self.statistic(joint), **self.law(joint, trim, nobs)))


def choose(
    joint: Joint, sequence: list[Problem], level: float, trim: float, nobs: int | None
) -> np.ndarray:
    """Count the sequential tests that reject before one does not; NaN if the first is undefined.

    In Section 6 of the paper each kind of break is counted so, with the other at its maximum.
    """
    if not sequence:
        return np.zeros(joint.batch.count)
    pvalues = np.array([problem.pvalue(joint, trim, nobs) for problem in sequence])
    return np.where(np.isnan(pvalues[0]), np.nan, (pvalues <= level).cumprod(axis=0).sum(axis=0))
