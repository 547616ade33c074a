//! Makes a new index from an old one: with its links, with all but its tuning, or as a patch.

mod base;
mod patch;
mod relabel;
mod retune;
mod reuse_links;

pub(super) use base::gather_base;
pub(super) use patch::{make_patch, take_followed};
pub(super) use relabel::relabel;
pub use retune::Tuner;
pub(super) use reuse_links::reuse_links;
