"""The columns of a book of pensions or policies."""

from dataclasses import replace
from functools import partial

from mortstats.data.reading.vocabulary import common
from mortstats.data.reading.vocabulary.field import Field, by_name

_Term = partial(Field, fillable=True)
"""One value of these can hold for a whole book."""

BOOK = by_name(
    common.POLICY_ID,
    _Term("population", "The population whose mortality applies", "text", "country popname"),
    common.SEX,
    _Term(
        "age",
        "The exact age on the valuation date",
        weaker="attainedage currentage",
        hint=r"^(age|alter|eta|edad|leeftijd)(now|last|nearest|atvaluation)?(birthday)?$",
    ),
    replace(common.BIRTH_DATE, fillable=True),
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
    replace(common.DEATH_DATE, meaning="The date of death. A row that has one is not valued"),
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
