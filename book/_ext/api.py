"""Sphinx extension: write the API page from each public module's `__all__` and docstrings."""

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


def documentation(thing: object) -> str:
    """A docstring as Markdown, with its examples fenced."""
    return EXAMPLE.sub(r"```pycon\n\g<0>\n```", inspect.getdoc(thing) or "")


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
            entries.append(f"````{{py:property}} {name}\n\n{documentation(member)}\n````")
        elif inspect.isroutine(member):
            head = name + parameters(member)
            entries.append(f"````{{py:method}} {head}\n\n{documentation(member)}\n````")
    return entries


def entry(name: str, thing: object) -> str:
    if inspect.isclass(thing):
        kind = "exception" if issubclass(thing, Exception) else "class"
        head, body = name + parameters(thing), [documentation(thing), *members(thing)]
    elif callable(thing):
        kind, head, body = "function", name + parameters(thing), [documentation(thing)]
    else:
        kind, head, body = "data", f"{name}\n:value: {thing!r}", []
    return "\n\n".join([f"`````{{py:{kind}}} {head}", *body, "`````"])


def reference() -> str:
    parts = []
    for module in public_modules():
        name = module.__name__
        parts += [f"## {name}", f"```{{py:module}} {name}\n```", documentation(module)]
        parts += [entry(public, getattr(module, public)) for public in module.__all__]
    return "\n\n".join(parts)


def append_reference(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == PAGE:
        app.env.note_reread()
        source[0] += "\n" + reference()


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", append_reference)
    return {"parallel_read_safe": True}
