//! Attributes through builds, updates, patches and partitions, and conditions as filters.

use absindex::{AttributeType, Builder, Condition, Error, Index, Plan, SearchOptions, Value};

use crate::common::*;

fn condition(text: &str) -> Condition {
    Condition::parse(text).unwrap()
}

fn column(index: &Index, name: &str) -> Vec<Value<'static>> {
    let value = |id| index.attribute(id, name).unwrap().into_owned();
    index.ids().unwrap().into_iter().map(value).collect()
}

/// Row i has `n` = i and `word` = "w" and its last digit, or null for 0.
fn labelled(rows: &Rows) -> Builder<'_> {
    let word = |row: usize| (!row.is_multiple_of(10)).then(|| format!("w{}", row % 10));
    rows.builder().attribute("n", 0..rows.len() as i64).attribute("word", (0..rows.len()).map(word))
}

#[test]
fn a_condition_is_the_filter_of_its_ids_and_keeps_the_promise() {
    let (base, queries) = (embeddings(8_000, 1), embeddings(200, 2));
    let built = build(labelled(&base));
    type Passes = fn(&usize) -> bool;
    let cases: [(&str, Passes); _] = [
        ("word != 'w1'", |id| id % 10 > 1),
        ("word is null or n < 100", |id| id % 10 == 0 || *id < 100),
        ("n between 500 and 599 and word in ('w1', 'w2')", |id| {
            id / 100 == 5 && matches!(id % 10, 1 | 2)
        }),
    ];
    for (text, passes) in cases {
        let allowed = Vec::from_iter((0..base.len()).filter(passes));
        let filter = built.index.allow_matching(&condition(text)).unwrap();
        let listed = built.index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
        let [ours, theirs] = [&filter, &listed].map(|it| {
            built.measure(&base, &allowed, &queries, 10, SearchOptions::new().filter(it))
        });
        assert_eq!(ours.1, theirs.1, "{text}");
        assert!(ours.0 >= 0.95 - sampling_error(&queries), "{text}: {ours:?}");
    }
    let odd = built.index.allow_where(|id| id % 2 == 1);
    assert_eq!(built.index.allow_matching_among(&condition("n < 10"), &odd).unwrap().allowed(), 5);
}

#[test]
fn partitions_plans_and_threads_give_the_same_attributes() {
    let base = embeddings(6_000, 1);
    // More text than the budget holds, so that it goes to the work folder.
    let long = |row: usize| format!("{:0200}", row * 7 % 5_000);
    let builder = || labelled(&base).attribute("long", (0..base.len()).map(long));
    let small = || builder().memory(crate::partitions::MEMORY);
    let built = build(small().threads(1));
    assert_eq!(column(&built.index, "long"), Vec::from_iter((0..6_000).map(long).map(Value::from)));
    assert_eq!(
        built.index.ids_matching(&condition("n < 21 and word is null")).unwrap(),
        [0, 10, 20]
    );

    let [folder, merged] = ["plan", "merged.abs"].map(|name| built.folder.path().join(name));
    let partitions = small().plan(&folder).unwrap().partitions();
    assert!(partitions > 1);
    (0..partitions).for_each(|at| Plan::open(&folder).unwrap().build_partition(at).unwrap());
    Plan::open(&folder).unwrap().threads(3).merge(&merged).unwrap();
    assert!(std::fs::read(merged).unwrap() == built.bytes());
}

#[test]
fn a_chain_has_the_attributes_of_its_fold() {
    let keys = |text: &str| Vec::from_iter(text.chars().map(String::from));
    let rows = |values, text| Builder::new().add_rows(values, 1).keys(keys(text));
    let first = build(rows(&[0.0, 1.0, 2.0], "abc").attribute("n", [1, 2, 3]));
    let other = build(rows(&[4.0], "e").attribute("word", ["x"]).attribute("n", [None::<i64>]));
    let patch = first.folder.path().join("patch.abs");
    let change = rows(&[3.0], "a").add_file(&first.path).attribute("n", [0.5]).replace(true);
    change.remove_matching(condition("n = 2")).patch(true).build(&patch).unwrap();

    let paths = [&first.path, &patch, &other.path];
    let chain = Index::chain(paths.map(|path| Index::open(path).unwrap())).unwrap();
    let folded = build(paths.into_iter().fold(Builder::new(), Builder::add_file));
    assert_eq!(chain.attributes(), folded.index.attributes());
    for index in [&chain, &folded.index] {
        assert_eq!(index.attribute_type("n").unwrap(), AttributeType::Float);
        assert_eq!(column(index, "n"), [3.0.into(), 0.5.into(), Value::Null]);
        assert_eq!(column(index, "word"), [Value::Null, Value::Null, "x".into()]);
        assert_eq!(index.ids_matching(&condition("n < 9 and word is null")).unwrap(), [2, 3]);
        let listed = index.allow([0, 3, 4]).unwrap();
        assert_eq!(index.allow_matching_among(&condition("n < 9"), &listed).unwrap().allowed(), 1);
        assert!(matches!(index.attribute(0, "n"), Err(Error::UnknownId(0))));
    }

    let misfit = build(rows(&[5.0], "f").attribute("n", ["five"]));
    let paths = [&first.path, &misfit.path];
    let chained = Index::chain(paths.map(|path| Index::open(path).unwrap()));
    assert!(matches!(chained, Err(Error::Mismatch { .. })));
    let joined = paths.into_iter().fold(Builder::new(), Builder::add_file).build(&patch);
    assert!(matches!(joined, Err(Error::Input { .. })));
}

#[test]
fn values_that_do_not_fit_are_refused() {
    let two = || Builder::new().add_rows(&[0.0, 1.0], 1);
    let old = build(two().attribute("n", [1, 2]));
    let cases = [
        (two().attribute("n", [1]), "has 1 rows, for 2 added rows"),
        (two().attribute("n", [1, 2, 3]), "has 3 rows, for 2 added rows"),
        (
            two().attribute("n", [Value::from(1), "a".into()]),
            r#"row 1: the attribute "n" holds integers"#,
        ),
        (two().attribute("n", [Value::from(i64::MAX), 0.5.into()]), "no float equals"),
        (two().attribute("n:integer", [1.0, 1.5]), "is to hold integers, but has 1.5"),
        (two().attribute("n", [0, i64::MAX].map(Value::Timestamp)), "beyond the years"),
        (two().attribute("n", [1, 2]).attribute("n", [1, 2]), "given twice"),
        (two().attribute("n".repeat(256), [1, 2]), "1 to 255 bytes"),
        ((0..1025).fold(two(), |it, at| it.attribute(at.to_string(), [1, 2])), "the limit is 1024"),
        (
            two().add_file(&old.path).attribute("n:text", [1, 2]).patch(true),
            "a patch cannot change",
        ),
        (two().remove_matching(condition("true")), "only from an index"),
    ];
    for (builder, reason) in cases {
        let error = builder.build(old.folder.path().join("new.abs")).unwrap_err().to_string();
        assert!(error.contains(reason), "{reason}: {error}");
    }
    assert_eq!(old.folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_mistake_has_its_position() {
    let built = build(labelled(&gaussian(3, 1, 1)).attribute("time", [0; 3].map(Value::Timestamp)));
    let cases = [
        ("", 1, "is empty"),
        ("n >", 4, "ends too soon"),
        ("(n > 1", 7, "ends too soon"),
        ("n > 1)", 6, r#"")" is unexpected"#),
        ("word = 'é' and\n n + 1 > 2", 19, r#""+ 1" is unexpected"#),
        ("word glob 'a%'", 6, r#""glob" is unexpected"#),
        ("n not = 1", 7, r#""=" is unexpected"#),
        ("n in (1,)", 9, r#"")" is unexpected"#),
        ("n between 1 or 2", 13, r#""or" is unexpected"#),
        ("n = (not n)", 10, "only an attribute or a value"),
        ("n > 1; drop table rows", 6, r#"";" is unexpected"#),
        ("n in (select 1)", 14, r#""1" is unexpected"#),
        ("n is 5", 6, r#""5" is unexpected"#),
        ("word = 'open", 8, "unterminated"),
        ("n = 1 or 1 < n < 3", 10, "only an attribute or a value"),
        ("n = 1 or nn = 1", 10, r#"no attribute "nn"; the index has "n", "word", "time""#),
        (r#"word = "w1""#, 8, "single quotes"),
        ("n in (1, '2')", 10, r#"the integers in "n" cannot be compared with the text "2""#),
        ("time > '2024-02-30'", 8, "write a time as"),
        ("not n", 5, "compare it with something"),
        ("n = ? or n = :other", 5, r#"parameter "1" has no value"#),
    ];
    for (text, at, words) in cases {
        match Condition::parse(text).and_then(|it| built.index.allow_matching(&it)) {
            Err(Error::Condition { position, reason, .. }) => {
                assert!(position == at && reason.contains(words), "{text}: {position}, {reason}")
            }
            other => panic!("{text}: {other:?}"),
        }
    }
    assert!(condition("n = :n").bind("m", 1).is_err());
    let listed = condition("n = :n").bind_list("n", [1]).unwrap();
    assert!(matches!(built.index.ids_matching(&listed), Err(Error::Condition { position: 5, .. })));
}

#[test]
fn conditions_at_the_limits_fit_a_small_stack_and_larger_ones_are_refused() {
    let index = build(labelled(&gaussian(3, 1, 1))).index;
    let rows = |text: String| Condition::parse(&text).and_then(|it| index.ids_matching(&it));
    let nested =
        |depth| format!("{}n = 1{}", "n = 7 or n >= 0 and (".repeat(depth), ")".repeat(depth));
    let check = || {
        assert_eq!(rows(nested(2)).unwrap(), [1]);
        assert_eq!(rows(nested(16)).unwrap(), [1]);
        assert_eq!(rows("not ".repeat(16) + "n = 1").unwrap(), [1]);
        assert_eq!(rows("n = 7 or ".repeat(499) + "n = 1").unwrap(), [1]);
        assert_eq!(rows(format!("n in ({}1)", "7,".repeat(30_000))).unwrap(), [1]);
        let unparsed = [
            "(",
            "not ",
            "n = not ",
            "n between not ",
            "n between 1 and not ",
            "n = ",
            "n between ",
            "n in (",
        ];
        let strange =
            unparsed.into_iter().flat_map(|it| [it.repeat(15), it.repeat(300), it.repeat(999)]);
        for text in strange.chain([
            nested(17),
            "n = 7 or ".repeat(501),
            "n in (1 or 2 and 3 between 4 and 5 = n between 6 and (".repeat(8),
        ]) {
            assert!(matches!(rows(text + "n < 1 < 2"), Err(Error::Condition { .. })));
        }
        assert!(matches!(rows(" ".repeat(65_537)), Err(Error::Limit { .. })));
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(1 << 20).spawn_scoped(scope, check).unwrap();
    });
}

#[test]
fn any_run_of_words_gives_rows_or_a_mistake() {
    let index = build(labelled(&gaussian(3, 1, 1))).index;
    let words = "n n n word 1 1 -2.5e3 'a' null true ( ( ) ) , = < != and or not in is between ? :a . \" ' ` date -- /* \n é $";
    let (words, mut random) = (Vec::from_iter(words.split(' ')), fastrand::Rng::with_seed(1));
    let mut valid = 0;
    for _ in 0..20_000 {
        let text =
            Vec::from_iter((0..random.usize(1..8)).map(|_| words[random.usize(..words.len())]));
        let text = text.join(if random.u8(..4) == 0 { "" } else { " " });
        match Condition::parse(&text).and_then(|it| index.ids_matching(&it)) {
            Ok(_) => valid += 1,
            Err(Error::Condition { position, .. }) => {
                assert!((1..=text.chars().count() + 1).contains(&position), "{text:?}")
            }
            Err(error) => panic!("{text:?}: {error}"),
        }
    }
    assert!(valid > 100);
}

#[test]
fn a_literal_means_exactly_what_it_says() {
    let rows = gaussian(2, 1, 1);
    let wholes = rows.builder().attribute("i", [i64::MIN, i64::MAX]);
    let times = wholes.attribute("t", [0, 1].map(Value::Timestamp));
    let built = build(times.attribute("f", [1e20, f64::INFINITY]));
    let huge = format!("f > {}", "9".repeat(400));
    let cases: [(&str, &[u64]); _] = [
        ("i = -9223372036854775809", &[]),
        ("i <= -9223372036854775809", &[]),
        ("-9223372036854775809 < i", &[0, 1]),
        ("i in (-9223372036854775809, 9223372036854775808)", &[]),
        ("i not in (-9223372036854775809, 9223372036854775807)", &[0]),
        ("f = 100000000000000000000", &[0]),
        ("f = 100000000000000000001", &[]),
        ("f < 100000000000000000001", &[0]),
        ("f > 099999999999999999999", &[0, 1]),
        (&huge, &[1]),
        ("t = date '1970-01-01'", &[0]),
        ("t = date '1970-01-01 00:00'", &[0]),
        ("i in (f, f, i, 0, 0) and 1 in (2, 1, 1) and 3 not in (1, 2, 2)", &[0, 1]),
        ("i not in (f, f, null, null)", &[]),
    ];
    for (text, ids) in cases {
        assert_eq!(built.index.ids_matching(&condition(text)).unwrap(), ids, "{text}");
    }
    let error = Condition::parse("t = date '1970-01-01 12:00'").unwrap_err();
    assert!(matches!(error, Error::Condition { position: 10, .. }), "{error}");
}
