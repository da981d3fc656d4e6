"""Run a parsed file, statement by statement."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from math import inf
from typing import Any

import numpy as np

from scenarios.case.table import Array
from scenarios.errors import InputError
from scenarios.readers.matpower.columns import CONSTANTS
from scenarios.readers.matpower.matlab import functions, indexing
from scenarios.readers.matpower.matlab.operators import joined, operate, stepped
from scenarios.readers.matpower.matlab.syntax import JUMPS, Expression, Statement
from scenarios.readers.matpower.matlab.values import (
    MAX_LOOP_STEPS,
    OPEN_LOOP_STEPS,
    OPEN_LOOP_STEPS_PER_ROW,
    Budget,
    Refusal,
    array,
    cells_of,
    copied,
    endless_loop,
    floats,
    is_cells,
    is_numbers,
    logical,
    matrix_of,
    numbers,
    scalar,
)
from scenarios.readers.matpower.matlab.variables import Variables

# For a name that is neither a variable nor one of our functions: given it, its arguments and the
# number of outputs wanted, the outputs, or None if it means nothing.
CallOut = Callable[[str, list[Any], int], tuple[Any, ...] | None]
_STEPS_PER_CALL = 4


class Machine:
    def __init__(self, file_name: str, budget: Budget, call_out: CallOut) -> None:
        self.variables = Variables()
        self.lines: dict[str, Array] = {}  # for a matrix, the line on which each row stands
        self._file_name, self._budget, self._call_out = file_name, budget, call_out
        self._line = self._loops = 0
        self._axis_length: int | None = None  # what `end` means

    def run(self, statements: list[Statement]) -> None:
        try:
            with np.errstate(all="ignore"):
                self._block(statements)
        except Refusal as refusal:
            raise InputError.at(f"{self._file_name}, line {self._line}", *refusal.args) from None

    def _step(self, count: int = 1) -> None:
        """Outside loops, the parser's limits bound the work."""
        if self._loops:
            self._budget.step(count)

    def _block(self, statements: list[Statement]) -> str | None:
        """The jump that ended it early, if one did."""
        for statement in statements:
            self._line = statement.line
            self._step()
            kind, *parts = statement.parts
            jump: str | None = kind if kind in JUMPS else getattr(self, f"_run_{kind}")(*parts)
            if jump:
                return jump
        return None

    def _run_if(self, arms: list[tuple[Expression, list[Statement]]]) -> str | None:
        return self._block(
            next((body for test, body in arms if self._holds(self._value(test))), [])
        )

    def _run_for(self, name: str, source: Expression, body: list[Statement]) -> str | None:
        matrix = copied(array(self._value(source)), self._budget)
        self._store(name, np.zeros((0, 0)))

        def rounds() -> Iterable[bool]:
            for column in matrix.T:
                self._store(name, copied(column[:, None], self._budget))
                yield True

        return self._loop(rounds(), matrix.shape[1], body)

    def _run_while(self, test: Expression, body: list[Statement]) -> str | None:
        return self._loop(iter(lambda: self._holds(self._value(test)), False), inf, body)

    def _loop(self, rounds: Iterable[bool], count: float, body: list[Statement]) -> str | None:
        """`count` is the number of rounds, infinite for `while`. A loop that at its pace would take
        far more than the budget is refused early, without using it up."""
        line, jump, first_step = self._line, None, self._budget.steps
        allowed_steps = OPEN_LOOP_STEPS
        self._loops += 1
        for done, _ in enumerate(rounds):
            steps = self._budget.steps - first_step
            # Twice, as later rounds may be shorter, like those over a triangle.
            if steps > allowed_steps and steps * count > 2 * MAX_LOOP_STEPS * done:
                rows = self.variables.longest_table()
                allowed_steps = OPEN_LOOP_STEPS + OPEN_LOOP_STEPS_PER_ROW * rows
                if steps > allowed_steps:
                    raise endless_loop(steps)
            self._step()
            if (jump := self._block(body)) in ("break", "return"):
                break
            self._line = line
        self._loops -= 1
        return jump if jump == "return" else None

    def _holds(self, value: Any) -> bool:
        self._budget.spend(numbers(value).size)
        return bool(value.size and logical(value).all())

    def _run_error(self, arguments: list[Expression]) -> None:
        words = " ".join(parts[0] for kind, *parts in arguments if kind == "text")
        raise Refusal(
            f"the file stops with the error {words[:200]!r}", "Correct what it objects to"
        )

    def _run_define_constants(self) -> None:
        self._budget.spend(10_000)
        for group in CONSTANTS.values():
            for name, number in group:
                self._store(name, matrix_of(number))

    def _run_unpack(self, names: list[str], source: Expression) -> None:
        self._step(len(names))
        if source[0] == "name" and self.variables.peek(source[1]) is None:
            values = self._call(source[1], source[2], len(names))
        else:
            values = (self._value(source),)
        if len(values) < len(names):
            raise Refusal(f"this gives {len(values)} value(s) for {len(names)} names")
        owned = [copied(value, self._budget) for value in values[: len(names)]]
        for name, value in zip(names, owned, strict=True):
            if name != "~":
                self._store(name, value)

    def _store(self, name: str, value: Any) -> None:
        if isinstance(old := self.variables.peek(name), dict):
            for field in old:
                self.lines.pop(f"{name}.{field}", None)
        self.lines.pop(name, None)
        self.variables.set(name, value)

    def _run_assign(self, name: str, indices: list[Expression] | None, source: Expression) -> None:
        if indices is not None:
            self._assign_part(name, indices, source)
            return
        value = self._value(source)
        if source[0] != "matrix" or not value.size:
            self._store(name, copied(value, self._budget))
            return
        self._store(name, value)
        heights = (len(row) if isinstance(row, np.ndarray) else 1 for row in source[1])
        lines = [at + k for at, size in zip(source[2], heights, strict=True) for k in range(size)]
        if len(lines) == len(value):
            self.lines[name] = np.array(lines)

    def _assign_part(self, name: str, arguments: list[Expression], source: Expression) -> None:
        self._step(_STEPS_PER_CALL)
        value, old = array(self._value(source)), self.variables.peek(name)
        old = np.zeros((0, 0), value.dtype) if old is None else array(old)
        indices, lines = self._indices(old, arguments), self.lines.get(name)
        if source[0] == "matrix" and not source[1]:
            gone, axis = indexing.deletion(old, indices, self._budget)
            new = np.delete(old, gone, axis)
            if lines is not None and axis == 0:
                self.lines[name] = np.delete(lines, gone)
        else:
            new = indexing.with_part(old, indices, value, self._budget)
            if lines is not None and len(new) > len(old):
                self.lines[name] = np.append(lines, np.full(len(new) - len(old), self._line))
        self.variables.set(name, new)

    def _indices(self, matrix: Array, arguments: list[Expression]) -> indexing.Indices:
        outer, indices = self._axis_length, []
        lengths = indexing.axis_lengths(matrix, len(arguments))
        for argument, self._axis_length in zip(arguments, lengths, strict=True):
            indices.append(None if argument[0] == "all" else numbers(self._value(argument)))
        self._axis_length = outer
        return indices

    def _value(self, expression: Expression) -> Any:
        self._step()
        kind, *parts = expression
        if kind == "number":
            return np.array([parts])
        if kind == "text":
            return parts[0]
        if kind == "end" and self._axis_length is not None:
            return matrix_of(self._axis_length)
        if kind in ("end", "all"):
            raise Refusal("`end` and a lone `:` belong inside an index")
        return getattr(self, f"_{kind}_value")(*parts)

    def _name_value(self, name: str, arguments: list[Expression] | None) -> Any:
        if (value := self.variables.read(name)) is None:
            return self._call(name, arguments, 1)[0]
        if arguments is None:
            return value
        return indexing.part(value, self._indices(array(value), arguments), self._budget)

    def _content_value(self, name: str, arguments: list[Expression]) -> Any:
        cells = self._name_value(name, arguments)
        if not is_cells(cells) or cells.size != 1:
            raise Refusal("braces must pick one cell of a cell array")
        return cells.item()

    def _call(self, name: str, arguments: list[Expression] | None, outputs: int) -> tuple[Any, ...]:
        self._step(_STEPS_PER_CALL)
        values = [self._value(argument) for argument in arguments or ()]
        if name in functions.FUNCTIONS:
            return functions.call(name, values, outputs, self._budget)
        if "." not in name and (results := self._call_out(name, values, outputs)):
            return results
        if not values or "." in name:
            raise Refusal(f"`{name}` has no value here", "Define it first, or write the number")
        remedy = "Write out its result, or save the case again with `savecase`"
        raise Refusal(f"cannot run `{name}`", remedy)

    def _prefix_value(self, sign: str, operand: Expression) -> Array:
        value = numbers(self._value(operand))
        self._budget.spend(value.size)
        return ~logical(value) if sign in "~!" else floats(value) * float(f"{sign}1")

    def _chain_value(self, first: Expression, rest: list[tuple[str, Expression]]) -> Any:
        left = self._value(first)
        for symbol, operand in rest:
            self._step()
            if symbol == "'":
                left = array(left).T
            elif symbol not in ("&&", "||"):
                left = operate(symbol, numbers(left), numbers(self._value(operand)), self._budget)
            elif (holds := self._holds(left)) == (symbol == "||"):
                return matrix_of(holds)
            else:
                left = matrix_of(self._holds(self._value(operand)))
        return left

    def _range_value(self, parts: list[Expression]) -> Array:
        first, *middle, last = (scalar(self._value(part)) for part in parts)
        return stepped(first, middle[0] if middle else 1.0, last, self._budget)

    def _cells_value(self, rows: list[list[Any]], lines: list[int]) -> Array:
        self._step(sum(map(len, rows)))
        contents = [
            copied(self._value(cell), self._budget) if isinstance(cell, tuple) else cell
            for row in rows
            for cell in (map(matrix_of, row) if isinstance(row[0], float) else row)
        ]
        widths = {len(row) for row in rows} or {0}
        return cells_of(contents).reshape((len(rows), *widths) if len(widths) == 1 else (-1, 1))

    def _matrix_value(self, rows: list[Any], lines: list[int]) -> Array:
        statement_line = self._line
        self._step(len(rows))
        blocks = [self._row(row) for row, self._line in zip(rows, lines, strict=True)]
        filled = [(at, b) for at, b in zip(lines, blocks, strict=True) if is_numbers(b) and b.size]
        widths = Counter[int]()
        for _, block in filled:
            widths[block.shape[1]] += len(block)
        if len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            self._line, odd = next(entry for entry in filled if entry[1].shape[1] != usual)
            remedy = "Look for a missing or extra value, or a decimal comma"
            raise Refusal(f"this row has {odd.shape[1]} values where others have {usual}", remedy)
        if not any(map(is_cells, blocks)):
            texts = (at for at, b in zip(lines, blocks, strict=True) if isinstance(b, str))
            self._line = next(texts, statement_line)
        matrix = joined(blocks, 0, self._budget)
        self._line = statement_line
        return matrix

    def _row(self, row: Any) -> Any:
        if isinstance(row[0], float | np.ndarray):
            return np.atleast_2d(row)
        parts = [self._value(part) if isinstance(part, tuple) else part for part in row]
        return parts[0] if len(parts) == 1 else joined(parts, 1, self._budget)
