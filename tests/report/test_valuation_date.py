"""Every headline of a book says on which date it is valued."""

import json
from pathlib import Path

import pytest
from runs import mortstats
from samples import save


@pytest.mark.slow
def test_the_date_is_in_every_headline_and_a_default_one_is_pointed_out(workspace):
    book = save(
        workspace, "b.csv", "id,population,sex,age,product,amount\n1,SYN_LC,m,70,annuity,1\n"
    )
    command = ["run", "--workspace", workspace, "--portfolio", book, "--direct", "--json"]

    def said(*options):
        done = mortstats(*command, "--populations", "SYN_LC", *options)
        folder = Path(json.loads(done.stdout)["run_dir"])
        pages = ("index.html", "book.html", "populations/SYN_LC.html")
        return done.stderr, *((folder / page).read_text() for page in pages)

    terminal, index, page, _ = said()
    for text in (terminal, index, page):
        assert (
            "valued on 31 December 2017, where the data end" in text and "--valuation-date" in text
        )
    terminal, *pages = said("--valuation-date", "2026-09-30")
    assert all("30 September 2026" in text and "No valuation date" not in text for text in pages)
    for date, cause in (
        ("30/09/2026", "not a date such as"),
        ("2017-06-30", "--last-year cuts them"),
    ):
        assert cause in mortstats(*command, "--valuation-date", date, status=2).stderr
