"""The columns of a policy file that are valued, and what a file may call each."""

PENSION = ("annualpension", "pensionpa", "annualannuity")
"""Names of the amount that also say what the product is."""
_NAMES = {
    "policy_id": "policyid id policy policynumber policyno memberid memberno membernumber pointid "
    "modelpoint",
    "population": "population country popname",
    "sex": "sex gender",
    "age": "age attainedage currentage",
    "entry_age": "entryage ageatentry issueage ageatissue",
    "duration": "duration durationmth durationmonths durationinforce",
    "policy_term": "policyterm originalterm",
    "birth_date": "birthdate dateofbirth dob born",
    "product": "product producttype",
    "amount": f"amount sumassured suminsured faceamount benefit {' '.join(PENSION)}",
    "count": "count policycount numberofpolicies numberoflives nooflives noofpolicies",
    "term": "term termyears remainingterm outstandingterm",
    "deferral": "deferral deferment deferralyears deferralperiod defermentperiod deferredperiod",
    "escalation": "escalation escalationrate indexation indexationrate",
    "frequency": "frequency paymentfrequency paymentsperyear",
    "timing": "timing paymenttiming",
    "escalation_floor": "escalationfloor indexationfloor",
    "escalation_cap": "escalationcap indexationcap",
    "retirement_age": "retirementage normalretirementage nra pensionage",
    "revaluation": "revaluation revaluationrate",
    "revaluation_floor": "revaluationfloor",
    "revaluation_cap": "revaluationcap",
    "guarantee": "guarantee guaranteeyears guaranteeperiod remainingguarantee",
    "spouse_fraction": "spousefraction spousepct spousepercent spousepercentage spouse",
    "spouse_age": "spouseage",
    "spouse_birth_date": "spousebirthdate spousedateofbirth spousedob",
    "spouse_sex": "spousesex spousegender",
    "mortality_factor": "mortalityfactor mortalitymultiplier",
    "loan_rate": "loanrate mortgagerate",
    "premium": "premium annualpremium yearlypremium",
    "premium_term": "premiumterm remainingpremiumterm",
    "premium_frequency": "premiumfrequency",
    "status": "status memberstatus policystatus",
    "currency": "currency ccy",
}
COLUMNS = {name: tuple(keys.split()) for name, keys in _NAMES.items()}
WEAKER = (
    "memberid",
    "memberno",
    "membernumber",
    "pointid",
    "modelpoint",
    "attainedage",
    "currentage",
)
"""These give way, if the file has another name for the same column."""
