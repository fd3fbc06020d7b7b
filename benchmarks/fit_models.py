"""The networks of the studies of `fit`: random truths, each fitted from plain starting values."""

from dataclasses import dataclass

import numpy as np

from phasewait.model.file import parse_family
from phasewait.model.network import Network

RATE, ANY = "{fit: {start: 1, low: 0}}", "{fit: {start: 0}}"


@dataclass(frozen=True)
class Scheme:
    """`rates` start at 1 and `others` at 0. Each maps a name to the range of its true value."""

    body: str
    rates: dict[str, tuple[float, float]]
    others: dict[str, tuple[float, float]]

    def model(self) -> Network:
        lines = [f"  {name}: {RATE}" for name in self.rates]
        lines += [f"  {name}: {ANY}" for name in self.others]
        return network("\n".join(["parameters:", *lines, self.body]))

    def truth(self, generator: np.random.Generator) -> Network:
        ranges = self.rates | self.others
        values = {name: generator.uniform(*ends) for name, ends in ranges.items()}
        return network(self.model().description.with_parameters(values).canonical_yaml())


def network(text: str) -> Network:
    return parse_family(text).draw(0, 0, 1)[0]


def each(names: str, low: float, high: float) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(names.split(), (low, high))


DRIVEN_RING = """period: 2
energies: {2: e2 + a2*cos(pi*t) + b2*sin(pi*t), 3: e3 + a3*cos(pi*t) + b3*sin(pi*t)}
edges:
  - {between: [1, 2], kappa: k1, force: f, observed: L}
  - {between: [2, 3], kappa: k2, force: f}
  - {between: [3, 1], kappa: k3, force: f}"""
DRIVEN_SQUARE = """period: 2
energies: {2: e2 + a2*cos(pi*t), 3: e3, 4: e4 + b4*sin(pi*t)}
edges:
  - {between: [1, 2], kappa: k1, force: f, observed: L}
  - {between: [2, 3], kappa: k2, force: f}
  - {between: [3, 4], kappa: k3, force: f, observed: R}
  - {between: [4, 1], kappa: k4, force: f}"""
# Two states in one level and constant rates fix four numbers, so this has a known force.
TWO_LEVELS = """levels: {open: [1], shut: [2, 3]}
energies: {2: e2, 3: e3}
edges:
  - {between: [1, 2], kappa: k1, force: 1}
  - {between: [2, 3], kappa: k2/4, force: 1}
  - {between: [3, 1], kappa: 0.1, force: 1}"""
TWO_LEVELS_DRIVEN = """levels: {open: [1], shut: [2]}
period: 4
energies: {2: e2 + a2*cos(pi*t/2) + b2*sin(pi*t/2)}
edges:
  - {between: [1, 2], kappa: k1}"""
THREE_LEVELS = """levels: {a: [1], b: [2], c: [3]}
energies: {2: e2, 3: e3}
edges:
  - {between: [1, 2], kappa: k1, force: f}
  - {between: [2, 3], kappa: k2, force: f}
  - {between: [3, 1], kappa: k3, force: f}"""
THREE_LEVELS_DRIVEN = "period: 2\n" + THREE_LEVELS.replace("2: e2", "2: e2 + a2*cos(pi*t)")
TWO_CYCLES = """levels: {a: [1], b: [2], c: [3], d: [4]}
energies: {2: e2, 3: e3, 4: e4}
edges:
  - {between: [1, 2], kappa: k1, force: f}
  - {between: [2, 3], kappa: k2}
  - {between: [3, 4], kappa: k3, force: g}
  - {between: [4, 1], kappa: k1}
  - {between: [1, 3], kappa: k2}"""

CHAIN = """levels: {open: [1], shut: [2, 3]}
edges:
  - {between: [1, 2], rates: [k1, k2]}
  - {between: [2, 3], rates: [k3, k4]}"""

KAPPAS, ENERGIES = each("k1 k2 k3", 0.7, 2.5), each("e2 e3", -0.6, 0.6)
FORCE = each("f", 0.4, 1)
SCHEMES = {
    "three states": Scheme(DRIVEN_RING, KAPPAS, ENERGIES | FORCE | each("a2 b2 a3 b3", -1, 1)),
    "four states": Scheme(
        DRIVEN_SQUARE,
        each("k1 k2 k3 k4", 0.7, 2.5),
        each("e2 e3 e4", -0.6, 0.6) | FORCE | each("a2 b4", -1.2, 1.2),
    ),
    "two levels": Scheme(TWO_LEVELS, each("k1", 1.5, 3) | each("k2", 0.7, 1.5), ENERGIES),
    "two levels, driven": Scheme(
        TWO_LEVELS_DRIVEN, each("k1", 0.7, 2.5), each("e2", -0.6, 0.6) | each("a2 b2", 0.4, 1)
    ),
    "three levels": Scheme(THREE_LEVELS, KAPPAS, ENERGIES | FORCE),
    "three levels, driven": Scheme(
        THREE_LEVELS_DRIVEN, KAPPAS, ENERGIES | FORCE | each("a2", 0.5, 1)
    ),
    "two levels, chain": Scheme(
        CHAIN, each("k1 k2", 2, 5) | each("k3", 0.7, 1.5) | each("k4", 0.2, 0.5), {}
    ),
    "two levels, undriven": Scheme(
        TWO_LEVELS_DRIVEN, each("k1", 0.7, 2.5), each("e2", -0.6, 0.6) | each("a2 b2", 0, 0)
    ),
    "equilibrium": Scheme(THREE_LEVELS, KAPPAS, ENERGIES | each("f", 0, 0)),
    "equilibrium, two cycles": Scheme(
        TWO_CYCLES, KAPPAS, each("e2 e3 e4", -0.6, 0.6) | each("f g", 0, 0)
    ),
}

# For some of these schemes, a model that lacks one of its states.
SMALLER = {
    "three states": Scheme(
        """period: 2
energies: {2: e2 + a2*cos(pi*t) + b2*sin(pi*t)}
edges:
  - {between: [1, 2], kappa: k1, force: f, observed: L}
  - {between: [2, 1], kappa: k2, force: f}""",
        each("k1 k2", 1, 1),
        each("e2 a2 b2 f", 0, 0),
    ),
    "four states": Scheme(
        DRIVEN_RING.replace("k3, force: f", "k3, force: f, observed: R"),
        KAPPAS,
        each("e2 e3 f a2 b2 a3 b3", 0, 0),
    ),
    "two levels, chain": Scheme(
        "levels: {open: [1], shut: [2]}\nedges: [{between: [1, 2], rates: [k1, k2]}]",
        each("k1 k2", 1, 1),
        {},
    ),
}
