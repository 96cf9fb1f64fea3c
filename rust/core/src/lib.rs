//! The mathematics of flexauction, with no Python in it.
//!
//! Equation and lemma numbers are those of Navabi and Nayyar, doi:10.1109/TAC.2022.3184394.
//! Periods count from 1 and tiers from 0, best first.

pub mod baselines;
pub mod blocks;
pub mod clearing;
pub mod count;
pub mod curve;
pub mod draw;
pub mod expectation;
pub mod ironing;
pub mod kernel;
pub mod lattice;
pub mod law;
pub mod model;
pub mod policy;
pub mod pooled;
pub mod random;
pub mod recursion;
pub mod repair;
pub mod seller;
pub mod simulation;
mod supply;
pub mod tables;
pub mod tabulate;
pub mod watch;
