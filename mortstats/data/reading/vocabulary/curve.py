"""The columns of a curve of interest or inflation."""

from mortstats.data.reading.vocabulary.field import Field, by_name

CURVE = by_name(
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
)
