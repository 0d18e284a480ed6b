"""The columns of a curve of interest or inflation."""

from mortstats.data.reading.vocabulary.field import Field, by_name

CURVE = by_name(
    Field(
        "maturity",
        "The years from the valuation date",
        spellings="maturityyears term tenor years year months maturities",
        weaker="duration",
    ),
    Field(
        "rate",
        "The zero-coupon rate to that maturity",
        spellings="zerorate spotrate spot yield zerospot zeroyield zerocouponrate",
        weaker="interestrate riskfreerate",
    ),
)
