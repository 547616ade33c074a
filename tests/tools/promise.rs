//! What the tools say and do about the recall promise.

use crate::Folder;

const SAMPLE: &str = "fixtures/glove-sample.txt";

#[test]
fn a_build_ends_by_saying_which_queries_get_the_recall() {
    let folder = Folder::new();
    let cases = [
        ("--limit 1500", "also from new documents or groups"),
        (&format!("--limit 600 --tune-queries {SAMPLE}"), "like those you tuned on"),
        ("--limit 600 --paper", "no recall is promised"),
        ("--limit 100", "the true nearest rows of any query"),
    ];
    for (flags, words) in cases {
        let text = folder.run(&format!("absbuild {SAMPLE} -o x.abs {flags} | tail -2")).stdout;
        assert!(text.contains(words), "{flags}: {text}");
    }
}

#[test]
fn kept_queries_serve_until_they_are_removed() {
    let folder = Folder::new();
    folder.run(&format!("head -600 {SAMPLE} > rows.txt; tail -200 {SAMPLE} > queries.txt"));
    let after = |command: &str| {
        folder.run(command);
        let info = folder.json("absdump x.abs");
        format!("{} {}", info["tuned_on"].as_str().unwrap(), info["kept_queries"])
    };
    let build = "absbuild rows.txt -o x.abs --tune-queries queries.txt";
    assert_eq!(after(build), "user-queries 0");
    folder.exits(2, "abstune x.abs --keep-queries").says("needs --tune-queries");
    assert_eq!(after(&format!("{build} --keep-queries")), "user-queries 200");
    assert_eq!(after("abstune x.abs -k 5"), "user-queries 200");
    assert_eq!(after("abstune x.abs --keep-queries=false"), "held-out-rows 0");
}

#[test]
fn a_row_named_by_id_or_key_is_its_own_nearest() {
    let folder = Folder::with_words();
    let text = String::from_utf8(folder.read(SAMPLE)).unwrap();
    let words = Vec::from_iter(text.lines().map(|line| line.split(' ').next().unwrap()));
    folder.write("keys", String::from_iter(words.iter().map(|word| format!("--key={word}\n"))));
    folder.write("ids", String::from_iter((0..words.len()).map(|id| format!("--id={id}\n"))));
    for flags in ["keys", "ids"] {
        let search = format!("xargs -d '\\n' -a {flags} abssearch words.abs -k 1 --recall 0.5");
        assert!(folder.run(&search).column(4) == words, "{flags}");
    }
}
