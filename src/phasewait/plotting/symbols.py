"""The paper's symbols, as Matplotlib writes them."""

import re
from itertools import cycle

from phasewait.plotting.style import BLUE, GREEN, INDIGO, INK, ORANGE, TEAL, literal
from phasewait.quantities import QUANTITIES

MATH = {name: quantity.latex for name, quantity in QUANTITIES.items()}
COLOURS = dict(zip(MATH, cycle((INK, INDIGO, TEAL, GREEN, ORANGE, BLUE))))
_PARAMETERS = {
    "phi_0": r"$\varphi_0$",
    "phi_02": r"$\varphi_{0,2}$",
    "omega": r"$\omega$",
    "t": "$t$",
}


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
