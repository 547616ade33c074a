//! Builds an index file from rows. `build_in_memory` in `in_memory.rs` reads as the whole build.
//!
//! Each folder imports only from those that come before it in this list.
//!
//! - `resources`: the memory budget, the work folder, and tables that spill to disk.
//! - `ingest`: reads the inputs into one table of rows.
//! - `decide`: chooses the codes, the inverted file (IVF), the degree and the number of seeds.
//! - `order`: numbers the rows so that near ones are stored together, and writes them.
//! - `link`: builds the graph, prunes it and writes it.
//! - `encode`: writes the codes and the inverted file.
//! - `finish`: tunes the file and puts it in place.
//! - `compact`: writes a compact file, in place of `order`, `link` and `encode`.
//! - `update`: starts from an existing index, to add rows, make a patch or retune.
//! - `partition`: runs the same steps on a graph that does not fit in memory.
//! - `options`: the public `Builder`, which starts one kind of build or the other.

mod compact;
mod decide;
mod encode;
mod finish;
mod in_memory;
mod ingest;
mod link;
mod options;
mod order;
mod partition;
mod resources;
mod update;

pub use finish::Report;
pub use options::Builder;
pub use partition::Plan;
pub use update::Tuner;
