//! The expectation over one tier's new goods.

use crate::blocks::{Blocks, in_blocks};
use crate::count::Pmf;
use crate::kernel::Isa;
use crate::lattice::Lattice;
use crate::watch::{Result, Watch};

/// Tables that [`expect`] works in.
#[derive(Debug, Default)]
pub struct SupplyMemory([Vec<f64>; 2]);

/// Replaces `table(y)` by its expectation at `y` plus the new goods of `tier`.
///
/// By Horner's rule this takes one pass for each possible count. Every state sees the same
/// operations in the same order, so rounding cannot break Lemma 8.
pub fn expect(
    (lattice, blocks): (&Lattice, &Blocks),
    tier: usize,
    supply: &Pmf,
    table: &mut Vec<f64>,
    memory: &mut SupplyMemory,
    watch: &Watch,
) -> Result<()> {
    let [latest, spare] = &mut memory.0;
    let chance = |count: usize| count.checked_sub(supply.first).map_or(0.0, |i| supply.chances[i]);
    for count in (0..supply.last()).rev() {
        let opening = count + 1 == supply.last();
        let pass = Pass {
            lattice,
            blocks,
            tier,
            here: (chance(count), table),
            above: if opening { (chance(count + 1), table) } else { (1.0, latest) },
        };
        if spare.len() != table.len() {
            *spare = vec![0.0; table.len()];
        }
        let isa = Isa::chosen();
        in_blocks(spare, blocks.len, watch, |first, block| {
            isa.run(
                #[inline(always)]
                || pass.fill(first, block),
            );
        })?;
        std::mem::swap(if count == 0 { &mut *table } else { &mut *latest }, spare);
    }
    Ok(())
}

/// `here` at a stock plus `above` at the stock with one more good, each with its weight.
struct Pass<'a> {
    lattice: &'a Lattice,
    blocks: &'a Blocks,
    tier: usize,
    here: (f64, &'a [f64]),
    above: (f64, &'a [f64]),
}

impl Pass<'_> {
    #[inline(always)]
    fn mix(&self, first: usize, shift: usize, out: &mut [f64]) {
        let ((p, here), (q, above)) = (self.here, self.above);
        if let [only] = out {
            *only = p * here[first] + q * above[first + shift];
            return;
        }
        let (here, above) = (&here[first..][..out.len()], &above[first + shift..][..out.len()]);
        for i in 0..out.len() {
            out[i] = p * here[i] + q * above[i];
        }
    }

    #[inline(always)]
    fn fill(&self, first: usize, block: &mut [f64]) {
        let Self { lattice, blocks, tier, .. } = *self;
        let room = lattice.room(first, tier.max(blocks.tiers), lattice.tiers());
        let outside = room.map_or(0, |room| lattice.strides[room]);
        if tier >= blocks.tiers {
            return self.mix(first, outside, block);
        }
        // One long run, then its exceptions, is faster than many short ones.
        let stride = lattice.strides[tier];
        self.mix(first, stride, &mut block[..blocks.len - stride]);
        for run in &blocks.full[tier] {
            let shift = if run.shift > 0 { run.shift } else { outside };
            self.mix(first + run.start, shift, &mut block[run.start..][..run.len]);
        }
    }
}
