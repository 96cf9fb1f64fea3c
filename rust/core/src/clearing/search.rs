//! Maximises equation (30) exactly. The continuation is not concave enough for a greedy rule.
//!
//! One pass from the worst tier to the best finds, for each tier and each number of its winners,
//! the most that all else can add. The winners and every threshold follow from those numbers.

use super::Continuation;
use super::key::{Key, Meter};
use crate::policy::Bid;
use crate::watch::{Error, Result, Watch};

/// Up to this many vectors of winner counts, listing them all is fastest.
const FEW: f64 = 200.0;
/// More stocks to compare than this would take minutes. Only a stock past the caps gets here.
const TOO_MANY: f64 = 2e9;

/// One tier's bidders.
#[derive(Clone, Copy, Debug, Default)]
struct Group {
    /// Where they start in `Search::bidders`, best first.
    first: usize,
    /// How many there are.
    bidders: usize,
    /// The most who can win.
    most: usize,
    /// Goods of this tier, and of this tier or better.
    goods: usize,
    usable: usize,
    /// Where its `most + 1` entries start in `Search::entries`.
    entries: usize,
}

/// For one tier and one number of winners.
#[derive(Clone, Copy, Debug, Default)]
struct Entry<K> {
    /// The winners' scores.
    own: K,
    /// The most that other tiers' scores and the stock left can add.
    rest: K,
}

/// Memory for a search, and afterwards its result.
#[derive(Debug, Default)]
pub struct Search<K> {
    /// `(tier, key, position)`.
    bidders: Vec<(usize, K, usize)>,
    groups: Vec<Group>,
    entries: Vec<Entry<K>>,
    stack: Vec<K>,
    left: Vec<u32>,
    /// For tests: always take the path for many bids.
    pub(super) thorough: bool,
}

struct Context<'a, M> {
    meter: &'a M,
    continuation: Continuation<'a>,
    /// Whether the stock is within the caps, so that an index can be kept step by step.
    within: bool,
    watch: &'a Watch,
}

impl<K: Key> Search<K> {
    /// Sorts the bids that might win into tiers, and returns whether there are any.
    #[inline]
    pub fn gather(&mut self, meter: &impl Meter<Key = K>, bids: &[Bid], stock: &[u32]) -> bool {
        self.bidders.clear();
        for (position, bid) in bids.iter().enumerate() {
            let key = meter.bid(bid);
            if key > K::default() {
                self.bidders.push((bid.tier, key, position));
            }
        }
        if self.bidders.is_empty() {
            return false;
        }
        self.bidders.sort_unstable_by(|a, b| {
            let by_key = || b.1.partial_cmp(&a.1).unwrap_or(std::cmp::Ordering::Equal);
            a.0.cmp(&b.0).then_with(by_key).then(a.2.cmp(&b.2))
        });
        self.groups.clear();
        self.entries.clear();
        let (mut first, mut usable) = (0, 0);
        for (tier, &goods) in stock.iter().enumerate() {
            let (goods, entries) = (goods as usize, self.entries.len());
            usable += goods;
            let (mut own, mut bidders) = (K::default(), 0);
            self.entries.push(Entry { own, rest: K::LEAST });
            for bidder in self.bidders[first..].iter().take_while(|bidder| bidder.0 == tier) {
                bidders += 1;
                if bidders <= usable {
                    own = own + bidder.1;
                    self.entries.push(Entry { own, rest: K::LEAST });
                }
            }
            self.groups.push(Group {
                first,
                bidders,
                most: bidders.min(usable),
                goods,
                usable,
                entries,
            });
            first += bidders;
        }
        true
    }

    /// Fills in what all else can add to each tier's winners.
    #[inline]
    pub fn run<M: Meter<Key = K>>(
        &mut self,
        meter: &M,
        continuation: Continuation,
        stock: &[u32],
        watch: &Watch,
    ) -> Result<()> {
        let lattice = continuation.lattice;
        let within = stock.iter().zip(&lattice.caps).all(|(goods, cap)| goods <= cap);
        let (context, last) = (Context { meter, continuation, within, watch }, stock.len() - 1);
        let vectors: f64 = self.groups.iter().map(|group| (group.most + 1) as i64 as f64).product();
        if within && vectors <= FEW && !self.thorough {
            self.list(&context, last, lattice.index(stock), 0, K::default());
            return Ok(());
        }
        let (mut demand, mut stocks) = (0, 1.0);
        for group in self.groups.iter().rev() {
            demand += group.most;
            stocks *= (demand.min(group.goods) + 1) as f64;
        }
        if !within && stocks.min(vectors) > TOO_MANY {
            return Err(Error::Invalid(
                "stock: it is so far past the stock solved for that these bids cannot be cleared \
                 exactly; solve the market again with this stock"
                    .to_owned(),
            ));
        }
        self.left.clear();
        self.left.extend_from_slice(stock);
        self.stack.clear();
        self.stack.push(K::default());
        self.descend(&context, last, if within { lattice.index(stock) } else { 0 }, 0..1)
    }

    /// Tries each number of winners of `tier`, when worse tiers' winners scored `before` and `owed`
    /// of them still need a good. Returns the most that this tier, better ones and the stock add.
    fn list<M: Meter<Key = K>>(
        &mut self,
        context: &Context<M>,
        tier: usize,
        index: usize,
        owed: usize,
        before: K,
    ) -> K {
        let Group { most, goods, usable, entries, .. } = self.groups[tier];
        let Continuation { lattice, values, .. } = context.continuation;
        let mut best = K::LEAST;
        for winners in 0..=most.min(usable - owed) {
            let taken = goods.min(owed + winners);
            let (index, own) =
                (index - taken * lattice.strides[tier], self.entries[entries + winners].own);
            let after = match tier {
                0 => context.meter.stock(values[index]),
                _ => self.list(context, tier - 1, index, owed + winners - taken, before + own),
            };
            let rest = &mut self.entries[entries + winners].rest;
            *rest = rest.greater(before + after);
            best = best.greater(own + after);
        }
        best
    }

    /// As [`Search::list`], but for all numbers owed at once, so that no stock is visited twice.
    /// `stack[frame]` holds the score before for each number owed, and gets the results.
    fn descend<M: Meter<Key = K>>(
        &mut self,
        context: &Context<M>,
        tier: usize,
        index: usize,
        frame: std::ops::Range<usize>,
    ) -> Result<()> {
        let Group { most, goods, usable, entries, .. } = self.groups[tier];
        let Continuation { lattice, values, .. } = context.continuation;
        // A new frame, by the number of goods wanted from this tier or better.
        let (base, wanted) = (self.stack.len(), (frame.len() - 1 + most).min(usable));
        self.stack.resize(base + wanted + 1, K::LEAST);
        for (owed, slot) in frame.clone().enumerate() {
            context.watch.check()?;
            let (before, (_, sums)) = (self.stack[slot], self.stack.split_at_mut(base + owed));
            for (sum, entry) in sums.iter_mut().zip(&self.entries[entries..=entries + most]) {
                *sum = sum.greater(before + entry.own);
            }
        }
        for taken in 0..=wanted.min(goods) {
            self.left[tier] = (goods - taken) as u32;
            let index = index.wrapping_sub(taken * lattice.strides[tier]);
            if tier == 0 {
                let index = if context.within { index } else { lattice.index(&self.left) };
                self.stack[base + taken] = context.meter.stock(values[index]);
            } else {
                let end = if taken == goods { wanted } else { taken };
                self.descend(context, tier - 1, index, base + taken..base + end + 1)?;
            }
        }
        for (owed, slot) in frame.enumerate() {
            context.watch.check()?;
            let (before, mut best) = (self.stack[slot], K::LEAST);
            let entries = &mut self.entries[entries..=entries + most];
            for (&after, entry) in self.stack[base + owed..].iter().zip(entries) {
                entry.rest = entry.rest.greater(before + after);
                best = best.greater(entry.own + after);
            }
            self.stack[slot] = best;
        }
        self.stack.truncate(base);
        Ok(())
    }

    /// Calls `award(position, threshold)` for each winner, by tier and then by falling score. The
    /// winner would have won with exactly the keys above the threshold.
    #[inline]
    pub fn winners(&mut self, mut award: impl FnMut(usize, K)) {
        let mut served = 0;
        for group in self.groups.iter().filter(|group| group.most > 0) {
            let entries = &self.entries[group.entries..=group.entries + group.most];
            let bidders = &self.bidders[group.first..][..group.bidders];
            let (mut winners, mut best) = (0, K::LEAST);
            // In floating point two tiers could settle a near tie differently; stay feasible.
            for (count, entry) in entries.iter().enumerate().take(group.usable - served + 1) {
                if entry.own + entry.rest > best {
                    (winners, best) = (count, entry.own + entry.rest);
                }
            }
            served += winners;
            // Without the winner of rank r, either at most r of the tier win, or later ones move up.
            self.stack.clear();
            let mut moved_up = K::LEAST;
            for count in (1..entries.len().min(bidders.len())).rev() {
                moved_up =
                    moved_up.greater(entries[count].own + entries[count].rest + bidders[count].1);
                self.stack.push(moved_up);
            }
            let mut fewer = K::LEAST;
            for (entry, &(_, key, position)) in entries.iter().zip(&bidders[..winners]) {
                fewer = fewer.greater(entry.own + entry.rest);
                let moved_up = self.stack.pop().unwrap_or(K::LEAST);
                award(position, (fewer - best + key).greater(moved_up - best));
            }
        }
    }
}
