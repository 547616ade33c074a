//! Makes a new index from an old one: with its links, or with all but its tuning.

mod retune;
mod reuse_links;

pub use retune::Tuner;
