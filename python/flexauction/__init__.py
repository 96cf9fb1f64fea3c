"""Optimal truthful auctions for tiered goods with random supply and flexible buyers."""
