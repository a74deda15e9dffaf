"""A batch of simulated samples, as DGPs hand it to methods."""

from dataclasses import dataclass, field

import numpy as np

from mcbreaks.errors import InputError, unknown


@dataclass(frozen=True)
class Sample:
    """Named series by [replication, time], with ``presample`` values before the first row."""

    series: dict[str, np.ndarray] = field(default_factory=dict)
    nobs: int = 0
    presample: int = 0

    def column(self, name: str, lag: int = 0) -> np.ndarray:
        """Return a series, or a lag of it, over the rows of the sample."""
        if name not in self.series:
            raise InputError(unknown("series", name, self.series))
        if lag > self.presample:
            raise InputError(f"the DGP keeps {self.presample} values before the sample, not {lag}")
        start = self.presample - lag
        return self.series[name][:, start : start + self.nobs]
