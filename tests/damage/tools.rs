//! The command-line tools on damaged files, and on files that change under them.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::*;

/// Runs a command line of words in the folder.
fn start(folder: &TempDir, line: &str) -> Child {
    let (tool, arguments) = line.split_once(' ').unwrap();
    let mut command = Command::new(Path::new(env!("CARGO_BIN_EXE_absbuild")).with_file_name(tool));
    command.args(arguments.split(' ')).current_dir(folder);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Polls until `is_reached`, or fails the test after a minute.
fn wait_until(child: &mut Child, mut is_reached: impl FnMut(&mut Child) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !is_reached(child) {
        if Instant::now() > deadline {
            child.kill().unwrap();
            panic!("the tool hangs");
        }
        std::thread::sleep(Duration::from_micros(500));
    }
}

/// The exit code, which must be 0 or 1 and so neither a panic nor a signal, and all that was
/// printed, which must fit in a pipe.
fn finish(mut child: Child) -> (i32, String) {
    drop(child.stdin.take());
    wait_until(&mut child, |child| child.try_wait().unwrap().is_some());
    let output = child.wait_with_output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{}: {printed}", output.status);
    (output.status.code().unwrap(), printed)
}

fn run(folder: &TempDir, line: &str) -> (i32, String) {
    finish(start(folder, line))
}

/// Runs every tool on the file, and returns whether absverify passes it.
fn run_every_tool(file: &[u8]) -> bool {
    let folder = folder();
    save(&folder, "in.abs", file);
    for line in ["abssearch in.abs --id 1", "absdump in.abs", "absdump in.abs --key twin --json"] {
        run(&folder, line);
    }
    run(&folder, "absdump in.abs --vectors v.npy --ids i.npy --graph g.tsv");
    let (code, _) = run(&folder, "absverify in.abs");
    if code == 1 {
        assert_eq!(run(&folder, "abstune in.abs -o out.abs").0, 1);
        assert_eq!(run(&folder, "absbuild in.abs -o out.abs").0, 1);
        assert!(!names_in(&folder).iter().any(|name| name.contains("out.abs")));
    }
    code == 0
}

#[test]
fn no_tool_dies_of_a_cut_or_a_flip() {
    let (file, mut random) = (frozen(EDGE_AND_KEYS), fastrand::Rng::with_seed(1));
    let sections = draft::entries(&file).map(|entry| draft::extent(&file, entry));
    for range in [1..8, 8..128, 128..4096].into_iter().chain(sections) {
        let at = random.usize(range);
        assert!(!run_every_tool(&file[..at]), "a cut at {at} passes");
        assert!(!run_every_tool(&flipped(&file, at, random.usize(..8))), "a flip at {at} passes");
    }
}

#[test]
fn no_tool_dies_of_nonsense_under_fresh_checksums() {
    for part in Draft::of(&frozen(EDGE_AND_KEYS)).parts {
        let file = edited(EDGE_AND_KEYS, |draft| draft.part(part.kind).content.fill(0xff));
        assert!(!run_every_tool(&file), "nonsense in section {} passes", part.kind);
    }
}

#[test]
fn absverify_names_the_section_and_the_rows() {
    let folder = folder();
    let bad_link = edited(PLAIN, |draft| draft.set(NEIGHBOURS, 0, draft.count()));
    let cases = [
        (flipped(&frozen(EDGE_AND_KEYS), 5000, 0), "vectors, stored rows 0 to 465: the checksum"),
        (bad_link, "neighbours, stored row 0: a neighbour is out of range"),
    ];
    for (file, words) in cases {
        save(&folder, "in.abs", &file);
        let (code, printed) = run(&folder, "absverify in.abs");
        assert!(code == 1 && printed.contains(words), "{printed}");
    }
}

#[test]
fn absdump_rescues_the_rows_of_a_file_that_does_not_open() {
    let (file, folder) = (frozen(EDGE), folder());
    save(&folder, "in.abs", &flipped(&file, section_of(&file, TUNING).start, 0));
    let (code, printed) = run(&folder, "absdump in.abs --vectors v.npy --ids i.npy");
    assert!(code == 1 && printed.contains("tuning"), "{printed}");
    let sound = Index::from_bytes(file).unwrap();
    assert_eq!(exported::<u64>(&folder.path().join("i.npy")), sound.ids().unwrap());
    assert!(exported::<f32>(&folder.path().join("v.npy")).starts_with(sound.vector(0).unwrap()));
}

/// Windows does not let a mapped file be cut.
#[cfg(unix)]
#[test]
fn a_file_that_is_cut_while_mapped_gives_a_message() {
    let folder = folder();
    let path = save(&folder, "in.abs", &frozen(EDGE));
    let mut child = start(&folder, "abssearch in.abs - -k 1 --json");
    // More than a pipe holds, so the tool has opened the index and is reading its queries.
    let queries = fs::read(format!("fixtures/v1/{EDGE}.queries.tsv")).unwrap().repeat(30);
    std::io::Write::write_all(child.stdin.as_mut().unwrap(), &queries).unwrap();
    fs::File::options().write(true).open(path).unwrap().set_len(0).unwrap();
    let (code, printed) = finish(child);
    assert!(code == 1 && printed.contains("cut short"), "{printed}");
}

#[test]
fn a_killed_build_leaves_the_old_file() {
    let (old, folder) = (frozen(TINY), folder());
    let path = save(&folder, "index.abs", &old);
    save(&folder, "words.txt", &fs::read("fixtures/glove-sample.txt").unwrap());
    let mut child = start(&folder, "absbuild words.txt -o index.abs");
    let is_being_written = |name: &String| {
        let length = fs::metadata(folder.path().join(name)).map_or(0, |found| found.len());
        name.starts_with(".index.abs.") && length > 0
    };
    wait_until(&mut child, |_| names_in(&folder).iter().any(is_being_written));
    child.kill().unwrap();
    let ended = child.wait_with_output().unwrap();
    assert!(
        !ended.status.success() && !String::from_utf8_lossy(&ended.stderr).contains("absbuild:")
    );
    assert!(fs::read(path).unwrap() == old);
}

#[test]
fn a_reader_keeps_its_answers_through_50_rebuilds() {
    let folder = folder();
    let path = folder.path().join("index.abs");
    // Build n has n rows, all at distance n from the origin.
    let rebuild = |n: usize| {
        save(&folder, "rows.csv", format!("{n}.0,0.0\n").repeat(n).as_bytes());
        start(&folder, "absbuild rows.csv -o index.abs")
    };
    let build_of = |index: &Index| {
        verify(index).unwrap();
        let answer = index.search(&[0.0, 0.0], &SearchOptions::new().k(100)).unwrap();
        let n = answer.neighbours.len();
        assert!(answer.neighbours.iter().all(|found| found.distance == n as f32));
        n
    };
    assert_eq!(finish(rebuild(2)).0, 0);
    let first = Index::open(&path).unwrap();
    for n in 3..53 {
        let mut child = rebuild(n);
        wait_until(&mut child, |child| {
            assert_eq!(build_of(&first), 2);
            assert!([n - 1, n].contains(&build_of(&Index::open(&path).unwrap())));
            child.try_wait().unwrap().is_some()
        });
        assert_eq!((finish(child).0, build_of(&Index::open(&path).unwrap())), (0, n));
    }
}
