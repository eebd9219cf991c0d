import ast
from graphlib import TopologicalSorter

from support import ROOT


def test_no_modules_import_each_other():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "oseen_bench").rglob("*.py")
    }
    imports = {
        name: {
            full if (full := f"{node.module}.{alias.name}") in files else node.module
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        for name, path in files.items()
    }
    # A circle raises an error that names its modules.
    assert set(files) <= set(TopologicalSorter(imports).static_order())
