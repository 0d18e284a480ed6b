"""A book on a basis without scenarios has no value-at-risk, wherever its results are shown."""

import openpyxl
import pytest
from runs import make_workspace
from samples import save

import mortstats as ms
from mortstats.report.answer import answer_lines

BOOK = """policy_id,population,sex,age,product,amount,count
1,SYN_LC,male,70,annuity,1000,500
2,SYN_LC,female,70,annuity,1000,500
"""
FIXED = {"improvements": {"long_term_rate": 0.015}}


@pytest.mark.parametrize(
    ("basis", "has_one"),
    [
        ({"male": {"factor": 0.9}}, True),
        ({"male": FIXED}, False),
        ({"male": FIXED, "female": FIXED}, False),
    ],
)
def test_a_value_at_risk_is_given_only_if_every_life_has_trend_risk(tmp_path, basis, has_one):
    settings = {"sexes": ["female", "male"], "models": ["outlook"], "basis": basis, "excel": True}
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    run = ms.run(workspace=workspace, settings=settings, portfolio=save(tmp_path, "b.csv", BOOK))
    texts = [(run.path / page).read_text() for page in ("index.html", "book.html")]
    for text in (*texts, "\n".join(answer_lines(run.path, "3%"))):
        assert ("99.5% value-at-risk is" in text) == has_one
        assert ("leaves out trend risk" in text) != has_one
    sheet = openpyxl.load_workbook(run.path / "tables.xlsx")["book_totals"]
    methods = {row[2]: row[5] for row in sheet.values}
    assert ("one_year_var_995" in methods) == has_one
    assert ("one_year_partial_995" in methods) != has_one
    assert ("leaves out future mortality" in methods["q995"]) != has_one
