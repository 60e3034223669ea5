"""Sphinx extension: write the API page from each public module's `__all__` and docstrings."""

import ast
import doctest
import importlib
import inspect
import pkgutil
import re
from functools import cached_property
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import relnb

PAGE = "book/api"
EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def public_modules() -> list[ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(relnb.__path__)]
    return [relnb, *(importlib.import_module(f"relnb.{n}") for n in names if n[0] != "_")]


def public_names(module: ModuleType) -> dict[str, Any]:
    named = {name: getattr(module, name) for name in module.__all__}
    return {name: thing for name, thing in named.items() if not inspect.ismodule(thing)}


def import_line(name: str, thing: Any) -> str:
    if inspect.ismodule(thing):
        package, _, last = thing.__name__.rpartition(".")
        line = f"from {package} import {last}" if package else f"import {last}"
        return line if last == name else f"{line} as {name}"
    homes = (m.__name__ for m in public_modules() if public_names(m).get(name) is thing)
    return f"from {next(homes, None) or thing.__module__} import {name}"


def imports(docstring: str, known: dict[str, Any]) -> list[str]:
    """The imports that examples lack, because a doctest is given its module's `known` names."""
    code = "".join(example.source for example in doctest.DocTestParser().get_examples(docstring))
    tree = list(ast.walk(ast.parse(code)))
    used = {node.id for node in tree if isinstance(node, ast.Name)}
    used -= {node.asname or node.name for node in tree if isinstance(node, ast.alias)}
    used -= {n.id for n in tree if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    names: dict[str, list[str]] = {}
    for line in sorted(import_line(name, known[name]) for name in used & known.keys()):
        origin, _, name = line.partition("import ")
        names.setdefault(origin, []).append(name)
    return [f"{origin}import {', '.join(names[origin])}" for origin in sorted(names)]


def documentation(thing: object, owner: object = None) -> str:
    """A docstring as Markdown, with its examples fenced and ready to paste."""
    text = inspect.getdoc(thing) or ""
    known = vars(inspect.getmodule(thing) or inspect.getmodule(owner))
    opening = "".join(f">>> {line}\n" for line in imports(text, known))
    return EXAMPLE.sub(r"```pycon\n\g<0>\n```", text.replace(">>> ", opening + ">>> ", 1))


def parameters(function: Any) -> str:
    """The signature as a caller writes it, without annotations."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception that keeps the built-in constructor
        return ""
    bare = [p.replace(annotation=p.empty) for p in found if p.name not in ("self", "cls")]
    return re.sub(r"<(?:class '|function )([\w.]+)[^>]*>", r"\1", str(inspect.Signature(bare)))


def members(cls: type) -> list[str]:
    """The public methods and properties that relnb gives a class."""
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("relnb")]
    entries = []
    for name in dict.fromkeys(name for base in own for name in vars(base) if name[0] != "_"):
        member = getattr(cls, name, None)
        if isinstance(member, property | cached_property):
            entries.append(f"````{{py:property}} {name}\n\n{documentation(member, cls)}\n````")
        elif inspect.isroutine(member):
            head = name + parameters(member)
            entries.append(f"````{{py:method}} {head}\n\n{documentation(member)}\n````")
    return entries


def entry(name: str, thing: object) -> str:
    kind, body = "function", [documentation(thing)]
    if inspect.isclass(thing):
        kind = "exception" if issubclass(thing, Exception) else "class"
        body += members(thing)
    return "\n\n".join([f"`````{{py:{kind}}} {name}{parameters(thing)}", *body, "`````"])


def reference() -> str:
    parts = []
    for module in public_modules():
        name = module.__name__
        parts += [f"## {name}", f"```{{py:module}} {name}\n```", documentation(module)]
        parts += [entry(*named) for named in public_names(module).items()]
    return "\n\n".join(parts)


def append_reference(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == PAGE:
        app.env.note_reread()
        source[0] += "\n" + reference()


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", append_reference)
    return {"parallel_read_safe": True}
