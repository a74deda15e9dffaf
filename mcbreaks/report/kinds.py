"""The kinds of summary that a spec can ask for."""

from typing import Any

from mcbreaks._options import parse_kind
from mcbreaks.errors import InputError
from mcbreaks.report.laws import CriticalValues, LookupTables, Quantile
from mcbreaks.report.rates import Rejection, Selection
from mcbreaks.report.summary import Summary

SUMMARIES: dict[str, type[Summary]] = {
    "rejection": Rejection,
    "selection": Selection,
    "quantile": Quantile,
    "critical-values": CriticalValues,
    "lookup-tables": LookupTables,
}
_USUAL = {"selected": "selection", "pvalue": "rejection", "warp_draw": "rejection"}


def summary_of(spec: dict[str, Any], variables: list[str], **options: Any) -> Summary:
    """Return the spec's summary, or the usual one for its variables, with options changed."""
    options = {key: value for key, value in options.items() if value is not None}
    table = dict(spec.get("summary", {}))
    candidates = [name] if (name := options.get("variable") or table.get("variable")) else variables
    table.setdefault("kind", next((_USUAL[v] for v in _USUAL if v in candidates), "quantile"))
    if options.get("kind", table["kind"]) != table["kind"]:
        table = {}  # its options were for another kind
    if not variables:
        raise InputError("the cube has no variables to summarise")
    return parse_kind(SUMMARIES, table | options, "summary")
