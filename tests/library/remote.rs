//! An index that is read by ranges answers as the mapped file does, in few round trips.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, RwLock};

use absindex::{
    Builder, Codes, Condition, Error, Index, RangeReader, SearchOptions, Strategy, Value,
    VerifyOptions,
};

use crate::cells::{MANY, flat};
use crate::common::*;
use crate::draft::Draft;

const DIM: usize = 128;
const PAGE_CHECKSUMS: u32 = 36;

static ROWS: LazyLock<Rows> = LazyLock::new(|| flat(MANY, DIM, 12, 1));
static QUERIES: LazyLock<Rows> = LazyLock::new(|| flat(100, DIM, 12, 2));
static PLAIN: LazyLock<Built> = LazyLock::new(|| {
    let keys = Vec::from_iter((0..MANY).map(|row| format!("{row:0>90}")));
    let teams = (0..MANY).map(|row| format!("team {}", row % 50));
    build(ROWS.builder().keys(keys).attribute("year", 0..MANY).attribute("team", teams))
});
static COMPACT: LazyLock<Built> =
    LazyLock::new(|| build(Builder::new().add_file(&PLAIN.path).compact(true)));

/// A file that can be replaced, and whose next reads can be made to lose a bit.
#[derive(Clone, Default)]
struct Store {
    bytes: Arc<RwLock<Vec<u8>>>,
    noisy_reads: Arc<AtomicUsize>,
}

impl RangeReader for Store {
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let bytes = self.bytes.read().unwrap();
        let within = |at: u64| bytes.len().min(at as usize);
        let mut parts = Vec::from_iter(
            ranges.iter().map(|it| bytes[within(it.start)..within(it.end)].to_vec()),
        );
        if self.noisy_reads.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok() {
            parts.iter_mut().filter_map(|part| part.last_mut()).for_each(|byte| *byte ^= 4);
        }
        Ok(parts)
    }
}

fn serve(bytes: Vec<u8>) -> (Index, Store) {
    let store = Store { bytes: Arc::new(bytes.into()), ..Store::default() };
    (Index::from_ranges(store.clone()).unwrap(), store)
}

fn trips(index: &Index) -> u64 {
    index.traffic().unwrap().round_trips
}

#[test]
fn user_ids_lists_patterns_exclusions_and_groups_work_by_ranges() {
    let tags = (0..MANY).map(|row| vec![format!("t{}", row % 700), format!("u{}", row % 11)]);
    let change = Builder::new().add_file(&COMPACT.path).attribute("tags", tags);
    let built = build(change.ids(Vec::from_iter((0..MANY as u64).map(|row| row * 7919 % 100_003))));
    let (index, _) = serve(built.bytes());
    index.limit_cache(0);
    assert!(index.is_remote());
    for text in [
        "array_has_all(tags, ['t5', 'u5'])",
        "team like '%m 4_'",
        "key like '%0017' or id in (7919, 3)",
    ] {
        let (condition, before) = (Condition::parse(text).unwrap(), trips(&index));
        let found = index.ids_matching(&condition).unwrap();
        assert!(
            !found.is_empty() && found == built.index.ids_matching(&condition).unwrap(),
            "{text}"
        );
        assert!(trips(&index) - before < 60, "{text}: {}", trips(&index) - before);
    }
    for query in (0..5).map(|at| QUERIES.row(at)) {
        let seen = [ids(&built.index.search(query, &by_cells().k(100)).unwrap())];
        let options = by_cells().exclude(&seen).group_by("team");
        let (found, expected) = (
            ids(&index.search(query, &options).unwrap()),
            ids(&built.index.search(query, &options).unwrap()),
        );
        assert!(
            found.iter().all(|id| !seen[0].contains(id))
                && found.iter().filter(|id| expected.contains(id)).count() >= 8
        );
    }
}

fn by_cells() -> SearchOptions<'static> {
    SearchOptions::new().strategy(Strategy::Ivf)
}

#[track_caller]
fn assert_alike(remote: &Index, local: &Index, queries: usize, options: [SearchOptions; 2]) {
    let queries = &QUERIES.values[..queries * DIM];
    let found = remote.search_batch(queries, DIM, &options[0]).unwrap();
    for (found, query) in found.iter().zip(queries.chunks(DIM)) {
        assert_eq!(found.neighbours, local.search(query, &options[1]).unwrap().neighbours);
    }
}

#[test]
fn opening_and_each_search_take_two_round_trips_and_a_batch_shares_them() {
    for built in [&PLAIN, &COMPACT] {
        let (index, _) = serve(built.bytes());
        assert!(index.is_remote() && index.warnings().is_empty() && trips(&index) == 2);
        let answer = index.search(QUERIES.row(0), &SearchOptions::new()).unwrap();
        assert_eq!((answer.strategy, trips(&index)), (Strategy::Ivf, 4));
        assert!(4 * index.traffic().unwrap().bytes < index.info().bytes);
        index.search(QUERIES.row(0), &SearchOptions::new()).unwrap();
        assert_eq!(trips(&index), 4, "the cache has it all");
        assert_alike(&index, &built.index, 60, [by_cells(); 2]);
        assert!(trips(&index) <= 8, "{}", trips(&index));
    }
}

#[test]
fn every_kind_of_search_keeps_its_answers() {
    for built in [&PLAIN, &COMPACT] {
        let ((remote, _), local) = (serve(built.bytes()), &built.index);
        let far = local.search(QUERIES.row(0), &by_cells()).unwrap().neighbours[9].distance;
        for options in [SearchOptions::new().exact(), by_cells().k(100), by_cells().radius(far)] {
            assert_alike(&remote, local, 3, [options; 2]);
        }
        for text in ["year >= 9000", "team = 'team 7' and year < 3000", "year in (5, 9)"] {
            let condition = Condition::parse(text).unwrap();
            assert_eq!(
                remote.ids_matching(&condition).unwrap(),
                local.ids_matching(&condition).unwrap()
            );
            let filters = [&remote, local].map(|index| index.allow_matching(&condition).unwrap());
            let exact =
                filters.each_ref().map(|filter| SearchOptions::new().exact().filter(filter));
            assert_alike(&remote, local, 3, exact);
        }
    }
}

#[test]
fn filters_keep_the_promise() {
    let (index, _) = serve(PLAIN.bytes());
    let remote = Built { index, path: PLAIN.path.clone(), folder: tempfile::tempdir().unwrap() };
    for step in [2, 30] {
        let allowed = Vec::from_iter((0..MANY).step_by(step));
        let listed = remote.index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
        for filter in [listed, remote.index.allow_where(|id| id % step as u64 == 0)] {
            let options = SearchOptions::new().filter(&filter);
            let (recall, _) = remote.measure(&ROWS, &allowed, &QUERIES, 10, options);
            assert!(recall >= 0.95 - sampling_error(&QUERIES), "{recall} for one in {step}");
        }
    }
}

#[test]
fn rows_are_read_by_owning_calls_that_fetch_little() {
    let ((index, _), ids) = (serve(PLAIN.bytes()), [7, 16_000, 7]);
    let opened = index.traffic().unwrap().bytes;
    assert_eq!(index.read_vectors(&ids).unwrap(), ROWS.select([7, 16_000, 7]).values);
    let key = index.read_keys(&ids).unwrap().remove(1).unwrap();
    assert_eq!(index.id_of(&key).unwrap(), 16_000);
    let values = index.read_attributes(&ids, &["team", "year"]).unwrap();
    assert_eq!(values[0], [Value::from("team 7"), Value::from(7)]);
    assert_eq!(index.links(7).unwrap(), PLAIN.index.links(7).unwrap());
    assert!(index.traffic().unwrap().bytes - opened < 600_000, "{:?}", index.traffic());
    for refusal in [index.vector(7).err(), index.key(7).err(), index.attribute(7, "year").err()] {
        assert!(matches!(refusal, Some(Error::InvalidArgument(why)) if why.contains("read_")));
    }
    assert!(matches!(index.read_keys(&[MANY as u64]), Err(Error::UnknownId(_))));
    index.verify(&VerifyOptions::new()).unwrap();
}

#[test]
fn a_cache_of_no_bytes_keeps_nothing_and_threads_share_one() {
    let (index, _) = serve(PLAIN.bytes());
    index.limit_cache(0);
    (0..3).for_each(|_| drop(index.search(QUERIES.row(0), &by_cells()).unwrap()));
    assert_eq!(trips(&index), 8);
    index.limit_cache(100_000);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_alike(&index, &PLAIN.index, 20, [by_cells(); 2]));
        }
    });
}

#[test]
fn a_chain_with_a_patch_hides_and_adds_rows() {
    let (folder, first) =
        (tempfile::tempdir().unwrap(), |it: &Index| it.search(QUERIES.row(0), &by_cells()));
    let (path, nearest) = (folder.path().join("patch.abs"), ids(&first(&PLAIN.index).unwrap()));
    let patch =
        Builder::new().add_file(&PLAIN.path).add_rows(QUERIES.row(0), DIM).keys(vec!["new".into()]);
    patch.remove_ids([nearest[0]]).patch(true).build(&path).unwrap();
    let chain =
        Index::chain([PLAIN.bytes(), std::fs::read(path).unwrap()].map(|it| serve(it).0)).unwrap();
    assert_eq!(ids(&first(&chain).unwrap())[..3], [MANY as u64, nearest[1], nearest[2]]);
    assert_eq!(chain.read_keys(&[MANY as u64]).unwrap(), [Some("new".into())]);
}

#[test]
fn a_small_file_comes_whole_and_a_large_one_without_cells_is_walked_with_a_warning() {
    let (small, _) = serve(build(ROWS.select(0..500).builder()).bytes());
    assert!(!small.is_remote() && small.vector(3).unwrap() == ROWS.row(3) && trips(&small) == 2);
    for codes in [Codes::Edge, Codes::Node, Codes::None] {
        let built = build(ROWS.select(0..4200).builder().codes(codes));
        let (index, _) = serve(built.bytes());
        assert!(index.warnings()[0].contains("--compact"));
        assert_alike(&index, &built.index, 3, [SearchOptions::new(); 2]);
    }
}

#[test]
fn page_checksums_that_are_absent_or_stale_give_way_to_those_of_the_blocks() {
    let (mut absent, mut stale) = (Draft::of(&PLAIN.bytes()), Draft::of(&PLAIN.bytes()));
    absent.parts.retain(|part| part.kind != PAGE_CHECKSUMS);
    stale.parts.iter_mut().find(|part| part.kind == PAGE_CHECKSUMS).unwrap().content.fill(7);
    let fetched = [PLAIN.bytes(), absent.seal(), stale.seal()].map(|bytes| {
        let (index, _) = serve(bytes);
        assert_alike(&index, &PLAIN.index, 1, [by_cells(); 2]);
        index.verify(&VerifyOptions::new().checksums_only(true)).unwrap();
        index.traffic().unwrap().bytes - index.info().bytes
    });
    assert!(2 * fetched[0] < fetched[1].min(fetched[2]), "{fetched:?}");
}

#[test]
fn wrong_bytes_are_fetched_again_and_never_used() {
    for built in [&PLAIN, &COMPACT] {
        let (index, store) = serve(built.bytes());
        store.noisy_reads.store(2, Relaxed);
        assert_alike(&index, &built.index, 1, [by_cells(); 2]);
        assert_eq!(store.noisy_reads.load(Relaxed), 0);

        index.limit_cache(0);
        store.bytes.write().unwrap().iter_mut().skip(4096).step_by(1000).for_each(|it| *it ^= 1);
        let outcome = index.search(QUERIES.row(1), &by_cells());
        assert!(matches!(outcome, Err(Error::Damaged { .. })), "{outcome:?}");
        assert!(matches!(index.read_keys(&[5]), Err(Error::Damaged { .. })));
        assert!(matches!(Index::from_ranges(store), Err(Error::Damaged { .. })));
    }
}

#[test]
fn a_replaced_file_is_named_as_such_and_can_be_reloaded() {
    let (mut index, store) = serve(PLAIN.bytes());
    assert!(!index.is_replaced());
    *store.bytes.write().unwrap() = COMPACT.bytes();
    let error = index.search(QUERIES.row(0), &by_cells()).unwrap_err();
    assert!(
        matches!(error, Error::Mismatch { .. }) && error.to_string().contains("replaced"),
        "{error}"
    );
    assert!(index.reload().unwrap() && index.is_compact());
    assert_alike(&index, &COMPACT.index, 2, [by_cells(); 2]);
    store.bytes.write().unwrap().truncate(100_000);
    assert!(matches!(Index::from_ranges(store), Err(Error::Truncated { .. })));
}
