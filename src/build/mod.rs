//! From inputs to a file. `in_memory.rs` reads as the whole build, and each step has a folder:
//! `take_in`, `order`, `link`, `encode` and `write`. `update` starts from an existing index, and
//! `partition` runs the same steps on a graph that does not fit in memory.

mod builder;
mod encode;
mod in_memory;
mod link;
mod order;
mod partition;
mod resources;
mod settings;
mod take_in;
mod update;
mod write;

pub use builder::Builder;
pub use partition::Plan;
pub use update::Tuner;
pub use write::Report;
