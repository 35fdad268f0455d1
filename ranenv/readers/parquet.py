"""Parquet files, through pyarrow. A column is unpacked only when it is wanted."""

import functools
import json
from typing import Any

import numpy as np

from ranenv.readers.geometry import with_points
from ranenv.readers.table import TypedTable, check_rows
from ranenv.readers.text import MAX_WHOLE_BYTES, File, check_size, read_bytes, refusing_damage
from ranenv.support.arrays import Array
from ranenv.support.extras import import_extra

PARQUET_MARK = b"PAR1"
_KIND = "Parquet file"


def parquet_table(file: File) -> TypedTable:
    """Its flat columns. In GeoParquet, the points of the main geometry come first."""
    arrow = import_extra("data", "pyarrow", f"a {_KIND}")
    parquet = import_extra("data", "pyarrow.parquet", f"a {_KIND}")
    # From memory, so that pyarrow never takes the path for an address.
    data = arrow.BufferReader(read_bytes(file, MAX_WHOLE_BYTES))
    with refusing_damage(_KIND):
        metadata = parquet.read_metadata(data)
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        check_rows(num_rows := sum(group.num_rows for group in groups))
        check_size(sum(group.total_byte_size for group in groups), MAX_WHOLE_BYTES)
        fields = [f for f in metadata.schema.to_arrow_schema() if not arrow.types.is_nested(f.type)]
        names = [field.name for field in fields]
        # A text that many rows share is then held once, until its size has been checked.
        stored = parquet.ParquetFile(data, read_dictionary=names)
        geo = json.loads((metadata.metadata or {}).get(b"geo", "null"))

    @functools.cache
    def values(column: int) -> Array:
        check_rows(num_rows, values.cache_info().currsize + 1)
        with refusing_damage(_KIND):
            chunks = stored.read([names[column]]).column(0).chunks
            return np.concatenate([_as_array(chunk) for chunk in chunks] or [np.empty(0)])

    if geo:
        with refusing_damage(_KIND):
            main = names.index(geo["primary_column"])
            crs = geo["columns"][names[main]].get("crs", "OGC:CRS84")
        others = {name: values(i) for i, name in enumerate(names) if name not in geo["columns"]}
        crs = json.dumps(crs) if isinstance(crs, dict) else crs
        return with_points(values(main), others, "GeoParquet", crs)
    return TypedTable(
        header=names,
        form="Parquet",
        num_rows=num_rows,
        values=values,
        text_columns=[i for i, field in enumerate(fields) if "string" in str(field.type)],
    )


def _as_array(chunk: Any) -> Array:
    if not hasattr(chunk, "dictionary"):
        if str(chunk.type).startswith(("int", "uint")) and chunk.null_count:
            return np.array(chunk.to_pylist(), object)  # floats would round long ids
        return np.asarray(chunk.to_numpy(zero_copy_only=False))
    entries = np.array([*chunk.dictionary.to_pylist(), None], object)
    indices = chunk.indices.fill_null(-1).to_numpy()
    sizes = np.array([len(entry) if isinstance(entry, str | bytes) else 8 for entry in entries])
    check_size(sizes[indices].sum(), MAX_WHOLE_BYTES)
    return np.asarray(entries[indices])
