"""The worked example of Navabi and Nayyar, built from typed objects."""

import flexauction as fa

market = fa.Market(
    periods=2,
    arrivals=fa.Bernoulli(0.5),
    tiers=[
        fa.Tier("large", share=0.5, value=fa.Exponential(rate=2, high=1), stock=1),
        fa.Tier("small", share=0.5, value=fa.Exponential(rate=3, high=1), stock=1),
    ],
)
mechanism = fa.solve(market)
print(mechanism.summary())

# A large good sold now cannot be sold later, so it costs more in period 1 than in period 2.
cost = mechanism.continuation(1, (1, 1)) - mechanism.continuation(1, (0, 1))
print(f"\nSelling the large good in period 1 forgoes {cost:.3f}.")
for period in (1, 2):
    large, small = mechanism.prices(period, (1, 1))
    print(f"Period {period}: a picky buyer pays {large:.2f}, and a flexible one {small:.2f}.")
