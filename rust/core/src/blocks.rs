//! Cuts a table into blocks that fit the first cache, and shares them among threads.

use std::sync::Mutex;

use rayon::prelude::*;

use crate::lattice::Lattice;
use crate::watch::{Result, Watch};

/// Below this many entries, waking a thread costs more than it saves.
const PARALLEL_ENTRIES: usize = 8192;

/// Entries of a block whose neighbour is not at their tier's own stride.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// The first entry.
    pub start: usize,
    /// How many.
    pub len: usize,
    /// The distance to their neighbours, or 0 if those are not in the block.
    pub shift: usize,
}

/// A block holds every stock of the first `tiers` tiers, at one stock of the rest.
#[derive(Clone, Debug)]
pub struct Blocks {
    /// Tiers that vary within a block.
    pub tiers: usize,
    /// States in a block.
    pub len: usize,
    /// For each of those tiers, the stocks where it is at its cap, and where a new good goes.
    pub full: Vec<Vec<Run>>,
    /// For each of those tiers, the stocks where it is empty, and which good a buyer takes.
    pub empty: Vec<Vec<Run>>,
}

impl Blocks {
    /// The blocks of `lattice`.
    pub fn new(lattice: &Lattice) -> Self {
        let strides = &lattice.strides;
        let enough = |&m: &usize| strides[m] >= 512 || (strides[m] >= 32 && strides[m + 1] > 16384);
        let tiers = (1..lattice.tiers()).find(enough).unwrap_or(lattice.tiers());
        let len = strides[tiers];
        let bases = |tier: usize| (0..len).step_by(strides[tier + 1]);
        let full = |tier: usize| {
            let run = |base| {
                let start = base + strides[tier + 1] - strides[tier];
                let shift = lattice.room(start, tier, tiers).map_or(0, |room| strides[room]);
                Run { start, len: strides[tier], shift }
            };
            bases(tier).map(run).collect()
        };
        let empty = |tier: usize| {
            let runs = |start| {
                let better = (0..tier).map(move |good| {
                    let shift = strides[good];
                    Run { start: start + shift, len: strides[good + 1] - shift, shift }
                });
                better.chain([Run { start, len: 1, shift: 0 }]).filter(|run| run.len > 0)
            };
            bases(tier).flat_map(runs).collect()
        };
        let (full, empty) = ((0..tiers).map(full).collect(), (0..tiers).map(empty).collect());
        Self { tiers, len, full, empty }
    }
}

/// Calls `work(first entry, part)` on consecutive parts of `table`, each a whole number of `unit`s.
///
/// There is one part a thread, so that from pass to pass a thread finds its part in its own cache.
pub fn in_parts<T: Send>(
    table: &mut [T],
    unit: usize,
    work: impl Fn(usize, &mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    if table.len() < PARALLEL_ENTRIES || table.len() == unit {
        return work(0, table);
    }
    let part = (table.len() / unit).div_ceil(rayon::current_num_threads()) * unit;
    table.par_chunks_mut(part).enumerate().try_for_each(|(n, chunk)| work(n * part, chunk))
}

/// Calls `work(first entry, block)` on each run of `len` entries in `table`.
pub fn in_blocks<T: Send>(
    table: &mut [T],
    len: usize,
    watch: &Watch,
    work: impl Fn(usize, &mut [T]) + Sync,
) -> Result<()> {
    in_parts(table, len, |first, part| {
        part.chunks_mut(len).enumerate().try_for_each(|(n, block)| {
            work(first + n * len, block);
            watch.check()
        })
    })
}

/// Working memory that threads borrow and give back, so that it outlives a period.
#[derive(Debug, Default)]
pub struct Spares<T>(Mutex<Vec<T>>);

impl<T: Default> Spares<T> {
    /// Lends one item to `work`.
    pub fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut item = self.0.lock().expect("no task panicked").pop().unwrap_or_default();
        let result = work(&mut item);
        self.0.lock().expect("no task panicked").push(item);
        result
    }
}
