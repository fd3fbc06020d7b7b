"""The paper's symbols, as Matplotlib writes them."""

import re

from phasewait.plotting.style import BLUE, GREEN, INDIGO, INK, TEAL, literal

MATH = {
    "sigma": r"\sigma",
    "sigma_psi_resolved": r"\hat\sigma_\psi",
    "sigma_psi_averaged": r"\hat\sigma_\Psi",
    "sigma_pk": r"\hat\sigma_{pk}",
    "boundary_probability": r"p_\mathrm{boundary}",
}
COLOURS = dict(zip(MATH, (INK, INDIGO, TEAL, GREEN, BLUE), strict=True))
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
