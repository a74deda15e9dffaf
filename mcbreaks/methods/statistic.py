"""What a method provides so that specs can simulate it."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, Self, TypeVar

import numpy as np

from mcbreaks._options import Options
from mcbreaks._sample import Sample

Seeds = Callable[[str], np.ndarray]  # a purpose gives four words of state for each replication
Evaluate = Callable[[Sample, Seeds], dict[str, np.ndarray]]  # each output by [cell, replication]
Cell = TypeVar("Cell")


class Statistic(Options):
    """One cell of an experiment: a ``[method]`` table at one design point."""

    outputs: ClassVar[dict[str, str]]  # the cube's variables, with their dtypes
    needs_dgp: ClassVar[bool] = True

    def applies(self, nobs: int) -> bool:
        """Tell whether the cell exists for samples of this size; if not, it stays empty."""
        return True

    def batch(self) -> Hashable:
        """Return what cells must have in common to share their work."""
        return self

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
