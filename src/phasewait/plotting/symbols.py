"""The paper's symbols, as Matplotlib writes them."""

import re
from itertools import cycle

from phasewait.plotting.style import BLUE, GREEN, INDIGO, INK, ORANGE, TEAL, literal
from phasewait.quantities import CURRENT, CUSTOM, QUANTITIES

MATH = {name: quantity.latex for name, quantity in QUANTITIES.items()}
COLOURS = dict(zip(MATH, cycle((INK, INDIGO, TEAL, GREEN, ORANGE, BLUE))))
_PARAMETERS = {
    "phi_0": r"$\varphi_0$",
    "phi_02": r"$\varphi_{0,2}$",
    "omega": r"$\omega$",
    "t": "$t$",
}


def result(name: str) -> str:
    """The label of any column of results.

    >>> result("sigma"), result("currents/L"), result("custom/my_bound")
    ('$\\\\sigma$', 'current $J$ along L+', 'my_bound')
    """
    if name.startswith(CURRENT):
        return f"current $J$ along {literal(name.removeprefix(CURRENT))}+"
    return f"${MATH[name]}$" if name in MATH else literal(name.removeprefix(CUSTOM))


def ratio(numerator: str, denominator: str) -> str:
    return f"${MATH[numerator]}/{MATH[denominator]}$"


def parameter(name: str) -> str:
    """A parameter's name, set as mathematics where it plainly is a symbol.

    >>> parameter("k_45"), parameter("load")
    ('$k_{45}$', 'load')
    """
    if match := re.fullmatch(r"([A-Za-z])_([A-Za-z]?[0-9]+)", name):
        return f"${match[1]}_{{{match[2]}}}$"
    return _PARAMETERS.get(name, literal(name))


def transition(name: str) -> str:
    return literal(re.sub("-$", "−", name))
