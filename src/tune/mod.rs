//! Finds the settings of the walk and of the cell scan, and says how each request is served by them.

mod cells;
mod climb;
mod confidence;
mod curve;
mod fitness;
mod groups;
mod ladder;
mod optimizer;
mod selection;
mod shape;
mod stored;
mod trace;
mod tracer;
mod truth;
mod tuner;
mod workload;

pub(crate) use confidence::could_reach;
pub use fitness::Goal;
pub(crate) use fitness::{Fitness, Outcome};
pub(crate) use optimizer::optimize;
pub use stored::TunedOn;
pub(crate) use stored::{Served, Step, Tuning};
pub(crate) use tuner::{Target, spare_probes};
pub(crate) use workload::{Cohort, INDEXED_QUERIES, MAX_USER_QUERIES, Population, Workload};
