"""A spec as a job for the engine: its design points, sorted into work that they can share."""

import json
from collections import defaultdict
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from mcbreaks.dgp.system import System
from mcbreaks.engine.streams import stream_seeds
from mcbreaks.errors import InputError
from mcbreaks.methods.catalogue import KINDS
from mcbreaks.methods.kind import Evaluate, Statistic, group_by
from mcbreaks.sample import Sample, seeds_from
from mcbreaks.spec.expressions import resolve
from mcbreaks.spec.keys import Spec
from mcbreaks.store.layout import Block, Layout, Status, check_name
from mcbreaks.support.options import parse_kind


class _Draw(NamedTuple):
    """One sample for each replication, and everything that is computed from it."""

    process: System | None
    key: Any  # of its random streams
    batches: list[tuple[np.ndarray, Evaluate]]  # the design points, and what gives their values


class _Plan(NamedTuple):
    layout: Layout
    draws: list[_Draw]


class Study:
    """The job that a spec describes. Making one checks every design point."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec.model_dump()
        self._text = json.dumps(self.spec | {"reps": 1, "seed": 0})
        self.layout.check_size(spec.reps)

    @cached_property
    def layout(self) -> Layout:
        """The cube that the study fills."""
        return _plan(self._text).layout

    def simulate(self, replications: range, wanted: np.ndarray | None = None) -> Block:
        """Compute some replications of every design point."""
        block = self.layout.empty_block(len(replications))
        block.status[:] = Status.NOT_APPLICABLE
        for process, key, batches in _plan(self._text).draws:
            seeds = partial(stream_seeds, self.spec["seed"], point=key, replications=replications)
            sample = process.simulate(seeds) if process else Sample()
            for points, evaluate in batches:
                outputs = evaluate(sample, seeds)
                undefined = np.all([np.isnan(values) for values in outputs.values()], axis=0)
                block.status[points] = np.where(undefined, Status.FAILED, Status.DONE)
                for name, values in outputs.items():
                    block.values[name][points] = values
        return block


@lru_cache(maxsize=8)
def _plan(text: str) -> _Plan:
    """Plan a spec once in each process, however many of its blocks run there."""
    spec = Spec.parse(json.loads(text), "")
    sharing = defaultdict(list)
    for position, point in enumerate(spec.points()):
        if spec.excludes(point):
            continue
        process, statistic = configure(spec, point)
        if statistic.applies(process.nobs if process else 0):
            own = {k: v for k, v in point.items() if k != "method"} if spec.independent else None
            system = process.model_dump_json() if process else ""
            sharing[system, json.dumps(own)].append((position, statistic))
    if not sharing:
        raise InputError("no design point is feasible; ask for fewer breaks or a smaller trim")
    draws: list[_Draw] = []
    variables: dict[str, tuple[str, list[int]]] = {}
    for (system, key), members in sharing.items():
        process = _system(system) if system else None
        example = process.simulate(seeds_from(0)) if process else Sample()
        batches = []
        for rows in group_by(members, lambda member: (type(member[1]), member[1].batch())):
            points, cells = zip(*(members[row] for row in rows), strict=True)
            batches.append((np.array(points), cells[0].plan(cells, example)))
            variables |= {name: (dtype, []) for name, dtype in cells[0].outputs().items()}
        draws.append(_Draw(process, json.loads(key), batches))
    coords = _panel_coords(spec)
    for name in variables.keys() & {*spec.labels, *coords}:
        raise InputError(f"the name {name!r} is taken by a result of the method; choose another")
    return _Plan(Layout(spec.labels, variables, coords), draws)


def configure(spec: Spec, point: dict[str, Any]) -> tuple[System | None, Statistic]:
    """Validate the DGP and the method at one design point."""
    where = f"methods.{point['method']}" if spec.methods else "method"
    template = spec.methods[point["method"]] if spec.methods else spec.method
    statistic = parse_kind(KINDS, resolve(template, point, where), where)
    if not statistic.needs_dgp:
        return None, statistic
    if spec.dgp is None:
        raise InputError(f"{where} needs data; add a [dgp] table")
    return _system(json.dumps(resolve(spec.dgp, point, "dgp"))), statistic


@lru_cache(maxsize=256)
def _system(text: str) -> System:
    return System.parse(json.loads(text), "dgp")


def _panel_coords(spec: Spec) -> dict[str, tuple[str, list[Any]]]:
    """Turn the panels' plain parameters into coordinates along their axis."""
    coords = {}
    for axis, panels in spec.panels.items():
        for name in dict.fromkeys(name for panel in panels.values() for name in panel):
            check_name(name)
            values = [panel.get(name, spec.parameters.get(name)) for panel in panels.values()]
            if name not in spec.axes and not any(isinstance(x, list | dict) for x in values):
                coords[name] = (axis, values)
    return coords
