//! abssearch.

use absindex::input::{ReadOptions, read_truth};

use crate::{Folder, fields};

#[test]
fn the_neighbours_of_a_word_are_words() {
    let printed = Folder::with_words().run("abssearch words.abs --key king -k 3");
    assert_eq!(printed.column(4), ["king", "prince", "queen"]);
    assert_eq!(printed.stderr, "");
}

#[test]
fn rows_are_tab_separated_with_escaped_keys() {
    let folder = Folder::with_line(&["a\tb\n", "\\n\u{1b}[2J\u{9b}"]);
    let expected = "0\t0\t1\t0.0\t\\\\n\\u001b[2J\\u009b\n0\t1\t0\t1.0\ta\\tb\\n\n";
    assert_eq!(folder.run("abssearch line.abs --id 1 -k 2147483648").stdout, expected);
    assert!(folder.run("absdump line.abs --id 1 --json").stdout.is_ascii());
    assert_eq!(folder.json("absdump line.abs --id 1")["key"], "\\n\u{1b}[2J\u{9b}");
}

#[test]
fn the_summary_scores_against_saved_ids() {
    let folder = Folder::with_words();
    let search = "abssearch words.abs fixtures/glove-sample.txt --limit 200";
    assert_eq!(folder.run(&format!("{search} --exact -o truth.npy")).stdout, "");
    let summary = folder.json(&format!("{search} --truth truth.npy --repeat 2 --paging preload"));
    assert_eq!(
        fields(&summary),
        "cut_short method open_ms p50_ms p99_ms qps queries recall strategies strategy visits"
    );
    assert!(summary["recall"].as_f64().unwrap() > 0.9);
    let narrow = folder.json(&format!("{search} --truth truth.npy --bsize 2 --delta 0.8"));
    assert!(narrow["recall"].as_f64() < summary["recall"].as_f64());
    folder.exits(1, &format!("{search} --truth truth.npy -k 11")).says("at least 11 ids");
}

#[test]
fn saved_ids_are_padded_to_the_longest_answer() {
    let folder = Folder::with_line(&["a", "b", "c", "d"]);
    folder.run("abssearch line.abs --id 0 --id 2 --radius 1 -o ids.npy");
    let table = read_truth(folder.path("ids.npy"), &ReadOptions::new()).unwrap();
    assert_eq!((table.k, table.ids), (3, vec![0, 1, -1, 2, 1, 3]));
}

#[test]
fn queries_keep_their_numbers_across_batches() {
    let folder = Folder::with_line(&["a", "b"]);
    folder.write("queries.jsonl", "[0.25]\n".repeat(20_000) + "[0.75]\n");
    let last = folder.run("abssearch line.abs queries.jsonl -k 1 | tail -1").stdout;
    assert_eq!(last, "20000\t0\t1\t0.25\tb\n");
}

#[test]
fn an_allow_list_holds_keys_or_ids() {
    let folder = Folder::with_line(&["a", "b", "c", "1"]);
    let search = "abssearch line.abs --id 0 --allow list.txt";
    for (list, flag, ids, message) in [
        ("c\n1\nz\n", "", &["2", "3"][..], "lacks 1 of the allowed keys"),
        ("2\n", "", &["2"], "read as ids"),
        ("1\n", "--list-of ids", &["1"], ""),
        ("1\n", "--list-of keys", &["3"], ""),
        ("", "", &[], ""),
    ] {
        folder.write("list.txt", list);
        let printed = folder.run(&format!("{search} {flag}"));
        assert_eq!(printed.column(2), ids);
        printed.says(message);
    }
    folder.write("list.txt", "1\n2\n");
    folder.exits(2, search).says("--list-of");
}

#[test]
fn requests_beyond_the_ladder_are_pointed_out() {
    let folder = Folder::with_words();
    folder.run("abssearch words.abs --id 0 --recall 0.9999").says("exact scan");
    folder.run("abssearch words.abs --id 0 -k 101 --recall 0.5").says("estimate");
}

#[test]
fn bad_queries_are_refused_before_any_output() {
    let folder = Folder::with_line(&["a"]);
    folder.write("wide.jsonl", "[1.5, 2.5]\n");
    folder.write("huge.jsonl", "[1.5]\n[1e39]\n");
    for (query, cause) in [
        ("wide.jsonl", "1 dimensions, found 2"),
        ("huge.jsonl", "row 1, column 0"),
        ("--key b", "no row has the key"),
        ("--id 1", "no row has the id"),
    ] {
        let printed = folder.exits(1, &format!("abssearch line.abs {query}"));
        printed.says(cause);
        assert_eq!(printed.stdout, "");
    }
}

#[test]
fn a_truth_that_does_not_fit_is_pointed_out() {
    let folder = Folder::with_words();
    let queries = "fixtures/glove-sample.txt --limit 50";
    folder.run(&format!(
        "absbuild fixtures/glove-sample.txt --limit 500 --metric cosine -o fewer.abs
         absbuild words.abs --metric l2 --codes none -o l2.abs
         for name in words fewer l2; do abssearch $name.abs {queries} --exact -o $name.npy; done
         abssearch words.abs <(tail -50 fixtures/glove-sample.txt) -o others.npy"
    ));
    let score =
        |truth| folder.run(&format!("abssearch words.abs {queries} --truth {truth} --json"));
    assert_eq!(score("words.npy").stderr, "");
    score("fewer.npy").says("does not fit");
    score("l2.npy").says("does not fit");
    score("others.npy").says("for 50 of 50 queries");
}

#[test]
fn a_truth_may_break_ties_its_own_way() {
    let folder = Folder::with_line(&["a", "b", "c", "d"]);
    folder.run("echo [1.0001] | abssearch line.abs - -k 2 -o truth.npy");
    let printed = folder.run("echo [0.9999] | abssearch line.abs - -k 2 --truth truth.npy");
    assert_eq!(printed.column(2), ["1", "0"]);
    assert_eq!(printed.stderr, "recall 1.0000 at k = 2\n");
}

#[test]
fn a_stored_row_is_at_cosine_distance_0() {
    let folder = Folder::with_words();
    let ids = Vec::from_iter((0..200).map(|id| id.to_string()));
    for how in ["--exact", "--bsize 64 --delta 1.2"] {
        let search = "abssearch words.abs fixtures/glove-sample.txt --limit 200 --radius 0";
        let printed = folder.run(&format!("{search} {how}"));
        assert_eq!(printed.column(2), ids);
        assert_eq!(printed.column(3), ["0.0"; 200]);
    }
}

#[test]
fn only_multiples_of_a_row_are_at_cosine_distance_0() {
    let folder = Folder::new();
    folder.write("rows.jsonl", "[0,1,3,7]\n[0,11,33,77]\n[0,1,3,7.001]\n[0,-1,-3,-7]\n[0,0,0,0]\n");
    folder.run("absbuild rows.jsonl --metric cosine -o x.abs");
    assert_eq!(folder.run("echo [0,3,9,21] | abssearch x.abs - --radius 0").column(2), ["0", "1"]);
}

#[test]
fn a_mask_of_integers_is_pointed_out() {
    let folder = Folder::with_line(&["a", "b", "c", "d"]);
    folder.write("mask.txt", "0\n0\n1\n1\n");
    let printed = folder.run("abssearch line.abs --id 0 --allow mask.txt");
    assert_eq!(printed.column(2), ["0", "1"]);
    printed.says("only 0s and 1s");
    folder.run("absbuild line.abs --remove mask.txt -o less.abs").says("only 0s and 1s");
}
