//! `abssearch --all-rows`, `--distances` and `--curve`.

use super::{Folder, fields};

/// The values of a `.npy` file that a tool wrote.
fn values<const N: usize, T>(
    folder: &Folder,
    name: &str,
    shape: &str,
    parse: fn([u8; N]) -> T,
) -> Vec<T> {
    let bytes = folder.read(name);
    assert!(String::from_utf8_lossy(&bytes[..128]).contains(shape));
    bytes[128..].as_chunks().0.iter().copied().map(parse).collect()
}

#[test]
fn the_graph_is_saved_in_the_order_of_the_ids() {
    let folder = Folder::with_line(&["a", "b", "c", "d", "e"]);
    folder.run("echo b > gone.txt; absbuild line.abs --remove gone.txt -o line.abs");
    folder.run("abssearch line.abs --all-rows -k 2 -o ids.npy --distances far.npy");
    assert_eq!(values(&folder, "ids.npy", "(4, 2)", i64::from_le_bytes), [0, 2, 2, 3, 3, 2, 4, 3]);
    let distances = values(&folder, "far.npy", "(4, 2)", f32::from_le_bytes);
    assert_eq!(distances, [0.0, 2.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0]);
    let summary = folder.json("abssearch line.abs --all-rows -k 2 --truth ids.npy");
    assert_eq!((summary["queries"].as_u64(), summary["recall"].as_f64()), (Some(4), Some(1.0)));

    let near = folder.run("abssearch line.abs --all-rows --radius 1 | awk '$1 < $3' | sort");
    assert_eq!(near.stdout, "2\t1\t3\t1.0\td\n3\t2\t4\t1.0\te\n");
    folder.run("abssearch line.abs --key a --key c --radius 1 --distances far.npy");
    let distances = values(&folder, "far.npy", "(2, 2)", f32::from_le_bytes);
    assert_eq!(distances, [0.0, f32::INFINITY, 0.0, 1.0]);
}

#[test]
fn outputs_that_would_lose_something_are_refused() {
    let folder = Folder::with_line(&["a", "b"]);
    let refused = |flags: &str| folder.exits(2, &format!("abssearch line.abs {flags}"));
    refused("--all-rows -o x.npy --distances ./x.npy").says("both");
    refused("--all-rows --distances line.abs").says("is an input");
    refused("--plot line.abs").says("is an input");
    refused("--plot curve.png").says(".svg");
    refused("--all-rows --key a").says("cannot be used");
    refused("--curve --recall 0.9").says("cannot be used");
    folder.exits(1, "abssearch line.abs --all-rows -o x.npy --distances no/such.npy");
    assert_eq!(folder.names(), ["line.abs"]);
}

#[test]
fn the_curve_comes_as_a_table_as_json_and_as_a_plot() {
    let folder = Folder::with_words();
    let table =
        folder.run("mv words.abs $'<a&\\e>.abs'; abssearch *.abs --plot curve.svg -k 3").stdout;
    assert!(table.starts_with("k = 3, ") && table.contains(" exact    1.0000  "), "{table}");
    let plot = String::from_utf8(folder.read("curve.svg")).unwrap();
    assert!(plot.contains(">&lt;a&amp;\\u001b&gt;.abs: k = 3") && !plot.contains("NaN"), "{plot}");
    assert_eq!(plot.matches("<circle").count(), 2 * (table.lines().count() - 2));

    let summary = folder.json("abssearch *.abs fixtures/glove-sample.txt --limit 20 --curve");
    assert_eq!(
        (fields(&summary).as_str(), summary["queries"].as_u64()),
        ("curve k queries", Some(20))
    );
    assert_eq!(
        fields(&summary["curve"][0]),
        "bsize delta far_delta goal measured method p50_ms qps recall strategy visits"
    );
    folder
        .exits(2, "echo king > one.txt; abssearch *.abs --curve --allow one.txt")
        .says("takes queries");
}

#[test]
fn answers_and_curves_name_their_strategy() {
    let folder = Folder::new();
    let search = "abssearch fixtures/cells/cosine_edge_cells.{abs,queries.tsv}";
    for (flags, strategy) in [("", "ivf"), ("--strategy graph", "graph"), ("--exact", "exact")] {
        assert_eq!(folder.json(&format!("{search} {flags}"))["strategy"], strategy);
    }
    folder.run(&format!("{search} --exact -o truth.npy"));
    let curve = folder.json(&format!("{search} --curve --strategy graph --truth truth.npy"));
    let (exact, points) = curve["curve"].as_array().unwrap().split_last().unwrap();
    assert!(exact["strategy"] == "exact" && exact["measured"] == 1.0, "{exact}");
    let is_walk = |it: &serde_json::Value| it["strategy"] == "graph" && it["delta"].is_f64();
    assert!(points.len() > 3 && points.iter().all(is_walk), "{curve}");
    folder
        .exits(2, "abssearch fixtures/v1/l2_edge.abs --id 1 --strategy ivf")
        .says("inverted file");
}

#[test]
fn a_pareto_file_has_one_target_in_every_tool() {
    let folder = Folder::new();
    let json = |command: &str| folder.json(&format!("{command} fixtures/v1/ip_none_pareto.abs"));
    let target = &json("absverify --recall --strategy graph")["recall_check"]["recall"];
    assert_eq!(&json("absdump")["recall"], target);
    let curve = json("abssearch --curve");
    assert!(curve["curve"].as_array().unwrap().iter().any(|it| it["goal"].is_string()), "{curve}");
}
