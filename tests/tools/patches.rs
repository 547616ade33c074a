//! `--replace`, `--patch` and `--with`.

use serde_json::json;

use crate::Folder;

/// `line.abs` with a, b and c at 0, 1 and 2. `1.abs` moves a to 5, and `2.abs` removes b.
fn patched() -> Folder {
    let folder = Folder::with_line(&["a", "b", "c"]);
    folder.write("new.jsonl", r#"{"key": "a", "vector": [5]}"#);
    folder.write("gone.txt", "b\n");
    folder.write("query.jsonl", "[0.5]\n");
    let printed = folder.run("absbuild line.abs new.jsonl --replace --patch -o 1.abs");
    assert!(printed.stdout.contains("follows 1 file and hides 1 row;"), "{}", printed.stdout);
    let report = folder.json("absbuild line.abs 1.abs --remove gone.txt --patch -o 2.abs");
    assert_eq!(
        (&report["rows"], &report["patch"]),
        (&json!(0), &json!({"follows": 2, "hidden": 1}))
    );
    folder
}

#[test]
fn searching_with_patches_is_searching_their_fold() {
    let folder = patched();
    folder.run("absbuild line.abs 1.abs 2.abs -o folded.abs");
    let expected = folder.run("abssearch folded.abs query.jsonl").stdout;
    assert_eq!(expected, "0\t0\t2\t1.5\tc\n0\t1\t3\t4.5\ta\n");
    for arguments in [
        "query.jsonl --with 1.abs 2.abs",
        "--with 1.abs --with 2.abs query.jsonl",
        "--with [12].abs - --format jsonl < query.jsonl",
    ] {
        assert_eq!(folder.run(&format!("abssearch line.abs {arguments}")).stdout, expected);
    }
    folder.write("allowed.txt", "a\nb\n");
    let printed = folder.run("abssearch line.abs --with 1.abs 2.abs --key a --allow allowed.txt");
    assert_eq!(printed.stdout, "0\t0\t3\t0.0\ta\n");
    printed.says("lacks 1 of the allowed keys");
}

#[test]
fn a_list_to_remove_may_name_the_rows_of_a_patch() {
    let folder = patched();
    folder.write("ids.txt", "3\n");
    folder.run("absbuild line.abs 1.abs 2.abs --remove ids.txt -o folded.abs");
    assert_eq!(folder.run("abssearch folded.abs query.jsonl").column(4), ["c"]);
    folder
        .exits(1, "absbuild line.abs 1.abs 2.abs --remove gone.txt --patch -o 3.abs")
        .says("\"b\"");
    folder.exits(1, "absbuild lime.abs --remove gone.txt --patch -o 3.abs").says("lime.abs");
}

#[test]
fn attributes_hold_across_patches() {
    let folder = Folder::new();
    folder.write("old.csv", "key,x,year\na,0,2001\nb,1,2002\nc,2,2003\n");
    folder.write("new.csv", "key,x,year,lang\na,3,2004,de\nd,4,1999,en\n");
    folder.run(
        "absbuild old.csv --attributes year -o 0.abs
         absbuild 0.abs new.csv --key-column key --attributes lang --replace --patch -o 1.abs
         absbuild 0.abs 1.abs --remove-where 'year in (1999, 2003)' --patch -o 2.abs
         absbuild 0.abs 1.abs 2.abs -o folded.abs",
    );
    let [chained, folded] = ["0.abs --with 1.abs 2.abs", "folded.abs"].map(|files| {
        folder.run(&format!("abssearch {files} --key b --where 'year > 0' --show year,lang"))
    });
    assert_eq!(chained.stdout, folded.stdout);
    assert_eq!((chained.column(4), chained.column(5)), (vec!["b", "a"], vec!["2002", "2004"]));
    assert_eq!(chained.column(6)[1], "de");
}

#[test]
fn a_patch_is_shown_and_verified_alone_or_in_its_chain() {
    let folder = patched();
    assert!(
        folder.run("absdump 2.abs").stdout.contains("patch     follows 2 files and hides 1 row\n")
    );
    assert_eq!(folder.json("absdump 1.abs")["patch"], json!({"follows": 1, "hidden": 1}));
    folder
        .run("absverify 1.abs 2.abs; abstune line.abs -k 2; absverify line.abs --with 1.abs 2.abs");
    assert!(folder.exits(1, "absverify line.abs --with 2.abs").stdout.contains("same order"));
    let mut damaged = folder.read("2.abs");
    damaged[4096] ^= 1;
    folder.write("2.abs", damaged);
    let verdict = folder.exits(1, "absverify line.abs --with 1.abs 2.abs").stdout;
    assert!(verdict.contains("\"2.abs\": the index is damaged"), "{verdict}");
}

#[test]
fn mistakes_are_refused_and_lose_nothing() {
    let folder = patched();
    let before = folder.names();
    folder.exits(1, "abssearch 1.abs query.jsonl").says("it is a patch");
    folder.exits(1, "abssearch line.abs query.jsonl --with 2.abs 1.abs").says("\"2.abs\"");
    folder.exits(2, "abssearch line.abs --with 1.abs 2.abs").says("queries are missing");
    folder.exits(2, "abssearch line.abs query.jsonl --with 1.abs -o 1.abs").says("would be lost");
    folder.exits(2, "absbuild line.abs 1.abs new.jsonl --patch -o 1.abs").says("would be lost");
    folder.exits(2, "absbuild new.jsonl --patch -o 3.abs").says("none is among the inputs");
    folder.exits(1, "absbuild 1.abs 2.abs -o 3.abs").says("it is a patch");
    assert_eq!(folder.names(), before);
}

/// A limit on the size of files fails the writing of each page in turn.
#[test]
fn a_full_disk_leaves_the_state_before() {
    let changes = [
        ("absbuild line.abs 1.abs --remove gone.txt --patch -o 3.abs", "3.abs"),
        ("absbuild line.abs 1.abs 2.abs -o line.abs", "line.abs"),
    ];
    for (change, target) in changes {
        let folder = patched();
        let (before, mut pages) = (std::fs::read(folder.path(target)).ok(), 0);
        while let script = format!("ulimit -f {}; {change}", 4 * pages)
            && let status = folder.shell(&script).output().unwrap().status
            && !status.success()
        {
            assert_eq!(status.code(), Some(1));
            assert!(std::fs::read(folder.path(target)).ok() == before);
            folder.run("absverify line.abs --with 1.abs 2.abs");
            pages += 1;
        }
        assert!(pages >= 4, "{pages}");
        assert!(folder.names().iter().all(|name| !name.starts_with('.')));
        let with = if before.is_none() { "--with 1.abs 3.abs" } else { "" };
        assert_eq!(
            folder.run(&format!("abssearch line.abs query.jsonl {with}")).column(4),
            ["c", "a"]
        );
    }
}
