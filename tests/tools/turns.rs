//! Several processes that change one index.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::Child;

use crate::Folder;

/// With `x.abs` of one row, and an update that will add 100 once its input is closed.
fn with_running_update() -> (Folder, Child) {
    let (folder, row) = (Folder::new(), format!("[{}1.5]\n", "0.123456789,".repeat(999)));
    folder.write("row.jsonl", &row);
    folder.run("absbuild row.jsonl -o x.abs; ln -s x.abs link.abs");
    let update = folder.start_reading("absbuild x.abs - -o x.abs", row.repeat(100).as_bytes());
    (folder, update)
}

fn start_waiting(folder: &Folder, command: &str) -> Child {
    let (mut child, mut said) = (folder.start(command), String::new());
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut said).unwrap();
    assert!(said.starts_with("waiting for another job"), "{command}: {said}");
    child
}

#[test]
fn updates_and_retunings_at_once_all_count() {
    let (folder, first) = with_running_update();
    let others = [
        "absbuild x.abs row.jsonl -o x.abs",
        "absbuild link.abs row.jsonl -o link.abs",
        "abstune x.abs -k 7",
    ];
    let others = others.map(|command| start_waiting(&folder, command));
    assert_eq!(folder.json("absdump x.abs")["rows"], 1, "readers do not wait");
    for mut child in [first].into_iter().chain(others) {
        assert!(child.wait().unwrap().success());
    }
    let info = folder.json("absdump x.abs");
    assert_eq!((info["rows"].as_u64(), info["k"].as_u64()), (Some(103), Some(7)));
    assert_eq!(folder.names(), ["link.abs", "row.jsonl", "x.abs"]);
}

#[test]
fn a_wait_ends_with_a_signal_or_with_the_death_of_the_other_job() {
    let (folder, mut first) = with_running_update();
    let [mut stopped, mut patient] =
        [(); 2].map(|()| start_waiting(&folder, "absbuild x.abs row.jsonl -o x.abs"));
    folder.run(&format!("kill -INT {}", stopped.id()));
    assert_eq!(stopped.wait().unwrap().signal(), Some(libc::SIGINT));
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(patient.wait().unwrap().success());
    assert_eq!(folder.json("absdump x.abs")["rows"], 2);
    assert_eq!(folder.names(), ["link.abs", "row.jsonl", "x.abs"]);
}

#[test]
fn a_merge_does_not_undo_a_change_since_its_plan() {
    let folder = Folder::with_line(&["a", "b"]);
    let plan = "absbuild line.abs --plan plan; absbuild --partition 0 --from plan";
    let merge = "absbuild --merge plan -o ./line.abs";
    folder.run(&format!("{plan}; absbuild line.abs line.abs -o line.abs"));
    folder.exits(1, merge).says("has changed since the plan");
    assert_eq!(folder.json("absdump line.abs")["rows"], 4);
    folder.run("cp line.abs other.abs; absbuild --merge plan -o other.abs");

    folder.run(&format!("{plan}; abstune line.abs -k 3"));
    folder.exits(1, merge).says("has changed since the plan");
    folder.run(&format!("{plan}; {merge}"));
    assert_eq!(folder.json("absdump line.abs")["k"], 3);
}

#[test]
fn a_work_folder_serves_one_build_at_a_time() {
    let folder = Folder::with_line(&["a", "b"]);
    let builder = absindex::Builder::new().add_file(folder.path("line.abs"));
    let plan = builder.work_dir(folder.path("work")).plan_for(folder.path("x.abs")).unwrap();
    folder.exits(1, "absbuild line.abs --plan work").says("another build is using");
    plan.discard().unwrap();
    assert_eq!(folder.names(), ["line.abs"]);
}
