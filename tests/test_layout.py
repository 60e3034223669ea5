"""Imports in the package run one way, with no circle, and no route leans on another."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "relnb"
ROUTES = {"symbolic", "numeric", "simulated"}
LAYERS = [
    {"_html"},
    {"_model"},
    {"systems", "blocks", "lifetimes"},
    ROUTES,
    {"logs", "inference"},
    {"claims", "_compare"},
    {"plots"},
]
LEVEL = {name: level for level, layer in enumerate(LAYERS) for name in layer}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports(module):
    """The package's modules that `module` imports, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            named = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in named}
    return {name for name in found if name.split(".")[0] == "relnb"}


@pytest.mark.parametrize("module", sorted(MODULES))
def test_a_module_imports_only_from_its_own_layer_or_an_earlier_one(module):
    assert "relnb" not in imports(module)
    own = module.split(".")[1]
    others = {name.split(".")[1] for name in imports(module)} - {own}
    assert {name for name in others if LEVEL[name] > LEVEL[own]} == set()
    assert not (own in ROUTES and others & ROUTES)


def test_imports_form_no_circle():
    order = TopologicalSorter({module: imports(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)
