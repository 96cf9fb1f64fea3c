//! The expectation over new goods, one tier at a time.
//!
//! By Horner's rule a tier takes one pass for each possible count. Every state sees the same
//! operations in the same order, so rounding cannot break Lemma 8.

use crate::blocks::{Blocks, Spares, in_blocks, in_parts, part_len, zeros};
use crate::count::Pmf;
use crate::kernel::Isa;
use crate::lattice::Lattice;
use crate::watch::{Result, Watch};

/// Entries in a cache line.
const LINE: usize = 8;

/// `here` times a stage's entry at a stock, plus `above` times the latest stage's entry at that
/// stock with one more good. Stage 0 is the table before supply, and pass `n` makes stage `n + 1`.
#[derive(Clone, Copy, Debug)]
struct Pass {
    tier: usize,
    stage: usize,
    here: f64,
    above: f64,
}

/// One period's passes, and the memory that they work in.
#[derive(Debug, Default)]
pub struct Supply {
    passes: Vec<Pass>,
    tables: [Vec<f64>; 2],
    rings: Spares<Vec<f64>>,
}

/// The blocks of a lattice.
type Grid<'a> = (&'a Lattice, &'a Blocks);

impl Supply {
    /// Forgets the last period's passes.
    pub fn clear(&mut self) {
        self.passes.clear();
    }

    /// Adds the passes for the new goods of `tier`.
    pub fn add(&mut self, tier: usize, goods: &Pmf) {
        let stage = self.passes.len();
        let chance =
            |count: usize| count.checked_sub(goods.first).map_or(0.0, |i| goods.chances[i]);
        self.passes.extend((0..goods.last()).rev().map(|count| {
            let above = if count + 1 == goods.last() { chance(count + 1) } else { 1.0 };
            Pass { tier, stage, here: chance(count), above }
        }));
    }

    /// Replaces `table(y)` by its expectation at `y` plus the new goods.
    pub fn expect(&mut self, grid: Grid, table: &mut Vec<f64>, watch: &Watch) -> Result<()> {
        let ([latest, spare], len) = (&mut self.tables, grid.1.len);
        for (number, pass) in self.passes.iter().enumerate() {
            if spare.len() != table.len() {
                *spare = zeros(table.len());
            }
            let above = if pass.stage == number { &*table } else { &*latest };
            in_blocks(spare, len, watch, |first, block| {
                let beyond = first + pass.outside(grid, first);
                pass.fill(grid, [&table[first..], &above[first..], &above[beyond..]], block);
            })?;
            let ends_tier = self.passes.get(number + 1).is_none_or(|next| next.stage > number);
            std::mem::swap(if ends_tier { &mut *table } else { &mut *latest }, spare);
        }
        Ok(())
    }

    /// As [`Supply::expect`], to the bit, for the table whose blocks `source(first, block)` fills.
    ///
    /// Where that pays, each block goes through all passes while it is in cache. A pass reads only
    /// later blocks, so they go last to first, and a short ring of blocks holds each stage.
    pub fn expect_from(
        &mut self,
        grid: Grid,
        source: impl Fn(usize, &mut [f64]) + Sync,
        table: &mut Vec<f64>,
        watch: &Watch,
    ) -> Result<()> {
        let ((lattice, blocks), passes) = (grid, &self.passes);
        let (len, states) = (blocks.len, table.len());
        let outer = (blocks.tiers..lattice.tiers()).rfind(|&tier| lattice.caps[tier] > 0);
        let reach = outer.map_or(states, |tier| lattice.strides[tier]);
        // Each thread recomputes the start of the next one's part, a `reach` for each pass.
        if passes.is_empty() || 2 * passes.len() * reach > part_len(states, len) {
            in_blocks(table, len, watch, source)?;
            return self.expect(grid, table, watch);
        }
        let (slots, slot) = (reach / len + 1, len.next_multiple_of(LINE));
        let place = |stage: usize, first: usize| (stage * slots + first / len % slots) * slot;
        let stream = |start: usize, part: &mut [f64], rings: &mut [f64]| {
            let end = start + part.len() + passes.len() * reach;
            for first in (start..end.min(states)).step_by(len).rev() {
                source(first, &mut rings[place(0, first)..][..len]);
                for (number, pass) in passes.iter().enumerate() {
                    if first + (number + 1) * reach >= end {
                        break;
                    }
                    let (done, later) = rings.split_at_mut(place(number + 1, 0));
                    let block = if number + 1 == passes.len() {
                        &mut part[first - start..]
                    } else {
                        &mut later[place(0, first)..]
                    };
                    let beyond = first + pass.outside(grid, first);
                    let read = |stage, first| &done[place(stage, first)..];
                    let inputs =
                        [read(pass.stage, first), read(number, first), read(number, beyond)];
                    pass.fill(grid, inputs, &mut block[..len]);
                }
                watch.check()?;
            }
            Ok(())
        };
        in_parts(table, len, |start, part| {
            self.rings.lend(|rings| {
                rings.resize(place(passes.len(), 0) + LINE, 0.0);
                let aligned = rings.as_ptr().align_offset(LINE * size_of::<f64>()) % LINE;
                stream(start, part, &mut rings[aligned..])
            })
        })
    }
}

impl Pass {
    /// How far on the block lies that takes a good for which the block at `first` has no room.
    #[inline]
    fn outside(&self, (lattice, blocks): Grid, first: usize) -> usize {
        let room = lattice.room(first, self.tier.max(blocks.tiers), lattice.tiers());
        room.map_or(0, |room| lattice.strides[room])
    }

    #[inline(always)]
    fn mix(&self, here: &[f64], above: &[f64], out: &mut [f64]) {
        let (here, above) = (&here[..out.len()], &above[..out.len()]);
        for i in 0..out.len() {
            out[i] = self.above.mul_add(above[i], self.here * here[i]);
        }
    }

    /// Fills a block from its own stage, from the latest, and from the latest's block outside.
    fn fill(&self, (lattice, blocks): Grid, [here, above, beyond]: [&[f64]; 3], out: &mut [f64]) {
        Isa::chosen().run(
            #[inline(always)]
            || {
                let Some(full) = blocks.full.get(self.tier) else {
                    return self.mix(here, beyond, out);
                };
                // One long run, then its exceptions, is faster than many short ones.
                let stride = lattice.strides[self.tier];
                self.mix(here, &above[stride..], &mut out[..blocks.len - stride]);
                for run in full {
                    let (i, above) = (run.start, if run.shift > 0 { above } else { beyond });
                    match run.len {
                        1 => self.mix(&here[i..], &above[i + run.shift..], &mut out[i..=i]),
                        len => self.mix(&here[i..], &above[i + run.shift..], &mut out[i..i + len]),
                    }
                }
            },
        );
    }
}
