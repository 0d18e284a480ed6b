"""No name, tax number or birth date in a file of members reaches a page, a workbook or a log."""

import zipfile

import pytest
from runs import make_workspace, mortstats
from samples import save

import mortstats as ms

SECRETS = ["Synthetica", "X-000002", "1951-03-17", "987654321"]
HEADER = [
    "id",
    "name",
    "tax number",
    "population",
    "sex",
    "dob",
    "annual pension",
    "currency",
    "status",
]
ROW = ["1", "Member A", "X-000001", "SYN_LC", "M", "1950-01-01", "9000", "EUR", "pensioner"]


def with_a_slip(column, secret):
    row = [secret if place == column else cell for place, cell in enumerate(ROW)]
    return [f"{column}{SECRETS.index(secret)}", *row[1:]]


def lines(*rows):
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("secret", SECRETS[:3])
@pytest.mark.parametrize("column", range(4, len(ROW)))
def test_a_cell_in_the_wrong_column_is_not_quoted(tmp_path, column, secret):
    path = save(tmp_path, "b.csv", lines(HEADER, ROW, with_a_slip(column, secret)))
    try:
        book = ms.read_book(path)
        told = " ".join([repr(book), *book.rows.reason, *book.account.understood])
    except ms.InputError as refusal:
        told = str(refusal)
    assert secret.casefold() not in told.casefold() and len(told) > 20


@pytest.mark.parametrize("reader", [ms.read_book, ms.read, ms.read_curve])
def test_a_file_without_a_header_does_not_print_its_first_member(tmp_path, reader):
    first = ["1", *SECRETS[:2], "SYN_LC", "M", SECRETS[2], "9000"]
    with pytest.raises(ms.InputError, match="no header") as refusal:
        reader(save(tmp_path, "b.csv", lines(first, ["2", *ROW[1:6], ""])))
    assert not any(secret in str(refusal.value) for secret in SECRETS)


def test_advice_never_makes_a_tax_number_the_identifier(tmp_path):
    path = save(tmp_path, "b.csv", lines(HEADER[1:], ROW[1:]))
    assert ms.read_book(path).rows.policy_id.tolist() == ["2"]


def test_a_run_and_inspect_show_none_of_them(tmp_path):
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    ragged = ["2", "Synthetica", " Member", "X-000002", *ROW[3:]]
    slips = [with_a_slip(column, secret) for column in (3, 4, 8) for secret in SECRETS]
    born = ["3", *ROW[1:5], SECRETS[2], *ROW[6:]]
    path = save(tmp_path, "b.csv", lines(HEADER, ROW, born, ragged, *slips))
    done = mortstats(
        "run",
        "--direct",
        "--excel",
        "--workspace",
        workspace,
        "--portfolio",
        path,
        "--models",
        "lc",
    )
    (folder,) = (workspace / "reports").glob("2*")
    texts = [
        done.stderr,
        mortstats("inspect", path).stdout,
        mortstats("inspect", path, "--json").stdout,
    ]
    texts += [page.read_text() for page in (*folder.rglob("*.html"), folder / "manifest.json")]
    with zipfile.ZipFile(folder / "tables.xlsx") as book:
        texts += [book.read(name).decode() for name in book.namelist()]
    rejected = ms.open_run(folder).table("rejected_policies")
    texts.append(rejected.to_csv())
    assert len(rejected) == 13 and "10 fields where the header has 9" in done.stderr
    assert [secret for secret in SECRETS if any(secret in text for text in texts)] == []
