"""Heavy linear algebra, through whichever of numpy and scipy has a fast BLAS.

OSGeo4W builds numpy without a BLAS, while its scipy keeps OpenBLAS. Elsewhere it can be the other
way round. Each function here uses the library that suits it best, unless that is the slow one.
Products of vectors and other small work are not worth the detour, and stay with numpy.
"""

from __future__ import annotations

import ctypes
import math
from functools import cache
from typing import Any, Callable, NamedTuple

import numpy as np

from .arrays import Array
from .blas_probe import speeds
from .deferred import cython_blas, cython_lapack, distance, linalg

# A plain loop does this many multiplications in the time that it takes to prepare the calls of
# scipy's BLAS, and to make one of them.
_PREPARATION_COST, _CALL_COST = 20_000, 1_000
# numpy has no triangular solver, so diagonal blocks of up to this size go to its general one.
_TRIANGULAR_BLOCK = 32
_DIRECT_INVERSE = 48
_PRODUCT_ROUTINES = {"d": ("dgemm", ctypes.c_double), "f": ("sgemm", ctypes.c_float)}


def matmul(left: Array, right: Array, out: Array | None = None) -> Array:
    """As `np.matmul`, for vectors, matrices and stacks of matrices."""
    if not (speeds().avoids_numpy and _is_worth_scipy(left, right)):
        return np.asarray(np.matmul(left, right, out=out))
    if left.ndim > 1 and right.ndim > 1:
        return _scipy_matmul(left, right, out)
    if right.ndim == 1:
        product = _scipy_matmul(left, right[:, None], None)[..., 0]
    else:
        product = _scipy_matmul(left[None], right, None)[..., 0, :]
    return _copied_to(out, product)


def solve_stack(matrices: Array, right: Array) -> Array:
    """The x (s, m, k) with `matrices[i] @ x[i, j] = right[i, j]`, NaN for a singular matrix.

    The `matrices` (s, k, k) are symmetric, and need not be positive definite.
    """
    if speeds().avoids_numpy and right.size and _routine(cython_lapack, "dgesv"):
        return _scipy_solve_stack(matrices, right)
    try:
        # Transposed views are in LAPACK's order, which numpy then copies fastest.
        return np.linalg.solve(matrices.swapaxes(1, 2), right.swapaxes(1, 2)).swapaxes(1, 2)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(right, np.nan)
        return np.concatenate(
            [solve_stack(*pair) for pair in zip(matrices[:, None], right[:, None])]
        )


def cholesky(matrix: Array, overwrite: bool = False) -> Array:
    """The lower factor of a symmetric matrix. LinAlgError unless that is positive definite.

    To `overwrite` saves a copy, but spoils the matrix and may leave its numbers above the factor's
    diagonal. The functions here that take a factor read only its lower triangle.
    """
    if speeds().avoids_scipy:
        return np.linalg.cholesky(matrix)
    # The transpose of a symmetric matrix is itself, in LAPACK's order without a copy.
    factor = np.asfortranarray(matrix.T if overwrite else np.triu(matrix).T, dtype=float)
    if _factorise(factor):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")  # not translated
    return np.asarray(factor)


def solve_lower(factor: Array, right: Array, transposed: bool = False) -> Array:
    """The x with `factor @ x = right`, or with the factor `transposed`, for a Cholesky factor."""
    if not speeds().avoids_scipy:
        return np.asarray(linalg.lapack.dtrtrs(factor, right, lower=1, trans=transposed)[0])
    solution = np.array(right, dtype=float)
    _substitute(factor, solution, transposed)
    return solution


def inverse_factor(factor: Array) -> Array:
    """The inverse of a Cholesky factor, which is lower triangular too."""
    inverse = np.zeros(factor.shape)
    _invert(factor, inverse)
    return inverse


def cholesky_inverse(factor: Array) -> Array:
    """The whole inverse of the matrix that has this Cholesky factor."""
    if speeds().avoids_scipy:
        whitening = inverse_factor(factor)
        return np.asarray(whitening.T @ whitening)
    lower = np.tril(linalg.lapack.dpotri(factor, lower=1)[0])
    lower += np.tril(lower, -1).T
    return lower


def log_determinant(factor: Array) -> float:
    """Of the matrix that has this Cholesky factor."""
    # The last digit of numpy's logarithm of a strided view depends on where its result is stored,
    # and a fit to a flat likelihood would then differ from run to run.
    return 2 * float(np.log(factor.diagonal().copy()).sum())


def _factorise(matrix: Array) -> int:
    """The lower triangle of a matrix in LAPACK's order, in place. Not 0 if that failed."""
    routine = _routine(cython_lapack, "dpotrf") if len(matrix) else None
    if routine is None:
        matrix[...], failure = linalg.lapack.dpotrf(matrix, lower=1)
        return int(failure)
    size, failed = _integer(len(matrix)), ctypes.c_int()
    routine(b"L", size, ctypes.c_void_p(matrix.ctypes.data), size, ctypes.byref(failed))
    return failed.value


def _invert(factor: Array, inverse: Array) -> None:
    """By halves, as products are much quicker than LAPACK's routine is on a few hundred rows."""
    if len(factor) <= _DIRECT_INVERSE:
        inverse[...] = solve_lower(factor, np.eye(len(factor)))
        return
    top, bottom = slice(len(factor) // 2), slice(len(factor) // 2, None)
    for half in (top, bottom):
        _invert(factor[half, half], inverse[half, half])
    coupling = matmul(factor[bottom, top], -inverse[top, top])
    matmul(inverse[bottom, bottom], coupling, out=inverse[bottom, top])


def _substitute(factor: Array, solution: Array, transposed: bool) -> None:
    """Turn right sides into their solution by halves, so that most of the work is in products."""
    if len(factor) <= _TRIANGULAR_BLOCK:
        # Reversed, a lower triangle is an upper one, in which the solver exchanges no rows.
        if transposed:
            solution[...] = np.linalg.solve(np.tril(factor).T, solution)
        else:
            solution[::-1] = np.linalg.solve(np.tril(factor)[::-1, ::-1], solution[::-1])
        return
    top, bottom = slice(len(factor) // 2), slice(len(factor) // 2, None)
    first, second = (bottom, top) if transposed else (top, bottom)
    coupling = factor[bottom, top].T if transposed else factor[bottom, top]
    _substitute(factor[first, first], solution[first], transposed)
    solution[second] -= coupling @ solution[first]
    _substitute(factor[second, second], solution[second], transposed)


def _is_worth_scipy(left: Array, right: Array) -> bool:
    """False also for whatever the BLAS cannot multiply, which numpy then does or refuses."""
    kind = left.dtype
    if kind != right.dtype or kind.char not in _PRODUCT_ROUTINES or not kind.isnative:
        return False
    if min(left.ndim, right.ndim) == 0 or left.ndim + right.ndim == 2:
        return False
    rows, inner = (1, *left.shape)[-2:]
    right_inner, columns = right.shape[-2:] if right.ndim > 1 else (len(right), 1)
    if inner != right_inner or not (left.size and right.size):
        return False
    count = max(math.prod(left.shape[:-2]), math.prod(right.shape[:-2]))
    is_large = count * (rows * inner * columns - _CALL_COST) > _PREPARATION_COST
    return is_large and _routine(cython_blas, _PRODUCT_ROUTINES[kind.char][0]) is not None


class _Operand(NamedTuple):
    """Matrices as the BLAS reads them: `stride` elements from one row, or column, to the next."""

    array: Array
    is_by_rows: bool
    stride: int

    @staticmethod
    def of(array: Array) -> _Operand:
        """The array itself if it is stored in such a way, or else a copy."""
        found = _Operand.in_place(array)
        return found or _Operand(np.array(array, order="C"), True, array.shape[-1])

    @staticmethod
    def in_place(array: Array) -> _Operand | None:
        (rows, columns), size = array.shape[-2:], array.itemsize
        down, across = array.strides[-2:]
        for is_by_rows, lines, length, between, along in (
            (True, rows, columns, down, across),
            (False, columns, rows, across, down),
        ):
            # The stride of an axis of length 1 is arbitrary.
            stride, remainder = divmod(between, size) if lines > 1 else (length, 0)
            is_dense = along == size or length == 1
            if is_dense and not remainder and length <= stride < 2**31 and array.flags.aligned:
                return _Operand(array, is_by_rows, stride)
        return None

    def addresses(self, stack: tuple[int, ...]) -> list[int]:
        """Of each matrix, when the array is broadcast to a `stack` of that shape."""
        found, own = [self.array.ctypes.data], self.array.ndim - 2
        for axis, count in enumerate(stack, own - len(stack)):
            step = self.array.strides[axis] if axis >= 0 and self.array.shape[axis] > 1 else 0
            found = [start + step * index for start in found for index in range(count)]
        return found


def _scipy_matmul(left: Array, right: Array, out: Array | None) -> Array:
    stack = left.shape[:-2]
    if stack != right.shape[:-2]:
        stack = np.broadcast_shapes(stack, right.shape[:-2])
    (rows, inner), columns = left.shape[-2:], right.shape[-1]
    shape = (*stack, rows, columns)
    result = _Operand.in_place(out) if out is not None and out.shape == shape else None
    if result is None or not _can_receive(result, left, right):
        result = _Operand(np.empty(shape, left.dtype), True, columns)

    # The BLAS stores by columns, so it sees the transposes, and gives right' left' = result'.
    name, number = _PRODUCT_ROUTINES[left.dtype.char]
    first, second = _Operand.of(right), _Operand.of(left)
    at_first, at_second, at_result = (ctypes.c_void_p() for _ in range(3))
    arguments = (
        *(b"N" if operand.is_by_rows else b"T" for operand in (first, second)),
        *map(_integer, (columns, rows, inner)),
        ctypes.byref(number(1)),
        at_first,
        _integer(first.stride),
        at_second,
        _integer(second.stride),
        ctypes.byref(number(0)),
        at_result,
        _integer(result.stride),
    )
    multiply: Any = _routine(cython_blas, name)
    for addresses in zip(*(operand.addresses(stack) for operand in (first, second, result))):
        at_first.value, at_second.value, at_result.value = addresses
        multiply(*arguments)
    return result.array if result.array is out else _copied_to(out, result.array)


def _can_receive(result: _Operand, left: Array, right: Array) -> bool:
    array = result.array
    is_apart = not (np.may_share_memory(array, left) or np.may_share_memory(array, right))
    return result.is_by_rows and array.dtype == left.dtype and array.flags.writeable and is_apart


def _copied_to(out: Array | None, product: Array) -> Array:
    if out is None:
        return product
    np.copyto(out, product)
    return out


def _scipy_solve_stack(matrices: Array, right: Array) -> Array:
    count, sides, size = right.shape
    if matrices.shape != (count, size, size):
        # not translated
        raise ValueError(f"Matrices {matrices.shape} do not fit right sides {right.shape}.")
    # Copies, as LAPACK overwrites both. It reads each row of `right` as a column.
    factors, solutions = (np.array(given, dtype=float, order="C") for given in (matrices, right))
    at_factor, at_solution, failed = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_int()
    order, pivots = _integer(size), (ctypes.c_int * size)()
    arguments = order, _integer(sides), at_factor, order, pivots, at_solution, order
    solve: Any = _routine(cython_lapack, "dgesv")
    stacks = (_Operand(array, True, size).addresses((count,)) for array in (factors, solutions))
    for index, addresses in enumerate(zip(*stacks)):
        at_factor.value, at_solution.value = addresses
        solve(*arguments, ctypes.byref(failed))
        if failed:
            solutions[index] = np.nan
    return solutions


def _integer(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


@cache
def _routine(module: Any, name: str) -> Callable[..., None] | None:
    """A function that scipy exports for Cython; None unless it takes C's `int` for its sizes.

    Unlike the wrappers in `scipy.linalg.blas`, it lets other threads run, and reads a slice of an
    array without copying it.
    """
    capsule = module.__pyx_capi__[name]
    # Prototypes of our own, because other code shares the attributes of `ctypes.pythonapi`.
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not signature.endswith(b", int *)"):
        return None
    address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)


def squared_distances(first: Array, second: Array) -> Array:
    """(..., m, n) between (..., m, 2) and (..., n, 2); exactly 0 between equal points."""
    if first.ndim == 2:
        return np.asarray(distance.cdist(first, second, "sqeuclidean"))
    # As the product of (x, 1) and (1, -x'), a difference is just as exact, and several times
    # quicker than by broadcasting over short rows.
    left, right = np.ones(first.shape), np.ones((*second.shape[:-2], 2, second.shape[-2]))
    squares = []
    for axis in (0, 1):
        left[..., 0], right[..., 1, :] = first[..., axis], -second[..., axis]
        differences = matmul(left, right)
        squares.append(np.multiply(differences, differences, out=differences))
    return np.asarray(np.add(squares[0], squares[1], out=squares[0]))
