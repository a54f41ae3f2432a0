"""Follows the assignments of a `.m` case in order, and refuses any other statement that may change it."""

from pathlib import Path

import numpy as np

from gridsite.errors import raise_faults
from gridsite_plugins.networks.matpower.case import CASE_FIELDS
from gridsite_plugins.networks.matpower.columns import INDEX_FUNCTIONS
from gridsite_plugins.networks.matpower.expressions import Expressions, UnknownName
from gridsite_plugins.networks.matpower.matrices import Calculator, MatrixFault, Variables, scalar
from gridsite_plugins.networks.matpower.tokens import ScriptFault, Token, statements

MAX_STATEMENTS = 20_000
MAX_FAULTS = 100

_BLOCKS = ("if", "for", "parfor", "while", "switch", "try", "function")
_ENDINGS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")
_HOUSEKEEPING = (["clc"], ["clear"], ["clear", "all"], ["close", "all"])
_REPORTING = {
    *("disp", "display", "fprintf", "format", "warning", "tic", "toc", "save", "savecase", "runpf", "runopf"),
    *("printpf", "figure", "plot", "bar", "hold", "grid", "title", "xlabel", "ylabel", "legend"),
    *("subplot", "clc"),
}
_INDIRECT = {"eval", "evalc", "evalin", "assignin"}  # may change any variable
_WITHIN_BLOCKS = ("else", "elseif", "case", "otherwise", "catch", "break", "continue")
_ADVICE = (
    "only assignments of numbers and arithmetic are read, and nothing is executed. "
    "Have MATPOWER's savecase write the case out"
)


def read_script_variables(text: str, path: Path) -> Variables:
    script = _Script()
    try:
        with np.errstate(all="ignore"):
            for count, tokens in enumerate(statements(text)):
                if count == MAX_STATEMENTS:
                    raise ScriptFault(tokens[0].line, f"the limit is {MAX_STATEMENTS:,} statements")
                if not script.follow(tokens, is_first=count == 0) or len(script.faults) >= MAX_FAULTS:
                    break
    except ScriptFault as fault:
        script.faults.append(str(fault))
    raise_faults(path, list(dict.fromkeys(script.faults)))
    return script.results()


class _Script:
    def __init__(self) -> None:
        self.faults: list[str] = []
        self._variables: Variables = {}
        self._calculator = Calculator()
        self._outputs: set[str] = set()
        self._doubts: dict[str, str] = {}  # the names whose value is not known, each with the reason
        self._block_depth, self._block_fault = 0, ""

    def results(self) -> Variables:
        """What the function returns; for a plain script, every variable. A field in doubt is NaN."""
        known = self._variables | {name: scalar(np.nan) for name in self._doubts if "." in name}
        return {k: v for k, v in known.items() if k.partition(".")[0] in self._outputs} or known

    def follow(self, tokens: list[Token], is_first: bool) -> bool:
        """Apply one statement, or note its fault. False once the function has returned."""
        words, line = [token.text for token in tokens[:-1]], tokens[0].line
        if is_first and words[0] == "function":
            self._outputs = set(words[1 : words.index("=")]) if "=" in words else set()
        elif self._block_depth or words[0] in _BLOCKS:
            if not self._block_depth:
                self._block_fault = f"line {line}: a `{words[0]}` block is not understood: {_ADVICE}"
            self._block_depth += (words[0] in _BLOCKS) - (words[0] in _ENDINGS)
            self._pass_over(tokens, self._block_fault)
        elif words == ["return"]:
            return False
        elif words not in (["end"], ["endfunction"]) and (self._variables or words not in _HOUSEKEEPING):
            try:
                self._apply(tokens, words)
            except (ScriptFault, MatrixFault) as fault:
                cause = str(fault) if isinstance(fault, ScriptFault) else f"line {line}: {fault}"
                self._pass_over(
                    tokens, self._doubts.get(fault.name, cause) if isinstance(fault, UnknownName) else cause
                )
        return True

    def _pass_over(self, tokens: list[Token], cause: str) -> None:
        """What the statement sets is in doubt from now on. That is a fault once it reaches the case."""
        names, targets = [token.text for token in tokens if token.kind == "name"], _targets(tokens)
        is_harmless = bool(targets) or tokens[0].text in {*_REPORTING, *_BLOCKS, *_ENDINGS, *_WITHIN_BLOCKS}
        if not is_harmless or _INDIRECT.intersection(names) or any(map(self._is_of_case, targets)):
            self.faults.append(cause)
        for target in targets:
            self._doubts[target] = cause
            for name in [name for name in self._variables if f"{name}.".startswith(f"{target}.")]:
                if not self._is_of_case(target):
                    del self._variables[name]

    def _is_of_case(self, name: str) -> bool:
        is_whole = name in {"mpc", *self._outputs} or f"{name}.bus" in self._variables
        is_field = name.rpartition(".")[2] in CASE_FIELDS and ("." in name or not self._has_struct)
        return is_whole or is_field

    @property
    def _has_struct(self) -> bool:
        return "mpc.bus" in self._variables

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
        self._doubts.pop(target.text, None)


def _targets(tokens: list[Token]) -> list[str]:
    """The names that a statement may set: any that stands outside round brackets and before an `=`."""
    last = max((index for index, token in enumerate(tokens) if token.kind == "="), default=0)
    depth, names = 0, []
    for token in tokens[:last]:
        depth += (token.kind == "(") - (token.kind == ")")
        if token.kind == "name" and not depth and token.text not in (*_BLOCKS, *_WITHIN_BLOCKS):
            names.append(token.text)
    return names


def _is_text_or_cells(tokens: list[Token]) -> bool:
    """`name = 'text'`, `name = {'a'; 'b'}` or `name = struct()`, none of which a power flow uses."""
    if tokens[1].kind != "=":
        return False
    kinds = [token.kind for token in tokens[2:-1]]
    if kinds[:1] == ["{"] and kinds[-1:] == ["}"]:
        return set(kinds) <= {"{", "}", "[", "]", "text", "number", "row", ",", ";", "-"}
    return kinds == ["text"] or [token.text for token in tokens[2:-1]] in (["struct"], ["struct", "(", ")"])
