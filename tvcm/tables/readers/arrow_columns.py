"""One Arrow column as a pandas column of a type that a table can hold."""

import contextlib

import pandas as pd
import pyarrow as pa


def is_nested(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(getattr(kind, "storage_type", kind)))


def to_series(values: pa.ChunkedArray) -> pd.Series:
    kind = values.type
    if pa.types.is_dictionary(kind):
        if pa.types.is_string(kind.value_type) and not any(chunk.dictionary.null_count for chunk in values.chunks):
            return values.to_pandas()
        # Decoded chunk by chunk, because chunks may differ in their levels and the levels may hold a null.
        plain = _without_view(kind.value_type)
        chunks = [chunk.dictionary.cast(plain).take(chunk.indices) for chunk in values.chunks]
        series = to_series(pa.chunked_array(chunks, plain)).astype("category")
        if not kind.ordered:
            return series
        listed = to_series(pa.chunked_array([chunk.dictionary.cast(plain) for chunk in values.chunks], plain))
        return series.cat.set_categories(listed.dropna().unique(), ordered=True)
    if pa.types.is_decimal(kind):
        # By way of text, which gives the nearest float. Long whole numbers are ids, and keep every digit.
        values = values.cast(pa.string())
        with contextlib.suppress(pa.ArrowInvalid):
            values = values.cast(pa.float64() if kind.scale else pa.int64())
    else:
        values = values.cast(_without_view(kind))
    if pa.types.is_integer(values.type) and values.null_count:
        nullable = pd.UInt64Dtype() if pa.types.is_uint64(values.type) else pd.Int64Dtype()
        return values.to_pandas(types_mapper=lambda _: nullable)
    if pa.types.is_boolean(kind) and values.null_count:
        return values.to_pandas(types_mapper=lambda _: pd.BooleanDtype())
    return values.to_pandas(date_as_object=False)


def _without_view(kind: pa.DataType) -> pa.DataType:
    return {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(kind, kind)
