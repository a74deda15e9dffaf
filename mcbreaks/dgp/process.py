"""What a data-generating process provides."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from mcbreaks._options import Options
from mcbreaks._sample import Sample

MAX_NOBS = 100_000


class Process(Options):
    """A ``[dgp]`` table at one design point."""

    nobs: int = Field(ge=4, le=MAX_NOBS)

    @abstractmethod
    def simulate(self, seeds: np.ndarray) -> Sample:
        """Draw one sample from each row of four 64-bit words."""
