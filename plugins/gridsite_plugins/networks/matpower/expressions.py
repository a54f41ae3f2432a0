"""Works out the value of a MATLAB expression: numbers, matrices, subscripts and arithmetic."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridsite.errors import listing
from gridsite_plugins.arrays import Floats
from gridsite_plugins.networks.matpower.matrices import FUNCTIONS, Calculator, Subscript, Variables, scalar
from gridsite_plugins.networks.matpower.tokens import ScriptFault, Token

MAX_NESTING = 30

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}


class UnknownName(ScriptFault):
    def __init__(self, token: Token) -> None:
        super().__init__(token.line, f"{token.text[:60]} is neither a known number nor a supported function")
        self.name = token.text


class Expressions:
    """A cursor over one statement. The methods run from the loosest operator to the tightest."""

    def __init__(self, tokens: Sequence[Token], variables: Variables, calculator: Calculator) -> None:
        self._tokens, self._variables, self._calculator = tokens, variables, calculator
        self._at = 0
        self._brackets: list[str] = []
        self._ends: list[int] = []  # what `end` means in each open subscript

    @property
    def next(self) -> Token:
        return self._tokens[self._at]

    def take(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self._at += token.kind != "stop"
        return token

    def expect(self, *kinds: str) -> Token:
        if token := self.take(*kinds):
            return token
        word = "the end of the line" if self.next.text == "\n" else repr(self.next.text[:60])
        raise ScriptFault(self.next.line, f"{word} is not understood here")

    def value(self) -> Floats:
        first = self._sum()
        if not self.take(":"):
            return first
        second = self._sum()
        step, last = (second, self._sum()) if self.take(":") else (scalar(1), second)
        return self._calculator.span(first, step, last)

    def subscripts(self, matrix: Floats) -> list[Subscript]:
        """What lies between `(`, already taken, and `)`."""
        found: list[Subscript] = []
        self._enter("(")
        while not found or self.expect(",", ")").kind == ",":
            is_vector_place = not found and 1 in matrix.shape and not self._has_second_subscript()
            self._ends.append(matrix.size if is_vector_place else matrix.shape[min(len(found), 1)])
            found.append(None if self.take(":") else self.value())
            self._ends.pop()
        self._brackets.pop()
        return found

    def _has_second_subscript(self) -> bool:
        depth, at = 0, self._at
        while depth or self._tokens[at].kind not in (",", ")"):
            kind = self._tokens[at].kind
            depth, at = depth + (kind in ("(", "[", "{")) - (kind in (")", "]", "}")), at + 1
        return self._tokens[at].kind == ","

    def _sum(self) -> Floats:
        total = self._product()
        while self.next.kind in ("+", "-") and not self._starts_signed_cell():
            total = self._calculator.combine(total, self.expect("+", "-").kind, self._product())
        return total

    def _starts_signed_cell(self) -> bool:
        """`[1 -2]` has two cells, while `[1 - 2]` and `[1-2]` have one."""
        return self._is_new_cell() and not self._tokens[self._at + 1].follows_space

    def _is_new_cell(self) -> bool:
        return self._brackets[-1:] == ["["] and self.next.follows_space

    def _product(self) -> Floats:
        product = self._signs() * self._power()
        while operator := self.take("*", "/", ".*", "./"):
            product = self._calculator.combine(product, operator.kind, self._signs() * self._power())
        return product

    def _signs(self) -> int:
        sign = 1
        while token := self.take("+", "-"):
            sign *= -1 if token.kind == "-" else 1
        return sign

    def _power(self) -> Floats:
        base = self._operand()
        while operator := self.take("^", ".^", "'", ".'"):
            if operator.kind.endswith("'"):
                base = base.T
            else:
                base = self._calculator.combine(base, operator.kind, self._signs() * self._operand())
        self._calculator.spend(base.size)
        return base

    def _operand(self) -> Floats:
        token = self.expect("number", "name", "(", "[")
        if token.kind == "number":
            return scalar(float(token.text))
        if token.kind == "name":
            return self._named(token)
        self._enter(token.kind)
        inside = self._matrix() if token.kind == "[" else self.value()
        self.expect("]", ")")
        self._brackets.pop()
        return inside

    def _named(self, token: Token) -> Floats:
        name, matrix = token.text, self._variables.get(token.text)
        has_arguments = not self._is_new_cell() and self.take("(") is not None
        if matrix is not None:
            return self._calculator.pick(matrix, self.subscripts(matrix)) if has_arguments else matrix
        if has_arguments and (name in FUNCTIONS or name in ("size", "zeros", "ones")):
            self._enter("(")
            arguments = [self.value()]
            while self.expect(",", ")").kind == ",":
                arguments.append(self.value())
            self._brackets.pop()
            return self._calculator.call(name, arguments)
        if not has_arguments and name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        if not has_arguments and name == "end" and self._ends:
            return scalar(self._ends[-1])
        raise UnknownName(token)

    def _matrix(self) -> Floats:
        rows: list[tuple[int, Floats]] = []
        while self.next.kind != "]":
            if not self.take(";"):
                rows.append((self.next.line, self._row()))
        widths = Counter(row.shape[1] for _, row in rows if row.size)
        if len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            first, *others = [(line, row) for line, row in rows if row.size and row.shape[1] != usual]
            also = f" (see also line {listing([line for line, _ in others])})" if others else ""
            raise ScriptFault(first[0], f"a row of {first[1].shape[1]} numbers among rows of {usual}{also}")
        return self._calculator.join([row for _, row in rows], axis=0)

    def _row(self) -> Floats:
        if plain := self.take("row"):
            row = np.array([plain.text.replace(",", " ").split()], dtype=float)
            self._calculator.spend(10 * row.size)  # reading a number costs far more than adding one
            return row
        cells = []
        while self.next.kind not in (";", "]"):
            cells.append(self.value())
            if not self.take(",") and not self.next.follows_space and self.next.kind not in (";", "]"):
                self.expect(",")  # `0.1.2` is a slip, not two cells
        return self._calculator.join(cells, axis=1)

    def _enter(self, bracket: str) -> None:
        self._brackets.append(bracket)
        if len(self._brackets) > MAX_NESTING:
            raise ScriptFault(self.next.line, f"brackets are nested more than {MAX_NESTING} deep")
