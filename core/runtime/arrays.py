"""Array type names and helpers shared by all of `core`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .errors import InputError
from .translation import tr

if TYPE_CHECKING:
    from typing_extensions import TypeAlias

# A string, because numpy before 1.22 cannot subscript `ndarray` at run time.
Array: TypeAlias = "np.ndarray[Any, Any]"

# Intermediate arrays of this many doubles stay in a processor core's own cache.
CACHE_ELEMENTS = 2**16
# Single precision may hold 5.3 as more than a typed 5.3, by up to this share.
SINGLE_ROUNDING = 2e-7
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Band(Protocol):
    """Rows and columns with NaN for nodata: an array, or a file that is read as it is sliced."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, cells: tuple[slice, ...], /) -> Array: ...


def as_numbers(given: Any, what: str) -> Array:
    """What a script passed, in doubles. Masked entries become NaN; `np.asarray` uncovers them."""
    try:
        if isinstance(given, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(given.astype(float), np.nan))
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            tr(
                "The {what} must be numbers, in an array or in lists of equal length: {error}",
                what=what,
                error=error,
            )
        ) from None


def as_band(given: Band, what: str) -> Band:
    """Files and plain arrays stay as they are, so that a large one is not copied."""
    is_ready = hasattr(given, "shape") and not isinstance(given, np.ma.MaskedArray)
    return given if is_ready else as_numbers(given, what)


def rows_or_all(rows: Array | None, count: int) -> Array:
    return np.arange(count) if rows is None else np.asarray(rows)


def chunks(count: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` (but at least one) that cover `count` items."""
    size = max(1, size)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def repeated_rows(counts: Array) -> tuple[Array, Array]:
    """For counts of 2 and 3, the rows 0, 0, 1, 1, 1 and the ranks 0, 1, 0, 1, 2 within them."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (counts.cumsum() - counts)[rows]


def rows_of(pairs: Array, rows: Array) -> Array:
    """`pairs[rows]`, stored by columns: along rows of two, numpy is many times slower."""
    return np.array([column.take(rows) for column in pairs.T]).T


def at_ranks(ordered: Array, ranks: Array) -> Array:
    """Each sorted row read at its own fractional rank, counted from 0."""
    rows = np.arange(len(ordered))
    below, above = (ordered[rows, at.astype(np.intp)] for at in (np.floor(ranks), np.ceil(ranks)))
    return np.asarray(below + ranks % 1 * (above - below))


def diagonal(coordinates: Array) -> float:
    """Length of the diagonal of the box around (n, 2) coordinates."""
    return float(np.hypot(*map(np.ptp, coordinates.T)))


def random_subset(count: int, size: int, seed: int) -> Array:
    """Ascending indices of `size` items out of `count`; all of them if there are no more."""
    if count <= size:
        return np.arange(count)
    return np.sort(np.random.default_rng(seed).choice(count, size, replace=False))


def as_stored(values: Array | float) -> Array:
    """In single precision, where a raster's 5.1 equals a typed 5.1; in double it is less."""
    return np.asarray(np.clip(values, -_LARGEST_SINGLE, _LARGEST_SINGLE), dtype=np.float32)
