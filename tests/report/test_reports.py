import base64
import re
import subprocess
import zipfile
from functools import cache
from html.parser import HTMLParser

import cases
import pytest
from support import program

import hepb

HOSTILE = r"100% R&D \input{/etc/passwd} <script>alert(1)</script> $x^$ _ 肝"


@cache
def hostile():
    text = hepb.load("sacr").text.replace("title: Acute", f"title: {HOSTILE} Acute")
    text = text.replace("# transmission rate", f"# ={HOSTILE}").replace(
        "# susceptible", f"# {HOSTILE}"
    )
    return hepb.parse(text).scenario("endemic")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_offline_file_in_which_text_stays_text(tmp_path):
    assert hepb.save(hepb.analyze(hostile()), tmp_path / "r.html") == list(tmp_path.iterdir())
    page = Page(tmp_path / "r.html")
    assert {"math", "mfrac", "table"} <= page.tags
    assert "script" not in page.tags
    assert HOSTILE in page.text
    assert "Routh table" in page.text
    assert len(page.links) == 4
    for link in page.links:
        assert b"<script" not in base64.b64decode(
            link.removeprefix("data:image/svg+xml;base64,"), validate=True
        )


def compiled(result, folder):
    hepb.save(result, folder / "my paper.tex")
    command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "my paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    text = subprocess.run(
        [program("pdftotext"), "my paper.pdf", "-"], cwd=folder, capture_output=True, check=True
    )
    return " ".join(text.stdout.decode("utf-8").split())


def test_the_manuscript_compiles_and_its_title_stays_text(tmp_path):
    text = compiled(hepb.analyze(hostile()), tmp_path)
    assert r"100% R&D \input{/etc/passwd} <script>" in text
    assert "2.3244192" in text


@pytest.mark.parametrize(
    ("result", "phrase"),
    [
        (lambda: hepb.verify(hepb.load("seitr")), "claims differ"),
        (lambda: hepb.bifurcate(hepb.parse(cases.BACKWARD), "β", 1, 10), "Backward bifurcation"),
        (lambda: hepb.threshold(hepb.load("sir"), "γ"), "dies out"),
        (lambda: hepb.analyze(hepb.load("sir").scenario("distancing")), "change in time"),
    ],
)
def test_other_reports_compile_too(result, phrase, tmp_path):
    assert phrase in compiled(result(), tmp_path)


def test_a_figure_is_chosen_by_name_or_by_the_files_name(tmp_path):
    result = hepb.sweep(hepb.load("sir"), {"β": [0.1, 0.3, 0.5], "γ": [0.1, 0.4]})
    for name, figure in (("a.svg", None), ("b.svg", "surface"), ("fig2-surface.svg", None)):
        hepb.save(result, tmp_path / name, figure=figure)
    contour, named, by_file = (path.read_bytes() for path in sorted(tmp_path.iterdir()))
    assert named == by_file != contour
    with pytest.raises(hepb.InputError, match="Choose from contour, surface and flows"):
        hepb.save(result, tmp_path / "a.svg", figure="pie")
    assert (tmp_path / "a.svg").read_bytes() == contour


def test_a_phase_portrait_is_saved_as_a_picture(tmp_path):
    hepb.save(hepb.phase(hepb.parse(cases.BACKWARD)), tmp_path / "phase.png")
    assert (tmp_path / "phase.png").read_bytes().startswith(b"\x89PNG")


def test_text_in_a_spreadsheet_never_becomes_a_formula(tmp_path):
    hepb.save(hostile(), tmp_path / "m.csv")
    hepb.save(hostile(), tmp_path / "m.xlsx")
    assert ",'=100%" in (tmp_path / "m.csv").read_text(encoding="utf-8-sig")
    with zipfile.ZipFile(tmp_path / "m.xlsx") as book:
        assert not re.search(rb"<f[ >]", book.read("xl/worksheets/sheet1.xml"))
        assert b"=100%" in book.read("xl/sharedStrings.xml")


def test_results_show_themselves_in_a_notebook():
    html = hepb.analyze(hostile())._repr_html_()
    assert "<mfrac>" in html
    assert "<script>" not in html
