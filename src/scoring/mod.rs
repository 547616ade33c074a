//! What the strategies share for one query: what it asks for, its distance to a row by that row's
//! 8-bit code, and the re-ranking of the best candidates by their stored values.
//!
//! A *score* is a squared Euclidean distance between points (see `vector/space.rs`), which is what
//! searches compare. A *distance* is what the user gets, under the index's metric.

mod context;
mod hit;
mod rerank;

pub(crate) use context::{QueryContext, SearchSpec, Task};
pub(crate) use hit::Hit;
pub(crate) use rerank::{ROWS_AT_ONCE, Ranking};
