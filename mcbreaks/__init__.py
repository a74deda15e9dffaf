"""Monte Carlo studies and critical values of tests for multiple structural breaks.

Only the names in ``__all__`` are public. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mcbreaks.errors import InputError, RunStopped, StoreError
from mcbreaks.support.version import __version__

if TYPE_CHECKING:
    from mcbreaks.data.api import read_data
    from mcbreaks.data.examples import example
    from mcbreaks.dgp.system import simulate
    from mcbreaks.experiment.evaluate import evaluate
    from mcbreaks.experiment.replay import replay
    from mcbreaks.experiment.run import run
    from mcbreaks.experiment.sweep import sweep
    from mcbreaks.laws.lookup import critical_value, pvalue
    from mcbreaks.methods.bai_perron.one_series import bai_perron
    from mcbreaks.methods.iv.one_series import iv_test
    from mcbreaks.methods.joint.one_series import joint_fit, joint_tests
    from mcbreaks.methods.smooth_transition.one_series import smooth_transition
    from mcbreaks.methods.stability.one_series import stability_tests
    from mcbreaks.methods.unit_root.one_series import zivot_andrews
    from mcbreaks.report.api import compare, failures, fit_surfaces, plot, summarise, table
    from mcbreaks.report.fitting.law import fit_law
    from mcbreaks.spec.keys import Spec

_HOMES = {
    "data.api": ["read_data"],
    "data.examples": ["example"],
    "dgp.system": ["simulate"],
    "experiment.evaluate": ["evaluate"],
    "experiment.replay": ["replay"],
    "experiment.run": ["run"],
    "experiment.sweep": ["sweep"],
    "laws.lookup": ["critical_value", "pvalue"],
    "methods.bai_perron.one_series": ["bai_perron"],
    "methods.iv.one_series": ["iv_test"],
    "methods.joint.one_series": ["joint_fit", "joint_tests"],
    "methods.smooth_transition.one_series": ["smooth_transition"],
    "methods.stability.one_series": ["stability_tests"],
    "methods.unit_root.one_series": ["zivot_andrews"],
    "report.api": ["compare", "failures", "fit_surfaces", "plot", "summarise", "table"],
    "report.fitting.law": ["fit_law"],
    "spec.keys": ["Spec"],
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
    "evaluate",
    "example",
    "failures",
    "fit_law",
    "fit_surfaces",
    "iv_test",
    "joint_fit",
    "joint_tests",
    "plot",
    "pvalue",
    "read_data",
    "replay",
    "run",
    "simulate",
    "smooth_transition",
    "stability_tests",
    "summarise",
    "sweep",
    "table",
    "zivot_andrews",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"mcbreaks.{module}"), name)
    raise AttributeError(f"module 'mcbreaks' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
