"""No modules import each other in a circle, be it inside a function or for annotations alone."""

import ast
import graphlib
from pathlib import Path

import bayesalt

ROOT = Path(bayesalt.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            for each in node.names:
                inner = f"{node.module}.{each.name}"
                yield inner if inner in MODULES else node.module


def test_the_modules_can_be_put_in_order():
    imports = {name: set(imported_by(path)) & set(MODULES) for name, path in MODULES.items()}
    assert "bayesalt.engine.likelihood" in imports["bayesalt.inference.mle"]
    order = list(graphlib.TopologicalSorter(imports).static_order())  # its error names the circle
    assert len(order) == len(MODULES)
