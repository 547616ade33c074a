//! The five tools, from the source that `cargo install` builds.

#![allow(dead_code, reason = "their `main` functions")]

#[path = "../../absbuild.rs"]
mod absbuild;
#[path = "../../absdump.rs"]
mod absdump;
#[path = "../../abssearch.rs"]
mod abssearch;
#[path = "../../abstune.rs"]
mod abstune;
#[path = "../../absverify.rs"]
mod absverify;

use std::ffi::OsString;

use clap::{Command, CommandFactory};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::common::launch;

/// The tools whose flags a message of the library may name.
pub fn commands() -> [Command; 3] {
    [absbuild::Args::command(), abstune::Args::command(), abssearch::Args::command()]
}

/// Runs a tool as if it were the process, and returns its exit code.
#[pyfunction]
pub fn run_tool(name: &str, command_line: Vec<OsString>) -> PyResult<u8> {
    Ok(match name {
        "absbuild" => launch(command_line, absbuild::run),
        "absdump" => launch(command_line, absdump::run),
        "abssearch" => launch(command_line, abssearch::run),
        "abstune" => launch(command_line, abstune::run),
        "absverify" => launch(command_line, absverify::run),
        _ => return Err(PyValueError::new_err(format!("there is no tool {name:?}"))),
    })
}
