"""MATLAB's arithmetic on matrices, with a cap on the size of each result and on the work in all."""

from collections.abc import Callable, Sequence

import numpy as np

from gridsite_plugins.arrays import Floats, Ints

MAX_CELLS = 5_000_000
MAX_CELLS_IN_ALL = 50_000_000

Variables = dict[str, Floats | None]
"""Matrices by their full name, such as `mpc.bus`. Text and cell arrays are None."""

Subscript = Floats | None
"""Positions from 1, or None for `:`."""

FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "acosd": lambda x: np.degrees(np.arccos(x)),
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "cosd": lambda x: np.cos(np.radians(x)),
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "sind": lambda x: np.sin(np.radians(x)),
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tand": lambda x: np.tan(np.radians(x)),
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class MatrixFault(Exception):
    """Arithmetic that MATLAB would refuse, or that is not supported."""


def scalar(value: float) -> Floats:
    return np.array([[value]], dtype=float)


class Calculator:
    """Every value is a two-dimensional array, and no operation changes its inputs."""

    def __init__(self) -> None:
        self._cells_left = MAX_CELLS_IN_ALL

    def spend(self, cells: float) -> None:
        if not cells <= MAX_CELLS:
            raise MatrixFault(f"a matrix may hold at most {MAX_CELLS:,} numbers")
        self._cells_left -= int(cells)
        if self._cells_left < 0:
            raise MatrixFault(f"too much arithmetic: the limit is {MAX_CELLS_IN_ALL:,} numbers in all")

    def combine(self, left: Floats, operator: str, right: Floats) -> Floats:
        is_by_element = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if not is_by_element.get(operator, True):
            raise MatrixFault(f"{operator} between matrices is not understood; .{operator} works by element")
        if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
            raise MatrixFault(f"the sizes {_size(left)} and {_size(right)} do not agree")
        self.spend(np.broadcast(left, right).size)
        return _OPERATORS[operator[-1]](left, right)

    def call(self, name: str, arguments: Sequence[Floats]) -> Floats:
        if name in FUNCTIONS and len(arguments) == 1:
            self.spend(arguments[0].size)
            return FUNCTIONS[name](arguments[0])
        if name == "size" and len(arguments) == 2 and _only(arguments[1]) in (1, 2):
            return scalar(arguments[0].shape[int(_only(arguments[1])) - 1])
        if name in ("zeros", "ones") and len(arguments) == 2:
            rows, columns = (int(_positions(scalar(_only(count) + 1))[0]) for count in arguments)
            self.spend(rows * columns)
            return np.full((rows, columns), float(name == "ones"))
        raise MatrixFault(f"{name} is not understood with these arguments")

    def span(self, first: Floats, step: Floats, last: Floats) -> Floats:
        count = np.floor(np.divide(_only(last) - _only(first), _only(step)) + 1e-10) + 1
        count = 0 if count < 0 else count
        self.spend(count)
        return first + step * np.arange(count)

    def join(self, parts: Sequence[Floats], axis: int) -> Floats:
        parts = [part for part in parts if part.size]
        if len(parts) <= 1:
            return parts[0] if parts else np.empty((0, 0))
        if len({part.shape[1 - axis] for part in parts}) > 1:
            raise MatrixFault("the parts of this matrix do not fit together")
        self.spend(sum(part.size for part in parts))
        return np.concatenate(parts, axis=axis)

    def pick(self, matrix: Floats, subscripts: Sequence[Subscript]) -> Floats:
        rows, columns = self._place(matrix, subscripts)
        _require_within(matrix, rows, columns)
        return matrix[np.ix_(rows, columns)]

    def put(self, matrix: Floats, subscripts: Sequence[Subscript], value: Floats) -> Floats:
        """A copy with `value` in place, grown with zeros where it was too small."""
        rows, columns = self._place(matrix, subscripts)
        shape = (len(rows), len(columns))
        if value.size != 1 and value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
            raise MatrixFault(f"{_size(value)} values do not fit {shape[0]}-by-{shape[1]} places")
        height = max(matrix.shape[0], rows.max(initial=-1) + 1)
        width = max(matrix.shape[1], columns.max(initial=-1) + 1)
        self.spend(height * width)
        grown = np.zeros((height, width))
        grown[: matrix.shape[0], : matrix.shape[1]] = matrix
        grown[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        return grown

    def delete(self, matrix: Floats, subscripts: Sequence[Subscript]) -> Floats:
        rows, columns = self._place(matrix, subscripts)
        _require_within(matrix, rows, columns)
        self.spend(matrix.size)
        if len(subscripts) == 2 and subscripts[1] is None:
            return np.delete(matrix, rows, axis=0)
        if len(subscripts) == 2 and subscripts[0] is None:
            return np.delete(matrix, columns, axis=1)
        raise MatrixFault("only whole rows or columns can be deleted")

    def _place(self, matrix: Floats, subscripts: Sequence[Subscript]) -> tuple[Ints, Ints]:
        if len(subscripts) == 1 and 1 in matrix.shape and subscripts[0] is not None:
            subscripts = [scalar(1), *subscripts] if matrix.shape[0] == 1 else [*subscripts, scalar(1)]
        if len(subscripts) != 2:
            raise MatrixFault("a matrix needs two subscripts, its rows and its columns")
        rows, columns = (
            np.arange(length) if subscript is None else _positions(subscript)
            for subscript, length in zip(subscripts, matrix.shape, strict=True)
        )
        self.spend(max(len(rows), 1) * max(len(columns), 1))
        return rows, columns


def _positions(subscript: Floats) -> Ints:
    values = subscript.ravel(order="F")
    if not np.all((values >= 1) & (values <= MAX_CELLS) & (values == np.floor(values))):
        raise MatrixFault(f"a subscript or size must be a whole number from 1 to {MAX_CELLS:,}")
    return values.astype(np.int64) - 1


def _require_within(matrix: Floats, rows: Ints, columns: Ints) -> None:
    if rows.max(initial=-1) >= matrix.shape[0] or columns.max(initial=-1) >= matrix.shape[1]:
        raise MatrixFault(f"a subscript lies outside the {_size(matrix)} matrix")


def _only(value: Floats) -> float:
    if value.size != 1:
        raise MatrixFault(f"one number is needed here, not {_size(value)}")
    return float(value[0, 0])


def _size(matrix: Floats) -> str:
    return f"{matrix.shape[0]}-by-{matrix.shape[1]}"
