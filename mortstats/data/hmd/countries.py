"""The HMD's population codes, for files that carry only a title or only a code."""

from collections.abc import Mapping

from mortstats.data.reading.headings import column_key

NAMES = {
    "AUS": "Australia", "AUT": "Austria", "BEL": "Belgium", "BGR": "Bulgaria", "BLR": "Belarus",
    "CAN": "Canada", "CHE": "Switzerland", "CHL": "Chile", "CZE": "Czechia",
    "DEUTE": "East Germany", "DEUTNP": "Germany", "DEUTW": "West Germany", "DNK": "Denmark",
    "ESP": "Spain", "EST": "Estonia", "FIN": "Finland",
    "FRACNP": "France, Civilian Population", "FRATNP": "France, Total Population",
    "GBRCENW": "England and Wales, Civilian Population",
    "GBRTENW": "England and Wales, Total Population",
    "GBR_NIR": "Northern Ireland", "GBR_NP": "United Kingdom", "GBR_SCO": "Scotland",
    "GRC": "Greece", "HKG": "Hong Kong", "HRV": "Croatia", "HUN": "Hungary", "IRL": "Ireland",
    "ISL": "Iceland", "ISR": "Israel", "ITA": "Italy", "JPN": "Japan", "KOR": "Republic of Korea",
    "LTU": "Lithuania", "LUX": "Luxembourg", "LVA": "Latvia", "NLD": "Netherlands",
    "NOR": "Norway", "NZL_MA": "New Zealand -- Maori", "NZL_NM": "New Zealand -- Non-Maori",
    "NZL_NP": "New Zealand", "POL": "Poland", "PRT": "Portugal", "RUS": "Russia",
    "SVK": "Slovakia", "SVN": "Slovenia", "SWE": "Sweden", "TWN": "Taiwan", "UKR": "Ukraine",
    "USA": "The United States of America",
}  # fmt: skip
_OTHER_NAMES = {
    "Czech Republic": "CZE",
    "England and Wales, Civilian National Population": "GBRCENW",
    "Germany, Total Population": "DEUTNP",
    "New Zealand, Total Population": "NZL_NP",
    "United Kingdom, Total Population": "GBR_NP",
    "United States of America": "USA",
    "United States": "USA",
    "UK": "GBR_NP",
    "England and Wales": "GBRTENW",
    "France": "FRATNP",
    "South Korea": "KOR",
    "U.S.A.": "USA",
}
_CODES = {column_key(name): code for code, name in NAMES.items()} | {
    column_key(name): code for name, code in _OTHER_NAMES.items()
}


def code_of(name: str) -> str | None:
    return _CODES.get(column_key(name))


def matching_code(text: str, names: Mapping[str, str]) -> str | None:
    """Return the code of the population that a user's `text` means. `names` maps codes to names."""
    if text in names:
        return text
    for meant in (
        [code for code in names if code.casefold() == text.casefold()],
        [code for code, name in names.items() if column_key(name) == column_key(text) != ""],
        [code for code in names if code == code_of(text)],
    ):
        if len(meant) == 1:
            return meant[0]
    return None
