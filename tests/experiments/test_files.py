"""Files as people save them give the clean file's result, or an error with its row and cause."""

import io
import re
import tracemalloc
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.files import clusters, loading, workbook
from experiments.files.outcomes import read_outcomes
from sim import Tally
from theory.observations.request import Request

CLEAN = {"sizes": [1, 3, 10], "index_cases": [1, 1, 1], "censored": [0, 0, 1], "counts": [2, 1, 1]}


def read_clusters(path, sheet=None, **use):
    found = clusters.read_clusters(path, Request(use=use), sheet)
    return found.data, found.reading


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "sizes.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "size,count\n1,2\n3,1\n10+,1\n",
        "1\n3\n1\n>=10",
        "1, 1, 3, 10+\n",
        "[1, 1, 3, >9]",
        "sizes\n1 1 3 10+",
        "CLUSTER SIZE;Frequency\r\n1;2\r\n3,0;1\r\n≥10;1\r\n",
        "Size\r1,0\r1,0\r3,0\r>= 10\r",
        "Outbreaks in 2014\n\nCluster size\tNumber of clusters\tNote\n"
        "1\t2\tfew, small\n\n3.0\t1\t\n10+\t1\tongoing\n\t\t\n",
        "Cluster sizes, 2014,,\nn_clusters,spare,Size\n2,x,1\n1,y,3\n1,z,10 or more\n0,w,7\n",
        "sep=;\nid;Cases;Censored\n#1;1;no\n#2;1;FALSE\n#3;3;\n#4;10;Yes\n",
        "# from the register\nsize   count\n 1     2\n 3     1\n# checked\n10+    1\n",
        '"","clusterSize","place"\n"1","1","a\nb"\n"2","1","c"\n"3","3","d"\n"4","10+","e"\n',
        "year,Number of cases\n2001,1\n2001,1\n2002,3\n2003,10+\n",
        "Größe\n1\n1\n3\n10+\n",
        '"size"\n"1" 1\n"2" 1\n"3" 3\n"4" 10+\n',
        '"size"\t"count"\n"1"\t1\t2\n"2"\t3\t1\n"3"\t10+\t1\n',
        "# run size\n1 1\n2 1\n3 3\n4 10+\n",
        "Cluster size Frequency\n1 2\n3 1\n10+ 1\n",
        "Cluster size,No.\n1,2\n3,1\n10+,1\n",
        "size,#\n1,2\n3,1\n10+,1\n",
        "Number,Size\n1,1\n2,1\n3,3\n4,10+\n",
        "N,size\n200,1\n200,1\n200,3\n200,10+\n",
        "household size,cases,Index case,censoring date\n"
        "4,1,A,2020-01-01\n5,1,B,\n4,3,C,\n12,10+,D,\n",
        "Cluster sizes in the region\nid,total\n1,1\n2,1\n3,3\n4,10+\n",
        "2014\nsize\n1\n1\n3\n10+\n",
        "Year,2014\nid,size\na,1\nb,1\nc,3\nd,10+\n",
        "Cluster sizes 2014\nc(1, 1, 3, 10+)\n",
        "| size | count |\n|---|---|\n| 1 | 2 |\n| 3 | 1 |\n| 10+ | 1 |\n",
        "size,unknown\n1,0\n1,0\n3,2\n10+,1\n",
        "size,2019\n1,0\n1,0\n3,2\n10+,1\n",
        "Outbreak,Measles\nsource,taille\nWHO,1\nCDC,1\nWHO,3\nWHO,10+\n",
        "outbreak,size\nmumps,1\nmumps,1\nmumps,3\nmeasles,10+\n",
        "cluster,total,age\na,1,1\nb,1,2\nc,3,2\nd,10+,1\n",
        "cluster,n\na,1\nb,1\nc,3\nd,10+\n",
        "cluster\n1\n1\n3\n10+\n",
        "id,source,cases\n1,WHO,1\n2,CDC,1\n3,WHO,3\n4,WHO,10+\n",
        "date,cases\n2020-01-01,1\n2020-01-09,1\n2020-03-02,3\n2020-03-04,10+\n",
        "size,complete,status\n1,1,1\n1,1,2\n3,1,1\n10+,0,ongoing\n",
        "count\n1\n1\n3\n10+\n",
        "```\nsize,count\n1,2\n3,1\n10+,1\n```\n",
    ],
)
def test_layouts(save, text):
    assert read_clusters(save(text))[0] == CLEAN


@given(
    st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
    ),
    st.sampled_from([",", ";", "\t", "|", " , "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.permutations(range(3)),
)
def test_any_encoding_separator_case_and_column_order(
    save, encoding, separator, ending, case, order
):
    rows = [("size", "count", "région"), ("1", "2", "Île"), ("3", "1", "Süd"), ("10+", "1", "é")]
    text = ending.join(case(separator.join(row[i] for i in order)) for row in rows)
    assert read_clusters(save(text, encoding))[0] == CLEAN


def test_a_guessed_encoding_is_said_and_keeps_short_names_apart(save):
    data, reading = read_clusters(save("cluster,case\n不,1\n不,2\n郴,3\n够,4\n钩,5", "gbk"))
    assert (data["sizes"], data["counts"]) == ([1, 2], [3, 1])
    assert "encoding is guessed" in str(reading)
    assert "guessed" not in str(read_clusters(save("Größe\n1\n3", "cp1252")))


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "sizes.xlsx"
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("2014")
    for row in [
        ["Clusters"],
        [],
        [None, "Cluster size", "Frequency"],
        [None, 1, 2.0],
        [],
        [None, 3, 1],
        [None, "10+", 1],
    ]:
        sheet.append(row)
    book.save(path)
    assert read_clusters(path)[0] == CLEAN

    book.copy_worksheet(sheet)["B6"] = 2.5
    book.save(path)
    with pytest.raises(ValueError, match="several sheets; give --sheet"):
        read_clusters(path)
    assert read_clusters(path, sheet="2014")[0] == CLEAN
    with pytest.raises(ValueError, match="row 6: the size '2.5'"):
        read_clusters(path, sheet="2014 copy")


@pytest.mark.parametrize("cell", ["#N/A", "=1+1"])
def test_an_error_or_an_uncalculated_formula_in_a_workbook_is_not_a_blank_row(tmp_path, cell):
    book = openpyxl.Workbook()
    for value in ("size", 1, cell, 4):
        book.active.append([value])
    book.save(tmp_path / "sizes.xlsx")
    with pytest.raises(ValueError, match="row 3.*not a number"):
        read_clusters(tmp_path / "sizes.xlsx")


@pytest.mark.parametrize(
    ("text", "question", "at"),
    [
        ("survived\n1\n1\n", "extinction_probability", None),
        ("run,active_at_2\n1,4\n2,4\n", "active_infections", 3),
    ],
)
def test_a_column_that_means_something_else_is_not_taken_for_want_of_another(
    save, text, question, at
):
    with pytest.raises(ValueError, match="give --use"):
        read_outcomes(save(text), question, at)


def workbook_with(path, *edits, rows):
    """openpyxl stores no results for formulas, so other programs' are written into its XML."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for pattern, replacement in edits:
                xml = re.sub(pattern, replacement, xml)
            new.writestr(name, xml)
    return path


ZEROS, CALCULATED = (r"</f><v ?/>|</f><v></v>", "</f><v>0</v>"), (' fullCalcOnLoad="1"', "")


@pytest.mark.parametrize("header", ["offspring", "cases", "z"])
def test_zeros_in_place_of_a_calculation_are_refused(tmp_path, header):
    rows, request = [[header], [2], ["=A2+1"], ["=A2-2"]], Request("offspring")
    with pytest.raises(ValueError, match="row 3.*never calculated"):
        clusters.read_clusters(workbook_with(tmp_path / "a.xlsx", ZEROS, rows=rows), request)
    calculated = workbook_with(tmp_path / "b.xlsx", ZEROS, CALCULATED, rows=rows)
    assert clusters.read_clusters(calculated, request).data["counts"] == [2, 1]


def test_an_uncalculated_formula_matters_only_in_a_column_that_is_read(tmp_path):
    rows = [["size", "share"], *([size, "=A2/15"] for size in (1, 1, 3, "10+"))]
    assert read_clusters(workbook_with(tmp_path / "a.xlsx", ZEROS, rows=rows))[0] == CLEAN
    rows[0][1] = "censored"
    with pytest.raises(ValueError, match="row 2.*never calculated"):
        read_clusters(workbook_with(tmp_path / "a.xlsx", ZEROS, rows=rows))


def test_formulas_filled_down_past_the_data_are_blank(tmp_path):
    rows = [["size"], [1], [1], [3], ["10+"], *[['=IF(B1="","",B1+1)']] * 9]
    as_text = (r'(<c r="\w+")><f>', r'\1 t="str"><f>')
    assert (
        read_clusters(workbook_with(tmp_path / "a.xlsx", as_text, CALCULATED, rows=rows))[0]
        == CLEAN
    )


def test_a_formatted_cell_far_from_the_data_adds_no_rows(tmp_path):
    far = ("</sheetData>", '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>')
    path = workbook_with(tmp_path / "a.xlsx", far, rows=[["size"], [1], [1], [3], ["10+"]])
    assert workbook.worksheet(path, None, bool).shape == (5, 1)


def test_the_output_says_what_was_read(save):
    data, lines = read_clusters(save("A title\nid,Size,Index cases\n1,3,2\n2,3,2\n"))
    assert data["index_cases"] == [2]
    assert (
        "2 rows of sizes.csv: size from 'Size', number of index cases from 'Index cases'"
        in lines[0]
    )
    assert lines[1:] == ["Not used: 'id'.", "Passed over above the data: 'A title'."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("size\n1\n\n0\n", "row 4: the size '0' must be at least 1"),
        ("size\n-2\n1\n", "row 2: the size '-2' is negative"),
        ("1\n2.5\n", "row 2: the size '2.5' is not a whole number"),
        ("1, 2, 2.5\n", "item 3: the size '2.5'"),
        ("size\nunknown\n1\n2\n", "row 2: the size 'unknown' is not a number"),
        ("size\n1\n#N/A\n", "row 3: the size '#N/A' is not a number"),
        ("size,count\n1,2\n,3\n", "row 3: the size is blank"),
        ("size,count\n1,2\n2,1\nTotal,3\n", "row 4: the size 'Total'"),
        ("size,count\n1,2\n2,1\n1,200,1\n", "row 4: it has more numbers"),
        ("size,count\n1,2+\n", "row 2: the count '2\\+' cannot"),
        ("size\n1\n1.000\n", "row 3.*ambiguous"),
        ("size\n2000000\n", "row 2.*over the limit of 1,000,000"),
        ("size,index cases\n1,1\n1,2\n", "row 3: the size 1 is less than its 2 index cases"),
        ("size,censored\n1,maybe\n", "row 2.*neither yes"),
        ("1,42\n2,7\n", "cannot tell which holds the size"),
        ("size 2019,size 2020\n1,2\n", "could be in 'size 2019', 'size 2020'"),
        ("size,aantal\n1,42\n2,7\n3,2\n", "counts may be in 'aantal'"),
        ("cluster,size\na,1\nb,1\nTotal,2\n", "row 4: 'Total' marks a summary"),
        ("name,total\nA,NA\nB,3\nC,2\n", "row 2: the size 'NA'"),
        ("<5\n1\n2\n", "row 1: the size '<5'"),
        ("size\n1\n12¹\n", "row 3.*not a number"),
        ("sizes\n1;1;2\n1;3;1\n", "row 2: it has more numbers than the header"),
        ('id\tsize\tnote\nA\t1\t"\nB\t2\t"\nC\t3\tz\n', "row 2: a quote mark"),
        ("size,n\n1,5\n1,3\n2,9\n", "cannot tell whether counts are in 'n'"),
        ("size,not censored\n1,1\n1,0\n", "row 3.*--use ended='not censored'"),
        ("cluster,secondary cases\n1,1\n2,1\n", "cannot tell which holds the size"),
        ("size,count\n", "no rows of data"),
        ("size,count\n1,0\n", "must hold 1 to"),
        (" \n", "is empty"),
    ],
)
def test_bad_files_name_the_row_and_the_cause(save, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_clusters(save(text))


def test_options_settle_an_ambiguous_file(save):
    assert read_clusters(save("1,2\n3,1\n10+,1\n"), size="1", count="2")[0] == CLEAN
    assert read_clusters(save("a,b\n1,2\n3,1\n"), size="A", count="none")[0]["counts"] == [
        1,
        1,
    ]


def test_a_file_past_the_limit_is_refused_unread(save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(clusters.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit of 50 MB"):
        read_clusters(path)


@pytest.mark.parametrize("bad", ["x", "1,2", "1,2,3,4"])
@pytest.mark.parametrize("row", [2500, 2501, 2502])
def test_a_bad_row_at_the_edge_of_a_chunk_is_found(save, monkeypatch, bad, row):
    monkeypatch.setattr(loading, "_CELLS_A_CHUNK", 200)
    with pytest.raises(ValueError, match=f"row {row}"):
        read_clusters(save("1\n" * (row - 1) + f"{bad}\n1\n"))


def test_outcomes_stream_in_flat_memory(save, monkeypatch):
    monkeypatch.setattr(loading, "_CELLS_A_CHUNK", 40_000)

    def peak(rows):
        path = save("run,final_size\n" + "7,300\n8,4\n" * (rows // 2))
        tracemalloc.start()
        tally, _ = read_outcomes(path, "final_size", None)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert tally == Tally.of([4, 300], [rows // 2] * 2)
        return used

    assert peak(600_000) < 1.2 * peak(60_000)


def test_outcomes_of_each_kind(save):
    assert read_outcomes(save("value,count\n0,5\n2,1\n"), "active_infections", 3)[0] == Tally.of(
        [0, 2], [5, 1]
    )
    assert read_outcomes(save("S,R,I\n5,4,1\n5,4,1\n"), "active_and_completed", 1)[0] == Tally.of(
        [(1, 4)] * 2
    )
    assert read_outcomes(save("extinct\nTrue\nFalse\nTrue\n"), "extinction_probability", None)[
        0
    ] == Tally.of([1, 0, 1])
    assert read_outcomes(save("size\n2\n10+\n30\n"), "final_size", None)[0] == Tally.of(
        [2, 10, 30], censored=[0, 1, 0]
    )
