//! absbuild and abstune.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::{Folder, WORDS, fields};

const SAMPLE: &str = "fixtures/glove-sample.txt";

#[test]
fn a_build_takes_its_options_and_reports_in_json() {
    let folder = Folder::new();
    let options = "--limit 1000 --metric ip --codes none --recall 0.8 -k 5";
    let report = folder.json(&format!("absbuild {SAMPLE} -o x.abs {options}"));
    assert_eq!(
        fields(&report),
        "bytes codes compact covers_new_groups default_rung dim max_recall rows seconds tuned_on tuning_seconds"
    );
    assert_eq!(report["bytes"], folder.read("x.abs").len());
    let info = folder.json("absdump x.abs");
    let shown = ["rows", "metric", "codes", "recall", "k"].map(|field| info[field].to_string());
    assert_eq!(shown.join(" "), r#"1000 "ip" "none" 0.8 5"#);
    assert_eq!(folder.names(), ["x.abs"]);
}

#[test]
fn pipes_give_the_same_index_as_files() {
    let folder = Folder::new();
    folder.run(&format!("head -300 {SAMPLE} > rows.txt; seq 300 > keys.txt"));
    folder.run("absbuild rows.txt --keys keys.txt -o file.abs");
    folder.run("cat rows.txt | absbuild - --keys <(cat keys.txt) -o pipe.abs");
    folder.exits(1, "absbuild rows.txt --keys <(seq 5) -o pipe.abs").says("only 5 keys");
    assert!(folder.read("file.abs") == folder.read("pipe.abs"));
}

#[test]
fn reading_flags_settle_a_doubtful_table() {
    let folder = Folder::new();
    folder.write("rows.csv", "7|0,5|1,5\n3|2,5|0,25\n9|1,5|1,5\n");
    folder.exits(1, "absbuild rows.csv -o x.abs").says("--key-column");
    folder.run(
        "absbuild rows.csv -o x.abs --key-column 0 --no-header --delimiter '|' --decimal-comma",
    );
    assert_eq!(folder.json("absdump x.abs --key 3")["vector"].to_string(), "[2.5,0.25]");
}

#[test]
fn an_update_removes_by_key_and_continues_the_ids() {
    let folder = Folder::with_line(&["a", "b", "c"]);
    folder.write("new.jsonl", r#"{"key": "d", "vector": [0.5]}"#);
    folder.write("gone.txt", "c\n");
    folder.run("absbuild line.abs new.jsonl --remove gone.txt -o line.abs");
    assert_eq!(folder.run("abssearch line.abs --id 0").column(2), ["0", "3", "1"]);
    folder.run("absdump line.abs --vectors v.npy").says("--ids");
}

#[test]
fn numbers_that_could_be_keys_remove_nothing_until_settled() {
    let folder = Folder::with_line(&["2", "1", "0"]);
    folder.write("gone.txt", "0\n");
    let update = "absbuild line.abs --remove gone.txt -o x.abs";
    folder.exits(2, update).says("--list-of");
    for (kind, left) in [("ids", ["1", "2"]), ("keys", ["1", "0"])] {
        let script = format!("{update} --list-of {kind} >&2; abssearch x.abs --id 1");
        assert_eq!(folder.run(&script).column(2), left);
    }
}

#[test]
fn the_cluster_steps_give_the_bytes_of_a_local_build() {
    let folder = Folder::new();
    let build = format!("absbuild {SAMPLE} --memory 49M --codes none");
    let count: usize = folder.run(&format!("{build} --plan plan")).stdout.trim().parse().unwrap();
    assert!(count > 1);
    folder.exits(1, "absbuild --merge plan -o steps.abs").says("partition 0 has not been built");
    folder.exits(2, &format!("absbuild --partition {count} --from plan")).says("no partition");
    folder.run(&format!("seq 0 {} | xargs -P 2 -n 1 absbuild --from plan --partition", count - 1));
    folder.run(&format!("absbuild --merge plan -o steps.abs; {build} -o local.abs"));
    assert!(folder.read("steps.abs") == folder.read("local.abs"));
    assert_eq!(folder.names(), ["local.abs", "steps.abs"]);
}

/// Starts a partitioned build of `x.abs`, and kills it outright once it has built a partition.
fn kill_halfway(folder: &Folder, build: &str) {
    let mut shell = folder.shell(&format!("exec {build} -o x.abs"));
    let mut child = shell.stderr(Stdio::null()).spawn().unwrap();
    while !folder.path("x.abs.parts/absindex-step-graph-0").exists() {
        assert!(child.try_wait().unwrap().is_none(), "the build ended first");
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGKILL));
}

#[test]
fn a_killed_build_resumes_to_the_same_bytes() {
    let (folder, build) = (Folder::new(), format!("absbuild {SAMPLE} --memory 49M"));
    kill_halfway(&folder, &build);
    folder.run(&format!("{build} -o x.abs")).says("going on with the earlier plan");
    folder.run(&format!("{build} -o straight.abs"));
    assert!(folder.read("x.abs") == folder.read("straight.abs"));
    assert!(!folder.path("x.abs.parts").exists());
}

#[test]
fn a_whole_build_removes_the_partitions_of_an_earlier_attempt() {
    let folder = Folder::new();
    kill_halfway(&folder, &format!("absbuild {SAMPLE} --memory 49M"));
    folder.run(&format!("absbuild {SAMPLE} --limit 100 -o x.abs"));
    assert!(!folder.path("x.abs.parts").exists());
}

#[test]
fn the_damaged_one_among_several_indexes_is_named() {
    let (folder, mut bytes) = (Folder::with_words(), WORDS.clone());
    folder.write("cut.abs", &bytes[..5000]);
    bytes[200_000] ^= 1;
    folder.write("flip.abs", bytes);
    folder.exits(1, "absbuild words.abs cut.abs -o x.abs").says("\"cut.abs\": the index is trunc");
    folder.exits(1, "absbuild words.abs flip.abs -o x.abs").says("\"flip.abs\": the index is dam");
}

#[test]
fn a_mask_needs_an_entry_for_each_id() {
    // The mask is false, true, false, true.
    let update = "absbuild line.abs --remove fixtures/inputs/mask.npy -o x.abs";
    let left = format!("{update} >&2; abssearch x.abs --id 0");
    assert_eq!(Folder::with_line(&["a", "b", "c", "d"]).run(&left).column(2), ["0", "2"]);
    Folder::with_line(&["a", "b", "c", "d", "e"]).exits(1, update).says("5 ids ever given, not 4");
}

#[test]
fn retuning_changes_the_defaults_of_a_search() {
    let folder = Folder::with_words();
    folder.run(&format!("abstune words.abs -k 4 --recall 0.8 --tune-queries {SAMPLE} --limit 200"));
    let info = folder.json("absdump words.abs");
    assert_eq!((&info["tuned_on"], &info["recall"]), (&"user-queries".into(), &0.8.into()));
    assert_eq!(folder.run("abssearch words.abs --id 0").column(1), ["0", "1", "2", "3"]);
}
