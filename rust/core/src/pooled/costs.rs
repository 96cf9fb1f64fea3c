//! The pools' marginal values, and the cost that they give each tier.
//!
//! The cost of tier `j` is the greatest, over last tiers `b >= j`, of the least marginal value
//! among the pools that end at `b` and start at or before `j`. Whatever the tables hold, it does
//! not rise from one tier to the next; and since no row rises, it does not fall as goods are sold.
//! Truthfulness needs nothing else.

use std::ops::Range;

use crate::model::Model;
use crate::watch::{Result, require};

/// A marginal value is stored as a 16-bit float: a fraction of the ceiling, with this many bits
/// after the leading one.
const FRACTION_BITS: u32 = 11;
const DROPPED_BITS: u32 = 52 - FRACTION_BITS;
/// The leading bits of the float that code 0 would stand for.
const ZERO: u64 = (1.0f64.to_bits() >> DROPPED_BITS) - (1 << 16);
/// The code of an empty pool.
const SOLD_OUT: u32 = u32::MAX;

/// The code of a fraction of the ceiling. It rounds down, and further than rounding errors reach,
/// so that a value which creeps up to a score stays below it.
pub fn encode(fraction: f64) -> u16 {
    let bits = (fraction.max(0.0) * (1.0 - 1e-9)).to_bits() << 1 >> (DROPPED_BITS + 1);
    bits.saturating_sub(ZERO).min(u16::MAX.into()) as u16
}

fn decode(code: u32) -> f64 {
    match code {
        0 => 0.0,
        SOLD_OUT => f64::INFINITY,
        _ => f64::from_bits((ZERO + u64::from(code)) << DROPPED_BITS),
    }
}

/// The marginal values of one pool, for the periods after those of the row before.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// The last period that the row serves.
    pub last: usize,
    /// An entry stands for a lot of `2^shift` goods.
    pub shift: u32,
    /// The code of each lot. The last holds for all further goods.
    pub codes: Box<[u16]>,
}

/// Neighbouring tiers, treated as one.
#[derive(Clone, Debug, PartialEq)]
pub struct Pool {
    /// The tiers.
    pub tiers: Range<usize>,
    /// Rows by rising period.
    pub rows: Vec<Row>,
}

/// The pooled policy.
#[derive(Clone, Debug, PartialEq)]
pub struct Costs {
    ceiling: f64,
    /// By rising end, and then by falling start.
    pools: Vec<Pool>,
    /// The pools whose last tier is `b` are `groups[b]..groups[b + 1]`.
    groups: Vec<usize>,
    salvage: Vec<f64>,
    discount: f64,
    periods: usize,
}

/// One pool's row for the period at hand.
#[derive(Clone, Copy, Debug)]
struct Current<'a> {
    start: usize,
    shift: u32,
    codes: &'a [u16],
}

/// The costs of one period.
#[derive(Clone, Debug)]
pub struct Period<'a> {
    costs: &'a Costs,
    rows: Vec<Current<'a>>,
    /// The discount of salvage.
    weight: f64,
}

impl Costs {
    /// Checks all that lookups and truthfulness rely on.
    pub fn new(model: &Model, ceiling: f64, pools: Vec<Pool>) -> Result<Self> {
        let tiers = model.tiers.len();
        require(ceiling.is_finite() && ceiling > 0.0, "the pools' scale is not a positive number")?;
        let order = |pool: &Pool| (pool.tiers.end, std::cmp::Reverse(pool.tiers.start));
        let inside = |pool: &Pool| !pool.tiers.is_empty() && pool.tiers.end <= tiers;
        let prefixes = pools.iter().filter(|pool| pool.tiers.start == 0).count();
        require(
            pools.iter().all(inside)
                && pools.is_sorted_by(|a, b| order(a) < order(b))
                && prefixes == tiers,
            "the pools do not match the market's tiers",
        )?;
        for Pool { rows, .. } in &pools {
            require(
                rows.is_sorted_by(|a, b| a.last < b.last)
                    && rows.last().is_some_and(|row| row.last == model.periods),
                "a pool's rows do not match the market's periods",
            )?;
            let sound = |Row { shift, codes, .. }: &Row| {
                *shift < u64::BITS && !codes.is_empty() && codes.is_sorted_by(|a, b| a >= b)
            };
            require(rows.iter().all(sound), "a pool's marginal values are missing or rise")?;
        }
        let groups = (0..=tiers).map(|b| pools.partition_point(|pool| pool.tiers.end <= b));
        Ok(Self {
            ceiling,
            groups: groups.collect(),
            pools,
            salvage: model.tiers.iter().map(|tier| tier.salvage).collect(),
            discount: model.discount,
            periods: model.periods,
        })
    }

    /// The value that codes are fractions of.
    pub fn ceiling(&self) -> f64 {
        self.ceiling
    }

    /// The pools, in the order that [`Costs::new`] asks for.
    pub fn pools(&self) -> &[Pool] {
        &self.pools
    }

    /// The costs of `period`, and the last period that has the same.
    pub(super) fn period(&self, period: usize) -> (Period<'_>, usize) {
        let fades = self.discount < 1.0 && self.salvage[0] > 0.0;
        let mut last = if fades { period } else { self.periods };
        let rows = self.pools.iter().map(|pool| {
            let row = &pool.rows[pool.rows.partition_point(|row| row.last < period)];
            last = last.min(row.last);
            Current { start: pool.tiers.start, shift: row.shift, codes: &row.codes }
        });
        let weight = libm::pow(self.discount, (self.periods + 1 - period) as f64);
        (Period { costs: self, rows: rows.collect(), weight }, last)
    }
}

impl Period<'_> {
    /// The cost of serving `tier`, where `sums[j]` is the stock of the tiers before `j`. Once the
    /// cost is known to reach `enough`, any value from there up to the cost may be returned.
    pub fn cost(&self, tier: usize, sums: &[u64], enough: f64) -> f64 {
        let Costs { ceiling, groups, salvage, .. } = self.costs;
        let Some(good) = sums[..=tier].iter().rposition(|&sum| sum < sums[tier + 1]) else {
            return f64::INFINITY;
        };
        let mut greatest = 0;
        for (group, &goods) in groups[tier..].windows(2).zip(&sums[tier + 1..]) {
            let mut least = SOLD_OUT;
            for row in self.rows[group[0]..group[1]].iter().filter(|row| row.start <= tier) {
                if let Some(last) = (goods - sums[row.start]).checked_sub(1) {
                    let lot = ((last >> row.shift) as usize).min(row.codes.len() - 1);
                    least = least.min(row.codes[lot].into());
                    if least <= greatest {
                        break;
                    }
                }
            }
            if least > greatest {
                greatest = least;
                if ceiling * decode(greatest) >= enough {
                    break;
                }
            }
        }
        (ceiling * decode(greatest)).max(self.weight * salvage[good])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_round_down_by_a_small_part() {
        for fraction in [1e-9, 0.001, 0.3, 0.5, 0.625, 1.0] {
            let stored = decode(encode(fraction).into());
            assert!(stored < fraction && stored > fraction * 0.9995, "{fraction}");
        }
        assert_eq!([-1.0, -0.0, 0.0, 1e-12, 7.0].map(encode), [0, 0, 0, 0, u16::MAX]);
    }
}
