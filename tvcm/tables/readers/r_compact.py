"""R's compact vectors (ALTREP), where rdata expands them otherwise than R does."""

import math
from typing import Any

import numpy as np


def constructors() -> dict[bytes, Any]:
    """By the name of the vector's class. Each takes its saved state, and gives its type and values."""
    from rdata import parser

    def info(kind: Any) -> Any:
        return parser.RObjectInfo(kind, False, False, False, 0, 0)

    def integers(state: Any) -> tuple[Any, Any]:
        length, start, step = map(int, state.value)
        return info(parser.RObjectType.INT), (start + step * np.arange(length)).astype(np.int32)

    def strings(state: Any) -> tuple[Any, Any]:
        numbers, penalty, char = state.value[0].value, int(state.value[1].value[0]), info(parser.RObjectType.CHAR)
        texts = [_as_character(number, penalty) for number in np.ma.asarray(numbers).tolist()]
        return info(parser.RObjectType.STR), [parser.RObject(char, text and text.encode(), None) for text in texts]

    known = parser.DEFAULT_ALTREP_MAP
    return {**known, b"compact_intseq": integers, b"deferred_string": strings, b"wrap_list": known[b"wrap_real"]}


def _as_character(number: float | None, penalty: int) -> str | None:
    """An integer is written in full. A double has 15 digits, in the shorter notation given R's option scipen."""
    if number is None or math.isnan(number):
        return None
    if isinstance(number, int):
        return str(number)
    if math.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    rounded = float(f"{number:.15g}") + 0.0
    fixed, scientific = np.format_float_positional(rounded, trim="-"), np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
