//! What all tools do as processes: usage errors, pipes, limits and signals.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::Child;
use std::time::{Duration, Instant};

use crate::{Folder, WORDS};

#[test]
fn every_help_has_examples() {
    for tool in ["absbuild", "abssearch", "abstune", "absdump", "absverify"] {
        let help = Folder::new().run(&format!("{tool} --help")).stdout;
        assert!(help.contains(&format!("Examples:\n  {tool} ")), "{help}");
    }
}

#[test]
fn bad_usage_exits_with_2_and_changes_nothing() {
    let folder = Folder::with_words();
    for (command, cause) in [
        ("absbuild words.abs", "--output"),
        ("absbuild words.abs -o x.abs --metric chebyshev", "l2, cosine, ip"),
        ("absbuild words.abs -o x.abs --memory lots", "512M"),
        ("absbuild words.abs -o x.abs --log-base 1", "log base"),
        ("absbuild --merge plan -o x.abs -k 3", "cannot be used"),
        ("abstune words.abs --recall 95", "at most 1"),
        ("abssearch words.abs", "required"),
        ("abssearch words.abs --id 0 -k 0", "at least 1"),
        ("abssearch words.abs --id 0 --recall nan", "at most 1"),
        ("abssearch words.abs --id 0 --recall 0.9 --exact", "cannot be used"),
        ("abssearch words.abs --id 0 -o words.abs", "would be lost"),
        ("absdump words.abs --vectors ./words.abs", "would be lost"),
        ("absverify words.abs --threads 99999", "threads"),
    ] {
        folder.exits(2, command).says(cause);
    }
    assert_eq!(folder.names(), ["words.abs"]);
    assert!(folder.read("words.abs") == *WORDS);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let script = "abssearch words.abs fixtures/glove-sample.txt | head -1";
    assert_eq!(Folder::with_words().run(script).stderr, "");
}

#[test]
fn a_file_size_limit_is_an_error() {
    let folder = Folder::with_words();
    for command in [
        "absbuild fixtures/glove-sample.txt --limit 300 -o words.abs",
        "abstune words.abs",
        "abssearch words.abs fixtures/glove-sample.txt --limit 500 -o ids.npy",
        "absdump words.abs --vectors v.npy",
    ] {
        folder.exits(1, &format!("ulimit -f 16; {command}")).says("File too large");
    }
    assert_eq!(folder.names(), ["words.abs"]);
    assert!(folder.read("words.abs") == *WORDS);
}

/// Sends a signal, and expects a prompt end that leaves nothing behind.
fn stop(folder: &Folder, mut child: Child, signal: i32) {
    // `wait` would close standard input, and so end the wait for it.
    let (_input, start) = (child.stdin.take(), Instant::now());
    folder.run(&format!("kill -{signal} {}", child.id()));
    while child.try_wait().unwrap().is_none() && start.elapsed() < Duration::from_secs(10) {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn signals_cancel_a_build() {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let folder = Folder::new();
        let mut child = folder.start("absbuild fixtures/glove-sample.txt -o x.abs");
        // The first note comes once the input is read, and the temporary file after that.
        let mut notes = BufReader::new(child.stderr.take().unwrap());
        notes.read_line(&mut String::new()).unwrap();
        while !folder.names().iter().any(|name| name.ends_with(".tmp"))
            && child.try_wait().unwrap().is_none()
        {
            std::thread::sleep(Duration::from_millis(1));
        }
        stop(&folder, child, signal);
    }
}

#[test]
fn a_signal_ends_the_wait_for_standard_input() {
    let folder = Folder::new();
    // Enough for it to spill to disk.
    let rows = folder.read("fixtures/glove-sample.txt").repeat(5);
    stop(&folder, folder.start_reading("absbuild - -o x.abs --memory 50M", &rows), libc::SIGTERM);
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::new();
    let rows = folder.read("fixtures/glove-sample.txt");
    let command = "nohup env --ignore-signal=INT absbuild - -o x.abs --codes none";
    let mut child = folder.start_reading(command, &rows);
    folder.run(&format!("kill -HUP {0}; kill -INT {0}", child.id()));
    assert!(child.wait().unwrap().success());
    assert_eq!(folder.json("absdump x.abs")["rows"], 3000);
}

#[test]
fn the_next_run_sweeps_up_after_a_killed_one() {
    let folder = Folder::new();
    let rows = folder.read("fixtures/glove-sample.txt").repeat(5);
    let kill_when = |mut child: Child, pattern: &str| {
        // The check that the target can be written makes small files, which vanish under `find`.
        let search = format!("find . -name '{pattern}' -size +8k || true");
        while folder.run(&search).stdout.is_empty() {
            assert!(child.try_wait().unwrap().is_none(), "it ended without {pattern}");
        }
        child.kill().and_then(|()| child.wait()).unwrap();
    };
    let spilling = "absbuild - -o x.abs --memory 50M --work-dir work";
    kill_when(folder.start_reading(spilling, &rows), "absindex-spool-*");
    kill_when(folder.start("absbuild fixtures/glove-sample.txt -o x.abs --threads 1"), "*.tmp");
    assert_eq!(folder.names().len(), 3, "a temporary file, a lock and the work folder");

    folder.write(".x.abs.backup.tmp", "the user's own");
    folder.run("absbuild fixtures/glove-sample.txt --limit 5 -o x.abs --work-dir work");
    assert_eq!(folder.names(), [".x.abs.backup.tmp", "x.abs"]);
}
