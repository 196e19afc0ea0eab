import re
import runpy
import shlex
from pathlib import Path

import pytest

from docs.generate import sections
from docs.pages import DOCS, filled


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_commands(cli, page):
    for name, content in re.findall(r"`(\w+\.csv)`:\n\n```text\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        Path(name).write_text(content)
    commands = [
        shlex.split(line, comments=True)[1:]
        for block in blocks(page, "sh")
        for line in block.replace("\\\n", "").splitlines()
        if line.startswith("jjcat")
    ]
    assert len(commands) > 5
    for command in commands:
        run = cli(*command)
        assert run.status == 0 and (run.out or "Wrote" in run.err), (command, run.err)
        assert "Wrote 0 " not in run.err and "Warning" not in run.err, (command, run.err)


@pytest.mark.slow
@pytest.mark.parametrize("page", [DOCS / "recipes.md", DOCS.parent / "README.md"], ids=lambda page: page.name)
def test_the_commands_run(cli, page):
    run_commands(cli, page)


@pytest.mark.slow
def test_the_tutorial_runs_and_ends_in_a_portrait_of_its_galaxy(cli, tmp_path):
    run_commands(cli, DOCS / "tutorial.md")
    page = (tmp_path / "mw.html").read_text(encoding="utf-8")
    assert "a 3D map of the dust" in page and "the bar" in page and "no dust" not in page
    assert page.count("<img") == 22 and 'alt="Stars to G = 20' in page and str(tmp_path) not in page


@pytest.mark.slow
def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(DOCS / "python.md", "python")), names := {})
    assert len(names["stars"]) > 1000 and names["counts"][0].sum() > names["counts"][2].sum()


@pytest.mark.slow
def test_the_sweep_example_recovers_the_peak():
    names = runpy.run_path(str(DOCS / "examples" / "fit_peak.py"))
    assert names["best"] == pytest.approx(names["TRUTH"], rel=0.03) and names["curvature"] > 50


def test_the_reference_is_current(coarse):
    stale = [
        page
        for page, content in sections(coarse).items()
        if filled(page, content) != (DOCS / page).read_text(encoding="utf-8")
    ]
    assert stale == [], "run `make docs`"


def test_links_lead_somewhere():
    pages = [*DOCS.glob("*.md"), *DOCS.parent.glob("*.md")]
    links = [
        page.parent / link
        for page in pages
        for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for link in links if not link.exists()] == []
