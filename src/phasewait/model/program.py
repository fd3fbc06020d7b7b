"""Many expressions as one list of array operations, so that a shared part is computed once.

The index of a step in the list is called its slot. An `Arithmetic` says what each operation does,
so the same program runs on real numbers, on complex ones, or on intervals.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from phasewait.model.expression import Operation, parse

Arithmetic = Mapping[str, Callable[..., Any]]
# A schedule lists the steps to run. Each entry has the step's slot, its positions among the
# outputs, and the slots that no later step needs.
Schedule = list[tuple[int, list[int], set[int]]]


def _as_number(compare: np.ufunc) -> Callable[..., Any]:
    """Make a comparison return 1.0 or 0.0, in place of True or False."""
    return lambda a, b: compare(a, b).astype(float)


REAL: Arithmetic = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt")},
    **{name: getattr(np, name) for name in ("abs", "floor", "ceil", "negative", "square")},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide},
    "**": np.float_power,  # np.power rounds differently for one exponent and for many
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    ">": _as_number(np.greater),
    ">=": _as_number(np.greater_equal),
    "==": _as_number(np.equal),
    "!=": _as_number(np.not_equal),
}

# This arithmetic gives derivatives by the complex step, f'(t) = Im f(t + ih)/h for a tiny h.
# Comparisons need no change, as NumPy orders complex numbers by their real part.
COMPLEX: Arithmetic = {
    **REAL,
    "abs": lambda x: np.where(x.real < 0, -x, x),
    "floor": lambda x: np.floor(x.real),
    "ceil": lambda x: np.ceil(x.real),
}


class Program:
    """A list of steps. Each is a number, a name, or an operation on the slots of earlier steps.

    >>> program = Program()
    >>> slot = program.add("a*t + 1")
    >>> constants = program.constants({"a": 2.0})
    >>> [value for _, value in program.run(constants, np.arange(3.0), [slot])]
    [array([1., 3., 5.])]
    """

    def __init__(self) -> None:
        self.steps: list[Any] = ["t"]
        self.depends_on_t = {0}  # the slots whose values change with t
        self._slots: dict[Any, int] = {"t": 0}
        self._schedules: dict[tuple[int, ...], Schedule] = {}  # kept for each choice of outputs

    def add(self, text: str, **bound: int) -> int:
        """Add an expression, in which the `bound` names stand for slots, and return its slot."""
        stack: list[int] = []
        for item in parse(text):
            if isinstance(item, Operation):
                stack[-item.arity :] = [self._apply(item.name, *stack[-item.arity :])]
            else:
                stack.append(bound[item] if item in bound else self._slot(item))
        return stack[0]

    def constants(self, parameters: Mapping[str, Any], arithmetic: Arithmetic = REAL) -> list[Any]:
        """The value of each slot that is free of t, and None for the others."""
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for slot, step in enumerate(self.steps):
                if slot in self.depends_on_t:
                    values.append(None)
                elif isinstance(step, tuple):
                    values.append(arithmetic[step[0]](*(values[i] for i in step[1:])))
                else:
                    values.append(parameters[step] if isinstance(step, str) else np.float64(step))
        return values

    def run(
        self, constants: list[Any], t: Any, outputs: Sequence[int], arithmetic: Arithmetic = REAL
    ) -> Iterator[tuple[int, Any]]:
        """Evaluate the slots `outputs` at times t, and yield (position in `outputs`, value)."""
        if (wanted := tuple(outputs)) not in self._schedules:
            self._schedules[wanted] = self._schedule(wanted)
        values = [t, *constants[1:]]
        for slot, positions, used_up in self._schedules[wanted]:
            if slot > 0 and slot in self.depends_on_t:
                name, *operands = self.steps[slot]
                values[slot] = arithmetic[name](*[values[i] for i in operands])
            for position in positions:
                yield position, values[slot]
            for used in used_up:
                values[used] = None

    def _schedule(self, outputs: tuple[int, ...]) -> Schedule:
        """The steps that the outputs need, in the order in which to run them."""
        positions: dict[int, list[int]] = {}
        for position, slot in enumerate(outputs):
            positions.setdefault(slot, []).append(position)
        schedule, used_later = [], set[int]()
        for slot in reversed(range(len(self.steps))):
            if slot in positions or slot in used_later:
                touched = {
                    slot,
                    *(self.steps[slot][1:] if slot > 0 and slot in self.depends_on_t else ()),
                }
                schedule.append((slot, positions.get(slot, []), touched - used_later))
                used_later |= touched
        return schedule[::-1]

    def _apply(self, name: str, *slots: int) -> int:
        """The slot of an operation on earlier slots. Trivial ones, such as x + 0, add no step."""
        first, last = self.steps[slots[0]], self.steps[slots[-1]]
        if (name, last) in (("+", 0), ("-", 0), ("*", 1), ("/", 1), ("**", 1)):
            return slots[0]
        if (name, first) in (("+", 0), ("*", 1)):
            return slots[1]
        if (name, last) == ("**", 2) or (name == "*" and slots[0] == slots[1]):
            return self._slot(("square", slots[0]))
        return self._slot((name, *slots))

    def _slot(self, step: Any) -> int:
        """The slot of a step, which is appended unless the program already has it."""
        if step not in self._slots:
            slot = self._slots[step] = len(self.steps)
            self.steps.append(step)
            if isinstance(step, tuple) and self.depends_on_t.intersection(step[1:]):
                self.depends_on_t.add(slot)
        return self._slots[step]


def evaluate(text: str, parameters: Mapping[str, Any], arithmetic: Arithmetic = REAL) -> Any:
    """The value of an expression that is free of t."""
    program = Program()
    slot = program.add(text)
    return program.constants(parameters, arithmetic)[slot]
