"""Turn a formula's tree into SymPy, with values put in for any of its names."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.matrices import dotprodsimp

from relnb.claims._latex import is_operator
from relnb.claims._syntax import FormulaError, Node

TIME = "t"  # the variable of a convolution
LARGEST = 2000  # terms in a sum, or an exponent: beyond it, exact arithmetic would seem to hang
_X = sympy.Symbol("_x", positive=True)

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": sympy.exp,
    "log": lambda x: sympy.log(x),
    "ln": lambda x: sympy.log(x),
    "sqrt": lambda x: sympy.sqrt(x),
    "abs": sympy.Abs,
    "Gamma": lambda x: sympy.gamma(_modest(x)),
    "binomial": lambda n, k: sympy.binomial(_modest(n), k),
    "max": sympy.Max,
    "min": sympy.Min,
    "o": lambda _: sympy.S.Zero,
}
CONSTANTS = {"e": sympy.E, "oo": sympy.oo, "pi": sympy.pi}
_RELATIONS = {"=": sympy.Eq, "!=": sympy.Ne, "<": sympy.Lt, "<=": sympy.Le}
_RELATIONS |= {">": sympy.Gt, ">=": sympy.Ge}
_GATHER = {"sum": sympy.Add, "prod": sympy.Mul, "max": sympy.Max, "min": sympy.Min}


class Scope:
    """What the names of a formula stand for. A value may itself hold names that have values.

    A function's value is a callable. The key "p_" serves p_0, p_ij and so on: it is a mapping by
    index, or a callable that takes the indices before any arguments.
    """

    def __init__(self, symbols: Mapping[str, sympy.Symbol], values: Mapping[Any, Any]) -> None:
        self.symbols = symbols
        self.values = {name_of(key): value for key, value in values.items()}
        self.indices: dict[str, Any] = {}  # the variables of the sums and integrals around us
        self._resolved: dict[str, Any] = {}
        self._parts: dict[Any, Any] = {}  # a changed formula shares most parts with the last

    def within(self, **indices: Any) -> Scope:
        inner = Scope(self.symbols, {})
        inner.values, inner.indices = self.values, self.indices | indices
        if not indices.keys() & self.values.keys():
            inner._resolved = self._resolved
        return inner

    def resolve(self, value: Any) -> Any:
        """A number or expression in SymPy, with its symbols and functions given their values."""
        if isinstance(value, list | tuple | np.ndarray):
            if isinstance(value, np.ndarray) and not value.ndim:
                return sympy.S(value[()])
            return sympy.Tuple(*map(self.resolve, value))
        value = sympy.sympify(value, strict=True)
        if not isinstance(value, sympy.Expr):
            return self._filled(value)
        if value not in self._parts:
            if isinstance(value, sympy.Add | sympy.Mul):
                self._parts[value] = value.func(*map(self.resolve, value.args))
            else:
                self._parts[value] = self._filled(value)
        return self._parts[value]

    def _filled(self, value: Any) -> Any:
        value = primed(value) if value.has(sympy.Derivative) else value
        known = {symbol: self.lookup(symbol) for symbol in value.free_symbols}
        value = value.xreplace(known) if not value.has(sympy.Derivative) else value.subs(known)
        return value.replace(self.is_known_call, lambda f: self.call(name_of(f.func), (), f.args))

    def lookup(self, symbol: sympy.Symbol) -> Any:
        name = str(symbol)
        if name not in self.values or callable_value(self.values[name]):
            return self.symbols.get(name, symbol)
        if name in self.indices:
            return self.indices[name]
        if name not in self._resolved:
            self._resolved[name] = None
            self._resolved[name] = self.resolve(self.values[name])
        if self._resolved[name] is None:
            raise ValueError(f"{name} is defined in terms of itself")
        return self._resolved[name]

    def is_known_call(self, part: sympy.Basic) -> bool:
        if not isinstance(part, AppliedUndef):
            return False
        names = {name_of(part.func), name_of(part.func).rstrip("'")}
        return any(callable_value(self.values.get(key)) for key in names | {*map(_family, names)})

    def value(self, node: Node) -> Any:
        if node.kind == "number":
            return sympy.Rational(node.text)
        if node.kind == "name":
            return self.name(node)
        if node.kind == "call":
            return self.operator(node) if is_operator(node) else self.applied(node)
        if node.kind == "convolution":
            return self.convolution(node)
        parts = [self.value(arg) for arg in node.args]
        match node.kind:
            case "bracket":
                return parts[0]
            case "list" | "range" | "case":
                return sympy.Tuple(*parts)
            case "terms":
                return reduce(operator.add, parts)
            case "product":
                return reduce(_times, parts)
            case "minus":
                return -parts[0]
            case "both":
                return sympy.Tuple(parts[0] - parts[1], parts[0] + parts[1])
            case "fraction":
                return parts[0] / parts[1]
            case "power":
                return _power(*parts)
            case "factorial":
                return sympy.factorial(_modest(parts[0]))
            case "and" | "or":
                return (sympy.And if node.kind == "and" else sympy.Or)(*parts)
        return sympy.And(*map(related, node.text.split(), parts, parts[1:]))

    def split(self, node: Node) -> tuple[str, tuple[Any, ...]]:
        """A name with its indices filled in; or its stem, and the indices that stay symbols."""
        stem = node.text.rstrip("*'")
        base, _, below = stem.partition("_")
        marks = node.text[len(stem) :]
        if node.args:
            indices = [self.value(arg) for arg in node.args]
        elif below and node.text not in self.symbols and node.text not in self.values:
            indices = [self.index(letter) for letter in below]
        else:
            return node.text, ()
        if any(getattr(index, "free_symbols", None) for index in indices):
            return base + marks, tuple(map(_as_index, indices))
        texts = [str(index) for index in indices]
        joined = "".join(texts) if all(len(text) == 1 for text in texts) else ",".join(texts) + ","
        return f"{base}_{joined}{marks}", ()

    def index(self, letter: str) -> Any:
        if letter in self.indices:
            return self.indices[letter]
        given = self.values.get(letter)
        return given if isinstance(given, int | sympy.Integer) else letter

    def name(self, node: Node) -> Any:
        if node.text in self.indices and not node.args:
            return self.indices[node.text]
        name, open_indices = self.split(node)
        if open_indices:
            return sympy.Indexed(name, *open_indices)
        if name not in self.values:
            if _family(name) in self.values:
                return self.call(name, (), ())
            if name in CONSTANTS and name not in self.symbols:
                return CONSTANTS[name]
        return self.lookup(sympy.Symbol(name))

    def call(self, name: str, indices: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        function: Any = self.values.get(name)
        if not callable_value(function) and _family(name) in self.values:
            function, indices = self.values[_family(name)], _indices(name)
        if callable_value(function):
            given = [_plain(arg) for arg in (*indices, *args)]
            if isinstance(function, Mapping):
                return self.resolve(function[given[0] if len(given) == 1 else tuple(given)])
            return self.resolve(function(*given))
        if name.endswith("'") and len(args) == 1:
            return self.call(name[:-1], indices, (_X,)).diff(_X).subs(_X, args[0])
        return sympy.Function(name.replace("*", "^*"))(*indices, *args)

    def applied(self, node: Node) -> Any:
        head = "" if node.head in self.values else node.head
        if head in ("diff", "partial"):
            return self.derivative(*node.items)
        if head == "cases":
            return self.cases(node)
        args = tuple(self.value(item) for item in node.items)
        if head in ("matrix", "det"):
            matrix = sympy.ImmutableMatrix([sympy.flatten([row]) for row in args])
            with dotprodsimp(False):  # simplifying a determinant of fractions takes seconds
                return matrix if head == "matrix" else matrix.det("berkowitz")
        if head not in FUNCTIONS:
            return self.call(*self.split(node.args[0]), args)
        try:
            return FUNCTIONS[head](*args)
        except TypeError:
            raise FormulaError(f"{head} cannot take the {len(args)} arguments {args}") from None

    def cases(self, node: Node) -> Any:
        branches = []
        for item in node.items:
            condition = self.value(item.args[1]) if item.kind == "case" else sympy.true
            if condition != sympy.false:
                value = self.value(item.args[0] if item.kind == "case" else item)
                branches.append((value, condition))
            if condition == sympy.true:
                break
        return sympy.Piecewise(*branches) if branches else sympy.nan

    def derivative(self, body: Node, *variables: Node) -> Any:
        """A slope. One of a bare name, such as dA/dx, is the symbol of that very name."""
        if body.kind == "name":
            return self.lookup(sympy.Symbol(f"d{body.text}/d{self.split(variables[0])[0]}"))
        free = {node.text: self.free(node.text) for node in variables}
        slope = self.within(**free).value(body).diff(*(free[node.text] for node in variables))
        return slope.subs({free[node.text]: self.value(node) for node in variables})

    def free(self, name: str) -> sympy.Symbol:
        return self.symbols.get(name, sympy.Symbol(name))

    def convolution(self, node: Node) -> Any:
        t = self.free(TIME)
        total, *others = (self.within(**{TIME: t}).value(arg) for arg in node.args)
        for other in others:
            total = _convolved(total, other, t)
        return total.subs(t, self.name(Node("name", TIME)))

    def operator(self, node: Node) -> Any:
        body, over, *conditions = node.items
        if node.head in _GATHER and (scopes := self.each(over)) is not None:
            kept = [s for s in scopes if all(s.value(condition) for condition in conditions)]
            terms = [scope.value(body) for scope in kept]
            if node.head == "sum" and terms:
                return reduce(operator.add, terms)
            return _GATHER[node.head](*terms)
        names = [part.text for part in over.args[0].walk() if part.kind == "name"]
        variables, ends = [self.free(name) for name in names], self.value(over.args[1])
        inner = self.within(**dict(zip(names, variables, strict=True)))
        term = inner.value(body)
        if conditions:
            holds = sympy.And(*map(inner.value, conditions))
            term = sympy.Piecewise((term, holds), (int(node.head == "prod"), True))
        if node.head == "lim":
            return sympy.Limit(term, variables[0], ends)
        if over.args[1].kind != "range" or node.head in ("max", "min"):
            return sympy.Function(f"{node.head}_over")(term, *variables, ends)
        kind = {"sum": sympy.Sum, "prod": sympy.Product, "int": sympy.Integral}[node.head]
        return kind(term, (variables[0], *ends))

    def each(self, over: Node) -> list[Scope] | None:
        """A scope for each value of `i = 1..n`, `i = 2, 3` or `(i, j) in C`, if they are known."""
        first, *listed = over.args if over.kind == "list" else (over,)
        if first.kind != "relation":
            raise FormulaError("an index runs as in i = 1..n, or as in (i, j) in C")
        names = [part.text for part in first.args[0].walk() if part.kind == "name"]
        values = self.value(first.args[1])
        if first.args[1].kind == "range":
            if not all(end.is_Integer for end in values):
                return None
            values = range(values[0], values[0] + _modest(values[1] - values[0]) + 1)
        elif first.text == "=":
            values = [values, *map(self.value, listed)]
        elif not isinstance(values, sympy.Tuple):
            return None
        rows = [sympy.flatten([sympy.S(value)]) for value in values]
        return [self.within(**dict(zip(names, row, strict=True))) for row in rows]

    def instances(self, clauses: tuple[Node, ...]) -> Iterator[Scope]:
        """The scopes in which a statement applies, by its `for` and `if` clauses."""
        if not clauses:
            yield self
            return
        first, rest = clauses[0].args[0], clauses[1:]
        if clauses[0].kind == "if":
            scopes = [] if self.value(first) == sympy.false else [self]
        else:
            scopes = [self] if (found := self.each(first)) is None else found
        for scope in scopes:
            yield from scope.instances(rest)


def name_of(key: Any) -> str:
    """The name of a symbol or function, as a formula spells it."""
    return str(key).replace("^*", "*")


def callable_value(value: Any) -> bool:
    if isinstance(value, sympy.Basic):
        return isinstance(value, sympy.Lambda)
    return callable(value) or isinstance(value, Mapping)


def related(sign: str, left: Any, right: Any) -> Any:
    """One relation, or an inert function where SymPy has none."""
    if sign == "in" and isinstance(right, sympy.Tuple):
        return sympy.S(left in right)
    if sign in _RELATIONS:
        return _RELATIONS[sign](left, right)
    words = {"~": "distributed_as", "->": "tends_to", "in": "element_of"}
    return sympy.Function(words[sign])(left, right)


def primed(expression: Any) -> Any:
    """Write each derivative of an unknown function as a function of its own, such as g*'(s)."""

    def is_plain(part: sympy.Basic) -> bool:
        if not isinstance(part, sympy.Derivative) or not isinstance(part.expr, AppliedUndef):
            return False
        return len(part.expr.args) == 1 and set(part.variables) == set(part.expr.args)

    def named(part: sympy.Derivative) -> Any:
        return sympy.Function(part.expr.name + "'" * part.derivative_count)(*part.expr.args)

    expression = expression.replace(is_plain, named)
    return expression.replace(sympy.Subs, lambda f, xs, at: f.subs(zip(xs, at, strict=True)))


@lru_cache(maxsize=4096)
def _convolved(first: Any, second: Any, t: sympy.Symbol) -> Any:
    depth = len(first.atoms(sympy.Integral) | second.atoms(sympy.Integral))
    u = sympy.Symbol(f"_u{depth}", **t.assumptions0)
    return sympy.Integral(first.subs(t, u) * second.subs(t, t - u), (u, 0, t))


def _family(name: str) -> str:
    """The key that serves every index: "p_*" for "p_01*"."""
    stem = name.rstrip("*'")
    return stem.partition("_")[0] + "_" + name[len(stem) :] if "_" in stem else ""


def _indices(name: str) -> tuple[Any, ...]:
    below = name.rstrip("*'").partition("_")[2]
    parts = below.rstrip(",").split(",") if "," in below else below
    return tuple(int(part) if part.lstrip("-").isdigit() else part for part in parts)


def _as_index(index: Any) -> Any:
    if not isinstance(index, str):
        return sympy.S(index)
    return sympy.Integer(index) if index.isdigit() else sympy.Symbol(index)


def _plain(value: Any) -> Any:
    """Whole numbers and floats as Python's own, for a callable that knows nothing of SymPy."""
    if isinstance(value, sympy.Integer):
        return int(value)
    return float(value) if isinstance(value, sympy.Float) else value


def _times(left: Any, right: Any) -> Any:
    if isinstance(right, sympy.Tuple):
        return sympy.Tuple(*(_times(left, item) for item in right))
    return left * right


def _modest(number: Any) -> Any:
    if number.is_Rational and abs(number) > LARGEST:
        raise FormulaError(f"a count or an exponent in the formula exceeds {LARGEST}")
    return number


def _power(base: Any, exponent: Any) -> Any:
    if base is not sympy.E and exponent.is_Rational:
        sizes = [max(abs(n.p), n.q).bit_length() for n in base.atoms(sympy.Rational)]
        _modest(exponent * (1 + max(sizes, default=0) // 64))
    return base**exponent
