"""The columns that several kinds of file share."""

from mortstats.data.reading.vocabulary.field import Field

# Hints are in the languages of the larger statistics offices, without accents.
YEAR = Field(
    "year",
    "The calendar year",
    "year",
    "calendaryear yr",
    hint=r"year|time|period|jahr|anno|annee|^ano|jaar|^ar$|rok|vuosi",
)
BIRTH_YEAR = Field("birth_year", "The year of birth", "year", "cohort yearofbirth")
AGE = Field(
    "age",
    "The age, in single years",
    "age",
    "agex attainedage",
    hint=r"age|alter|^eta|edad|idade|leeftijd|alder|wiek|ika",
)
SEX = Field("sex", "Female, male or total", "sex", "gender", hint="", fillable=True)
Q = Field(
    "q",
    "The chance of dying within the year",
    spellings="qx",
    hint=r"prob|wahrscheinlich|quotient|kans|^q",
)
DEATHS = Field(
    "deaths",
    "The number of deaths",
    spellings="death deathcount",
    weaker="numberofdeaths actualdeaths",
    hint=r"death|dece|sterbef|gestorben|tote|defunc|obito|overled|dode|zgon",
)
EXPOSURE = Field(
    "exposure",
    "The central exposure, in years lived",
    spellings="exposures exposuretorisk centralexposure personyears",
    weaker="exposedtorisk",
    hint=r"expos|popula|popola|poblac|bevolk|befolk|bestand|lives|personyear",
)
POLICY_ID = Field(
    "policy_id",
    "An identifier, which should not be a name or a tax number",
    "text",
    "id policy policynumber policyno",
    weaker="memberid memberno membernumber pointid modelpoint",
    hint=r"id$|no$|nr$|num|ref|member$|polic|contract",
)
BIRTH_DATE = Field(
    "birth_date",
    "The date of birth",
    "date",
    "dateofbirth dob born",
    hint=r"birth|born|geb|naiss|nasc|nacim",
)
DEATH_DATE = Field(
    "death_date",
    "The date of death",
    "date",
    "dateofdeath dod datedied",
    hint=r"death|died|deceas|sterbe|^tod|deces|overl|defunc",
)
