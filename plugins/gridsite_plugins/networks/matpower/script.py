"""Follows the assignments of a `.m` case from top to bottom, and refuses every other statement."""

from pathlib import Path

import numpy as np

from gridsite.errors import raise_faults
from gridsite_plugins.networks.matpower.columns import INDEX_FUNCTIONS
from gridsite_plugins.networks.matpower.expressions import Expressions, UnknownName
from gridsite_plugins.networks.matpower.matrices import Calculator, MatrixFault, Variables, scalar
from gridsite_plugins.networks.matpower.tokens import ScriptFault, Token, statements

MAX_STATEMENTS = 20_000
MAX_FAULTS = 100

_BLOCKS = ("if", "for", "parfor", "while", "switch", "try", "function")
_ENDINGS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")
_HOUSEKEEPING = (["clc"], ["clear"], ["clear", "all"], ["close", "all"])
_ADVICE = (
    "only assignments of numbers and arithmetic are read, and nothing is executed. "
    "Delete the statement, or have MATPOWER's savecase write the case out"
)


def read_script_variables(text: str, path: Path) -> Variables:
    script = _Script()
    try:
        with np.errstate(all="ignore"):
            for count, tokens in enumerate(statements(text)):
                if count == MAX_STATEMENTS:
                    raise ScriptFault(tokens[0].line, f"the limit is {MAX_STATEMENTS:,} statements")
                if not script.follow(tokens, is_first=count == 0) or len(script.faults) == MAX_FAULTS:
                    break
    except ScriptFault as fault:
        script.faults.append(str(fault))
    raise_faults(path, script.faults)
    return script.results()


class _Script:
    def __init__(self) -> None:
        self.faults: list[str] = []
        self._variables: Variables = {}
        self._calculator = Calculator()
        self._outputs: set[str] = set()
        self._refused_names: set[str] = set()
        self._refused_depth = 0

    def results(self) -> Variables:
        """What the function returns; for a plain script, every variable."""
        returned = {k: v for k, v in self._variables.items() if k.partition(".")[0] in self._outputs}
        return returned or self._variables

    def follow(self, tokens: list[Token], is_first: bool) -> bool:
        """Apply one statement, or note its fault. False once the function has returned."""
        words, line = [token.text for token in tokens[:-1]], tokens[0].line
        if is_first and words[0] == "function":
            self._outputs = set(words[1 : words.index("=")]) if "=" in words else set()
        elif self._refused_depth or words[0] in _BLOCKS:
            if not self._refused_depth:
                self.faults.append(f"line {line}: a `{words[0]}` block is not understood: {_ADVICE}")
            self._refused_depth += (words[0] in _BLOCKS) - (words[0] in _ENDINGS)
            self._refused_names.add(words[0])
        elif words == ["return"]:
            return False
        elif words not in (["end"], ["endfunction"]) and (self._variables or words not in _HOUSEKEEPING):
            try:
                self._apply(tokens, words)
            except (ScriptFault, MatrixFault) as fault:
                # A name that a refused statement should have set is not a second fault.
                if not (isinstance(fault, UnknownName) and fault.name in self._refused_names):
                    self.faults.append(
                        str(fault) if isinstance(fault, ScriptFault) else f"line {line}: {fault}"
                    )
                self._refused_names.add(words[0])
        return True

    def _apply(self, tokens: list[Token], words: list[str]) -> None:
        if words[-2:] == ["(", ")"]:
            words = words[:-2]
        if words == ["define_constants"]:
            for constants in INDEX_FUNCTIONS.values():
                self._variables |= {name: scalar(number) for name, number in constants.items()}
        elif words[0] == "[" and words[-3:-1] == ["]", "="] and words[-1] in INDEX_FUNCTIONS:
            names = [word for word in words[1:-3] if word != ","]
            numbers = INDEX_FUNCTIONS[words[-1]].values()
            self._variables |= {name: scalar(number) for name, number in zip(names, numbers, strict=False)}
        elif tokens[0].kind == "name" and "=" in words:
            self._assign(tokens)
        else:
            shown = "".join(" " * token.follows_space + token.text for token in tokens[:-1][:20]).strip()
            raise ScriptFault(tokens[0].line, f"{shown[:60]!r} is not understood: {_ADVICE}")

    def _assign(self, tokens: list[Token]) -> None:
        cursor = Expressions(tokens, self._variables, self._calculator)
        target = cursor.expect("name")
        if f"{target.text}.bus" in self._variables:
            raise ScriptFault(
                target.line, f"replacing the whole of {target.text} is not understood: {_ADVICE}"
            )
        if _is_text_or_cells(tokens):
            self._variables[target.text] = None
            return
        if not cursor.take("("):
            cursor.expect("=")
            value = cursor.value()
        elif (matrix := self._variables.get(target.text)) is None:
            raise UnknownName(target)
        else:
            subscripts = cursor.subscripts(matrix)
            cursor.expect("=")
            if [token.kind for token in tokens[-4:]] == ["=", "[", "]", "stop"] and not cursor.value().size:
                value = self._calculator.delete(matrix, subscripts)
            else:
                value = self._calculator.put(matrix, subscripts, cursor.value())
        cursor.expect("stop")
        self._variables[target.text] = value


def _is_text_or_cells(tokens: list[Token]) -> bool:
    """`name = 'text'`, `name = {'a'; 'b'}` or `name = struct()`, none of which a power flow uses."""
    if tokens[1].kind != "=":
        return False
    kinds = [token.kind for token in tokens[2:-1]]
    if kinds[:1] == ["{"] and kinds[-1:] == ["}"]:
        return set(kinds) <= {"{", "}", "[", "]", "text", "number", "row", ",", ";", "-"}
    return kinds == ["text"] or [token.text for token in tokens[2:-1]] in (["struct"], ["struct", "(", ")"])
