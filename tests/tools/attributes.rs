//! Attributes from files of text, and in what the tools print.

use crate::Folder;

/// With `x.abs`, whose rows are at 0, 1 and 2, and have the attributes of this table.
fn with_table(name: &str, table: &str, flags: &str) -> (Folder, String) {
    let folder = Folder::new();
    folder.write("rows.jsonl", "[0]\n[1]\n[2]\n");
    folder.write(name, table);
    let notes =
        folder.run(&format!("absbuild rows.jsonl --attributes-from {name} {flags} -o x.abs"));
    (folder, notes.stderr)
}

fn exported(folder: &Folder) -> Vec<serde_json::Value> {
    let text = folder.run("absdump x.abs --attributes out.jsonl && cat out.jsonl").stdout;
    text.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn the_whole_column_decides_its_type() {
    let cases = [
        ("1\n\n-2", "", "[1,null,-2]"),
        ("1\nNA\n2.5", "", "[1.0,null,2.5]"),
        ("1\nNA\nx", "", r#"["1","NA","x"]"#),
        ("1\n2\n007", "", r#"["1","2","007"]"#),
        ("1.10\ntrue\n1e3", "", r#"["1.10","true","1e3"]"#),
        ("1\n2\n18446744073709551616", "", r#"["1","2","18446744073709551616"]"#),
        ("TRUE\nfalse\nnull", "", "[true,false,null]"),
        ("nan\ninf\n.5", "", r#"[null,"Infinity",0.5]"#),
        (
            "2024-02-29\n2024-02-29 01:00+01\n\"\"",
            "",
            r#"["2024-02-29T00:00:00Z","2024-02-29T00:00:00Z",null]"#,
        ),
        ("\"1,5\"\n2\n3", "--decimal-comma", "[1.5,2.0,3.0]"),
        ("1.10\n2\nNA", "--attributes a:text", r#"["1.10","2","NA"]"#),
        ("1\n0\nNA", "--attributes a:boolean", "[true,false,null]"),
        ("01\n2.0\n+3", "--attributes a:integer", "[1,2,3]"),
    ];
    for (cells, flags, expected) in cases {
        let (folder, _) = with_table("t.csv", &format!("a\n{cells}\n"), flags);
        let found =
            serde_json::Value::from_iter(exported(&folder).iter().map(|row| row["a"].clone()));
        assert_eq!(found.to_string(), expected, "{cells:?}");
    }
    for (cells, is_doubtful) in
        [("1\n2\n1O", true), ("1/2/2024\n2/2/2024\nNA", true), ("1\na\nb", false)]
    {
        let notes = with_table("t.csv", &format!("a\n{cells}\n"), "").1;
        assert_eq!(notes.contains("holds text, for it has \"1"), is_doubtful, "{notes}");
    }
}

#[test]
fn text_is_escaped_where_it_is_shown_and_survives_an_export() {
    let table = r#"{"n": 1} {"n": 2, "a b": "x\t\\N\n\u001b"} {"a b": ""}"#;
    let (folder, _) = with_table("t.jsonl", table, "");
    let shown = folder.run("abssearch x.abs --id 0 --show 'a b,n'").stdout;
    let lines =
        ["0\t0\t0\t0.0\t\\N\t1", "0\t1\t1\t1.0\tx\\t\\\\N\\n\\u001b\t2", "0\t2\t2\t2.0\t\t\\N"];
    assert_eq!(Vec::from_iter(shown.lines()), lines);
    assert!(folder.run("absdump x.abs --id 1").stdout.contains("a b = x\\t\\\\N\\n\\u001b"));
    assert!(folder.run("absdump x.abs").stdout.contains("text            a b"));
    assert_eq!(folder.json("absdump x.abs")["attributes"][0]["type"], "integer");
    assert_eq!(folder.json("absdump x.abs --id 1")["attributes"]["a b"], "x\t\\N\n\u{1b}");

    exported(&folder);
    folder.run("absbuild rows.jsonl --attributes-from - --attributes 'n,a b' -o y.abs < out.jsonl");
    assert!(folder.read("x.abs") == folder.read("y.abs"));
}

#[test]
fn updates_add_remove_attach_and_convert() {
    let (folder, _) = with_table("t.csv", "n;zip\n1;a\n2;b\n3;c\n", "");
    folder.write("new.csv", "zip,x0\n10,3.5\n");
    let notes = folder.run("absbuild x.abs new.csv --remove-where \"zip = 'a'\" -o x.abs");
    notes.says(r#"some added rows lack "n""#);
    folder.write("more.tsv", "flag\tzip\ntrue\t5\nfalse\t6\ntrue\t7\n");
    folder.write("allowed.txt", "1\n2\n");
    let search = "abssearch x.abs --id 1 --show n,zip";
    assert_eq!(folder.run(search).column(5), ["b", "c", "10"]);
    folder.run("absbuild x.abs --attributes-from more.tsv -o x.abs && absbuild x.abs --attributes n:float -o x.abs");
    assert_eq!(
        folder.run(&format!("{search} --where 'flag and zip > 4'")).column(4),
        ["2.0", "\\N"]
    );
    assert_eq!(folder.run(&format!("{search} --where flag --allow allowed.txt")).column(2), ["1"]);
}

#[test]
fn mistakes_name_their_cause_and_change_nothing() {
    let (folder, _) = with_table("t.csv", "n,m\n1,2\n2,3\n3,4\n", "");
    folder.write("new.jsonl", r#"{"v": [1], "n": 1} {"v": [1], "n": "many"}"#);
    folder.write("ragged.csv", "n,m\n1,2\n2\n3,4\n");
    let before = folder.read("x.abs");
    let cases = [
        (1, "absbuild x.abs new.jsonl -o x.abs", r#"row 1: the attribute "n" holds integers"#),
        (1, "absbuild new.jsonl --attributes m -o x.abs", r#"no added row has "m""#),
        (1, "absbuild rows.jsonl --attributes n -o x.abs", "--attributes-from"),
        (
            1,
            "absbuild rows.jsonl --attributes-from t.csv --attributes o -o x.abs",
            r#"has "n", "m""#,
        ),
        (
            1,
            "absbuild rows.jsonl rows.jsonl --attributes-from t.csv -o x.abs",
            "3 rows, for 6 added",
        ),
        (
            1,
            "absbuild rows.jsonl --attributes-from ragged.csv -o x.abs",
            "line 3: expected 2 cells",
        ),
        (2, "absbuild rows.jsonl --attributes-from t.csv -o t.csv", "would be lost"),
        (2, "absbuild x.abs --attributes o -o x.abs", r#""o" is in no row"#),
        (2, "absbuild x.abs --remove-where 'n >' -o x.abs", "character 4"),
        (2, "abssearch x.abs --id 0 --where 'n > 9' --show o", r#"the index has "n", "m""#),
        (2, "absdump x.abs --attributes out.csv", ".jsonl"),
    ];
    for (code, command, words) in cases {
        folder.exits(code, command).says(words);
    }
    assert!(folder.read("x.abs") == before);
}
