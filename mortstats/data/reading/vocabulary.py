"""Our names for columns. The readers, `--column`, `--fill`, the advice and the manual all use these."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

Content = Literal["number", "year", "age", "date", "sex", "text"]


@dataclass(frozen=True)
class Field:
    """A column that a reader knows. Headers are compared by their letters and digits alone.

    `spellings` are the headers that are read without asking, apart from the field's own name.
    `weaker` ones give way to any of those, and `with_unit` ones count only beside a unit or a
    period, as in `spouse %`. `hint` is a pattern for other headers that advice may map to it,
    if their cells hold its `content`.
    """

    name: str
    meaning: str
    content: Content = "number"
    spellings: str = ""
    weaker: str = ""
    with_unit: str = ""
    hint: str | None = None
    fillable: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        """Return every header that names this column by itself."""
        return (self.name.replace("_", ""), *self.spellings.split(), *self.weaker.split())


Vocabulary = dict[str, Field]


def _by_name(*fields: Field) -> Vocabulary:
    return {field.name: field for field in fields}


# The columns that several kinds of file share.
# Hints are in the languages of the larger statistics offices, without accents.
_YEAR = Field(
    "year",
    "The calendar year",
    "year",
    "calendaryear yr",
    hint=r"year|time|period|jahr|anno|annee|^ano|jaar|^ar$|rok|vuosi",
)
_BIRTH_YEAR = Field("birth_year", "The year of birth", "year", "cohort yearofbirth")
_AGE = Field(
    "age",
    "The age, in single years",
    "age",
    "agex attainedage",
    hint=r"age|alter|^eta|edad|idade|leeftijd|alder|wiek|ika",
)
_SEX = Field("sex", "Female, male or total", "sex", "gender", hint="", fillable=True)
_Q = Field(
    "q",
    "The chance of dying within the year",
    spellings="qx",
    hint=r"prob|wahrscheinlich|quotient|kans|^q",
)
_DEATHS = Field(
    "deaths",
    "The number of deaths",
    spellings="death deathcount",
    weaker="numberofdeaths actualdeaths",
    hint=r"death|dece|sterbef|gestorben|tote|defunc|obito|overled|dode|zgon",
)
_EXPOSURE = Field(
    "exposure",
    "The central exposure, in years lived",
    spellings="exposures exposuretorisk centralexposure personyears",
    weaker="exposedtorisk",
    hint=r"expos|popula|popola|poblac|bevolk|befolk|bestand|lives|personyear",
)
_POLICY_ID = Field(
    "policy_id",
    "An identifier, which should not be a name or a tax number",
    "text",
    "id policy policynumber policyno",
    weaker="memberid memberno membernumber pointid modelpoint",
    hint=r"id$|no$|nr$|num|ref|member$|polic|contract",
)
_BIRTH_DATE = Field(
    "birth_date",
    "The date of birth",
    "date",
    "dateofbirth dob born",
    hint=r"birth|born|geb|naiss|nasc|nacim",
)
_DEATH_DATE = Field(
    "death_date",
    "The date of death",
    "date",
    "dateofdeath dod datedied",
    hint=r"death|died|deceas|sterbe|^tod|deces|overl|defunc",
)


MORTALITY = _by_name(
    replace(_YEAR, fillable=True),
    _BIRTH_YEAR,
    _AGE,
    _SEX,
    Field(
        "population",
        "The population's code or name",
        "text",
        "popname country region",
        hint=r"iso3|location|country|geo|area|regio|land|pays|entity",
        fillable=True,
    ),
    _Q,
    Field(
        "m",
        "The central death rate",
        spellings="mx rate deathrate",
        hint=r"rate|taux|tasso|tasa|ziffer",
    ),
    _DEATHS,
    _EXPOSURE,
    Field("female", "The women's figures, beside the men's", spellings="females woman women"),
    Field("male", "The men's figures, beside the women's", spellings="males man men"),
    Field("total", "The figures of both sexes together", spellings="both bothsexes all unisex"),
)
"""The columns of a population's deaths, exposures and rates."""


BASIS = _by_name(
    replace(
        _AGE,
        spellings=f"{_AGE.spellings} ages exactage ageexact agelastbirthday agenearestbirthday "
        "agenextbirthday agealb ageanb issueage ageatselection alter edad eta idade leeftijd",
        weaker="x",
    ),
    _YEAR,
    replace(_BIRTH_YEAR, spellings=f"{_BIRTH_YEAR.spellings} generation yob"),
    replace(_SEX, fillable=False),
    replace(_Q, spellings="qx qy"),
    replace(MORTALITY["m"], spellings="mx my"),
    Field("lx", "The survivors to each age", spellings="ly survivors"),
    Field("improvement", "The yearly fall in q, in a scale", hint="improv|scale|trend|reduction"),
    *(MORTALITY[name] for name in ("female", "male", "total")),
)
"""The columns of a standard table, or of a scale of improvements."""


CURVE = _by_name(
    Field(
        "maturity",
        "The years from the valuation date",
        spellings="maturityyears term tenor years year months maturities",
        weaker="duration",
        hint=r"matur|term|tenor|year|month|time|horizon|laufzeit|jahr|monat|echeance|duree|looptijd"
        r"|scadenza|plazo|^t$|^n$",
    ),
    Field(
        "rate",
        "The rate to that maturity; a zero rate, unless the file says otherwise",
        spellings="yield",
        weaker="interestrate riskfreerate",
    ),
    Field(
        "zero_rate",
        "The zero-coupon rate to that maturity",
        spellings="spotrate spot zerospot zeroyield zerocouponrate",
    ),
    Field("forward_rate", "The rate for the one year that ends at that maturity"),
    Field("discount_factor", "The value now of 1 paid at that maturity"),
    Field(
        "date",
        "The day of the curve. `--fill date=DAY` chooses among several",
        "date",
        "curvedate asofdate referencedate",
        fillable=True,
    ),
)
"""The columns of a curve of interest or inflation."""


_Term = partial(Field, fillable=True)
"""One value of these can hold for a whole book."""

BOOK = _by_name(
    _POLICY_ID,
    Field("member_id", "Rows that share it are tranches of one life", "text"),
    _Term("population", "The population whose mortality applies", "text", "country popname"),
    _SEX,
    _Term(
        "age",
        "The exact age on the valuation date",
        weaker="attainedage currentage",
        hint=r"^(age|alter|eta|edad|leeftijd)(now|last|nearest|atvaluation)?(birthday)?$",
    ),
    replace(_BIRTH_DATE, fillable=True),
    _Term("product", "What the row pays", "text", "producttype"),
    _Term(
        "amount",
        "A pension for a year, unless the header names another period; or the cover",
        spellings="sumassured suminsured faceamount benefit annualpension pensionpa annualannuity",
        with_unit="pension annuity",
        hint=r"amount|amt|pension|annuit|sum|benefit|rente|cover|betrag|capital",
    ),
    _Term(
        "count",
        "The number of identical, independent policies in the row",
        spellings="policycount numberofpolicies numberoflives nooflives noofpolicies",
    ),
    _Term(
        "status",
        "In force, active, pensioner, deferred, paid up, dead or lapsed",
        "text",
        "memberstatus policystatus",
    ),
    replace(_DEATH_DATE, meaning="The date of death. A row that has one is not valued"),
    _Term(
        "term",
        "The years of cover or payment that are left",
        spellings="termyears remainingterm outstandingterm",
    ),
    _Term(
        "deferral",
        "The years until payment starts",
        spellings="deferment deferralyears deferralperiod defermentperiod deferredperiod",
    ),
    _Term(
        "retirement_age",
        "The age at which payment starts",
        spellings="normalretirementage nra pensionage",
        hint=r"^npa$|^normalpensionage$|^retage$|^rentenalter$",
    ),
    _Term(
        "commencement_date",
        "The day on which a pension started or will start",
        "date",
        "datepensioncommenced pensioncommencementdate pensionstartdate",
        hint=r"commenc|retire|^nrd$|rentenbeginn|firstpay|(pension|annuity|payment)start",
    ),
    _Term(
        "frequency",
        "The number of payments a year: 1, 2, 4 or 12",
        spellings="paymentfrequency paymentsperyear",
    ),
    _Term("timing", "Whether payments are in advance or in arrears", "text", "paymenttiming"),
    _Term(
        "escalation",
        "The yearly increase in payment",
        spellings="escalationrate indexation indexationrate",
    ),
    _Term("escalation_floor", "The least increase in payment", spellings="indexationfloor"),
    _Term("escalation_cap", "The greatest increase in payment", spellings="indexationcap"),
    _Term("revaluation", "The yearly increase before payment starts", spellings="revaluationrate"),
    _Term("revaluation_floor", "The least increase before payment starts"),
    _Term("revaluation_cap", "The greatest increase before payment starts"),
    _Term(
        "guarantee",
        "The years of payments that are made regardless of death",
        spellings="guaranteeyears guaranteeperiod remainingguarantee",
    ),
    _Term(
        "spouse_fraction",
        "The share of the pension that goes on to a spouse",
        spellings="spousepct spousepercent spousepercentage",
        with_unit="spouse",
        hint=r"^(spouse|widow|widower|partner|dependant|reversion|reversionary)s?(share|pct|fraction|proportion)$",
    ),
    _Term(
        "spouse_age",
        "The spouse's exact age",
        hint=r"^(spouse|wife|husband|partner|dependant)s?age$",
    ),
    Field(
        "spouse_birth_date",
        "The spouse's date of birth",
        "date",
        "spousedateofbirth spousedob",
        hint=r"^(spouse|wife|husband|partner|dependant)s?(dob|dateofbirth|birthdate)$",
    ),
    _Term("spouse_sex", "The spouse's sex; by default, the other one", "sex", "spousegender"),
    _Term(
        "mortality_factor",
        "What the member's force of mortality is multiplied by",
        spellings="mortalitymultiplier",
    ),
    _Term(
        "premium",
        "The premium for a year, unless the header names another period",
        spellings="annualpremium yearlypremium",
    ),
    _Term("premium_term", "The years of premiums that are left", spellings="remainingpremiumterm"),
    _Term("premium_frequency", "The number of premiums a year"),
    _Term("loan_rate", "For decreasing cover, the interest on the loan", spellings="mortgagerate"),
    _Term("currency", "It must be the same in every row", "text", "ccy"),
    _Term(
        "entry_age",
        "For model points, the age at entry",
        spellings="ageatentry issueage ageatissue",
    ),
    _Term(
        "duration",
        "For model points, the time in force",
        spellings="durationmth durationmonths durationinforce",
    ),
    _Term("policy_term", "For model points, the whole term", spellings="originalterm"),
)
"""The columns of a book of pensions or policies."""


EXPERIENCE = _by_name(
    _SEX,
    _YEAR,
    _AGE,
    replace(_DEATHS, weaker=f"{_DEATHS.weaker} dx dxt"),
    replace(_EXPOSURE, weaker=f"{_EXPOSURE.weaker} ex ext"),
    replace(_POLICY_ID, weaker=f"{_POLICY_ID.weaker} member memberref lifeid"),
    replace(_BIRTH_DATE, weaker="birth"),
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
    replace(_DEATH_DATE, weaker="death died"),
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
"""The columns of a scheme's experience, grouped or by member."""


VOCABULARIES: dict[str, Vocabulary] = {
    "mortality": MORTALITY,
    "basis": BASIS,
    "curve": CURVE,
    "book": BOOK,
    "experience": EXPERIENCE,
}
_FIELDS = [field for vocabulary in VOCABULARIES.values() for field in vocabulary.values()]
NAMES = frozenset(field.name for field in _FIELDS)
FILLABLE = frozenset(field.name for field in _FIELDS if field.fillable)
SYNONYMS = {"qx": "q", "mx": "m", "rate": "m"}
"""Other names that `--column` takes, where a kind of file has no column so called."""


def plain_name(name: str) -> str:
    """Return one of our names as the vocabulary spells it, without any unit in brackets."""
    return "_".join(name.partition("(")[0].casefold().replace("-", " ").split())


def knows(vocabulary: Vocabulary, name: str) -> bool:
    """Say whether `name`, as given to `--column`, is a column of this kind of file."""
    plain = plain_name(name)
    return plain in vocabulary or SYNONYMS.get(plain) in vocabulary
