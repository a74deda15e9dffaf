"""Broadcasting statistics or levels against designs."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from responsesurfaces.errors import DesignError


def by_design(
    function: Callable[[np.ndarray, dict[str, Any]], np.ndarray],
    x: ArrayLike,
    design: dict[str, Any],
) -> Any:
    """Call ``function`` once for each distinct design, with the values of ``x`` that it has."""
    try:
        x = np.asarray(x, float)
    except (TypeError, ValueError):
        raise DesignError(f"statistics and levels must be numbers, not {x!r}") from None
    if all(np.ndim(value) == 0 for value in design.values()):
        result = function(x, {name: np.asarray(value).item() for name, value in design.items()})
        return float(result) if x.ndim == 0 else result
    try:
        x, *columns = np.broadcast_arrays(x, *(np.asarray(v, object) for v in design.values()))
    except ValueError:
        shapes = {name: np.shape(value) for name, value in design.items() if np.ndim(value)}
        raise DesignError(f"the shapes {x.shape} and {shapes} do not broadcast") from None
    places = defaultdict(list)
    for place, values in enumerate(zip(*(column.flat for column in columns), strict=True)):
        places[values].append(place)
    result = np.empty(x.shape)
    for values, where in places.items():
        result.flat[where] = function(x.flat[where], dict(zip(design, values, strict=True)))
    return result
