"""Calls that a user of a released version could have written, through public names alone."""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import typer

import mcbreaks as mb
import responsesurfaces as rs
from mcbreaks.cli import app

SHIFT = {"breaks": [0.5], "intercept": [0, 1]}
BLOCKS = {
    **{
        law: {"y": {"errors": {"law": law}}}
        for law in ("normal", "t5", "mixture", "chi2", "exponential", "uniform")
    },
    "regimes": {"y": {"breaks": ["1/3", 0.7], "intercept": [0, 1, 2], "trend": [0, 0.1, 0]}},
    "terms": {"x": {}, "y": {"breaks": 0.5, "terms": {"x": [1, 2], "y(-2)": 0.5}}},
    "variance": {"y": {"errors": {"breaks": 0.5, "variance": [1, 4]}}},
    "garch": {"y": {"errors": {"garch": {"omega": 0.1, "alpha": 0.2, "beta": 0.7}}}},
    "arma": {"y": {"errors": {"ar": [0.5, -0.2], "ma": 0.3}}},
    "correlation": {"x": {}, "y": {"errors": {"correlated_with": "x", "correlation": 0.6}}},
}
DGP = {
    "nobs": 60,
    "burn_in": 10,
    "series": {
        "z": {},
        "x": {"terms": {"z": 1}},
        "y": SHIFT | {"terms": {"x": 0.5}, "errors": {"correlated_with": "x", "correlation": 0.4}},
    },
}
BP = {"kind": "bai-perron", "test": "udmax", "max_breaks": 3}
IV = {"kind": "iv", "endogenous": ["x"], "instruments": ["z"], "draws": 39}
JOINT = {"coef_breaks": 1, "variance_breaks": 1}
LAW = {"nobs": 60, "q": 2, "trim": 0.15}
METHODS = {
    "supf-law": {"kind": "supf-law", "breaks": 2} | LAW,
    "joint-law": {"kind": "joint-law", "test": "udmax4"} | LAW | JOINT,
    "bai-perron": BP,
    "hac": BP | {"test": "wdmax", "breaking": ["x"], "hac": True, "prewhiten": True},
    "fixed": BP | {"test": "supf2", "fixed": ["x"], "hetero_errors": True},
    "parametric": BP | {"bootstrap": "parametric", "draws": 19},
    "residual": BP | {"test": "seq1", "bootstrap": "residual", "draws": 19, "lags": 1},
    "wild": BP | {"test": "wdmax", "bootstrap": "wild", "draws": 39},
    "warp": BP | {"test": "wdmax", "bootstrap": "wild", "warp": True},
    "bai-perron-selection": {"kind": "bai-perron-selection", "max_lags": 2},
    "kt": {"kind": "bai-perron-selection", "criterion": "kt"},
    "smooth-transition": {"kind": "smooth-transition"},
    "tvar": {"kind": "smooth-transition", "variant": "tvar", "level": 0.3},
    "joint": {"kind": "joint", "test": "suplr4"} | JOINT,
    "robust": {"kind": "joint", "test": "suplr3", "robust": True, "breaking": ["x"]} | JOINT,
    "published": {"kind": "joint", "test": "suplr4", "robust": True, "search": "published"} | JOINT,
    "joint-selection": {"kind": "joint-selection"} | JOINT,
    "iv": IV,
    "pretest": IV | {"reduced_form": "pretest", "weights": "mammen", "stop_at": [0.05]},
    "iv-several": IV | {"breaks": 2, "weights": "normal", "warp": True},
}
STORED = {
    "name": "stored",
    "reps": 3,
    "axes": {"shift": [0, 1], "size": {"small": {"nobs": 40}, "large": {"nobs": 60}}},
    "dgp": {"nobs": "$nobs", "series": {"y": {"breaks": [0.5], "intercept": [0, "$shift"]}}},
    "methods": {"udmax": BP, "bic": {"kind": "bai-perron-selection", "criterion": "bic"}},
}
SWEPT_GRID = {"nobs": [30, 40], "shift": [0, 0.5]}
# Names and objects of ours enter the check for an edited function, so these use both.
SWEPT = """
import mcbreaks as mb
import responsesurfaces as rs
from mcbreaks import InputError, Spec, bai_perron, critical_value, example, iv_test, joint_fit
from mcbreaks import joint_tests, pvalue, simulate, smooth_transition, summarise
from responsesurfaces import quantiles

NAMES = [InputError, Spec, critical_value, example, iv_test, joint_fit, joint_tests, pvalue]
NAMES += [smooth_transition, summarise, quantiles, mb.run, mb.sweep, rs.pvalue, rs.Surface]
NILE = bai_perron(example("nile"), max_breaks=1).tests["UDmax"]


def by_names(rng, nobs, shift):
    y = simulate(rng, nobs, y={"breaks": [0.5], "intercept": [0, shift]})["y"]
    if y[0] > 0.5:
        raise ValueError("too high")
    child = rng.spawn(1)[0].random() * len(NAMES)
    return {"pvalue": bai_perron(y).tests["UDmax"].pvalue, "ends": y[[0, -1]], "child": child}


def by_object(rng, nobs, shift):
    return shift + rng.normal(size=nobs).mean() / round(NILE.statistic, 3)
"""
COMMANDS = [
    "real-interest --y rate",
    "--y=rate real-interest --hac --prewhiten --hetero-errors --trim 0.1 --max-breaks 3",
    "nile --y flow --lags 1 --bootstrap wild --draws 19 --seed 2 --level 0.1",
    "nile --y flow --lags 1 --fixed-lags --exact --max-breaks 2 --critical-nobs 1000",
    "nile --y flow --no-hetero-regressors --time year --decimal . --encoding utf-8",
    "nile --y flow --method smooth-transition --order 1 --tau 1 --max-lags 2 --form chi2",
    "--method=joint nile --y flow --max-breaks 1 --max-variance-breaks 1 --robust",
    "nile --y flow --method iv --lags 1 --draws 19 --statistic f --weights mammen",
]


def swept(name):
    exec(SWEPT, names := {"__name__": "__main__"})
    return names[name]


def spec_of(method, **keys):
    return mb.Spec(reps=4, seed=7, dgp=DGP, method=method, **keys)


def results():
    """Return what makes each method's result for one series."""
    data = pd.DataFrame(mb.simulate(3, 80, **DGP["series"]))
    y, x, z = data["y"], data["x"], data["z"]
    return {
        "bai_perron": lambda: mb.bai_perron(y, x, hac=True, bootstrap="residual", draws=19),
        "fixed": lambda: mb.bai_perron(y, None, x, max_breaks=2, hac=True, exact=True),
        "iterated": lambda: mb.bai_perron(y, None, x, max_breaks=2, exact=False),
        "fit": lambda: mb.bai_perron(y, x, hetero_errors=True).fit(2, coverage=0.9),
        "smooth_transition": lambda: mb.smooth_transition(y, x),
        "joint_fit": lambda: mb.joint_fit(y, x),
        "joint_tests": lambda: mb.joint_tests(y, x, None, 1, 1, robust=True),
        "joint_fixed": lambda: mb.joint_tests(y, None, x, 1, 1, robust=True),
        "iv_test": lambda: mb.iv_test(y, x, z, draws=39, max_breaks=2, reduced_form=1),
        "iv_several": lambda: mb.iv_test(y, x, z, draws=39, breaks=2, bootstrap="fixed"),
    }


def describe_result(result):
    names = [name for name in dir(result) if not name.startswith("_")]
    fit = result.fit() if hasattr(result, "fit") else result
    residuals = np.asarray(getattr(fit, "residuals", []))[:5].tolist()
    attributes = {name: signature(getattr(result, name)) for name in names}
    return {"attributes": attributes, "json": result.to_dict(), "residuals": residuals}


def pvalues():
    design = {"q": 2, "breaks": 2, "trim": 0.12}
    found = {test: rs.pvalue(test, 9.1, **design) for test in ("supf", "seq", "udmax", "wdmax")}
    found["lr4"] = mb.critical_value("lr4", 0.05, variance_breaks=1, nobs=200, **design)
    found["printed"] = rs.pvalue("supf", 9.1, q=2, breaks=2, trim=0.15, source="hall-sakkas")
    return found


def values(cube):
    """Return a cube's results and labels as JSON holds them."""
    arrays = {name: cube[name] for name in [*cube.data_vars, *cube.dims]}
    return {
        name: {"dims": list(array.dims), "values": array.values.ravel().tolist()}
        for name, array in arrays.items()
    }


def signature(value):
    """Return each parameter's name, kind and default; None for what is not called."""
    if not (inspect.isroutine(value) or (dataclasses.is_dataclass(value) and callable(value))):
        return None
    parameters = inspect.signature(value).parameters.values()
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)] for x in parameters
    ]


def public_names():
    found = {}
    for package in (mb, rs):
        for name in package.__all__:
            found[f"{package.__name__}.{name}"] = signature(getattr(package, name))
    for kind in (rs.Surface, rs.SurfaceSet):
        for name in vars(kind):
            if not name.startswith("_"):
                found[f"{kind.__name__}.{name}"] = signature(getattr(kind, name))
    return found


def flags():
    """Return each command's arguments and flags, and whether they are required."""
    return {
        name: {
            flag: parameter.required
            for parameter in command.params
            for flag in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
