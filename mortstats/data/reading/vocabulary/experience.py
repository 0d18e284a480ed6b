"""The columns of a scheme's experience, grouped or by member."""

from dataclasses import replace

from mortstats.data.reading.vocabulary import common
from mortstats.data.reading.vocabulary.field import Field, by_name

EXPERIENCE = by_name(
    common.SEX,
    common.YEAR,
    common.AGE,
    replace(common.DEATHS, weaker=f"{common.DEATHS.weaker} dx dxt"),
    replace(common.EXPOSURE, weaker=f"{common.EXPOSURE.weaker} ex ext"),
    replace(common.POLICY_ID, weaker=f"{common.POLICY_ID.weaker} member memberref lifeid"),
    replace(common.BIRTH_DATE, weaker="birth"),
    Field(
        "entry_date",
        "The day from which the member was observed",
        "date",
        "dateofentry entry startdate joindate commencementdate",
        hint=r"entry|enter|join|start|commenc|issue|eintritt|beginn|entree",
    ),
    Field(
        "exit_date",
        "The day on which the member left",
        "date",
        "dateofexit exit enddate leavedate",
        weaker="dateleft dateofleaving leavingdate",
        hint=r"exit|left|leav|term|withdr|laps|ceas|austritt|sortie",
    ),
    replace(common.DEATH_DATE, weaker="death died"),
    Field(
        "status",
        "Whether the member is in force, dead or gone. A death with no date of its own falls on the exit date",
        "text",
        "exitreason reasonforexit exittype exitcause causeofexit decrement",
        weaker="memberstatus policystatus",
    ),
    Field(
        "amount",
        "The pension or cover of each life",
        spellings="pension annualpension benefit size sumassured",
    ),
)
