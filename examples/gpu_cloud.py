"""Spare GPUs: how prices follow the hour and the stock, and what one more card is worth."""

from importlib.resources import files

import flexauction as fa

# `flexauction example gpu-cloud` prints this file.
market = fa.load_market(files("flexauction") / "_examples" / "gpu-cloud.toml")
mechanism = fa.solve(market, tol=0.01)
print(mechanism.summary())

names = [tier.name for tier in market.tiers]
print(f"\nWhat a lone job pays for {', '.join(names)}:")
for stock in ((1, 1, 1), (4, 4, 4)):
    for hour in (3, 13, 23):
        prices = ", ".join(f"{price:5.1f}" for price in mechanism.prices(hour, stock))
        print(f"  with {stock} free in hour {hour:2}: {prices}")

print("\nWhat a second free card of each size adds after hour 12:")
base = mechanism.continuation(12, (1, 1, 1))
for name in names:
    stock = [1 + (other == name) for other in names]
    print(f"  {name}: {mechanism.continuation(12, stock) - base:.1f}")
