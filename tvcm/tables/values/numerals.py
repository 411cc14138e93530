"""Numbers written as text: decimal commas, thousands separators, currency signs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_SPACERS = "[ '’\u00a0\u202f\u2009]"
_EXPONENT = r"([eE][+-]?\d+)?"
_WITH_POINT = rf"^[+-]?((\d+|[1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}})(\.\d*)?|\.\d+){_EXPONENT}$"
_WITH_COMMA = rf"^[+-]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d+)?|,\d+){_EXPONENT}$"
_SPACED = rf"^[+-]?\d{{1,3}}({_SPACERS}\d{{3}})+([.,]\d+)?$"


def matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Numerals:
    """Each text read in both ways, NaN where it is no number in that way."""

    with_point: NDArray[np.float64]
    with_comma: NDArray[np.float64]

    @property
    def readable(self) -> NDArray[np.bool_]:
        return ~(np.isnan(self.with_point) & np.isnan(self.with_comma))

    @property
    def two_ways(self) -> NDArray[np.bool_]:
        """Such as 1,234: a little over one, or over a thousand."""
        return ~np.isnan(self.with_point) & ~np.isnan(self.with_comma) & (self.with_point != self.with_comma)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some value proves."""
        no_point, no_comma = np.isnan(self.with_point), np.isnan(self.with_comma)
        return {mark for mark, proof in ((".", no_comma & ~no_point), (",", no_point & ~no_comma)) if proof.any()}


def read_numerals(texts: pa.Array) -> Numerals:
    if (plain := _plain(texts)) is not None:
        return plain
    texts = pc.replace_substring_regex(pc.replace_substring(texts, "−", "-"), r"^(-?)[$€£¥]\s*", r"\1")
    texts = pc.replace_substring_regex(texts, "[ \u00a0]*[$€£¥]$", "")
    texts = pc.if_else(matches(texts, _SPACED), pc.replace_substring_regex(texts, _SPACERS, ""), texts)
    infinite = matches(texts, r"(?i)^[+-]?inf(inity)?$")
    comma_as_point = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
    return Numerals(
        _cast(pc.replace_substring(texts, ",", ""), matches(texts, _WITH_POINT) | infinite),
        _cast(comma_as_point, matches(texts, _WITH_COMMA) | infinite),
    )


def _plain(texts: pa.Array) -> Numerals | None:
    """The common case, at a fraction of the cost: numbers as programs write them."""
    try:
        values = pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return Numerals(values, _cast(pc.replace_substring(texts, ".", ""), matches(texts, _WITH_COMMA)))


def _cast(texts: pa.Array, valid: NDArray[Any]) -> NDArray[np.float64]:
    values = np.full(len(texts), np.nan)
    values[valid] = pc.cast(texts.filter(valid), pa.float64()).to_numpy(zero_copy_only=False)
    return values
