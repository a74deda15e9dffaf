"""The base of every validated table in a spec."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mcbreaks.errors import InputError, unknown


class Options(BaseModel):
    """An immutable table whose errors name the key and suggest the nearest valid one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and (extra := table.keys() - cls.model_fields.keys()):
            raise ValueError(unknown("key", min(extra, key=str), cls.model_fields))
        return table

    @classmethod
    def parse(cls, table: Mapping[str, Any], where: str) -> Self:
        """Validate a table; ``where`` is its key in the spec."""
        with cls.explained(where):
            return cls.model_validate(table)

    @staticmethod
    @contextmanager
    def explained(where: str) -> Iterator[None]:
        """Turn pydantic's errors into one that names the key."""
        try:
            yield
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0], where)) from None


Kind = TypeVar("Kind", bound=Options)


def parse_kind(kinds: Mapping[str, type[Kind]], table: Mapping[str, Any], where: str) -> Kind:
    """Validate a table with the class that its ``kind`` key selects."""
    options = dict(table)
    if "kind" not in options:
        raise InputError(f"{where}.kind is missing; choose from {', '.join(kinds)}")
    kind = options.pop("kind")
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"{where}.kind: {unknown('kind', kind, kinds)}")
    return kinds[kind].parse(options, where)


def _explain(problem: Any, where: str) -> str:
    key = ".".join(str(part) for part in (where, *problem["loc"]) if part != "")
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    elif problem["type"] == "literal_error" and "'" in problem["ctx"]["expected"]:
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        message = unknown("value", problem["input"], choices)
    else:
        message = f"{problem['msg'].replace('Input should', 'must')}, not {problem['input']!r}"
    return f"{key}: {message}" if key else message
