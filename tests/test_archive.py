"""Queries that are copied from the Gaia archive mean what they mean there."""

import math

import pytest

import jjcat

TABLE = "gaiadr3.gaia_source"


@pytest.fixture
def ask(tmp_path):
    (tmp_path / "m.csv").write_text("source_id,g,rv\n7,12.5,\n8,11.0,3\n9,14.0,5\n10,13.0,4\n")
    return lambda query: jjcat.query_mock(tmp_path / "m.csv", query).columns[0].tolist()


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"SELECT source_id / 2 FROM {TABLE}", [3, 4, 4, 5]),
        (f"SELECT -source_id / 2 FROM {TABLE} WHERE g / 2 = 6.25", [-3]),
        (f"SELECT source_id / 2.0 FROM {TABLE} WHERE source_id = 7", [3.5]),
        ("SELECT source_id / 2 FROM stars WHERE 'gaia_source' != '' -- gaia_source", [3.5, 4, 4.5, 5]),
        (f"SELECT LOG(100) FROM {TABLE} WHERE source_id = 7", [math.log(100)]),
        ("SELECT log(100) FROM stars WHERE source_id = 7", [2]),
        (f"SELECT TOP 2 source_id FROM {TABLE} ORDER BY rv DESC", [7, 9]),
        ("SELECT TOP 2 source_id FROM stars ORDER BY rv DESC;", [9, 10]),
        (f"/* top 9 */ SELECT -- the first\n TOP /* few */ 1 g FROM {TABLE} ORDER BY g -- ends )", [11]),
        (f"SELECT TOP 1 g FROM (SELECT DISTINCT TOP 3 g FROM {TABLE} ORDER BY g) AS q ORDER BY g DESC", [13]),
        (f"WITH b AS (SELECT TOP 2 * FROM {TABLE} ORDER BY (g)) SELECT sum(g) FROM b", [23.5]),
        (f"SELECT TOP 1 g FROM {TABLE} ORDER BY g OFFSET 1", [12.5]),
        (
            f"SELECT TOP 1 g FROM {TABLE} WHERE g > 13 UNION ALL SELECT TOP 9 g FROM {TABLE} ORDER BY g",
            [11, 12.5, 13, 14, 14],
        ),
        (f"SELECT TOP 1 'select top 2 (' FROM {TABLE}", ["select top 2 ("]),
    ],
)
def test_query(ask, query, expected):
    assert ask(query) == expected
