//! absdump.

use absindex::Index;
use absindex::input::{ReadOptions, read_truth, read_vectors};

use crate::{Folder, WORDS, fields};

/// Checks the rows of `v.npy` against the sound index, by their ids, and counts them.
fn count_exported(folder: &Folder, ids: &str) -> usize {
    let index = Index::from_bytes(&*WORDS).unwrap();
    let vectors = read_vectors(folder.path("v.npy"), &ReadOptions::new()).unwrap();
    let ids = read_truth(folder.path(ids), &ReadOptions::new()).unwrap().ids;
    let expected: Vec<_> = ids.iter().map(|&id| index.vector(id as u64).unwrap()).collect();
    assert!(vectors.values == expected.concat());
    ids.len()
}

#[test]
fn the_overview_shows_every_part() {
    let folder = Folder::with_words();
    let text = folder.run("absdump words.abs").stdout;
    for part in ["3,000 of 100", "cosine", "neighbours", "quartiles", "seeds", "k = 100"] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
    let info = folder.json("absdump words.abs");
    assert_eq!(
        fields(&info),
        "attributes bit_order bytes codes compact covers_new_groups default_rung degrees dim edges goal has_keys has_user_ids identity k \
         kept_queries ladder log_base max_recall metadata metric next_id paper recall rows sections seed seeds store \
         strategy tuned_on tuning_queries updates version"
    );
    assert_eq!(fields(&info["degrees"]), "histogram max mean median min q1 q3");
    assert_eq!(
        fields(&info["ladder"][0]),
        "bsize delta k max_visits measured recall scans_cells visits"
    );
    assert_eq!(fields(&info["sections"][0]), "bytes kind name offset required");
}

#[test]
fn an_empty_index_is_shown_and_searched() {
    let folder = Folder::with_line(&[]);
    assert!(folder.run("absdump line.abs").stdout.contains("0 of 1 dimensions"));
    assert_eq!(folder.run("echo [1.5] | abssearch line.abs -").stdout, "");
}

#[test]
fn exports_hold_every_row_and_link() {
    let folder = Folder::with_words();
    let info = folder.json("absdump words.abs --vectors v.npy --ids i.npy --graph g.tsv");
    assert_eq!(count_exported(&folder, "i.npy"), 3000);
    assert_eq!(info["edges"], folder.run("cat g.tsv").column(1).len());
}

#[test]
fn a_damaged_file_gives_up_its_sound_rows() {
    let (folder, mut bytes) = (Folder::new(), WORDS.clone());
    bytes[200_000] ^= 1;
    folder.write("bad.abs", bytes);
    let printed = folder.exits(1, "absdump bad.abs --vectors v.npy");
    assert!(printed.stdout.contains("damaged   vectors, stored rows"));
    let rescued = count_exported(&folder, "v.ids.npy");
    assert!((2800..3000).contains(&rescued));
    printed.says(&format!("wrote {rescued} of 3000 rows"));
}

#[test]
fn the_rows_of_a_cut_file_are_called_unchecked() {
    let folder = Folder::new();
    folder.write("cut.abs", &WORDS[..WORDS.len() - 1000]);
    let printed = folder.exits(1, "absdump cut.abs --vectors v.npy --ids i.npy --json");
    printed.says("could NOT be checked");
    printed.says("truncated");
    assert!(printed.stdout.contains(r#""checked":false"#));
    assert_eq!(count_exported(&folder, "i.npy"), 3000);
}

#[test]
fn the_ids_can_be_exported_alone() {
    let folder = Folder::with_line(&["a", "b", "c"]);
    folder.run("echo b > gone.txt; absbuild line.abs --remove gone.txt -o line.abs");
    assert_eq!(folder.run("absdump line.abs --ids ids.npy").stdout, "");
    assert_eq!(folder.read("ids.npy")[128..], [0i64, 2].map(i64::to_le_bytes).concat());
}

#[test]
fn exported_text_cannot_split_a_line_or_steer_a_terminal() {
    let text = "\u{7f}\u{85}\u{9b}2J\u{2028}\u{202e}\u{2066}\n";
    let folder = Folder::new();
    let row = absindex::Builder::new().add_rows(&[0.0], 1).keys(vec![text.to_owned()]);
    row.attribute(text, [text]).build(folder.path("x.abs")).unwrap();
    folder.run("absdump x.abs --attributes out.jsonl");
    let line = folder.read("out.jsonl");
    assert!(line.trim_ascii_end().iter().all(u8::is_ascii_graphic));
    let read: serde_json::Value = serde_json::from_slice(&line).unwrap();
    assert_eq!(read, serde_json::json!({"id": 0, "key": text, text: text}));
}
