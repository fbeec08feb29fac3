import io
import zipfile

import openpyxl
import pytest

from mne_sta.cli.columns import Problems
from mne_sta.cli.parser import make_parser
from mne_sta.cli.participants import read_participants

HEADER = ["participant_id", "group", "file", "age"]
PEOPLE = [
    [name, "ab"[k % 2], f"{k}-ave.fif", 30 + k] for k, name in enumerate(["Max", "N-1", "p", "q"])
]


@pytest.fixture
def read(tmp_path):
    def read(content, *flags):
        (tmp_path / "table").write_bytes(content)
        args = make_parser().parse_args(["compare", str(tmp_path / "table"), *flags])
        people = read_participants(args, problems := Problems(args.table)).entries
        problems.raise_any()
        return people

    return read


def text(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in [HEADER, *rows])


def workbook(rows, appended=""):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [HEADER, *rows]:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).decode().replace("</sheetData>", f"{appended}</sheetData>")
            )
    return changed.getvalue()


@pytest.mark.parametrize(("group", "encoding"), [("норма", "cp1251"), ("対照", "shift_jis")])
def test_any_code_page_can_be_named(read, group, encoding):
    content = text(PEOPLE).replace("\ta\t", f"\t{group}\t").encode(encoding)
    assert read(content, "--encoding", encoding)[0].values["group"] == group
    for wrong, message in ("utf-8", "Line 2 .* not in utf-8"), ("klingon", "not known"):
        with pytest.raises(ValueError, match=message):
            read(content, "--encoding", wrong)


@pytest.mark.parametrize(
    "rows",
    [
        [*PEOPLE, ["Total", 4], ["", "", "Mean", 31.5], ["SD", "", "", 1.3], ["Total", "a", "", 2]],
        [["", "", "", "(years)"], *PEOPLE],
        [*PEOPLE, ["Note: ages at the visit"], ["Two people were left out here"]],
    ],
)
def test_rows_that_are_not_people_are_passed_over_with_a_word(read, rows):
    with pytest.warns(RuntimeWarning, match="not a participant") as caught:
        people = read(text(rows).encode())
    assert [one.name for one in people] == [row[0] for row in PEOPLE]
    assert len(caught) == len(rows) - len(PEOPLE)


@pytest.mark.parametrize("row", [["r"], ["Max 2", "a"], ["SD", "", "9-ave.fif"]])
def test_a_person_with_gaps_is_never_passed_over(read, row):
    with pytest.raises(ValueError, match="row 6: .* is missing"):
        read(text([*PEOPLE, row]).encode())


def test_a_formula_without_a_value_matters_only_where_it_is_used(read):
    content = workbook([*PEOPLE, ["r", "a", "9-ave.fif", "=2021-1980"]])
    assert len(read(content)) == 5
    with pytest.raises(ValueError, match="row 6: age is a formula .* save it again"):
        read(content, "--covariates", "age")


def test_empty_cells_are_skipped_and_raw_rows_are_bounded(read):
    far = "".join(f'<row r="{k}"><c r="XFD{k}" s="0"/></row>' for k in range(9, 20_009))
    assert len(read(workbook(PEOPLE, far))) == 4
    for rows in '<row r="2000000000"/>', "<row/>" * 200_001:
        with pytest.raises(ValueError, match="rows.*limit"):
            read(workbook(PEOPLE, rows))


def test_dates_are_read_only_if_they_have_one_meaning(read):
    iso, local = (
        [[*row[:3], form % (k + 1)] for k, row in enumerate(PEOPLE)]
        for form in ("2021-03-%02d", "%02d/03/2021")
    )
    assert read(text(iso).encode(), "--covariates", "age")[3].values["age"].day == 4
    with pytest.raises(ValueError, match="not clearly one date"):
        read(text(local).encode(), "--covariates", "age")
