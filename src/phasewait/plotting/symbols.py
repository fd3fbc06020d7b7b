"""The paper's symbols, as Matplotlib writes them."""

import math
import re
from itertools import cycle

from phasewait.model.expression import Operation, parse
from phasewait.plotting.style import BLUE, GREEN, INDIGO, INK, ORANGE, TEAL, literal
from phasewait.quantities import CURRENT, CUSTOM, QUANTITIES

MATH = {name: quantity.latex for name, quantity in QUANTITIES.items()}  # each result's LaTeX
COLOURS = dict(zip(MATH, cycle((INK, INDIGO, TEAL, GREEN, ORANGE, BLUE))))
_PARAMETERS = {
    "phi_0": r"$\varphi_0$",
    "phi_02": r"$\varphi_{0,2}$",
    "omega": r"$\omega$",
    "t": "$t$",
}
# The LaTeX form of each operation, and its precedence.
_OPERATIONS = {
    **{symbol: (f"{{}} {symbol} {{}}", 0) for symbol in ("<", ">")},
    **{"<=": (r"{} \leq {}", 0), ">=": (r"{} \geq {}", 0)},
    **{"==": ("{} = {}", 0), "!=": (r"{} \neq {}", 0)},
    **{"+": ("{} + {}", 1), "-": ("{} - {}", 1), "negative": ("-{}", 1)},
    **{"*": (r"{}\,{}", 2), "/": ("{}/{}", 2), "**": ("{{{}}}^{{{}}}", 3)},
}
_HIGHEST_PRECEDENCE = 4


def result(name: str) -> str:
    """The label of any column of results.

    >>> result("sigma"), result("currents/L"), result("custom/my_bound")
    ('$\\\\sigma$', 'current $J$ along L+', 'my_bound')
    """
    if name.startswith(CURRENT):
        return f"current $J$ along {literal(name.removeprefix(CURRENT))}+"
    return f"${MATH[name]}$" if name in MATH else literal(name.removeprefix(CUSTOM))


def expression(text: str) -> str:
    r"""An expression over results, set in the paper's symbols.

    >>> print(expression("2*currents.A^2/(variances.A*results.sigma)"))
    $2\,{J_\mathrm{A}}^{2}/(v_\mathrm{A}\,\sigma)$
    """
    items = parse(text)
    names = [item for item in items if isinstance(item, str)]
    if names == list(items):
        group, _, label = names[0].partition(".")
        if group in ("currents", "custom") and label:
            return result(f"{group}/{label}")
        if not _quantity(names[0]):
            return parameter(names[0].removeprefix("parameters."))
    if not all(re.fullmatch(r"[\w. ]+", name, re.ASCII) or name.isalpha() for name in names):
        return literal(text)  # a label may hold anything, but Matplotlib's mathematics may not

    stack: list[tuple[str, int]] = []
    for item in items:
        if isinstance(item, Operation):
            stack[-item.arity :] = [_operation_as_latex(item.name, stack[-item.arity :])]
        else:
            latex = _name_as_latex(item) if isinstance(item, str) else _number_as_latex(item)
            stack.append((latex, _HIGHEST_PRECEDENCE))
    return f"${stack[0][0]}$"


def colour_of(text: str) -> str | None:
    """The colour of the one result that an expression names. σ counts only if it is alone."""
    names = [_quantity(item) for item in parse(text or "0") if isinstance(item, str)]
    others = set(names) - {"sigma"} or set(names)
    return COLOURS.get(others.pop() or "") if len(others) == 1 else None


def _quantity(name: str) -> str | None:
    """The built-in result that a name in an expression stands for, or None for any other name."""
    quantity = name.removeprefix("results.").partition(".")[0]
    return quantity if quantity in (*MATH, "currents") else None


def _operation_as_latex(operation: str, operands: list[tuple[str, int]]) -> tuple[str, int]:
    """The LaTeX of an operation, and its precedence. Operands get brackets where needed."""
    texts = [text for text, _ in operands]
    if operation not in _OPERATIONS:
        return rf"\mathrm{{{operation}}}({', '.join(texts)})", _HIGHEST_PRECEDENCE
    form, precedence = _OPERATIONS[operation]
    needs = {"**": (_HIGHEST_PRECEDENCE, 0), "negative": (2,), "-": (1, 2), "/": (2, 3)}
    pairs = zip(operands, needs.get(operation, (precedence, precedence)), strict=True)
    texts = [text if own >= needed else f"({text})" for (text, own), needed in pairs]
    if operation == "*" and texts[1][0].isdigit():
        form = r"{}\cdot {}"
    return form.format(*texts), precedence


def _name_as_latex(name: str) -> str:
    """The LaTeX of a result's or a parameter's name: its symbol, or else the name upright."""
    label = name.rpartition(".")[2]
    upright = r"\mathrm{" + label.replace("_", r"\_").replace(" ", r"\ ") + "}"
    if quantity := _quantity(name):
        symbol = MATH.get(quantity, "J")
        return symbol if label == quantity else f"{symbol}_{upright}"
    usual = parameter(label)
    return usual.strip("$") if usual.startswith("$") else upright


def _number_as_latex(number: float) -> str:
    """The LaTeX of a number, with π as a symbol and an exponent as a power of ten."""
    if number == math.pi:
        return r"\pi "
    return re.sub(r"(.+)e\+?(-?)0*(\d+)", r"(\1\\times 10^{\2\3})", f"{number:.10g}")


def parameter(name: str) -> str:
    """A parameter's name, set as mathematics where it plainly is a symbol.

    >>> parameter("k_45"), parameter("load")
    ('$k_{45}$', 'load')
    """
    if match := re.fullmatch(r"([A-Za-z])_([A-Za-z]?[0-9]+)", name):
        return f"${match[1]}_{{{match[2]}}}$"
    return _PARAMETERS.get(name, literal(name))


def transition(name: str) -> str:
    """The label of a transition such as L-, with a proper minus sign."""
    return literal(re.sub("-$", "−", name))
