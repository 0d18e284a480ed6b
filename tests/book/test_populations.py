"""A book is valued only with the fit of its own population and sex."""

import pytest
from samples import save

import mortstats as ms

THREE = ms.Flat(annual=0.03)


def test_a_book_is_valued_only_for_the_surfaces_population_and_sex(synthetic, tmp_path):
    men = synthetic("SYN_LC")["male"].select(years=(1990, 2019))
    rows = "1,syn_lc,M,65,annuity,1\n2,SYN_LC,F,65,annuity,1\n3,SWE,M,65,annuity,2\n"
    book = ms.read_book(save(tmp_path, "b.csv", f"id,population,sex,age,product,amount\n{rows}"))
    fit, quick = (
        ms.get_model("lc").fit(men, ages=(55, 89)),
        ms.BookOptions(scenarios=200, refits=20),
    )
    with pytest.warns(ms.MortstatsWarning, match="2 of 3 rows, with 75.0%.*not of SYN_LC male"):
        valued = ms.value_book(book.rows, fit, men, THREE, quick)
    assert valued["policy_values"].line.tolist() == [2]
    with pytest.raises(ms.InputError, match="the fit is of SYN_LC male, not of SYN_LC female"):
        ms.value_book(book, fit, synthetic("SYN_LC")["female"], THREE, quick)
