"""The columns of a population's deaths, exposures and rates."""

from dataclasses import replace

from mortstats.data.reading.vocabulary import common
from mortstats.data.reading.vocabulary.field import Field, by_name

MORTALITY = by_name(
    replace(common.YEAR, fillable=True),
    common.BIRTH_YEAR,
    common.AGE,
    common.SEX,
    Field(
        "population",
        "The population's code or name",
        "text",
        "popname country region",
        hint=r"iso3|location|country|geo|area|regio|land|pays|entity",
        fillable=True,
    ),
    common.Q,
    Field(
        "m",
        "The central death rate",
        spellings="mx rate deathrate",
        hint=r"rate|taux|tasso|tasa|ziffer",
    ),
    common.DEATHS,
    common.EXPOSURE,
    Field("female", "The women's figures, beside the men's", spellings="females woman women"),
    Field("male", "The men's figures, beside the women's", spellings="males man men"),
    Field("total", "The figures of both sexes together", spellings="both bothsexes all unisex"),
)
