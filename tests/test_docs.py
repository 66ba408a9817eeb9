"""Every example in the README and in docs/ runs, and prints what its page shows."""

import re
import shlex

import pytest
from support import ROOT, module, run

import hepb

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def squeezed(text):
    return " ".join(text.split())


def run_console(block):
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, *expected = example.replace("\\\n", " ").splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "hepb"
        status = re.search(r"# exit (\d)", command)
        output = squeezed(run(*arguments, status=int(status[1]) if status else 0).output)
        for piece in (piece for line in expected for piece in line.split("...")):
            assert squeezed(piece) in output


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("console", "python")]


@pytest.mark.filterwarnings("ignore::hepb.HepbWarning")
@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, file, text in examples(page):
        if file:
            (tmp_path / file).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text)
        else:
            exec(text, namespace)  # noqa: S102


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_notebook_runs(tmp_path):
    notebook = module("nbformat").read(ROOT / "docs" / "example.ipynb", as_version=4)
    module("nbclient").execute(notebook, cwd=str(tmp_path), timeout=120)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert any("<mfrac>" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)


def test_the_python_reference_names_everything_public():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in hepb.__all__ if not re.search(rf"`{name}\b", text)] == []
