//! The native half of the Python package. The Python half shapes the arguments and holds the docs.

mod build;
mod errors;
mod index;
mod job;
mod options;
mod search;
mod tools;

#[path = "../../common/mod.rs"]
mod common;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::build::{Plan, build, plan, tune};
    #[pymodule_export]
    use crate::index::{Filter, Index, next_id};
    #[pymodule_export]
    use crate::tools::run_tool;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
