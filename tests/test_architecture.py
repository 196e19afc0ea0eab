import ast
import os
import re
import subprocess
import sys

import jjcat
from tests.helpers import ROOT

# A module may import from its own layer and from those before it.
LAYERS = [
    "version hints errors columns resources files writing cache",
    "numerics",
    "tables sql",
    *["sky", "parameters", "disk", "stellar", "systems", "store", "galaxy", "survey"],
    "integrator mock",
    *["observe", "count", "output", "tasks", "fitting amr", "plots", "reports", "api", "cli __init__"],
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


def test_sql_and_info_do_not_load_numba(coarse):
    for arguments in (["info", str(coarse.path)], ["sql", str(coarse.path), "SELECT 1"]):
        code = "import atexit, sys, jjcat.cli; atexit.register(lambda: print('numba' in sys.modules))"
        code += f"; jjcat.cli.main({arguments})"
        assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).endswith("False\n")


def test_the_engine_names_no_component():
    names = re.compile(r"""["'](thin|thick|halo|bar)["']""")
    folders = (
        "sky",
        "tables",
        "stellar",
        "store",
        "survey",
        "integrator",
        "mock",
        "observe",
        "count",
        "output",
        "tasks",
    )
    paths = [path for folder in folders for path in (ROOT / "jjcat" / folder).rglob("*.py")]
    assert len(paths) > 50 and [path.name for path in paths if names.search(path.read_text(encoding="utf-8"))] == []


def test_compiled_code_is_cached_where_the_home_is_not_writable(tmp_path):
    (tmp_path / "file").touch()
    code = "import numpy as np; from jjcat.numerics.interpolation import linear; print(linear(np.arange(3.0), 1.5))"
    settings = os.environ | {"JJCAT_CACHE": str(tmp_path / "file" / "cache"), "TMPDIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=settings, capture_output=True, text=True)
        for _ in "12"
    )
    assert first.stdout == second.stdout == "1.5\n" and "Compiling" in first.stderr and not second.stderr
    assert not list((ROOT / "jjcat").rglob("*.nbi"))


def test_the_public_names_are_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = [*jjcat.__all__, *(name for name in vars(jjcat.Model) if name[0] != "_")]
    assert [name for name in names if f".{name}" not in manual] == [] and all(
        getattr(jjcat, name) for name in jjcat.__all__
    )
