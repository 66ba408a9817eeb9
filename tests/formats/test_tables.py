import datetime as dt
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import module, shared

import hepb
from hepb.formats.tables import open_table

CLEAN = {"year": [2019, 2020, 2021], "cases": [1234.5, None, 7]}


def read(text, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return hepb.read_table(data, name="data.csv", **options)


def refusal(text, column=None, **options):
    with pytest.raises(hepb.InputError) as caught:
        if column:
            open_table(text.encode(), name="data.csv", **options).series(column)
        else:
            read(text, **options)
    return str(caught.value)


def is_clean(frame):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(CLEAN, dtype=float))
    return True


@pytest.mark.parametrize(
    ("file", "options", "column", "expected"),
    [
        ("data_wuenic.xlsx", {"sheet": "HEPB3", "where": {"iso3": "IDN"}}, "2024", 78),
        ("data_wuenic.xlsx", {"sheet": "hepbb", "where": "Country=indonesia"}, "2024", 74),
        ("reported_20170712.xls", {"sheet": "HepB_BD", "where": "ISO code=IDN"}, "2015", 82),
        ("SDGHEPHBSAGPRV.csv", {"where": "country=IDN"}, "Display Value", 1.07),
        ("SDGHEPHBSAGPRV.csv", {"where": "country=IDN"}, "Display Value low", 0.69),
        ("SDGHEPHBSAGPRV.csv", {"where": "country=IDN"}, "Display Value high", 1.55),
        ("API_SP.POP.TOTL_DS2_en_csv_v2.csv", {"where": "Country Code=IDN"}, "2016", 261_115_456),
        (
            "WPP2017_FERT_F07_AGE_SPECIFIC_FERTILITY_1950_2015.csv",
            {"where": {"Country code": 360, "Period": "2010-2015"}},
            "20-24",
            127.62,
        ),
        ("percentASFR55.txt", {"where": ["country_code=360", "age=15-19"]}, "country", "Indonesia"),
        ("flu_1978_school.csv", {"where": "day=6"}, "date", pd.Timestamp("1978-01-27")),
        ("hbv_china_yearly_2004_2020.csv", {"where": "year>2019"}, "cases", 902_476),
    ],
)
def test_public_tables_give_their_check_values(file, options, column, expected):
    assert list(hepb.read_table(shared(f"data/tables/{file}"), **options)[column]) == [expected]


def test_years_that_run_backwards_become_a_series_without_their_blanks():
    table = open_table(shared("data/tables/data_wuenic.xlsx"), sheet="HEPBB", where="iso3=IDN")
    years, values = table.series()
    assert (years[0], years[-1], values[-1]) == (2017, 2024, 74)


@pytest.mark.parametrize(
    "text",
    [
        "year,cases\n2019,1234.5\n2020,\n2021,7",
        'year,cases\r\n2019,"1,234.5"\r\n2020,NA\r\n2021,7\r\n',
        "year;cases\r2019;1.234,5\r2020;-\r2021;7\r",
        "sep=;\nyear;cases\n2019;1234,5\n2020;..\n2021;7,0\n",
        "year\tcases\n2019\t1\u00a0234,5\n2020\t\n2021\t7\n",
        "year | cases\n2019 | 1.2345e3\n2020 | n/a\n2021 | +7\n",
        "year   cases\n2019  1234.5\n2020      NA\n2021       7\n",
        " year , cases ,\n\n2019, 1234.5 ,\n,,\n2020,,\n2021,7,\n",
        "Cases of hepatitis B, Ambon, by year\n\nyear,cases\n2019,1234.5\n2020,\n2021,7\n",
        "Kasus hepatitis B, Ambon\nyear,cases\n2019,1234.5\n2020,\n2021,7\n",
        "Source,WHO\nUpdated,2024-01-25\n\nyear,cases\n2019,1234.5\n2020,\n2021,7\n",
        "Tabel 3;\nyear;cases\n(1);(2)\n2019;1234,5\n2020;\n2021;7\nJumlah;1241,5\nSumber: "
        "Dinkes;\n",
        "year,cases\n2019,1234.5\n2020,\n2021,7\n\nSource: WHO, 2024\n* provisional\n",
        "# made by a script\nyear,cases\n2019,1234.5\nyear,cases\n2020,\n2021,7\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_the_clean_one(text):
    assert is_clean(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_the_encoding_makes_no_difference(encoding):
    assert list(read("place;n\nSão Tomé;1\n".encode(encoding)).place) == ["São Tomé"]


def test_another_code_page_is_read_when_it_is_named():
    assert list(read("place;n\nОмск;1\n".encode("cp1251"), encoding="cp1251").place) == ["Омск"]


@pytest.mark.parametrize("engine", ["xlsxwriter", "odf"])
def test_a_workbook_is_read_from_its_only_sheet_with_a_table(engine):
    module(engine)
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine=engine) as book:
        pd.DataFrame({"Read me": ["Made-up numbers"]}).to_excel(
            book, sheet_name="About", index=False
        )
        pd.DataFrame(CLEAN).to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    assert is_clean(read(buffer.getvalue()))
    assert is_clean(read(buffer.getvalue(), sheet=2))


def workbook(fill):
    buffer = io.BytesIO()
    with module("xlsxwriter").Workbook(buffer) as book:
        fill(book)
    return buffer.getvalue()


def test_merged_labels_belong_to_every_row_and_column_that_they_cover():
    def fill(book):
        page = book.add_worksheet()
        page.merge_range("A1:A2", "Provinsi")
        page.merge_range("B1:C1", "Akut")
        page.merge_range("D1:E1", "Kronis")
        page.write_row("B2", ["L", "P", "L", "P"])
        page.merge_range("A3:A4", "Maluku")
        page.write_row("B3", [1, 2, 3, 4])
        page.write_row("B4", [5, 6, 7, 8])

    frame = read(workbook(fill), where="provinsi=Maluku")
    assert list(frame["Kronis L"]) == [3, 7]


def test_several_sheets_with_tables_need_a_choice():
    assert "--sheet: BCG, DTP1" in refusal(shared("data/tables/data_wuenic.xlsx").read_bytes())


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_takes_the_memory():
    def fill(book):
        page = book.add_worksheet()
        page.write("A1", "year")
        page.write("XFD1048576", 1)

    assert "limit of 20,000,000 cells" in refusal(workbook(fill))


def test_files_that_are_no_tables_are_named_as_such():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("word/document.xml", "<w/>")
    for data in (buffer.getvalue(), buffer.getvalue()[:40], b"<html><table>", b"%PDF-1.4"):
        assert "save it as .xlsx or .csv" in refusal(data)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "data.csv is empty"),
        ("\n;;\n \n", "data.csv is empty"),
        ("year,cases\n", "no values"),
        ("2019,5\n2020,6\n", "row 1: the values have no row of headings"),
        ("year,deaths\n2019,5\n", "there is no column `cases`"),
        ("year,cases\n2019,5\n\n2020,many\n2021,3\n", "row 4, column `cases`: `many` is not a num"),
        ("year,cases\n2019,5\n2020,many\n", "row 3, column `cases`: `many`"),
        ("year,cases\n2019,5\n2020,1e999\n", "row 3, column `cases`: `1e999` is too large"),
        (
            "year,cases\n2019,5\n2020,6\n2019,7\n",
            "row 4, column `year`: `2019` repeats the time in row 2",
        ),
        ("year,cases\n2019,5\n,6\n", "row 3, column `year`: the cell has no value"),
        ("year,cases\n2019,5\n2020,1,5\n2021,3\n", "row 3: there are 3 cells under 2 headings"),
        ('year,cases\n2019,"5\n2020,6\n', "row 2: a quotation mark is never closed"),
        ("year;cases\n2019;1,5\n2020;2.5\n", "row 2, column `cases`: `1,5` has a decimal comma"),
        ("year,cases\n2019,5%\n2020,6\n", "row 3, column `cases`: `6` has no % sign"),
        ("year,Cases,CASES\n2019,5,6\n", "2 columns answer to `cases`"),
        ("place,2019,2020\nA,1,x\ncases,1,y\n", "row 3, column `2020`: `y` is not a number"),
    ],
)
def test_a_fault_is_named_with_its_row_or_column(text, words):
    assert words in refusal(text, "cases")


def test_a_slip_in_the_first_row_does_not_make_it_the_headings():
    with pytest.warns(hepb.HepbWarning, match="row 2, column `value`"):
        assert list(read("name,value\nbeta,about 3\ngamma,1\n").name) == ["beta", "gamma"]


def test_a_last_row_without_values_is_no_note():
    assert list(read("name,value\nbeta,3\ngamma,\n").name) == ["beta", "gamma"]


@pytest.mark.parametrize("text", ['t,n\n1,"1,234"\n', "t;n\n1;1,234\n", "t\tn\n1\t1.234\n"])
def test_an_ambiguous_number_asks_for_the_decimal_mark(text):
    assert "--decimal" in refusal(text)
    assert {read(text, decimal=mark).n[0] for mark in ("point", "comma")} == {1234, 1.234}


def test_other_cells_settle_an_ambiguous_number_even_when_they_are_filtered_out():
    assert read("t;n;p\n1;1.234;0,5\n").n[0] == 1234
    assert read("t;n\n1;1.234\n2;1.234.567\n", where="t=1").n[0] == 1234
    assert read("t;n\n1;1.234\n2;0.5\n", where="t=1").n[0] == 1.234


def test_a_plain_csv_has_decimal_points_and_says_so():
    frame = read("t,n\n1,1.234\n")
    assert frame.n[0] == 1.234
    assert "--decimal comma" in frame.attrs["read"]


@pytest.mark.parametrize(
    ("cell", "values"),
    [
        ("7,5 %", [0.075]),
        ("−3", [-3]),
        ("Rp 1.500.000", [1.5e6]),
        ("1,23,456", [123456]),
        ("1,07 (0,69–1,55)", [1.07, 0.69, 1.55]),
        ("7.1% (95% CI 6.5% to 7.7%)", [0.071, 0.065, 0.077]),
    ],
)
def test_spellings_of_a_number(cell, values):
    assert list(read(f"t\tn\n1\t{cell}\n").iloc[0, 1:]) == pytest.approx(values)


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=6),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", " ."]),
)
def test_a_written_number_is_read_back_or_refused_but_never_misread(wholes, places, marks):
    values = [whole / 10**places for whole in wholes]
    cells = [f"{v:,.{places}f}".translate(str.maketrans(",.", marks)) for v in values]
    text = "t;n\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells))
    assert list(read(text, decimal=marks[1]).n) == pytest.approx(values, rel=1e-14)
    try:
        assert list(read(text).n) == pytest.approx(values, rel=1e-14)
    except hepb.InputError as error:
        assert "--decimal" in error.fix


@pytest.mark.parametrize(
    "cell",
    [
        *"2020-08-17 2020/8/17 17/08/2020 8/17/20 17.08.2020 17-Agu-20 20200817 44060".split(),
        *("17 Agustus 2020", "Senin, 17 Agt 2020", "August 17th, 2020", "2020-08-17T00:00:00Z"),
    ],
)
def test_spellings_of_a_date(cell):
    assert read(f"date;n\n{cell};1\n").date[0] == dt.datetime(2020, 8, 17)


def test_an_ambiguous_date_is_settled_by_its_column_or_by_the_flag():
    text = "date,n\n03/04/2020,1\n"
    assert "row 2, column `date`: `03/04/2020` can be 2020-04-03 or 2020-03-04" in refusal(text)
    assert read(text, dates="month-first").date[0].month == 3
    assert read(text + "13/04/2020,2\n").date[0].month == 4


def test_rows_are_picked_by_any_of_several_values_and_by_comparison():
    text = "place,date,n\nA,2020-01-01,1\nB,2020-02-01,2\nC,2020-03-01,3\n"
    assert list(read(text, where=["place=a", "place=C"]).n) == [1, 3]
    assert list(read(text, where=["date>=2020-02-01", "n!=3"]).n) == [2]
    assert "no row has place = D" in refusal(text, where={"place": ["A", "D"]})


def test_a_condition_on_the_year_picks_columns_where_years_are_columns():
    table = open_table(b"place,2021,2020,2019\nA,3,2,1\n", where="year>=2020")
    assert np.array(table.series()).tolist() == [[2020, 2021], [2, 3]]


PIECES = [*',;\t\n\n"%-. /', "1", "2020", "1,234", "a", "Total", "# ", "3/4/20", "[1-2]", "\0", "é"]


@given(st.one_of(st.binary(), st.lists(st.sampled_from(PIECES), max_size=30).map("".join)))
@pytest.mark.filterwarnings("ignore::hepb.HepbWarning")
def test_any_file_gives_a_table_or_our_own_error(content):
    try:
        assert len(read(content))
    except hepb.InputError as error:
        assert error.cause and error.fix
