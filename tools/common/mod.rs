//! What the tools share.
//!
//! Each tool compiles this module for itself and uses a part of it. The Python package, which has
//! no `cli` feature, compiles it once with all five, and so is where unused code gets noticed.

pub mod console;
pub mod curve;
pub mod describe;
pub mod diff;
pub mod escape;
pub mod failure;
pub mod flags;
pub mod gate;
pub mod json;
pub mod list;
pub mod pass;
pub mod plot;
pub mod signals;
pub mod size;
pub mod truth;

use std::ffi::OsString;

use console::{Console, say};
pub use failure::{Failure, Outcome};

/// Parses a command line, runs a tool, reports how it ended, and returns its exit code.
pub fn launch<Args: clap::Parser>(
    command_line: impl IntoIterator<Item = OsString>,
    tool: fn(Args, &Console) -> Outcome,
) -> u8 {
    signals::survive_file_size_limit();
    signals::explain_unreadable_pages();
    let console = Console::default();
    let outcome = match Args::try_parse_from(command_line) {
        Ok(args) => tool(args, &console),
        Err(help) if !help.use_stderr() => console.print(help.to_string().trim_end()),
        Err(mistake) => {
            mistake.to_string().lines().for_each(say);
            return failure::BAD_USAGE;
        }
    };
    console.clear_progress();
    let Err(failure) = outcome else { return 0 };
    signals::end_if_signalled();
    if let Some(message) = failure.message() {
        say(&format!("{}: {message}", Args::command().get_name()));
    }
    failure.exit_code()
}
