"""Values calls and puts on a batch of paths. Contracts that are sums of options, and strikes, all rest on these."""

from collections.abc import Callable

from backtest.spec.registry import PairRegistry

#: By model, the function of (model, lrm, start, expiry) that makes its `OptionPricer`.
OPTION_PRICERS: PairRegistry[Callable] = PairRegistry(
    [
        ("models.options.leg:Leg", "models.base:Model", "models.options.levy:for_model"),
        ("models.options.leg:Leg", "models.merton:Merton", "models.options.conditioned:for_model"),
        ("models.options.leg:Leg", "models.heston.model:Heston", "models.options.heston:for_model"),
        ("models.options.leg:Leg", "models.implied:ImpliedVolatility", "models.options.black_scholes:at_implied"),
    ]
)
