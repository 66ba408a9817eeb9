import pytest
from support import module, run, run_json

import hepb

DATA = "Kasus harian\nHari;Sakit\n5;26,5\n10;63\n15;146\n20;243\n25;301\n30;286\n35;225\n40;163\n"
OPTIONS = ["--observe", "sakit=I", "--starts", 4]


@pytest.fixture
def data(tmp_path):
    (path := tmp_path / "data.csv").write_text(DATA, encoding="utf-16")
    return path


def test_a_fit_is_saved_in_every_form_and_feeds_other_commands(data, tmp_path):
    files = [tmp_path / name for name in ("fit.epi", "draws.csv", "fit.xlsx", "fit.html")]
    outputs = [word for file in files for word in ("-o", file)]
    found = run_json("fit", "sir", data, *OPTIONS, "--bayes", "--draws", 200, *outputs)
    assert found["estimates"] == pytest.approx({"beta": 0.3, "gamma": 0.1}, rel=0.05)
    assert all(low < found["estimates"][n] < high for n, (low, high) in found["intervals"].items())
    assert list(hepb.read_table(files[1])) == ["beta", "gamma"]
    assert files[3].read_text(encoding="utf-8").count("<figure") >= 5
    for model in ([files[0]], ["sir", "--values", files[2]]):
        assert run_json("analyze", *model)["r0"]["value"] == pytest.approx(found["r0"]["value"])
    assert "200 rows" in run("uncertainty", files[0], "--draws", files[1]).output


def test_a_posterior_that_has_not_converged_fails(data):
    assert (
        "not converged"
        in run("fit", "sir", data, *OPTIONS, "--bayes", "--steps", 30, status=1).stderr
    )


def test_bounds_on_the_command_line_replace_the_range(data, tmp_path):
    found = run_json("fit", "sir", data, *OPTIONS, "--free", "beta=0.5:1", "-o", tmp_path / "a.epi")
    assert found["status"] == {"beta": "on-bound"}
    assert str(hepb.load(tmp_path / "a.epi").ranges["beta"]) == "uniform(0.5, 1)"


@pytest.mark.parametrize(
    "text",
    ["Parameter;Nilai;Sumber\nβ;0,5;x\ngamma;1/8;y\nI(0);;z\n", "beta,γ\n0.5,12.5%\n"],
)
def test_values_come_from_a_table_and_set_wins(text, tmp_path):
    (path := tmp_path / "values.csv").write_text(text, encoding="utf-8")
    assert run_json("analyze", "sir", "--values", path)["r0"]["value"] == pytest.approx(4)
    assert run_json("analyze", "sir", "--values", path, "--set", "beta=1")["r0"][
        "value"
    ] == pytest.approx(8)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("beta;1\ngama;2", "row 3, column `name`: there is no parameter `gama`"),
        ("beta;1\nβ;2", "row 3, column `name`: `beta` is given twice"),
        ("beta;high\ngamma;2", "row 2, column `value`: `high` is not a number"),
        ("S(0);1.500", "--values-decimal comma"),
    ],
)
def test_a_fault_in_a_table_of_values_is_named(rows, words, tmp_path):
    (path := tmp_path / "values.csv").write_text(f"name;value\n{rows}", encoding="utf-8")
    assert words in run("show", "sir", "--values", path, status=2).stderr


def test_text_from_a_table_never_becomes_a_formula(tmp_path):
    (path := tmp_path / "in.csv").write_text("=name,n\n=1+1,1\n@SUM(A1),2\n", encoding="utf-8")
    run("table", path, "-o", tmp_path / "out.xlsx", "-o", tmp_path / "out.csv")
    cells = module("openpyxl").load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [cell.data_type for cell in cells] == ["s"] * 3
    assert all(line[0] == "'" for line in (tmp_path / "out.csv").read_text("utf-8").splitlines())
    assert run_json("table", tmp_path / "out.csv")["columns"]["=name"] == ["=1+1", "@SUM(A1)"]
