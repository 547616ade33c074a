//! From inputs to a file: read, survey, build the graph whole or in partitions, write and tune.

mod budget;
mod builder;
mod carry;
mod csr;
mod dataset;
mod edge_section;
mod final_graph;
mod fingerprint_section;
mod ingest;
mod job;
mod long_rows;
mod output;
mod partition;
#[cfg(feature = "formats")]
mod pipe;
mod prepared;
mod retune;
mod rough;
mod settings;
mod survey;
mod table;
mod whole;
mod work_dir;

pub use builder::Builder;
pub use output::Report;
pub use partition::Plan;
pub use retune::Tuner;
