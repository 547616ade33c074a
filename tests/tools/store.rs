//! The tools on files of narrow rows.

use crate::Folder;

const ROWS: &str = "0.5 1 2.5\n3 4.5 5\n6 7 2049\n";

#[test]
fn every_tool_works_on_a_narrow_file() {
    let folder = Folder::new();
    folder.write("rows.txt", ROWS);
    folder.run("absbuild rows.txt -o x.abs --store f16").says("1 value was rounded to f16");
    folder.run("abstune x.abs -k 2; absbuild x.abs rows.txt -o x.abs; absverify x.abs");
    assert_eq!(folder.json("absdump x.abs")["store"], "f16");
    assert_eq!(folder.json("absdump x.abs --id 5")["vector"][2], 2048.0);
    assert_eq!(folder.run("abssearch x.abs --id 4 -k 2").column(2), ["1", "4"]);
    folder.run("absdump x.abs --vectors out.npy");
    folder.run("absbuild out.npy -o wide.abs").says("--store f16 would hold them exactly");
    assert_eq!(folder.json("absdump wide.abs --id 2")["vector"][2], 2048.0);
}

#[test]
fn a_value_that_does_not_fit_is_bad_data_and_an_unknown_type_bad_usage() {
    let folder = Folder::new();
    folder.write("rows.txt", ROWS);
    let refusal = folder.exits(1, "absbuild rows.txt -o x.abs --store u8");
    refusal.says("\"rows.txt\": row 0, column 0: 0.5 cannot be stored as u8");
    folder.exits(2, "absbuild rows.txt -o x.abs --store f8").says("f32, f16, bf16, u8, i8");
    assert_eq!(folder.names(), ["rows.txt"]);
}
