"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def rows_of(table: Any, rows: Any) -> Any:
    """``table[rows]``, or None for None. For numbers of rows, `take` is several times as fast."""
    if table is None:
        return None
    are_numbers = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
    return table.take(rows, axis=0) if are_numbers and table.flags.c_contiguous else table[rows]
