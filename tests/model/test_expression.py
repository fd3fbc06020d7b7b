import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasewait.model.expression import COMPARISONS, FUNCTIONS, parse, tidy
from phasewait.model.intervals import INTERVALS, Interval, as_interval
from phasewait.model.program import REAL, Program, evaluate
from phasewait.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8/4/2 - 1 - 1", -1),
        ("-2**2", -4),
        ("2^3^2", 512),
        ("2*3^2", 18),
        ("2^-1*4", 2),
        ("- -+3", 3),
        ("1e5 + 1E-3 + .5 + 2.", 100002.501),
        ("010", 10),
        ("−2π/ω", -math.pi),
        ("1e−3 × 2·𝜋", 0.002 * math.pi),
        ("ω² + 10⁻¹", 4.1),
        ("lambda*if", 15),
        ("ϕ", 7),
        ("(1 < 2) + (2 <= 2) - (1 > 2) + (1 ≥ 1) + (1 == 1) + (1 != 1)", 4),
        ("3 > 2 > 1", 1),
        ("0 < 5 < 2", 0),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("where(ω < 1, log(-1), 2)", 2),
        ("floor(-1.5) + ceil(1.2) + abs(-3) + sqrt(16)", 7),
        ("sin(1) + cos(2) + tan(3)", math.sin(1) + math.cos(2) + math.tan(3)),
        ("tanh(1) + exp(2) + log(3)", math.tanh(1) + math.exp(2) + math.log(3)),
        ("9**9**9**9", math.inf),
        pytest.param("+".join(["1"] * 4000), 4000, id="long sum"),
    ],
)
def test_values(text, value):
    assert evaluate(text, {"ω": 2.0, "lambda": 3.0, "if": 5.0, "φ": 7.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "missing at the end"),
        ("2 t", "operator"),
        ("1/2π", "operator"),
        ("(1", r"'\)' is missing"),
        ("1,5", "decimals with a point"),
        ("sine(t)", "did you mean 'sin'"),
        ("ln(t)", "did you mean 'log'"),
        ("where(t, 1)", "takes 3"),
        ("max(t)", "2 or more"),
        ("1e999", "not finite"),
        ("t % 2", "not allowed"),
        ("(t).real", "not allowed"),
        ("__import__('os')", "unknown function"),
        pytest.param("(" * 999 + "1" + ")" * 999, "nested deeper", id="nesting"),
        pytest.param("2**" * 999 + "2", "nested deeper", id="tower"),
        pytest.param("(0<" * 40 + "t" + "<1)" * 40, "limit", id="chains"),
        pytest.param("1+" * 20_000 + "1", "longer than", id="length"),
    ],
)
def test_faults(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


PIECES = [*FUNCTIONS, *COMPARISONS, *"+-*/^(),. 012etπ²−", "**", "pi"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=10))
def test_any_text_gives_a_result_or_our_error(text):
    with suppress(InputError):
        meaning = parse(text)
        try:
            assert parse(tidy(text)) == meaning
        except InputError as error:
            pytest.fail(f"tidying broke the expression: {error}")


def extend(parts):
    symbols = st.sampled_from(["+", "-", "*", "/", "**", *COMPARISONS])
    calls = [
        st.lists(parts, min_size=arity or 2, max_size=arity or 2).map(
            lambda arguments, name=name: f"{name}({', '.join(arguments)})"
        )
        for name, arity in FUNCTIONS.items()
    ]
    return st.builds("({} {} {})".format, parts, symbols, parts) | st.one_of(calls)


LEAVES = st.sampled_from(["t", "(-t)", "(3*t - 1)", "0", "2", "3", "0.5", "(-1)", "(-2)"])


@settings(max_examples=600)
@given(st.recursive(LEAVES, extend, max_leaves=5))
def test_intervals_enclose_every_value(text):
    program = Program()
    slots = [program.add(text)]
    starts = np.r_[np.linspace(-4, 4, 17), np.linspace(-3.1, 3.3, 40)]
    ends = starts + np.resize([0.5, 0.01, 3, 1], len(starts))
    times = np.linspace(starts, ends, 21)[1:-1]
    with np.errstate(all="ignore"):
        steps = range(len(program.steps))
        every = dict(program.run(program.constants({}), times, steps, REAL))
        ((_, bounds),) = program.run(
            program.constants({}), Interval(starts, ends), slots, INTERVALS
        )
        low, high, _ = as_interval(bounds)
        values = every[slots[0]]
        defined = np.isfinite(np.broadcast_arrays(*every.values())).all(axis=0)
        slack = 1e-9 * (1 + np.abs(values))
        assert not (defined & ((values < low - slack) | (values > high + slack))).any()
