import ast
import inspect
import os
import re
import subprocess
import sys

import numpy as np

import jjcat
from jjcat import columns
from jjcat.api.arguments import SelectionOptions
from jjcat.survey.options import OPTIONS
from tests.helpers import ROOT

# A module may import from its own layer and from those before it.
LAYERS = [
    "version hints errors columns resources files writing cache",
    "numerics",
    "tables sql",
    *["sky", "parameters", "disk", "stellar", "systems", "store", "galaxy", "survey"],
    "integrator mock",
    *["observe", "count archive", "output", "tasks", "fitting amr", "plots", "reports", "api serve", "cli __init__"],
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


def test_an_editor_knows_every_option_and_help_shows_it():
    assert set(SelectionOptions.__annotations__) == {"survey", *OPTIONS}
    for method in (jjcat.Model.count, jjcat.Model.sample, jjcat.Model.profile):
        assert set(SelectionOptions.__annotations__) <= set(inspect.signature(method).parameters)
        assert "cone_icrs_deg" in method.__doc__ and "Returns" in method.__doc__


def test_a_new_column_takes_one_row_of_the_table_of_columns(coarse, monkeypatch):
    radius = columns.Meaning("solRad", "phys.size.radius", "Radius", "10 ^ (log_l / 2) * (5772 / teff) ^ 2")
    for table in (columns.ON_REQUEST, columns.MEANINGS):
        monkeypatch.setitem(table, "size_rsun", radius)
    stars = coarse.sample(seed=1, distance_pc=(0, 20), columns="size_rsun,log_l,teff", where="size_rsun > 0.5")
    assert stars["size_rsun"].unit == "solRad" and len(stars) > 100 and stars["size_rsun"].min() > 0.5
    assert np.allclose(
        10 ** stars["log_l"], stars["size_rsun"].value ** 2 * (stars["teff"].value / 5772) ** 4, rtol=1e-4
    )


def test_a_count_of_milky_way_loads_neither_pandas_nor_astropys_constants(milky_way):
    """Each takes a good part of a small command's time."""
    loaded = "{'pandas', 'astropy.constants'} & set(sys.modules)"
    code = f"import atexit, sys, jjcat.cli; atexit.register(lambda: print({loaded}))"
    words = "count", str(milky_way.path), "--cone", "60,10,0.1", "--mag", "gaia_g::20"
    run = subprocess.run(
        [sys.executable, "-c", f"{code}; jjcat.cli.main()", *words], cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0 and run.stdout.endswith("set()\n")
