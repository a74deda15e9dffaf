"""Monte Carlo studies and critical values of tests for multiple structural breaks.

Only the names in ``__all__`` are public. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mcbreaks._version import __version__
from mcbreaks.errors import InputError, RunStopped, StoreError

if TYPE_CHECKING:
    from mcbreaks._critical import critical_value, pvalue
    from mcbreaks._examples import example
    from mcbreaks._run import run
    from mcbreaks._sweep import replay, sweep
    from mcbreaks.dgp.system import simulate
    from mcbreaks.engine.spec import Spec
    from mcbreaks.methods.bai_perron.analysis import bai_perron
    from mcbreaks.methods.iv.analysis import iv_test
    from mcbreaks.methods.joint.analysis import joint_fit, joint_tests
    from mcbreaks.methods.smooth_transition.analysis import smooth_transition
    from mcbreaks.report.api import compare, failures, fit_surfaces, plot, summarise, table

_HOMES = {
    "_critical": ["critical_value", "pvalue"],
    "_examples": ["example"],
    "_run": ["run"],
    "_sweep": ["replay", "sweep"],
    "report.api": ["compare", "failures", "fit_surfaces", "plot", "summarise", "table"],
    "dgp.system": ["simulate"],
    "methods.bai_perron.analysis": ["bai_perron"],
    "methods.iv.analysis": ["iv_test"],
    "methods.joint.analysis": ["joint_fit", "joint_tests"],
    "methods.smooth_transition.analysis": ["smooth_transition"],
    "engine.spec": ["Spec"],
}
__all__ = [
    "InputError",
    "RunStopped",
    "Spec",
    "StoreError",
    "__version__",
    "bai_perron",
    "compare",
    "critical_value",
    "example",
    "failures",
    "fit_surfaces",
    "iv_test",
    "joint_fit",
    "joint_tests",
    "plot",
    "pvalue",
    "replay",
    "run",
    "simulate",
    "smooth_transition",
    "summarise",
    "sweep",
    "table",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"mcbreaks.{module}"), name)
    raise AttributeError(f"module 'mcbreaks' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
