"""Backtests of value at risk and expected shortfall, on GARCH returns."""

from collections.abc import Iterator
from functools import partial

from common import Case, Outcome, Section, outcomes
from simulate import Setting, garch

from jaxgarch.statistics.risk_tests import risk_tests

SHORTFALL = ("acerbi_szekely", "du_escanciano", "du_escanciano_independence")


def backtests(
    p: float,
    setting: Setting,
    *,
    only: tuple[str, ...] = (),
    scale: float = 1,
    known: bool = True,
    moves: bool = True,
) -> Iterator[Outcome]:
    """Forecasts from the true volatility times `scale`. The tests are given it if `known`."""
    law = setting.law
    quantile = law.isf(p)
    tail_mean = law.expect(lb=quantile) / p
    returns, volatilities = garch(setting)
    if not moves:
        volatilities = 0 * volatilities + returns.std(1, keepdims=True)
    for r, sigma in zip(returns, scale * volatilities, strict=True):
        found = risk_tests(
            r,
            quantile * sigma,
            p,
            expected_shortfall=tail_mean * sigma,
            volatility=sigma if known else None,
            probabilities=law.cdf(r / sigma),
        )
        yield from outcomes(found, *only)


SECTIONS = {
    "risk": Section(
        "Value at risk and expected shortfall",
        [
            Case("True 1%", partial(backtests, 0.01)),
            Case("True 5%", partial(backtests, 0.05)),
            Case(
                "True 1%, no `volatility`",
                partial(backtests, 0.01, only=("expected_shortfall",), known=False),
            ),
            Case(
                "Power: 1%, volatility 20% low",
                partial(backtests, 0.01, only=("kupiec", "conditional_coverage"), scale=0.8),
                None,
            ),
            Case("True 2.5%", partial(backtests, 0.025, only=SHORTFALL)),
            Case(
                "Power: 2.5%, volatility 10% low",
                partial(backtests, 0.025, only=("expected_shortfall", *SHORTFALL[:2]), scale=0.9),
                None,
            ),
            Case(
                "Power: 2.5%, a constant VaR",
                partial(backtests, 0.025, only=SHORTFALL[2:], moves=False),
                None,
            ),
        ],
        draws=400,
    )
}
