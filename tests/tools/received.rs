//! What an operator does with a file that another team built: inspect it, gate it, diff it and repair it.

use serde_json::json;

use crate::{Folder, WORDS};

#[test]
fn a_gate_names_each_miss_and_has_an_exit_code_of_its_own() {
    let folder = Folder::with_words();
    folder.run("absbuild words.abs --meta model=glove --meta 'note=a=b' --recall 0.5 -o x.abs");
    let identity = folder.json("absdump x.abs")["identity"].as_str().unwrap().to_owned();
    let met = "--expect dim=100 --expect metric=cosine --expect meta.note=a=b --min-rows 3000 --min-recall 0.4";
    folder.run(&format!("absverify x.abs {met} --expect identity={identity}"));
    for (flag, miss) in [
        ("--expect meta.model=bert", r#"meta.model: expected "bert", found "glove""#),
        ("--expect meta.by=me", r#"meta.by: expected "me", found none"#),
        ("--expect dim=99", r#"dim: expected "99", found "100""#),
        ("--expect identity=1", "identity: expected"),
        ("--min-rows 3001", "rows: expected at least 3001, found 3000"),
        ("--min-recall 0.95", "recall: expected at least 0.95, found 0."),
    ] {
        let text = folder.exits(3, &format!("absverify x.abs {flag}")).stdout;
        assert!(text.contains("FAILED") && text.contains(miss), "{text}");
    }
    folder.exits(2, "absverify x.abs --expect colour=red").says("meta.KEY");

    folder.run("echo king > gone.txt; absbuild x.abs --remove gone.txt --patch -o patch.abs");
    assert!(folder.run("absverify patch.abs").stdout.contains("it is a patch"));
    assert!(
        folder
            .exits(3, "absverify patch.abs --expect dim=100")
            .stdout
            .contains(r#"found "a patch""#)
    );
    folder.run("absverify x.abs --with patch.abs --expect meta.model=glove --min-rows 2999");

    let mut partial = WORDS.clone();
    partial[WORDS.len() / 2..].fill(0);
    folder.write("partial.abs", partial);
    assert!(
        folder.exits(1, "absverify partial.abs --expect dim=100").stdout.contains("ends in zeros")
    );
    folder
        .exits(1, "absbuild partial.abs --repair --drop-lost -o y.abs")
        .says("cannot be repaired");
}

#[test]
fn metadata_stays_text_in_every_output() {
    let folder = Folder::with_line(&["a\tb"]);
    folder.run(r"absbuild line.abs --meta $'k\e[2J=v\n\e[2J\u009b\u202e' -o x.abs");
    let commands = "absdump x.abs; absdump x.abs --json; absdump line.abs --diff x.abs; absdump line.abs --diff x.abs --json
        absverify x.abs --expect $'meta.k\\e[2J=w' || true; absbuild x.abs --meta $'k\\e[2J=w' -o y.abs
        abssearch x.abs --with y.abs --id 0";
    let printed = folder.run(commands);
    printed.says("disagree");
    let all = printed.stdout + &printed.stderr;
    assert!(all.matches("[2J").count() >= 12, "{all}");
    assert!(!all.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{all:?}");
}

#[test]
fn a_diff_counts_and_lists_rows_and_shows_the_settings() {
    let folder = Folder::with_line(&["a", "b", "c\td"]);
    folder.write(
        "new.jsonl",
        "{\"key\": \"b\", \"vector\": [7]}\n{\"key\": \"e\", \"vector\": [8]}\n",
    );
    folder.run("echo 2 > gone.txt; absbuild line.abs new.jsonl --replace --remove gone.txt --list-of ids --meta v=2 -k 3 -o new.abs");
    let diff = folder.json("absdump line.abs --diff new.abs");
    let counts = ["added", "removed", "changed", "unchanged"].map(|name| diff[name].as_u64());
    assert_eq!((counts, &diff["matched_by"]), ([Some(1); 4], &json!("key")));
    assert_eq!(diff["settings"]["meta.v"], json!({"old": null, "new": "2"}));
    assert_eq!(diff["settings"]["k"], json!({"old": 10, "new": 3}));
    let rows = folder.run("absdump line.abs --diff new.abs --rows").stdout;
    assert_eq!(rows, "vector\t1\t3\tb\nremoved\t2\t-\tc\\td\nadded\t-\t4\te\n");
}

#[test]
fn verification_says_what_a_repair_would_lose() {
    let (folder, mut bytes) = (Folder::with_words(), WORDS.clone());
    let sections = folder.json("absdump words.abs")["sections"].as_array().unwrap().clone();
    let codes = sections.iter().find(|it| it["name"] == "edge codes").unwrap();
    bytes[codes["offset"].as_u64().unwrap() as usize + 200_000] ^= 1;
    folder.write("bad.abs", &bytes);
    assert!(folder.exits(1, "absverify bad.abs").stdout.contains("loses nothing"));
    folder.run("absbuild bad.abs --repair -o good.abs; absverify good.abs --recall");
    assert_eq!(folder.json("absdump words.abs --diff good.abs")["unchanged"], 3000);

    bytes[200_000] ^= 1;
    folder.write("bad.abs", &bytes);
    assert!(folder.exits(1, "absverify bad.abs").stdout.contains("--drop-lost"));
    folder.exits(1, "absbuild bad.abs --repair -o good.abs").says("rows are lost (ids ");
    folder.run("absbuild bad.abs --repair --drop-lost -o good.abs").says("rows are lost");
    let diff = folder.json("absdump words.abs --diff good.abs");
    assert!(
        diff["changed"] == 0 && (1..200).contains(&diff["removed"].as_u64().unwrap()),
        "{diff}"
    );
}

#[test]
fn a_search_that_is_cut_short_says_so() {
    let folder = Folder::with_words();
    for flags in ["--timeout 1e-9 --exact", "--max-visits 20"] {
        let summary = folder.json(&format!("abssearch words.abs --key king {flags}"));
        assert!(summary["method"] == "cut-short" && summary["cut_short"] == 1, "{summary}");
        folder.run(&format!("abssearch words.abs --key king {flags}")).says("answers short");
    }
    assert_eq!(folder.json("abssearch words.abs --key king --timeout 600")["method"], "measured");
}
