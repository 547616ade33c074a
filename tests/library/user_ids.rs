//! Rows with the ids of their user, and updates that change only labels.

use absindex::{Builder, Condition, Index, Monitor, SearchOptions, Value};

use crate::common::*;

const FIRST: u64 = (1 << 63) - 1;

fn id_of(row: usize) -> u64 {
    FIRST - 3 * row as u64
}

fn ids_for(rows: std::ops::Range<usize>) -> Vec<u64> {
    rows.map(id_of).collect()
}

#[test]
fn every_call_takes_and_gives_them_at_12_bytes_a_row() {
    let (rows, queries) = (embeddings(3000, 1), embeddings(20, 2));
    for is_compact in [false, true] {
        let builder = rows.builder().compact(is_compact).attribute("n", 0..3000);
        let (plain, given) = (build(builder.clone()), build(builder.ids(ids_for(0..3000))));
        let (index, info) = (&given.index, given.index.info());
        assert_eq!((info.version, index.ids().unwrap()), (3, ids_for(0..3000)));
        let own = info.sections.iter().filter(|it| it.name.starts_with("user id"));
        assert_eq!(own.map(|it| it.bytes).sum::<u64>(), 12 * 3000);

        let translated =
            |answer| Vec::from_iter(ids(answer).into_iter().map(|id| id_of(id as usize)));
        let expected = plain.answers(&queries, SearchOptions::new());
        let found = given.answers(&queries, SearchOptions::new());
        assert!(expected.iter().map(translated).eq(found.iter().map(ids)));
        assert_eq!(index.read_vector(id_of(7)).unwrap(), plain.index.read_vector(7).unwrap());
        assert_eq!(index.links(id_of(7)).unwrap().len(), plain.index.links(7).unwrap().len());
        assert_eq!(index.attribute(id_of(7), "n").unwrap(), Value::Integer(7));
        assert!(index.read_vector(7).unwrap_err().to_string().contains("no row has the id 7"));
        let condition = Condition::parse("id > ? and n != 1").unwrap().bind("1", id_of(3)).unwrap();
        assert_eq!(index.ids_matching(&condition).unwrap(), [id_of(0), id_of(2)]);
        assert!(info.seeds.iter().all(|&seed| seed >= id_of(2999)));
        let check = |place, id, answer: &absindex::Answer| {
            assert_eq!((id, answer.neighbours[0].id), (id_of(place as usize), id));
            Ok::<_, absindex::Error>(())
        };
        index.search_all(&SearchOptions::new().k(2), &Monitor::default(), check).unwrap();
    }
}

#[test]
fn bad_ids_are_refused_with_nothing_changed() {
    let (rows, more) = (gaussian(50, 4, 1), gaussian(2, 4, 2));
    let (built, plain) = (build(rows.builder().ids(ids_for(0..50))), build(rows.builder()));
    let (before, update) = (built.bytes(), || more.builder().add_file(&built.path));
    let cases = [
        (update(), "some rows have ids that were given and others do not"),
        (more.builder().add_file(&plain.path).ids(vec![1, 2]), "some rows have ids"),
        (update().ids(vec![1, 1]), "two rows have the id 1"),
        (update().ids(vec![1, FIRST]), "two rows have the id 9223372036854775807"),
        (update().ids(vec![1, FIRST + 1]), "from 0 to 2^63 - 1"),
        (update().ids(vec![1]), "1 ids for 2 added rows"),
        (update().ids(vec![1, 2]).remove_ids([0]), "no row has the id 0"),
    ];
    for (builder, reason) in cases {
        for target in [built.path.clone(), built.folder.path().join("patch.abs")] {
            let error = builder.clone().patch(target != built.path).build(target).unwrap_err();
            assert!(error.to_string().contains(reason), "{error}");
        }
    }
    assert!(built.bytes() == before);
    let other = build(more.builder().ids(vec![5, id_of(20)]));
    let error =
        Index::chain([&built, &other].map(|it| Index::open(&it.path).unwrap())).unwrap_err();
    assert!(
        error.to_string().contains(&format!("also has a row with the id {}", id_of(20))),
        "{error}"
    );
}

#[test]
fn a_later_row_replaces_the_one_with_its_id_in_an_update_a_patch_and_partitions() {
    let (rows, more) = (embeddings(3000, 1), embeddings(2, 2));
    let built = build(rows.builder().ids(ids_for(0..3000)));
    let change = more.builder().add_file(&built.path).ids(vec![id_of(5), 1]).replace(true);
    let (patch, plan) = (build(change.clone().patch(true)), built.folder.path().join("plan"));
    let chain = Index::chain([&built, &patch].map(|it| Index::open(&it.path).unwrap())).unwrap();
    let merged = built.folder.path().join("merged.abs");
    let plan = change.clone().plan(plan).unwrap();
    (0..plan.partitions()).for_each(|partition| plan.build_partition(partition).unwrap());
    plan.merge(&merged).unwrap();
    for index in [chain, build(change).index, Index::open(merged).unwrap()] {
        assert_eq!((index.len(), index.vector(id_of(5)).unwrap()), (3001, more.row(0)));
        assert_eq!(ids(&index.search(more.row(1), &SearchOptions::new().k(1)).unwrap()), [1]);
    }
}

#[test]
fn adding_or_dropping_a_column_copies_the_graph_and_the_tuning() {
    let rows = embeddings(3000, 1);
    for is_compact in [false, true] {
        let built = build(
            rows.builder().compact(is_compact).attribute("a", 0..3000).attribute("b", 1..3001),
        );
        let monitor = Monitor::new(|event| {
            assert!(
                !["link", "tun"].iter().any(|it| format!("{event:?}").contains(it)),
                "{event:?}"
            )
        });
        let change = Builder::new().add_file(&built.path).monitor(monitor).drop_attributes(["a"]);
        let changed = build(
            change.attribute("tags", (0..3000).map(|row| vec![row % 7])).ids(ids_for(0..3000)),
        );
        let names = Vec::from_iter(changed.index.attributes().into_iter().map(|it| it.name));
        assert_eq!(
            (names, changed.index.info().ladder),
            (vec!["b".into(), "tags".into()], built.index.info().ladder)
        );
        let values = changed.index.read_attributes(&[id_of(9)], &["b", "tags"]).unwrap();
        assert_eq!(values, [[Value::Integer(10), vec![2].into()]]);
        let error = Builder::new()
            .add_file(&built.path)
            .drop_attributes(["c"])
            .build(&built.path)
            .unwrap_err();
        assert!(error.to_string().contains("no attribute \"c\""), "{error}");
    }
}
