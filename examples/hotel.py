"""One night at a hotel: solve, clear one week's bids, and simulate the whole season."""

from importlib.resources import files

import flexauction as fa

# `flexauction example hotel` prints this file, with the credit for its data.
market = fa.load_market(files("flexauction") / "_examples" / "hotel.toml")
mechanism = fa.solve(market)
print(mechanism.summary())

print("\nWeek 12, with two suites, three superior rooms and one standard room left:")
bids = [(260, "suite"), (175, "suite"), (185, "standard"), (160, "standard"), (85, "standard")]
outcome = mechanism.clear(period=12, stock=(2, 3, 1), bids=bids)
for (value, tier), good, payment in zip(bids, outcome.goods, outcome.payments, strict=True):
    print(f"  {value} for {tier}:", f"gets {good} and pays {payment:.2f}" if good else "loses")

print(f"\n{mechanism.simulate(runs=10_000).summary()}")
