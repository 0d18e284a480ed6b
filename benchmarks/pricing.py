"""Single prices, in closed form and by simulation."""

from harness import finish, hmd_parser, seconds, show

# isort: split
from functools import partial

import mortstats as ms

law = ms.fit_from_parameters


def single_prices():
    flat, vasicek = (
        ms.Flat(annual=0.03),
        ms.Vasicek(speed=0.15, mean=0.045, sigma=0.03, r0=0.045, correlation=0.5),
    )
    gaussian = law("cohort_gaussian", {"a": 0.1, "sigma": 0.0003, "mu0": 0.006})
    markov = law(
        "subordinated_markov",
        {
            "alpha": [0.9, 0, 0, 0, 0.1],
            "aging_rates": [0.23] * 4,
            "death_rates": [0.001] * 4 + [0.23],
            "nu": 1.2,
        },
    )
    annuity, guarantee = (
        ms.LifeAnnuity(age=65),
        ms.GuaranteedAnnuityOption(maturity=15, strike=9, payments=36),
    )
    cases = {
        "Life annuity, cohort_gaussian": (annuity, gaussian, flat, 1),
        "Life annuity, cir": (
            annuity,
            law("cir", {"k": 0.015, "gamma": 0.5, "sigma": 0.02, "mu0": 0.007}),
            flat,
            1,
        ),
        "Caplet, subordinated_markov": (
            ms.SurvivorCaplet(maturity=20, strike=0.5),
            markov,
            flat,
            1,
        ),
        "Guaranteed annuity option, correlated Vasicek": (guarantee, gaussian, vasicek, 50),
    }
    for name, (*arguments, target) in cases.items():
        exact = seconds(partial(ms.value, *arguments), 51) * 1e3
        simulated = partial(ms.value, arguments[0].replace(method="simulation"), arguments[1], flat)
        show(
            f"{name} (simulated: {seconds(simulated, 1) * 1e3:.0f} ms)",
            f"{exact:.2f} ms",
            f"{target} ms",
            exact <= target,
        )


if __name__ == "__main__":
    hmd_parser(__doc__).parse_args()
    single_prices()
    finish()
