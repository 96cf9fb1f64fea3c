//! Which pools to solve, and how much of them to keep.

use std::ops::Range;

/// The most entries in a row. Deeper stock is counted in lots.
pub const MOST_LOTS: usize = 1024;
/// Tables this small are kept for every period.
const SMALL_BYTES: f64 = 16e6;
/// What a row takes beside its codes.
pub const ROW_BYTES: f64 = 56.0;

/// The pools, by rising end and then falling start. Those that end at one tier have every short
/// length, longer ones in geometric steps, and the length that reaches the best tier.
pub fn pools(tiers: usize) -> Vec<Range<usize>> {
    let longer = |&length: &usize| match tiers {
        0..=16 => Some(length + 1),
        17..=128 => Some(length + (length / 2).max(1)),
        _ => Some(2 * length),
    };
    let ending = |end: usize| {
        let lengths = std::iter::successors(Some(1), longer).take_while(move |&n| n < end);
        lengths.chain([end]).map(move |length| end - length..end)
    };
    (1..=tiers).flat_map(ending).collect()
}

/// The most rows that a pool keeps, when a row of every pool takes `bytes` in all.
pub fn most_rows(periods: usize, bytes: f64, budget: f64) -> usize {
    let wanted = (SMALL_BYTES / bytes).max(192.0 + periods as f64 / 64.0);
    // Saving and loading hold two more copies.
    (wanted.min(budget / 4.0 / bytes) as usize).max(16).min(periods)
}
