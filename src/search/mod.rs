//! Answers queries on a [`View`](crate::view::View): by a walk on the graph or by an exact scan.

mod edge_walk;
mod exact;
mod filter;
mod hit;
mod node_walk;
mod walker;

pub(crate) use exact::{FEW_QUERIES, Scan, ScanQuery};
pub use filter::Filter;
pub(crate) use hit::Hit;
pub(crate) use walker::{Request, Walker, finalists};
