"""The spec of an experiment: its grid of design points, and templates of what to run on each."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mcbreaks.errors import InputError, unknown
from mcbreaks.spec.expressions import references
from mcbreaks.store.layout import MAX_POINTS, RESERVED, check_labels
from mcbreaks.support.options import Options

Table = dict[str, Any]


class Replications(Options):
    """What every job says of its draws."""

    name: str = Field("experiment", pattern=r"^\w[\w.+-]*$")
    reps: int = Field(1000, ge=1)
    seed: int = Field(1, ge=0, lt=2**63)
    block: int = Field(250, ge=1)
    independent: bool = False


class Spec(Replications):
    """An experiment. The keywords are the keys of a spec file; see ``docs/specs.md``."""

    title: str = ""
    parameters: Table = {}
    axes: Table = {}
    exclude: list[Table] = []
    dgp: Table | None = None
    method: Table | None = None
    methods: dict[str, Table] = {}
    summary: Table = {}
    published: Table = {}

    def __init__(self, **keys: Any) -> None:
        with self.explained(""):
            super().__init__(**_plain(keys))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.method is None) == (not self.methods):
            raise ValueError("give either one [method] table or named [methods.NAME] tables")
        try:
            json.dumps(self.model_dump(), allow_nan=False)
        except (TypeError, ValueError):
            raise ValueError("values must be finite numbers, text, true or false") from None
        self._check_axes()
        used = references([self.dgp, self.method, self.methods, self.parameters, self.axes])
        for table, names in (("axes", self.axes), ("parameters", self.parameters)):
            for name in names.keys() - used - self.panels.keys():
                if not (missing := used - set(self.names)):
                    raise ValueError(f'{table}.{name} is never used; write "${name}" or remove it')
                raise ValueError(unknown("axis or parameter", min(missing), self.names))
        for name in (name for rule in self.exclude for name in rule):
            if name not in [*self.names, *self.labels]:
                raise ValueError(f"exclude: {unknown('axis', name, [*self.labels, *self.names])}")
        return self

    def _check_axes(self) -> None:
        for name, axis in self.axes.items():
            if isinstance(axis, dict) and all(isinstance(panel, dict) for panel in axis.values()):
                axis = list(axis)
            if not isinstance(axis, list):
                raise ValueError(f"axes.{name} must be a list of values or a table of panels")
            check_labels(name, axis)
        for name in set(self.names) & (RESERVED | {"method"} if self.methods else RESERVED):
            raise ValueError(f"the name {name!r} is taken by the cube; choose another")
        if (count := math.prod(map(len, self.labels.values()))) > MAX_POINTS:
            raise ValueError(
                f"the axes cross to {count:,} design points, and the limit is {MAX_POINTS:,}; "
                "split the experiment"
            )

    @property
    def panels(self) -> dict[str, dict[str, Table]]:
        """The axes whose values are named sets of parameters."""
        return {name: axis for name, axis in self.axes.items() if isinstance(axis, dict)}

    @property
    def labels(self) -> dict[str, list[Any]]:
        """The labels along each dimension of the cube."""
        labels = {name: list(axis) for name, axis in self.axes.items()}
        return labels | ({"method": list(self.methods)} if self.methods else {})

    @property
    def names(self) -> list[str]:
        """Every name that ``$name`` can refer to."""
        inside = [name for axis in self.panels.values() for one in axis.values() for name in one]
        return list(dict.fromkeys([*self.axes, *self.parameters, *inside]))

    def points(self) -> Iterator[Table]:
        """Yield each design point's values, in the cube's order.

        An axis overrides a panel's value, which overrides a parameter.
        """
        labels, panels = self.labels, self.panels
        for values in itertools.product(*labels.values()):
            chosen = dict(zip(labels, values, strict=True))
            point = dict(self.parameters)
            for name, axis in panels.items():
                point |= axis[chosen[name]]
            yield point | chosen

    def excludes(self, point: Table) -> bool:
        """Tell whether a design point matches one of the ``exclude`` rules."""
        return any(
            all(point.get(name) in as_list(values) for name, values in rule.items())
            for rule in self.exclude
        )

    def override(self, settings: Mapping[str, Any], **keys: int | None) -> "Spec":
        """Return the spec with other values on some axes, and other top-level keys.

        A parameter that is set becomes an axis. Panels and methods are chosen by name.
        """
        table: Table = self.model_dump() | {
            key: value for key, value in keys.items() if value is not None
        }
        for name, setting in settings.items():
            values = as_list(setting)
            if name in self.panels:
                table["axes"][name] = _choose(name, self.panels[name], values)
            elif name == "method" and self.methods:
                table["methods"] = _choose(name, self.methods, values)
            elif name in self.names:
                table["axes"][name] = values
            else:
                raise InputError(unknown("axis or parameter", name, [*self.labels, *self.names]))
        # The methods or panels that were left out may have been a name's only users.
        used = references(
            [table[key] for key in ("dgp", "method", "methods", "parameters", "axes")]
        )
        table["parameters"] = {k: v for k, v in table["parameters"].items() if k in used}
        return Spec.parse(table, "")


def _plain(value: Any) -> Any:
    """Turn arrays, ranges and tuples into what a TOML file would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list | tuple | range) else value


def as_list(values: Any) -> list[Any]:
    """Return several values, or one, as a list."""
    plain = _plain(values)
    return plain if isinstance(plain, list) else [plain]


def _choose(axis: str, named: Mapping[str, Table], labels: list[Any]) -> dict[str, Table]:
    for label in map(str, labels):
        if label not in named:
            raise InputError(unknown(axis, label, named))
    return {label: named[label] for label in map(str, labels)}
