import ast
import subprocess
import sys

import jjcat
from tests.helpers import ROOT

# A module may import from its own layer and from those before it.
LAYERS = [
    "version errors arrays columns resources files workers compiled interpolation tables sql syntax intervals",
    *("sky", "parameters", "disk", "stellar", "store", "galaxy", "survey", "predict", "mock", "tasks", "calibrate"),
    *("plots", "api", "cli __init__"),
]
RANK = {name: n for n, names in enumerate(LAYERS) for name in names.split()}


def test_imports_point_one_way():
    wrong = []
    for path in (ROOT / "jjcat").rglob("*.py"):
        own = RANK[path.relative_to(ROOT / "jjcat").parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names]
                wrong += [
                    (path.name, parts) for parts in names if parts[0] == "jjcat" and RANK[[*parts, "__init__"][1]] > own
                ]
    assert wrong == []


def test_help_imports_nothing_heavy():
    code = "import sys, jjcat.cli; print(sorted({'numpy', 'duckdb', 'astropy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_the_public_names_are_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = [*jjcat.__all__, *(name for name in vars(jjcat.Model) if name[0] != "_")]
    assert [name for name in names if f".{name}" not in manual] == [] and all(
        getattr(jjcat, name) for name in jjcat.__all__
    )
