//! The command-line tools, run as a user runs them from a Unix shell. `ABSINDEX_TOOLS` may name a
//! folder with other builds of them, such as those for Windows.

#![cfg(all(unix, feature = "cli"))]

mod attributes;
mod build;
mod compact;
mod docs;
mod dump;
mod graph;
mod limits;
mod patches;
mod process;
mod promise;
mod received;
mod remote;
mod replacing;
mod search;
mod server;
mod store;
mod turns;
mod verify;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use absindex::{Builder, Metric};
use serde_json::Value;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The bytes of an index of the GloVe sample, built once.
static WORDS: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let folder = Folder::new();
    let builder = Builder::new().add_file(folder.path("fixtures/glove-sample.txt"));
    builder.metric(Metric::Cosine).build(folder.path("words.abs")).unwrap();
    folder.read("words.abs")
});

/// A working directory in which the tools are on the PATH and `fixtures` is the project's.
struct Folder(TempDir);

struct Printed {
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        std::os::unix::fs::symlink(Path::new(ROOT).join("fixtures"), folder.path("fixtures"))
            .unwrap();
        folder
    }

    /// With `words.abs`.
    fn with_words() -> Folder {
        let folder = Folder::new();
        folder.write("words.abs", &*WORDS);
        folder
    }

    /// With `line.abs`, whose rows are at 0, 1, 2 and so on, and have these keys.
    fn with_line(keys: &[&str]) -> Folder {
        let folder = Folder::new();
        let values: Vec<f32> = (0..keys.len()).map(|row| row as f32).collect();
        let keys: Vec<String> = keys.iter().map(|&key| key.into()).collect();
        Builder::new().add_rows(&values, 1).keys(keys).build(folder.path("line.abs")).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// The files that are here, hidden ones too.
    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.retain(|name| name != "fixtures");
        names.sort();
        names
    }

    fn shell(&self, script: &str) -> Command {
        let built = Path::new(env!("CARGO_BIN_EXE_absbuild")).parent().unwrap();
        let tools = std::env::var_os("ABSINDEX_TOOLS").map_or(built.to_owned(), PathBuf::from);
        let mut command = Command::new("bash");
        command.args(["-euo", "pipefail", "-c", script]).current_dir(self.0.path());
        command.env("PATH", format!("{}:{}", tools.display(), std::env::var("PATH").unwrap()));
        command.stdin(Stdio::null());
        command
    }

    /// Starts a command with pipes for its input and its messages, and no signal ignored.
    fn start(&self, command: &str) -> Child {
        let mut shell = self.shell(&format!("exec env --default-signal {command}"));
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Starts a build that reads its input, and leaves it waiting for the end of that.
    fn start_reading(&self, command: &str, rows: &[u8]) -> Child {
        let mut child = self.start(command);
        // More than a pipe holds, so the tool has begun to read when this returns.
        assert!(rows.len() > 1 << 17);
        child.stdin.as_mut().unwrap().write_all(rows).unwrap();
        child
    }

    #[track_caller]
    fn exits(&self, code: i32, script: &str) -> Printed {
        let output = self.shell(script).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert_eq!(output.status.code(), Some(code), "{script}\n{stdout}\n{stderr}");
        Printed { stdout, stderr }
    }

    #[track_caller]
    fn run(&self, script: &str) -> Printed {
        self.exits(0, script)
    }

    #[track_caller]
    fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{script} --json")).stdout).unwrap()
    }
}

impl Printed {
    fn column(&self, column: usize) -> Vec<&str> {
        self.stdout.lines().map(|line| line.split('\t').nth(column).unwrap()).collect()
    }

    #[track_caller]
    fn says(&self, message: &str) {
        assert!(self.stderr.contains(message), "{message:?} is not in {:?}", self.stderr);
    }
}

/// The names of an object's fields, sorted and joined by spaces.
fn fields(object: &Value) -> String {
    object.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
}
