"""A formula is shown as typed, means what it shows, and is never run as Python."""

import pytest
import sympy as sp

from relnb.claims import (
    Audit,
    Formula,
    FormulaError,
    Latex,
    by_numerics,
    laplace,
    same,
    without_roots,
)

a, b, c, s, t = sp.symbols("a b c s t", positive=True)
SYMBOLS = [a, b, c, s, t, "lambda_", "lambda_1"]
lambda_1 = sp.Symbol("lambda_1", positive=True)


def read(text):
    return Formula(text, SYMBOLS)


@pytest.mark.parametrize(
    ("text", "latex", "value"),
    [
        ("1/a", r"\frac{1}{a}", 1 / a),
        ("c - (b + a) c", "c - (b + a) c", c - (b + a) * c),
        ("2a^2 b", "2 a^{2} b", 2 * a**2 * b),
        ("a**b**2", "a^{b^{2}}", a ** (b**2)),
        ("-a^2", "- a^{2}", -(a**2)),
        ("a b/c * 2", r"\frac{a b}{c} \cdot 2", 2 * a * b / c),
        ("a/b/c", r"\frac{\frac{a}{b}}{c}", a / b / c),
        ("a(b + c)[a - b]", "a (b + c) [a - b]", a * (b + c) * (a - b)),
        ("a * -b", "a (- b)", -a * b),
        ("e^(-a t)", "e^{- a t}", sp.exp(-a * t)),
        ("λ₁² − 1.5e-3", r"\lambda_{1}^{2} - 1.5 \times 10^{-3}", lambda_1**2 - sp.S(3) / 2000),
        ("lam1", r"\lambda_{1}", lambda_1),
        ("sum(j a, j = 1..4, j != 2)", r"\sum_{j=1,\,j \ne 2}^{4} j a", 8 * a),
        ("sum(lambda_{j+1}, j = 0..0)", r"\sum_{j=0}^{0} \lambda_{j + 1}", lambda_1),
        ("g*(a)", "g^{*}(a)", sp.Function("g^*")(a)),
        ("det([a, b], [c, 1])", r"\begin{vmatrix}a & b \\ c & 1\end{vmatrix}", a - b * c),
        ("3! binomial(4, 2)", r"3! \binom{4}{2}", 36),
    ],
)
def test_the_page_and_the_value_come_from_one_reading(text, latex, value):
    assert (read(text).latex, read(text)()) == (latex, value)


@pytest.mark.parametrize(
    ("text", "message", "pointed_at"),
    [
        ("a + (b * c", "never closed", "("),
        ("a + b)", "never opened", ")"),
        ("[a + b)", "']' is missing", ")"),
        ("a + * b", "is missing here", "*"),
        ("1/2a", "above or below", "a"),
        ("a/b(a + c)", "above or below", "("),
        ("e^-a t", "in the exponent", "t"),
        ("a 2", "sign is missing", "2"),
        (r"\frac{a}{b}", "not LaTeX", "\\"),
        ("a.real", "not part of a formula", "."),
        ('open("x")', "not part of a formula", '"'),
    ],
)
def test_a_typing_error_is_pointed_at(text, message, pointed_at):
    with pytest.raises(FormulaError, match=message) as error:
        read(text)
    *_, line, pointer = str(error.value).splitlines()
    assert line[pointer.index("^")] == pointed_at


def test_a_python_name_is_only_an_unknown_function():
    assert read("exit(1)")() == sp.Function("exit")(1)


@pytest.mark.parametrize(
    "text", ["9^9^9", "((9^999)^999)^999", "99999999!", "sum(j, j = 1..10^9)", "(" * 999 + "a"]
)
def test_a_formula_that_would_hang_is_refused(text):
    with pytest.raises(FormulaError):
        read(text)()


def test_names_take_values_functions_and_families():
    formula = read("sum(w_ij f(t), j = 1..2) + f'(2)")
    assert (
        formula({"i": 0, "w_": {(0, 1): a, (0, 2): 5}, "f": lambda x: x**2, t: 3, a: b})
        == 9 * b + 49
    )


def test_a_correction_is_marked_where_it_differs():
    printed = read("y = (a + b)/c + a b")
    corrected = printed.replace({"+ b)": "+ c)", "a b": "2a b"})
    marks = [
        " ".join(x._record(y)["pieces"]) for x, y in [(printed, corrected), (corrected, printed)]
    ]
    assert marks == [
        r"y = \frac{a + \boxed{b}}{c} + a b",
        r"y = \frac{a + \boxed{c}}{c} + \boxed{2} a b",
    ]
    with pytest.raises(ValueError, match="must occur once"):
        printed.replace({"a": "b"})


def test_a_long_formula_comes_in_pieces_that_lose_nothing():
    terms = [f"{k} a^{k} b" for k in range(2, 22)]
    pieces = read(f"y = ({' + '.join(terms)}) / c")._record(None)["pieces"]
    assert len(pieces) > 3
    assert all(f"{k} a^{{{k}}} b" in " ".join(pieces) for k in range(2, 22))


def test_punctuation_stays_at_the_end_of_a_piece():
    long = "a + b + c + 2 a b + 3 a c + 4 b c"
    pieces = read(f"x = {long}; y_i = {long} for i = 1..3")._record(None)["pieces"]
    assert [piece for piece in pieces if piece.removeprefix("{}")[0] in ",;"] == []
    assert sum(piece.endswith(r";\;") for piece in pieces) == 1


def test_a_displayed_line_breaks_between_terms_and_never_after_a_lone_name():
    term = "(a + b + c) (a + b + 1) (a + b + c + 2 a + 3 b)"
    lines = read(f"y = {term} + {term} + {term}")._record(None)["display"].split(r"\\")
    assert [line.count("(") for line in lines] == [3, 3, 3]
    row = f"[{term}, {term}, {term}]"
    assert "aligned" not in read(f"Q = matrix({row}, {row})")._record(None)["display"]


@pytest.mark.parametrize(
    "text", ["Q = matrix([a, 1], [0, b])", "x = a ± b", "p'(t) = g*'(s)", "1 = 1"]
)
def test_the_export_reads_back(text):
    assert sp.sympify(read(text)._record(None)["sympy"]) not in (True, False)


def test_the_export_takes_values_by_name_and_a_form_typed_apart_has_none():
    assert sp.sympify(read("y = a/b")._record(None)["sympy"]).rhs.subs({"a": 6, "b": 3}) == 2
    assert Latex("x «y»")._record(None)["sympy"] is None


@pytest.mark.parametrize(
    "inner", ["e^(-a t) @ e^(-b t)", "t e^(-a t) @ (1 - e^(-a t))", "1 @ 1 @ t"]
)
def test_a_transform_with_an_unknown_density_is_its_integral(inner):
    found = laplace(read(f"g(t) [{inner}]")(), t, s)
    values = {a: 2, b: 3, s: 1, "g*": lambda x: sp.S(5) / (5 + x)}
    direct = sp.integrate(5 * sp.exp(-6 * t) * read(inner)(values).doit(), (t, 0, sp.oo))
    assert read("x")({"x": found} | values) == direct


@pytest.mark.parametrize("at", [0, a, 2 * a])
def test_a_primed_transform_equals_the_derivative_that_sympy_writes(at):
    slope = sp.Function("g^*")(s).diff(s).subs(s, at)
    paper = Audit("example", symbols=SYMBOLS)
    paper.check("1", "A slope", f"y = g*'({at})", derived=slope)
    with pytest.raises(AssertionError, match="disagrees"):
        paper.check("2", "Another", f"y = g*''({at})", derived=slope)


def test_a_sum_over_roots_is_written_in_the_coefficients():
    roots = sp.symbols("x_1:4")
    total = read("sum(x_i^3/prod(x_i - x_j, j = 1..3, j != i), i = 1..3)")()
    assert same(without_roots(total, roots, 2 * s**3 + a * s**2 + b, s), -a / 2)
    assert without_roots(roots[0] / roots[1], roots, s**3 + b, s) == roots[0] / roots[1]


def test_a_subscript_is_not_read_as_part_of_a_greek_name():
    formula = Formula("sum(x_i, i = 1..2) + xi", ["xi"])
    assert formula({"x_1": 1, "x_2": 2, "xi": 10}) == 13


@pytest.mark.parametrize(
    ("text", "total"),
    [("sum(a^j, j = 0..oo)", 1 / (1 - a)), ("sum(a^j / j!, j = 0..oo)", sp.exp(a))],
)
def test_an_infinite_sum_is_summed_at_a_point_with_decimals(text, total):
    paper = Audit("example", points=[{a: 0.3}, {a: 0.55}, {a: 1 / 7}])
    paper.check("1", "A series", f"S = {text}", routes=[by_numerics(total)])
    assert paper.pending[0]["routes"] == ["numeric"]


def test_a_named_slope_takes_the_index_of_its_sum():
    formula = Formula("sum(x_i partial(A, x_i), i = 1..2)")
    assert formula({"x_1": 1, "x_2": 2, "dA/dx_1": 10, "dA/dx_2": 100}) == 210


def test_a_renewal_equation_is_exported_as_an_equation():
    formula = read("R(t) = e^(-a t) + [g(t) e^(-b t)] @ R(t)")
    equation = sp.sympify(formula._record(None)["sympy"])
    assert isinstance(equation, sp.Eq)
    assert str(equation.lhs) == "R(t)"
    assert equation.rhs.has(sp.Integral)


def test_parts_that_recur_take_the_values_of_each_call():
    shared = sp.Function("g")(a) * (a + b)
    formula = read("x + c x")
    for value, expected in [(1, 3), (2, 16)]:
        found = formula({"x": shared + c, "g": lambda u: u**2, a: value, b: 2})
        assert same(found, (1 + c) * (expected + c))


def test_a_transform_keeps_exact_and_rounded_arguments_apart():
    assert laplace(sp.exp(-t), t, 1).is_Rational
    assert laplace(sp.exp(-t), t, 1.0).is_Float
