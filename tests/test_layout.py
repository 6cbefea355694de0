import ast
from pathlib import Path

import allocator

LAYERS = ["data", "risk", "portfolio", "analysis", "cli"]


def test_a_layer_imports_only_from_those_before_it():
    for place, layer in enumerate(LAYERS):
        for path in (Path(allocator.__file__).parent / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("allocator."):
                    assert node.module.split(".")[1] not in LAYERS[place + 1 :], path


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs/reference/python.md").read_text(encoding="utf-8")
    for name in allocator.__all__:
        assert getattr(allocator, name).__doc__
        assert f"`{name}" in manual, name
