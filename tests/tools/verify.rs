//! absverify.

use serde_json::Value;

use crate::{Folder, WORDS, fields};

#[test]
fn each_file_gets_its_own_verdict() {
    let (folder, mut bytes) = (Folder::with_words(), WORDS.clone());
    folder.write("cut.abs", &bytes[..5000]);
    bytes[200_000] ^= 1;
    folder.write("flip.abs", bytes);
    let files = "flip.abs cut.abs missing.abs fixtures/glove-sample.txt words.abs";
    let text = folder.exits(1, &format!("absverify {files}")).stdout;
    for cause in ["vectors, stored rows", "truncated", "No such", "not an index", "words.abs: ok"] {
        assert!(text.contains(cause), "{cause} is not in {text}");
    }
    let lines = folder.exits(1, &format!("absverify {files} --checksums-only --json")).stdout;
    let verdicts: Vec<Value> = lines.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    let passed: Vec<_> = verdicts.iter().map(|verdict| &verdict["ok"]).collect();
    assert_eq!(passed, [false, false, false, false, true]);
    assert_eq!(fields(&verdicts[0]), "error faults is_patch misses ok path recall_check repair");
    assert_eq!(fields(&verdicts[0]["faults"][0]), "reason section stored_rows");
}

#[test]
fn recall_passes_on_the_rows_and_fails_on_unlike_queries() {
    let folder = Folder::with_words();
    let check = &folder.json("absverify words.abs --recall")["recall_check"];
    assert_eq!(fields(check), "k measured measured_on new_groups passed queries recall");
    let mut random = fastrand::Rng::with_seed(1);
    let mut query = || format!("{:?}\n", [(); 100].map(|()| random.f32() - 0.5));
    folder.write("noise.jsonl", (0..500).map(|_| query()).collect::<String>());
    // The default tuning serves even these. The paper's, on stored rows, does not.
    folder.run("absbuild fixtures/glove-sample.txt -o words.abs --metric cosine --paper");
    let text = folder.exits(1, "absverify words.abs --recall --queries noise.jsonl").stdout;
    assert!(text.contains("BELOW the target"), "{text}");
}
