from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import jjcat
from jjcat.plots.figures import PAPER
from jjcat.tasks.kinds import KINDS


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, *PAPER])
def test_every_kind_has_data_and_labels(coarse, kind):
    figure = coarse.plot(
        kind, **({"distance_pc": (0, 100)} if kind in KINDS and KINDS[kind].family == "histogram" else {})
    )
    figure.draw_without_rendering()
    ax = figure.axes[0]
    assert (
        "(" in ax.get_xlabel() + ax.get_ylabel()
        and "_p" not in ax.get_xlabel() + ax.get_ylabel()
        and np.isfinite(ax.dataLim.get_points()).all()
    )


def test_given_axes_get_the_profiles_numbers(coarse):
    ax, options = Figure().subplots(), {"stars": "rc", "at_r_kpc": "sun"}
    assert coarse.plot("density", ax=ax, **options) is ax.figure and "pc^{-3}" in ax.get_ylabel()
    np.testing.assert_allclose(
        ax.lines[0].get_xydata().T, list(coarse.profile("density", **options)["z_pc", "n_pc3"].columns.values())
    )
    with pytest.raises(jjcat.JjcatError, match="nothing to draw"):
        coarse.plot("density", where="teff < 0")


@pytest.mark.slow
def test_the_overview_is_self_contained_and_keeps_text_as_text(coarse, tmp_path):
    title, parser, tags, texts = '</title><b>M&M</b> "$x^$"', HTMLParser(), [], []
    coarse.overview(tmp_path / "o.html", title=title)
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attributes: tags.append((tag, dict(attributes))),
        texts.append,
    )
    parser.feed((tmp_path / "o.html").read_text(encoding="utf-8"))
    assert title in texts and not {"b", "script", "link"} & {tag for tag, _ in tags}
    assert [attributes["src"][:15] for tag, attributes in tags if tag == "img"] == ["data:image/png;"] * 16


def test_each_component_has_its_own_colour(milky_way):
    lines = milky_way.plot("surface-density", by="component").axes[0].get_legend().get_lines()
    assert "Bar" in [line.get_label() for line in lines] and len({line.get_color() for line in lines}) == len(lines)
