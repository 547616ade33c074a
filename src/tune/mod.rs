//! Measures the effort that each strategy needs for each k and recall, and so makes a file's ladder.
//!
//! `workload/` makes the tuning queries and finds their true neighbours. `graph/` and `ivf/` each
//! measure one strategy on those, and `tuner.rs` puts their rungs together. `coverage.rs` decides
//! which queries the ladder has to serve, and `levels/` then measures filters and radii.
//! `code_trial.rs` measures what the codes of a compact file lose.

mod code_trial;
mod confidence;
mod coverage;
mod graph;
mod ivf;
mod levels;
mod tuner;
mod workload;

pub(crate) use code_trial::{Case, CodeTrial, after_update};
pub(crate) use confidence::could_reach;
pub(crate) use tuner::{Target, spare_holdouts};
pub(crate) use workload::{Cohort, MAX_USER_QUERIES, MIN_ROWS, Population, Workload};
