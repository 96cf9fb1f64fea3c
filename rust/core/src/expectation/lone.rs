//! At most one buyer: `f(y) + Σ_j P(tier j) G_j(f(y) - f(next_j(y)))`, with no grid on values.

use super::Stage;
use crate::blocks::{Blocks, Spares, in_parts};
use crate::curve::Curve;
use crate::kernel::Isa;
use crate::law::Law;
use crate::watch::Result;

/// Fills `out` with the expectation.
pub fn expect(
    stage: Stage,
    blocks: &Blocks,
    spares: &Spares<Vec<f64>>,
    out: &mut [f64],
) -> Result<()> {
    in_parts(out, blocks.len, |first, part| {
        spares.lend(|costs| {
            costs.resize(blocks.len, 0.0);
            part.chunks_mut(blocks.len).enumerate().try_for_each(|(n, block)| {
                Isa::chosen().run(
                    #[inline(always)]
                    || fill(stage, blocks, first + n * blocks.len, costs, block),
                );
                stage.watch.check()
            })
        })
    })
}

#[inline(always)]
fn subtract(next: &[f64], first: usize, shift: usize, costs: &mut [f64]) {
    let (keep, sell) = (&next[first..][..costs.len()], &next[first - shift..][..costs.len()]);
    for i in 0..costs.len() {
        costs[i] = keep[i] - sell[i];
    }
}

#[inline(always)]
fn fill(stage: Stage, blocks: &Blocks, first: usize, costs: &mut [f64], out: &mut [f64]) {
    let Stage { lattice, demand, next, factor, .. } = stage;
    let (empty, arrival) = (next[0], demand.arrivals.mean());
    for (out, &worth) in out.iter_mut().zip(&next[first..]) {
        *out = factor * (worth - empty);
    }
    for (tier, (law, share)) in demand.laws.iter().zip(&demand.shares).enumerate() {
        let stride = lattice.strides[tier];
        if tier < blocks.tiers {
            subtract(next, first + stride, stride, &mut costs[stride..]);
            for run in &blocks.empty[tier] {
                if run.shift == 0 {
                    costs[run.start] = f64::INFINITY;
                } else {
                    subtract(
                        next,
                        first + run.start,
                        run.shift,
                        &mut costs[run.start..][..run.len],
                    );
                }
            }
        } else if lattice.goods(first, tier) > 0 {
            // Otherwise the buyer takes what one of the tier before would, at the same cost.
            subtract(next, first, stride, costs);
        }
        if arrival * share > 0.0 {
            add_gains(law, factor * arrival * share, costs, out);
        }
    }
}

/// The ends of the scores' range, if `gain` is that of uniform scores.
#[inline(always)]
fn uniform_range(gain: &Curve) -> Option<(f64, f64)> {
    let (&[low, high], &[_, c0, c1, c2]) = (gain.knots, gain.row(0)) else { return None };
    (c0 == 0.5 * (high - low) && c1 == -2.0 * c0 && c2 == c0).then_some((low, high))
}

#[inline(always)]
fn add_gains(law: &Law, weight: f64, costs: &[f64], out: &mut [f64]) {
    let pairs = out.iter_mut().zip(costs);
    let Some((gain, shift, scale)) = law.gain_curve() else {
        let possible = pairs.filter(|(_, cost)| cost.is_finite());
        return possible.for_each(|(out, &cost)| *out += weight * law.gain(cost));
    };
    if let Some((low, high)) = uniform_range(&gain) {
        let (top, width) = (shift + scale * high, scale * (high - low));
        let curvature = weight / (2.0 * width);
        for (out, &cost) in pairs {
            let room = if top > cost { top - cost } else { 0.0 };
            let within = if room < width { room } else { width };
            *out += curvature * within * (2.0 * room - within);
        }
        return;
    }
    // Neighbouring stocks have similar costs, so the last piece found usually serves again.
    let (knots, mut piece) = (gain.knots, 0);
    let (inverse, weight) = (1.0 / scale, weight * scale);
    for (out, &cost) in pairs.filter(|(_, cost)| cost.is_finite()) {
        let cost = (cost - shift) * inverse;
        if cost < knots[piece] || knots.get(piece + 1).is_some_and(|&end| cost >= end) {
            piece = gain.piece(cost).unwrap_or(0);
        }
        *out += weight * (gain.on(piece, cost) + (knots[0] - cost).max(0.0));
    }
}
