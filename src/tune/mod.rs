//! Finds the settings of the beam search, and says how each request is served by them.

mod confidence;
mod fitness;
mod ladder;
mod optimizer;
mod stored;
mod trace;
mod tuner;
mod workload;

pub(crate) use confidence::could_reach;
pub use fitness::Goal;
pub(crate) use fitness::{Fitness, Outcome};
pub(crate) use optimizer::optimize;
pub use stored::TunedOn;
pub(crate) use stored::{Served, Tuning};
pub(crate) use tuner::Target;
pub(crate) use workload::{INDEXED_QUERIES, Workload};
