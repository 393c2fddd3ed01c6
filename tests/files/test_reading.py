import pickle

import numpy as np
import pytest
from files.sample_files import CLEAN, FORMS, PLAIN, VALUES, npy, read, xlsx


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(run, form):
    assert read(run, FORMS[form]) == VALUES


@pytest.mark.parametrize(
    "content, cause, flags, values",
    [
        ("t,y\n1,5.5\n2,6\n", "('t', 'y'); choose one with --column", "--column Y", [5.5, 6]),
        ("1 5.5\n2 6\n", "--column", "--column 2", [5.5, 6]),
        ("# t y\n1 5.5\n2 6\n", "('t', 'y')", "--column y", [5.5, 6]),
        ("t, My Flow \n1,5\n2,6\n", "--column", "--column myflow", [5, 6]),
        ("t,y\n1,5 kg\n2,6 kg\n", "--column", "--column t", [1, 2]),
        ("1,234\n2,345\n", "--decimal", "--decimal ,", [1.234, 2.345]),
        ("1,234\n2,345\n", "--decimal", "--decimal .", [1234, 2345]),
        ("1,234\n2,345\n", "--column", "--column 2", [234, 345]),
        ("y\n1,234\n999\n", "line 2, column 'y': '1,234'", "--decimal .", [1234, 999]),
        ('a,y\nx,"1,234"\nz,"2,345"\n', "--decimal", "--decimal ,", [1.234, 2.345]),
        ("a;y\nx;1.234\nz;999\n", "--decimal", "--decimal ,", [1234, 999]),
        ("t,2024\n1,5\n2,6\n", "--header 1", "--header 1 --column 2024", [5, 6]),
        ("y,y\n1,5\n2,6\n", "--column", "--column 2", [5, 6]),
        (xlsx(a=[[1]], b=[[2], [3]]), "--sheet", "--sheet b", [2, 3]),
        (
            "y\n1\n\nNA\n#N/A\n4\n",
            "line 3, column 'y': the value is missing; 3 of 5",
            "--nan-policy omit",
            [1, None, None, None, 4],
        ),
        ("a,y\nx,\nz,2\nw,\n", "--nan-policy omit", "--nan-policy omit", [None, 2, None]),
        ("NaN\n1\n2\n", "line 1", "--nan-policy omit", [None, 1, 2]),
        ('""\n1\n2\n', "line 1", "--nan-policy omit", [None, 1, 2]),
        (PLAIN, "--max-size", "--max-size 1kB", VALUES),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_doubtful_file_is_refused_with_the_flag_that_settles_it(
    run, content, cause, flags, values
):
    refused = run("fit in --max-size 9" if "max-size" in cause else "fit in", content)
    assert (refused.status, refused.out) == (2, "")
    assert cause in refused.err
    assert read(run, content, flags) == values


@pytest.mark.parametrize(
    "content, cause",
    [
        ("# note\na,y\nx,1\n# note\n\nz,oops\nw,3\n", "line 6, column 'y': 'oops' is not a number"),
        ('a,y\n"x\nx",1\nz,1_0\nw,2\n', "line 4, column 'y': '1_0'"),
        ("day,y\n2024-01-01,oops\n2024-01-02,1\n2024-01-03,2\n", "line 2, column 'y': 'oops'"),
        ("#DIV/0!\n1\n2\n", "line 1, column 1: '#DIV/0!'"),
        ("about 1.5\n1\n2\n", "line 1"),
        ("y\n" + "1.5\n" * 900 + "1.5x\n", "line 902"),
        ("a;y\nx;1,5\nz;2.5\n", "decimal mark"),
        ("a,y\nx,1\nz,1,234.5\nw,2\n", "line 3 has 3 cells"),
        ("a,y\n" + "x,1\n" * 900 + "z,1,234.5\n", "line 902 has 3 cells"),
        ("a,y\nx,1,5\nz,2,5\n", "comma"),
        ('a,y\nx,1\nz,2\n"w,3\n', "never closed"),
        ("y\n1\ninf\n", "line 3"),
        ("", "empty"),
        ("a,y\n", "no numbers"),
        (npy(np.array([{}, 1])), "never unpickled"),
        (npy(np.arange(9.0))[:-9], "cannot read the .npy"),
        (npy(np.array([1j])), "complex"),
        (pickle.dumps([1.0, 2.0], 4), "pickle"),
        (b"PK\x03\x04 broken", "damaged"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_bad_file_is_named_by_its_fault(run, content, cause):
    result = run("fit in", content)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_a_short_row_is_not_shifted(run):
    body = "t y w\n" + "1 5 1\n" * 900
    assert "line 902 has 2 cells" in run("fit in --column y", body + "2 1\n3 5 1\n").err


def test_a_column_that_starts_late_is_still_a_candidate(run):
    assert "--column" in run("fit in", "t,y\n" + "1,\n" * 900 + "2,5\n").err


def test_every_digit_survives(run):
    values = np.random.default_rng(0).standard_normal(500).tolist()
    assert read(run, "\n".join(map(repr, values))) == values


def test_what_is_skipped_or_assumed_is_said(run):
    assert "skipped line 1 as a title" in run("fit in", FORMS["title"]).err
    assert "2 comment or blank" in run("fit in", FORMS["comments"]).err
    assert "--encoding" in run("fit in", FORMS["cp1252"]).err
    assert "total" in run("fit in", CLEAN + "Total,1233.875\n").err
    assert "Москва" in run("fit in --index 1 --encoding cp1251", "Москва,1\n".encode("cp1251")).out


@pytest.mark.parametrize("form", [name for name in FORMS if not name.startswith("npy")])
def test_reading_in_parts_changes_nothing(run, form, monkeypatch):
    monkeypatch.setattr("fusedsieve.files.text.body.PART", 3)
    monkeypatch.setattr("fusedsieve.files.text.body.WINDOW", 3)
    assert read(run, FORMS[form]) == VALUES


@pytest.mark.parametrize(
    "row, cause",
    [
        ("z,1,5", "has 3 cells"),
        ("z,True", "'True' is not"),
        ("z,", "is missing"),
        ("z", "is missing"),
    ],
)
def test_a_fault_at_the_start_of_a_part_is_found(run, row, cause, monkeypatch):
    monkeypatch.setattr("fusedsieve.files.text.body.PART", 1)
    error = run("fit in", "a,y\n" + "x,1\n" * 410 + row + "\nx,2\n").err
    assert "line 412" in error
    assert cause in error


def test_a_blank_line_at_the_start_of_a_part_is_a_missing_value(run, monkeypatch):
    monkeypatch.setattr("fusedsieve.files.text.body.PART", 1)
    assert read(run, "y\n1\n\n\n\n\n2\n", "--nan-policy omit") == [1, None, None, None, None, 2]


def test_an_unwanted_column_may_hold_anything(run):
    cells = ["Zürich", "", "NA", "1e999", '"a,b"', "True", "東京"]
    rows = "".join(f"{cell},{value}\n" for value, cell in enumerate(cells))
    assert read(run, "note,y\n" + rows, "--column y") == list(range(len(cells)))
