"""The rates of a network file as functions of time and of its parameters.

Eq. 1 gives them from the energies F, and from each edge's force f, prefactor κ and split s:

    k_ij = κ exp(sΔ),    k_ji = κ exp((s − 1)Δ),    Δ = F_i − F_j + f.

`Formulas` writes these for all edges into one `Program`. `Kinetics` runs it for given parameters.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from phasewait.model.fields import Edge
from phasewait.model.graph import Graph
from phasewait.model.intervals import INTERVALS, Interval, as_interval
from phasewait.model.program import COMPLEX, REAL, Arithmetic, Program
from phasewait.model.schema import Description
from phasewait.support.arrays import Floats, Integers


class Formulas:
    """The graph of a description, and the program of its period, switches and rates.

    `period`, `switches` and `rates` (jump,) are slots: the numbers of the steps that give them.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        content, states = description.content, description.states
        pairs = (edge.between for edge in content.edges)
        edges = tuple((states.index(i), states.index(j)) for i, j in pairs)
        self.graph = Graph(states, edges, description.labels)
        self.program = Program()
        self.period = self.program.add(content.period or "0")
        self.switches = [self.program.add(text) for text in content.switches or ()]
        self.rates = [slot for edge in content.edges for slot in self._add_rates(edge)]

    def _add_rates(self, edge: Edge) -> list[int]:
        """Add the steps of eq. 1 for one edge, and return the slots of k_ij and k_ji."""
        add, energies = self.program.add, self.description.content.energies
        if edge.rates:
            return [add(text) for text in edge.rates]
        slots = {key: add(text) for key, (text,) in edge.expressions.items()}
        slots["F_i"], slots["F_j"] = (add(energies.get(state, "0")) for state in edge.between)
        slots["Δ"] = add("F_i - F_j + force", **slots)
        # With the usual split, both directions share one exponential.
        backward = "kappa/exp(split*Δ)" if edge.split == "0.5" else "kappa*exp((split - 1)*Δ)"
        return [add("kappa*exp(split*Δ)", **slots), add(backward, **slots)]


class Kinetics:
    """Formulas with values for their parameters: numbers, or arrays along a last axis.

    Nothing is checked, and t is not reduced modulo the period. Results are (jump, *t.shape).
    """

    def __init__(self, formulas: Formulas, parameters: Mapping[str, Any]) -> None:
        self.formulas, self.parameters = formulas, parameters

    @cached_property
    def _constants(self) -> list[Any]:
        """The value of each step of the program that is free of t, and None for the others."""
        return self.formulas.program.constants(self.parameters)

    @property
    def period(self) -> Any:
        """The period; 0 where the file has none."""
        return self._constants[self.formulas.period]

    @property
    def switches(self) -> list[Any]:
        """The switching times as the file lists them."""
        return [self._constants[slot] for slot in self.formulas.switches]

    def rates(self, t: Any, arithmetic: Arithmetic = REAL, jumps: Integers | None = None) -> Floats:
        """k_ij(t) of all jumps, or of some `jumps`."""
        slots = self.formulas.rates if jumps is None else [self.formulas.rates[j] for j in jumps]
        rates = np.empty((len(slots), *t.shape), t.dtype)
        with np.errstate(all="ignore"):
            for row, value in self.formulas.program.run(self._constants, t, slots, arithmetic):
                rates[row] = value
        return rates

    def slopes(self, t: Floats) -> Floats:
        """dk/dt as Im k(t + ih)/h for a tiny h, which is exact however close t is to a kink."""
        step = 1e-30 * self.period
        with np.errstate(all="ignore"):
            return self.rates(t + 1j * step, COMPLEX).imag / step

    def enclose(self, starts: Floats, ends: Floats) -> Interval:
        """Lower and upper bounds on each rate between `starts` and `ends`; (jump, interval)."""
        shape = (len(self.formulas.rates), *starts.shape)
        result = Interval(np.empty(shape), np.empty(shape), np.empty(shape, bool))
        with np.errstate(all="ignore"):
            program, times = self.formulas.program, Interval(starts, ends)
            for jump, value in program.run(self._constants, times, self.formulas.rates, INTERVALS):
                result.low[jump], result.high[jump], result.rough[jump] = as_interval(value)
        return result
