"""A population's results in plain sentences."""

from mortstats.report.blocks import Text
from mortstats.report.rows import Tables
from mortstats.report.words import name, shown
from mortstats.wording import listing


def conclusion(tables: Tables, code: str, sex: str) -> list[Text]:
    lines = [
        Text(
            f"The {row['step']} step {'failed' if row['outcome'] == 'failed' else 'was skipped'}: {row['reason']}.",
            "bad",
        )
        for row in tables("status", code, sex)
        if row["outcome"] != "ok" and "/" not in row["step"]
    ]
    league = tables("selection", code, sex)
    if winner := league.first(selected=True):
        how = "pinned in the settings" if winner["pinned"] else "the chosen model"
        checks = (
            "passes the checks of convergence and plausibility"
            if winner["eligible"]
            else "fails a check"
        )
        count = int((league["weight"] > 0).sum())
        basis = f"a blend of {count} models" if count > 1 else "it alone"
        lines.append(
            Text(
                f"{name(winner['model'])} is {how}, and {checks}. Prices use {basis}.",
                "" if winner["eligible"] else "bad",
            )
        )
    if price := tables("prices", code, sex).first(model="auto", instrument="annuity_65"):
        lines.append(
            Text(
                f"A life annuity of 1 a year at 65 is worth {price['value']:.2f} at the end of "
                f"{price['valuation_year']}, with a 95% interval of {price['q025']:.2f} to {price['q975']:.2f}."
            )
        )
        if price["flag"]:
            lines.append(Text(f"Caution: this price {price['flag']}.", "bad"))
        if counted := tables("shock_prices", code, sex).first(
            shock_years="in full", instrument="annuity_65"
        ):
            lines.append(
                Text(f"With the shock years counted in full, it would be {counted['value']:.2f}.")
            )
    return lines + _cohort_conclusion(tables, code, sex)


def _cohort_conclusion(tables: Tables, code: str, sex: str) -> list[Text]:
    if chosen := tables("cohort_selection", code, sex).first(selected=True):
        model, p = name(chosen["model"]), shown(chosen["p_calibrated"], "p")
        if chosen["fits"]:
            return [
                Text(
                    f"Among the cohort diffusions, the choice is {model}, with {chosen['structure']} "
                    f"correlation. The tests do not reject it: p = {p}."
                )
            ]
        return [
            Text(
                f"No cohort diffusion fits. The least bad is {model}, and the endowment prices "
                "that rest on it are flagged.",
                "bad",
            )
        ]
    if not len(verdicts := tables("verdicts", code, sex)):
        return []
    passing = [
        name(m)
        for m in dict.fromkeys(verdicts["model"])
        if verdicts.where(model=m)["fits_calibrated"].all()
    ]
    if passing:
        return [
            Text(
                f"The calibrated tests do not reject {listing(f'({words})' for words in passing)}."
            )
        ]
    return [Text("No cohort diffusion fits: the calibrated tests reject each.", "bad")]
