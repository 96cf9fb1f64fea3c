//! Predicts the time and memory of a solve from a few of the market's periods.

use super::plan::{self, ROW_BYTES};
use super::split::allowance;
use crate::model::Model;

/// What a solve will take.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// Seconds of one core, for the tables and the bound.
    pub seconds: f64,
    /// Seconds of one core, for one simulated run.
    pub run_seconds: f64,
    /// Expected sales in a run.
    pub sales: f64,
    /// Memory at the peak.
    pub bytes: f64,
}

/// Predicts a solve that may use `budget` bytes.
pub fn forecast(model: &Model, budget: f64) -> Forecast {
    let (periods, tiers) = (model.periods as f64, model.tiers.len() as f64);
    let sample = || (1..=model.periods).step_by(model.periods.div_ceil(61));
    let total = |of: &dyn Fn(usize) -> f64| {
        periods * sample().map(of).sum::<f64>() / sample().count() as f64
    };
    let buyers = total(&|t| model.arrivals.at(t).mean());
    let supply = total(&|t| model.tiers.iter().map(|tier| tier.supply.at(t).mean()).sum());
    let goods = supply + model.tiers.iter().map(|tier| f64::from(tier.stock)).sum::<f64>();
    let (sales, pools) = (goods.min(buyers / 2.0), plan::pools(&vec![0.0; model.tiers.len()]));
    let lots = |width: usize| {
        (16.0 + sales * width as f64 / tiers).min(plan::most_lots(pools.len()) as f64)
    };
    let lots: f64 = pools.iter().map(|pool| lots(pool.len())).sum();
    let row = ROW_BYTES * pools.len() as f64 + 2.0 * lots;
    Forecast {
        seconds: 1e-8 * (lots * periods + allowance(model).min(2e5 * periods * tiers)),
        run_seconds: 1e-7 * (periods + buyers * (1.0 + tiers / 12.0)),
        sales,
        bytes: 40.0 * periods * (tiers + 2.0)
            + row * plan::most_rows(model.periods, row, budget) as f64,
    }
}
