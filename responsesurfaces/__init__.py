"""P-values and critical values of tests for multiple structural breaks, on numpy and scipy."""

from responsesurfaces.empirical import quantiles
from responsesurfaces.errors import DesignError, FaultySurfaceWarning, OutOfRangeError
from responsesurfaces.hansen import Surface, fit_surface
from responsesurfaces.lookup import critical_value, pvalue
from responsesurfaces.surfaceset import SurfaceSet, load
from responsesurfaces.tables import provenance

__all__ = [
    "DesignError",
    "FaultySurfaceWarning",
    "OutOfRangeError",
    "Surface",
    "SurfaceSet",
    "critical_value",
    "fit_surface",
    "load",
    "provenance",
    "pvalue",
    "quantiles",
]
