//! The tools on compact files.

use crate::Folder;

#[test]
fn every_tool_says_what_a_compact_file_has_lost() {
    let folder = Folder::with_words();
    let built = folder.run("absbuild words.abs --compact --recall 0.8 -o small.abs");
    assert!(built.stdout.contains("bytes a row; the highest recall is 0.8"), "{}", built.stdout);
    let info = folder.json("absdump small.abs");
    assert!(info["compact"] == true && info["max_recall"].as_f64().unwrap() < 0.9, "{info}");
    assert!(5 * folder.read("small.abs").len() < 400 * 3000);

    let found = folder.run("abssearch small.abs --key king");
    found.says("the distances are estimates");
    assert!(found.column(4)[0] == "king" && !found.stderr.contains("warning"));
    for flag in ["--exact", "--recall 0.99"] {
        folder.run(&format!("abssearch small.abs --key king {flag}")).says("at most recall 0.8");
    }
    assert_eq!(folder.json("abssearch small.abs --key king --exact")["method"], "capped");
    folder.run("absdump small.abs --vectors estimates.npy").says("estimates");

    folder.run("absverify small.abs");
    let refusal = folder.exits(2, "absverify small.abs --recall");
    assert!((refusal.stdout + &refusal.stderr).contains("--originals"));
    folder.exits(2, "abstune small.abs").says("--originals");
    let check = folder.json("absverify small.abs --recall --originals fixtures/glove-sample.txt");
    assert!((0.8..0.95).contains(&check["recall_check"]["measured"].as_f64().unwrap()), "{check}");
}
