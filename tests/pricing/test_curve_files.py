"""What a curve's file is understood to hold: the kind of rate, its compounding and its date."""

import datetime as dt
import json
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from books import figures, on_makeham
from runs import mortstats
from samples import save, workbook

import mortstats as ms
from mortstats.pricing.discounting.curve_dates import curve_doubts

YEARS = np.arange(1, 81)
RATES = np.round(0.02 + YEARS / 5000, 4)
YEARLY = (1 + RATES) ** -YEARS
EIOPA = "layouts/EIOPA_RFR_20221231_Term_Structures.xlsx"


@pytest.fixture
def write(tmp_path):
    """Save `RATES`, or other `values`, with words around them. `beside` is a header and its cells."""

    def written(header="rate", title="", footnote="", name="c.csv", values=RATES, beside=()):
        columns = [["term", *YEARS], [header, *values]]
        if beside:
            columns.append([beside[0], *np.broadcast_to(beside[1], len(YEARS))])
        rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        return save(tmp_path, name, "\n".join([title, *rows, footnote]))

    return written


def assert_discounts(curve, expected):
    np.testing.assert_allclose(curve.discount(YEARS), expected, rtol=1e-12)


def test_an_annuity_on_forward_rates(shared):
    folder = shared / "faults" / "tables"
    curve = ms.read_curve(folder / "forward_rates.csv")
    basis = ms.read_basis(table=folder / "plain_q.csv", improvements="none")
    law = ms.on_basis(basis, valuation_year=2025)
    value = ms.value(ms.LifeAnnuity(age=65), law, curve).value
    assert value == pytest.approx(14.531222, abs=5e-7)
    forwards = pd.read_csv(folder / "forward_rates.csv").iloc[:, 1].to_numpy()
    np.testing.assert_allclose(curve.discount(curve.maturities), 1 / np.cumprod(1 + forwards))
    # This was once the way to have them taken for zero rates.
    assert ms.read_curve(folder / "forward_rates.csv", column="one-year forward rate") == curve


def test_forward_rates_that_leave_years_out_are_refused(shared):
    with pytest.raises(ms.InputError, match=r"forward rates are read only .* leave years out"):
        ms.read_curve(shared / "faults" / "tables" / "curve_forward.csv")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ({"title": "One-year forward rates"}, 1 / np.cumprod(1 + RATES)),
        ({"title": "Forward interest rates"}, 1 / np.cumprod(1 + RATES)),
        ({"header": "Fwd1Y"}, 1 / np.cumprod(1 + RATES)),
        ({"beside": ("type", "forward")}, 1 / np.cumprod(1 + RATES)),
        ({"footnote": "Note: these are forward rates"}, 1 / np.cumprod(1 + RATES)),
        ({"title": "Forward rates (continuous)"}, np.exp(-np.cumsum(RATES))),
        ({"title": "Continuously compounded zero rates"}, np.exp(-RATES * YEARS)),
        ({"header": "spot (cc)"}, np.exp(-RATES * YEARS)),
        ({"name": "zero_continuous.csv"}, np.exp(-RATES * YEARS)),
        ({"footnote": "Note: continuous compounding"}, np.exp(-RATES * YEARS)),
        ({"beside": ("DF", np.exp(-RATES * YEARS).round(6))}, np.exp(-RATES * YEARS)),
        ({"beside": ("compounding", 2)}, (1 + RATES / 2) ** (-2 * YEARS)),
        ({"header": "rate (semi-annual)"}, (1 + RATES / 2) ** (-2 * YEARS)),
        ({"title": "Rates convertible monthly"}, (1 + RATES / 12) ** (-12 * YEARS)),
        ({"header": "discount factor", "values": YEARLY}, YEARLY),
    ],
)
def test_the_file_settles_what_its_figures_are(write, words, expected):
    curve = ms.read_curve(write(**words))
    assert_discounts(curve, expected)
    assert curve.account.doubts == ()


@pytest.mark.parametrize(
    "words",
    [
        {"title": "Spot rates derived from swaps"},
        {"title": "Zero rates (not par yields)"},
        {"title": "Ultimate forward rate 3.3"},
        {"title": "Prepared by Forward Partners Ltd"},
        {"title": "Continuous Mortality Investigation"},
        {"title": "Semi-annual valuation"},
        {"title": "Spot rate by maturity"},
        {"title": "Taux zéro-coupon par échéance"},
        {"title": "Inflation swap rates"},
        {"footnote": "Note: forward rates are constant beyond 30 years"},
        {"name": "irs_segment_rates.csv"},
        {"beside": ("discount factor", YEARLY.round(6))},
    ],
)
def test_words_about_something_else_change_nothing(write, words):
    curve = ms.read_curve(write(**words))
    assert_discounts(curve, YEARLY)
    assert curve.account.doubts == ()


@pytest.mark.parametrize(
    ("words", "doubt"),
    [
        ({"title": "EUR swap curve"}, "the title speaks of swap rates"),
        ({"name": "swaps.csv"}, "the file's name speaks of swap rates"),
        ({"name": "curve_cc.csv"}, "compounded continuously, but"),
        ({"footnote": "Note: forward rates can be worked out"}, "speaks of forward rates"),
        ({"footnote": "Source: Treasury par curve"}, "speaks of par yields"),
        ({"beside": ("discount factor", YEARLY**1.2)}, "discount factor is not used"),
        ({"beside": ("rate compounded monthly", RATES - 0.001)}, "monthly is not used"),
        ({"beside": ("currency", ["EUR", "GBP"] * 40)}, "read as one curve"),
    ],
)
def test_a_weak_sign_is_a_doubt(write, words, doubt):
    curve = ms.read_curve(write(**words))
    assert_discounts(curve, YEARLY)
    assert [doubt in one for one in curve.account.doubts] == [True]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({"title": "Par yield curve"}, "the title speaks of par yields"),
        ({"title": "EUR swap rates"}, "the title speaks of swap rates"),
        ({"header": "YTM"}, "par yields"),
        ({"beside": ("type", "par")}, "the column 'type' speaks of par yields"),
        ({"title": "Instantaneous forward rates"}, "other spans"),
        ({"title": "Compounded daily"}, "a way that is not read"),
        ({"title": "Spot and forward rates"}, "rate=zero_rate; if each .* rate=forward_rate"),
        ({"name": "forwards.csv"}, "the file's name .* rate=forward_rate"),
        ({"beside": ("compounding", "ACT/360")}, "no compounding that is known"),
        ({"beside": ("spread", 0.01)}, "may change the rates"),
        ({"values": YEARLY}, "look like discount factors"),
    ],
)
def test_what_cannot_discount_or_has_two_readings_is_refused(write, words, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.read_curve(write(**words))


def test_the_users_word_settles_what_the_file_leaves_open_and_nothing_else(write):
    either = write(title="Spot and forward rates")
    assert_discounts(ms.read_curve(either, columns={"rate": "zero_rate"}), YEARLY)
    forwards = ms.read_curve(either, columns={"rate": "forward_rate"})
    assert_discounts(forwards, 1 / np.cumprod(1 + RATES))
    assert_discounts(ms.read_curve(write(), compounding="continuous"), np.exp(-RATES * YEARS))
    with pytest.raises(ms.InputError, match="cannot be read as zero rates"):
        ms.read_curve(write("par yield"), columns={"par yield": "zero_rate"})
    with pytest.raises(ms.InputError, match="remove `compounding`"):
        ms.read_curve(write(title="Continuously compounded"), compounding="annual")


@pytest.mark.parametrize("mark", ["\t", ", "])
def test_spaces_within_a_header_or_a_footnote_part_nothing(tmp_path, mark):
    for header in ("rate", "forward rate"):
        text = f"term{mark}{header}\n1{mark}0.02\n2{mark}0.02\nSource: our own records\n"
        assert ms.read_curve(save(tmp_path, "c.txt", text)).rates == pytest.approx([0.02, 0.02])


def test_a_total_of_the_maturities_is_no_point(tmp_path):
    text = "currency,term,rate\nEUR,1,0.02\nEUR,10,0.03\nTotal,11,0.05\n"
    curve = ms.read_curve(save(tmp_path, "c.csv", text))
    assert curve.maturities.tolist() == [1, 10] and curve.account.passed_over == 1


def test_a_mistyped_rate_is_doubted(write):
    (doubt,) = ms.read_curve(write(values=np.where(YEARS == 20, 0.042, RATES))).account.doubts
    assert "from 19 to 20 years. One may be mistyped" in doubt


def test_inspect_says_back_the_account(tmp_path):
    text = "Zero rates as at 30 June 2026\nterm,rate\n0,1%\n1,2%\n10,3%\nAverage,2%\n"
    seen = json.loads(mortstats("inspect", save(tmp_path, "c.csv", text), "--json").stdout)
    assert seen["understood"] == [
        "c.csv has 4 rows: 2 used, 0 rejected and 2 passed over",
        "2 zero rates from 1 to 10 years, compounded yearly (no compounding was given): "
        "3.00% at 10 years",
        "The curve is of 30 June 2026, going by the title",
    ]
    assert len(seen["doubts"]) == 2


@pytest.mark.parametrize(
    ("words", "is_stale"),
    [
        ({"title": "Spot rates at 31 December 2020"}, True),
        ({"title": "Spot rates for 2030"}, True),
        ({"name": "rfr_20201231.csv"}, True),
        ({"beside": ("date", "2020-12-31")}, True),
        ({"title": "Spot rates at 31/03/2026"}, False),
        ({"title": "Spot rates for 2026"}, False),
        ({"title": "Spot rates under Regulation 2015/35"}, False),
        ({"title": "Printed 3 March 2020"}, False),
        ({"name": "curve_v1.2.10.csv"}, False),
    ],
)
def test_a_curve_of_another_date(write, words, is_stale):
    assert len(curve_doubts(ms.read_curve(write(**words)), dt.date(2026, 6, 30))) == is_stale


def test_a_changed_copy_keeps_only_what_still_holds(write):
    curve = ms.read_curve(write()).replace(basic_rates=RATES - 0.001)
    longer = curve.replace(extrapolate=True)
    assert longer.account == curve.account and longer.basic_rates is not None
    shorter = curve.replace(maturities=YEARS[:9], rates=RATES[:9])
    assert shorter.account is None and shorter.basic_rates is None


def test_a_date_in_a_workbook_that_counts_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["As at", dt.date(2026, 6, 30)], [], ["term", "rate"], [1, 0.02], [10, 0.03]):
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert "30 June 2026" in ms.read_curve(tmp_path / "c.xlsx").account.understood[1]
    # Earlier versions move such dates by four years.
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    assert "python-calamine>=0.9.1" in project["project"]["dependencies"]


def eiopa_sheet(adjustment):
    """Return invented rates of 2020, laid out as EIOPA lays out its own."""
    return [
        [None, "Main menu", "Euro"],
        [None, None, "EUR_31_12_2020_SWP_LLP_20_EXT_40_UFR_3.75"],
        [None, "Coupon_freq", 1],
        [None, "VA", round(adjustment * 10_000) or None],
        *([None, int(year), rate + adjustment] for year, rate in zip(YEARS, RATES, strict=True)),
    ]


def test_a_book_on_eiopas_adjusted_curve_of_another_year(tmp_path):
    sheets = {"RFR_spot_no_VA": eiopa_sheet(0), "RFR_spot_with_VA": eiopa_sheet(0.002)}
    path = save(tmp_path, "rfr.xlsx", workbook(**sheets))
    basic, adjusted = (ms.read_curve(path, sheet=sheet, column="Euro") for sheet in sheets)
    with pytest.warns(UserWarning, match="of 31 December 2020.* date is 31 December 2026"):
        on_makeham({"age": 65}, curve=adjusted.replace(extrapolate=True), year=2026)
    with pytest.warns(UserWarning) as told:
        low, high = (
            figures(on_makeham({"age": 65}, curve=c, year=2020)) for c in (adjusted, basic)
        )
    assert not any("curve" in str(warning.message) for warning in told)
    assert low["best_estimate"] < 0.99 * high["best_estimate"]
    assert low["risk_margin"] == pytest.approx(high["risk_margin"], rel=1e-12)


def test_an_adjusted_curve_without_its_basic_one_is_doubted(tmp_path):
    path = save(tmp_path, "rfr.xlsx", workbook(RFR_spot_with_VA=eiopa_sheet(0.002)))
    with pytest.warns(UserWarning, match="risk margin uses the adjusted curve"):
        on_makeham({"age": 65}, curve=ms.read_curve(path, column="Euro"), year=2020)


def test_the_published_workbook_has_both_curves_and_a_date(shared):
    curve = ms.read_curve(shared / EIOPA, sheet="RFR_spot_with_VA", column="Euro")
    # The adjustment of that month was 19 basis points, up to the last liquid point.
    np.testing.assert_allclose((curve.rates - curve.basic_rates)[:20], 0.0019, atol=1.1e-5)
    assert curve.account.doubts == () and curve_doubts(curve, dt.date(2022, 12, 31)) == []
    assert "31 December 2022" in curve_doubts(curve, dt.date(2026, 6, 30))[0]
