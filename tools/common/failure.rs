//! How a tool can fail, and the exit code of each way.

use std::io;
use std::path::Path;

use absindex::Error;
use absindex::input::is_same_file;

const BAD_DATA: u8 = 1;
pub const BAD_USAGE: u8 = 2;
const UNEXPECTED: u8 = 3;

pub type Outcome<T = ()> = Result<T, Failure>;

pub enum Failure {
    Usage(String),
    Data(String),
    /// A failed check that the output has described already.
    Check,
    /// The same, for a file that is sound but is not what it was expected to be.
    Unexpected,
    /// The reader closed standard output, as `head` does.
    ClosedPipe,
}

impl Failure {
    pub fn of_stdout(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::Data(format!("standard output: {error}")),
        }
    }

    pub fn message(&self) -> Option<&str> {
        match self {
            Failure::Usage(message) | Failure::Data(message) => Some(message),
            Failure::Check | Failure::Unexpected | Failure::ClosedPipe => None,
        }
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Failure::Usage(_) => BAD_USAGE,
            Failure::Data(_) | Failure::Check => BAD_DATA,
            Failure::Unexpected => UNEXPECTED,
            Failure::ClosedPipe => 0,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        match error {
            Error::InvalidArgument(message) => Failure::Usage(message),
            Error::Condition { .. } => Failure::Usage(error.to_string()),
            _ => Failure::Data(error.to_string()),
        }
    }
}

/// Refuses an output that would replace one of the files that the tool reads.
pub fn protect_inputs(output: &Path, inputs: impl IntoIterator<Item: AsRef<Path>>) -> Outcome {
    if inputs.into_iter().any(|input| is_same_file(input.as_ref(), output)) {
        return Err(Failure::Usage(format!("{output:?} is an input, and would be lost")));
    }
    Ok(())
}
