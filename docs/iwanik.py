"""Writes iwanik.md from HMD tables: python docs/iwanik.py hmd.zip."""

import sys
import warnings
from itertools import product
from pathlib import Path

import pandas as pd

import mortstats as ms

NAMES = {
    "AUT": "Austria",
    "BEL": "Belgium",
    "BGR": "Bulgaria",
    "CAN": "Canada",
    "CHE": "Switzerland",
    "CZE": "Czechia",
    "DNK": "Denmark",
    "ESP": "Spain",
    "FIN": "Finland",
    "FRATNP": "France",
    "GBRTENW": "England and Wales",
    "HUN": "Hungary",
    "ITA": "Italy",
    "JPN": "Japan",
    "LTU": "Lithuania",
    "LVA": "Latvia",
    "NLD": "the Netherlands",
    "NOR": "Norway",
    "SWE": "Sweden",
    "USA": "the USA",
}
BETAS = {"cohort_gaussian": "0", "cohort_sqrt": "½", "cohort_lognormal": "1"}
OURS = ("total", 2002)
"""The sex and last year of the main comparison."""
READINGS = list(product(("female", "male", "total"), range(1999, 2005)))
"""The sexes and last years that the paper might have used."""
PAPER = {
    "short": {"0": "LTU", "½": "HUN LTU LVA", "1": "HUN LTU"},
    "long": {"0": "", "½": "HUN LVA", "1": ""},
    "joint": {"0": "JPN", "½": "BEL BGR CHE CZE ITA JPN", "1": "AUT NLD"},
    "correlation": {"0": "AUT BGR CZE", "½": "AUT BEL BGR CHE CZE NLD", "1": "AUT"},
}
"""The countries that pass in the paper, by test and β."""
IN_TABLE_1 = ("AUT", "BEL", "BGR", "CZE", "ITA", "JPN", "NLD", "CHE")
LEVEL = 0.05

PAGE = """\
# Repeating Iwanik (2007)

The paper tests three [cohort diffusions](methods.md#the-cohort-study) on 20 countries, and names those that pass.
This page repeats its tests, with its own rules and textbook p-values, on tables of the [Human Mortality
Database](https://www.mortality.org) (CC BY 4.0) from October 2024. `python docs/iwanik.py hmd.zip` writes the page.

**The results match only in part.** The paper names neither the sex nor the last year of its data. We use both sexes
together, up to 2002, and tuned nothing to match. Of the {claims} passes that the paper reports, we find {found};
and we find {extra} that it does not report.

## Each cohort alone (section 3.3)

A country passes if no test rejects more cohorts than chance allows: 4 of 37 on the short data, and 2 of 12 on the
long.

{alone}

## Three cohorts together (section 3.4)

The cohorts aged 70–72 of the long data must pass the multivariate Shapiro–Wilk test and the small-sample
portmanteau test.

{joint}

## The correlation between cohorts (Table 1)

The hypothesis is a correlation of 0.3 between neighbouring cohorts, and 0 between those two years apart. It holds
if none of the three pairs rejects it. Each cell has the paper's result and then ours, and is in bold where they
differ. {agreed} of the 24 agree.

{correlation}

## Why they differ

- **The sex and the last year are unknown, and the results turn on them.** The table below tries each sex and each
  last year from 1999 to 2004. The paper's countries may have ended in different years, too.
- **Many verdicts are close calls.** One cohort more or less decides a country. On short data the rule rejects a
  true model [24–36% of the time](benchmarks.md#size-and-power-of-the-tests), and the textbook multivariate
  Shapiro–Wilk test about one time in four.
- **The data have changed.** The database has been revised since 2007, and the tests are sensitive to small changes
  in single years.
- **The paper does not name its test of a correlation.** We use Fisher's z for each pair.

| Test | β | Country | Passes in how many of the {readings} readings |
|---|---|---|---|
{fragility}

A run reports calibrated p-values beside the paper's, and [tests the forecast that it prices
with](forecast-tests.md).
"""


def passes(surface):
    """Yield each test and β, and whether this surface passes by the paper's rule."""
    findings = ms.diagnose(surface, models=list(BETAS))
    for row in findings["verdicts"].itertuples():
        yield row.dataset, BETAS[row.model], row.fits_paper_rule
    if "joint_tests" in findings.names:
        joint = findings["joint_tests"].query("test != 'portmanteau'")
        pairs = findings["correlation_tests"].query("pair == 'all'")
        for test, table in (("joint", joint), ("correlation", pairs)):
            for model, least in table.groupby("model").p_value.min().items():
                yield test, BETAS[model], least >= LEVEL


def results(hmd):
    data = ms.read(hmd, populations=list(NAMES))
    rows = [
        (code, sex, year, *result)
        for code, (sex, year) in product(NAMES, READINGS)
        for result in passes(data[code][sex].until(year))
    ]
    return pd.DataFrame(rows, columns=["code", "sex", "year", "test", "beta", "passes"])


def named(codes):
    return ", ".join(sorted(NAMES[code].removeprefix("the ") for code in codes)) or "None"


def beside(ours, tests):
    lines = ["| Data | β | The paper | Ours | In both |", "|---|---|---|---|---|"]
    for test, beta in product(tests, BETAS.values()):
        theirs, found = set(PAPER[test][beta].split()), ours[test, beta]
        data = "Short" if test == "short" else "Long"
        shared = f"{len(theirs & found)} of {len(theirs)}" if theirs else "–"
        lines.append(f"| {data} | {beta} | {named(theirs)} | {named(found)} | {shared} |")
    return "\n".join(lines)


def table_1(ours):
    """Return the table, and the number of its cells that agree."""
    lines = ["| Country | β = 0 | β = ½ | β = 1 |", "|---|---|---|---|"]
    agreed = 0
    for code in IN_TABLE_1:
        cells = []
        for beta in BETAS.values():
            both = (code in PAPER["correlation"][beta].split(), code in ours["correlation", beta])
            text = ", ".join("holds" if holds else "rejected" for holds in both)
            cells.append(text if both[0] == both[1] else f"**{text}**")
            agreed += both[0] == both[1]
        lines.append(f"| {named([code])} | {' | '.join(cells)} |")
    return "\n".join(lines), agreed


def page(hmd):
    table = results(hmd)
    main = table[(table.sex == OURS[0]) & (table.year == OURS[1])]
    ours = {key: set(rows.code[rows.passes]) for key, rows in main.groupby(["test", "beta"])}
    tests = {"short": "Short data", "long": "Long data", "joint": "Three together"}
    claims = [
        (test, beta, code)
        for test in tests
        for beta, codes in PAPER[test].items()
        for code in codes.split()
    ]
    counts = table.groupby(["test", "beta", "code"]).passes.sum()
    found = sum(code in ours[test, beta] for test, beta, code in claims)
    correlation, agreed = table_1(ours)
    return PAGE.format(
        claims=len(claims),
        found=found,
        extra=sum(len(codes) for (test, _), codes in ours.items() if test in tests) - found,
        alone=beside(ours, ["short", "long"]),
        joint=beside(ours, ["joint"]),
        correlation=correlation,
        agreed=agreed,
        readings=len(READINGS),
        fragility="\n".join(
            f"| {tests[test]} | {beta} | {named([code])} | {counts[test, beta, code]} |"
            for test, beta, code in claims
        ),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    Path(__file__).with_name("iwanik.md").write_text(page(sys.argv[1]), encoding="utf-8")
