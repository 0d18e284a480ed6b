"""The columns of a standard table, or of a scale of improvements."""

from dataclasses import replace

from mortstats.data.reading.vocabulary import common
from mortstats.data.reading.vocabulary.field import Field, by_name
from mortstats.data.reading.vocabulary.mortality import MORTALITY

BASIS = by_name(
    replace(
        common.AGE,
        spellings=f"{common.AGE.spellings} ages exactage ageexact agelastbirthday agenearestbirthday "
        "agenextbirthday agealb ageanb issueage ageatselection alter edad eta idade leeftijd",
        weaker="x",
    ),
    common.YEAR,
    replace(common.BIRTH_YEAR, spellings=f"{common.BIRTH_YEAR.spellings} generation yob"),
    replace(common.SEX, fillable=False),
    replace(common.Q, spellings="qx qy"),
    replace(MORTALITY["m"], spellings="mx my"),
    Field("lx", "The survivors to each age", spellings="ly survivors"),
    Field("improvement", "The yearly fall in q, in a scale", hint="improv|scale|trend|reduction"),
    *(MORTALITY[name] for name in ("female", "male", "total")),
)
