import gzip

import numpy as np
import pytest
from astropy.table import Table

import jjcat
from jjcat.tables.read import read_table

CSV = "name,GLON,glat,dist_kpc\ncaf\u00e9,10.5,-3.25,1.5\nb,200.0,4.0,0.25\n"
CLEAN = {"l": [10.5, 200], "b": [-3.25, 4], "distance_pc": [1500, 250]}


def read(tmp_path, content, **mapping):
    (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
    return {name: list(values) for name, values in read_table(tmp_path / "t", mapping).numbers(CLEAN).items()}


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.upper(),
        CSV.replace("\n", ",\n"),
        CSV.replace("name", ""),
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.encode("cp1252"),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        gzip.compress(CSV.encode()),
        CSV.replace(",", ";"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        "# " + CSV.replace(",", "  "),
        "sep=;\n" + CSV.replace(",", ";"),
        "My stars,,,\n,,,\n" + CSV + "\n\n",
        CSV.replace("-", "\u2212"),
        'l,b,"distance [kpc]"\n"10,5","-3,25","1,5"\n200,4,"0,25"\n',
        "#RESOURCE=yCat\nGLON|GLAT|Dist\ndeg|deg|kpc\n---|---|---\n10.5|-3.25|1.5\n200|4|0.25\n",
    ],
    ids=range(19),
)
def test_text_as_people_save_it(tmp_path, content):
    assert read(tmp_path, content) == CLEAN


@pytest.mark.parametrize("form", ["fits", "votable", "parquet", "ascii.ecsv"])
def test_stated_units_are_honoured(tmp_path, form):
    Table({"L": np.radians(CLEAN["l"]), "B": CLEAN["b"], "Distance": [1.5, 0.25]}, units=["rad", "deg", "kpc"]).write(
        tmp_path / "f", format=form
    )
    for name, values in read(tmp_path, (tmp_path / "f").read_bytes()).items():
        assert values == pytest.approx(CLEAN[name])


def test_an_unstated_unit_is_asked_for(tmp_path):
    text = CSV.replace("dist_kpc", "dist")
    with pytest.raises(
        jjcat.JjcatError, match="does not state the unit.*--column distance_pc=dist:UNIT, with pc or kpc"
    ):
        read(tmp_path, text)
    assert read(tmp_path, text, distance_pc="dist:kpc") == CLEAN


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CSV + "c,1,2\n", "line 4: 3 values"),
        (CSV.replace("4.0", "4.o"), "line 3: '4.o'"),
        (CSV.replace("GLON", "x"), "no column for l"),
        (CSV.replace(".", ","), "decimal marks"),
        ("l;b;dist_pc\n1;2;1,500\n", "may or may not be a decimal mark"),
        ("", "no rows"),
        (CSV + "Total,210.5,0.75,1.75\n", "line 4: 'Total'"),
        ("l,b,dist_pc\n#DIV/0!,1,2\n3,4,5\n", "line 2: '#DIV/0!'"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, words):
    with pytest.raises(jjcat.JjcatError, match=words):
        read(tmp_path, content)
