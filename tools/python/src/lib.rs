//! The extension module `absindex._native`. The Python code around it converts the arguments, and
//! has the docstrings.

mod answers;
mod attributes;
mod batch;
mod build;
mod cluster;
mod errors;
mod exclude;
mod index;
mod job;
mod lock;
mod memory;
mod options;
mod remote;
mod search;
mod tools;
mod wording;

#[path = "../../common/mod.rs"]
mod common;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::build::{build, knn_graph, tune};
    #[pymodule_export]
    use crate::cluster::{HeldPlan, Plan, plan};
    #[pymodule_export]
    use crate::index::{Filter, Index, base_of};
    #[pymodule_export]
    use crate::lock::Lock;
    #[pymodule_export]
    use crate::tools::run_tool;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
