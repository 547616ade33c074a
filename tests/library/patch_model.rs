//! Random runs of changes, against a list of rows.

use std::collections::BTreeSet;
use std::path::PathBuf;

use absindex::{Builder, Condition, Error, Index, Metric, SearchOptions, Store, VerifyOptions};
use fastrand::Rng;
use tempfile::TempDir;

use crate::common::distance;
use crate::patches::chain;

const DIM: usize = 3;
const KEYS: u32 = 40;
/// A prime above the number of rows that a run adds.
const USER_IDS: u64 = 1009;

#[derive(Clone)]
struct Row {
    id: u64,
    key: String,
    year: Option<i32>,
    tags: Option<Vec<i32>>,
    values: Vec<f32>,
}

struct Run {
    rng: Rng,
    metric: Metric,
    store: Store,
    /// The model, by id.
    rows: Vec<Row>,
    next_id: u64,
    /// How many user ids have been given, if the rows have any.
    given_ids: Option<u64>,
    /// What stands for it on disk.
    files: Vec<PathBuf>,
    folder: TempDir,
    names: usize,
    /// The kinds of step that it has taken.
    seen: BTreeSet<&'static str>,
}

fn condition(text: &str, year: i32) -> Condition {
    Condition::parse(text).unwrap().bind("1", year).unwrap()
}

impl Run {
    /// Small whole numbers, so that there are ties, copies and zero rows.
    fn vector(&mut self) -> Vec<f32> {
        (0..DIM).map(|_| self.rng.i8(-3..=3).into()).collect()
    }

    fn new_rows(&mut self) -> Vec<Row> {
        let count = [0, 1, 5, 5, 20, 60][self.rng.usize(..6)];
        let row = |id| Row {
            id: self.given_ids.as_mut().map_or(id, |given| {
                *given += 1;
                *given * 613 % USER_IDS
            }),
            tags: self
                .rng
                .bool()
                .then(|| (0..self.rng.u8(..3)).map(|_| self.rng.i32(0..4)).collect()),
            key: format!("k{}", self.rng.u32(..KEYS)),
            year: self.rng.bool().then(|| self.rng.i32(0..9)),
            values: self.vector(),
        };
        (0..count).map(row).collect()
    }

    fn add(&mut self, rows: Vec<Row>) {
        let ids = self.next_id..self.next_id + rows.len() as u64;
        self.next_id = ids.end;
        let numbered =
            |(row, id): (Row, u64)| if self.given_ids.is_some() { row } else { Row { id, ..row } };
        self.rows.extend(rows.into_iter().zip(ids).map(numbered));
    }

    /// A number above every id.
    fn id_bound(&self) -> u64 {
        self.given_ids.map_or(self.next_id, |_| USER_IDS)
    }

    /// Builds these files and rows into a new file.
    fn build(&mut self, builder: Builder, files: &[PathBuf], rows: &[Row]) -> PathBuf {
        self.names += 1;
        let path = self.folder.path().join(format!("{}.abs", self.names));
        let values = Vec::from_iter(rows.iter().flat_map(|row| row.values.clone()));
        let mut builder = files.iter().fold(builder, Builder::add_file).add_rows(&values, DIM);
        // So some files lack the attribute, but never the first.
        if files.is_empty() && self.files.is_empty() || rows.iter().any(|row| row.year.is_some()) {
            builder = builder.attribute("year:integer", rows.iter().map(|row| row.year));
        }
        if files.is_empty() || !rows.is_empty() {
            builder = builder.attribute("tags", rows.iter().map(|row| row.tags.clone()));
        }
        if self.given_ids.is_some() && !rows.is_empty() {
            builder = builder.ids(Vec::from_iter(rows.iter().map(|row| row.id)));
        }
        if !rows.is_empty() {
            builder = builder.keys(Vec::from_iter(rows.iter().map(|row| row.key.clone())));
        }
        builder.metric(self.metric).store(self.store).threads(1).build(&path).unwrap();
        path
    }

    /// An index of its own, which may have gaps in its ids.
    fn join_another_index(&mut self) {
        let mut rows = self.new_rows();
        let mut path = self.build(Builder::new(), &[], &rows);
        if self.rng.bool() && rows.len() > 1 {
            let gone = rows.remove(self.rng.usize(..rows.len())).id;
            path = self.build(Builder::new().remove_ids([gone]), &[path], &[]);
            self.seen.insert("index with gaps");
        }
        self.files.push(path);
        self.add(rows);
    }

    fn fold(&mut self) {
        self.files = vec![self.build(Builder::new(), &self.files.clone(), &[])];
    }

    fn change(&mut self, is_patch: bool) {
        // A full build counts the indexes after the last patch as added, and removes nothing from them.
        let is_patch_file = |path: &PathBuf| Index::open(path).unwrap().info().patch.is_some();
        if !is_patch && !self.files.last().is_some_and(is_patch_file) {
            self.fold();
        }
        let share = [0.0, 0.0, 0.05, 0.3, 1.0][self.rng.usize(..5)];
        let gone = Vec::from_iter(self.rows.iter().filter(|_| self.rng.f64() < share).cloned());
        let mut builder = Builder::new().patch(is_patch);
        if self.rng.bool() {
            builder = builder.remove_ids(gone.iter().map(|row| row.id));
            self.rows.retain(|row| gone.iter().all(|gone| gone.id != row.id));
        } else {
            builder = builder.remove_keys(gone.iter().map(|row| &row.key));
            self.rows.retain(|row| gone.iter().all(|gone| gone.key != row.key));
        }
        if let Some(year) = Some(self.rng.i32(0..40)).filter(|&year| year < 9) {
            builder = builder.remove_matching(condition("year = ?", year));
            self.rows.retain(|row| row.year != Some(year));
        }
        let (added, replaces, before) = (self.new_rows(), self.rng.bool(), self.rows.len());
        self.rows.retain(|row| !replaces || added.iter().all(|added| added.key != row.key));
        let path = self.build(builder.replace(replaces), &self.files.clone(), &added);
        let kinds = [
            ("replacing patch", is_patch && self.rows.len() < before),
            ("replacing update", !is_patch && self.rows.len() < before),
            ("only removing", is_patch && added.is_empty() && !gone.is_empty()),
            ("emptied", is_patch && added.is_empty() && before == 0),
            ("long chain", is_patch && self.files.len() > 5),
        ];
        self.seen.extend(kinds.into_iter().filter_map(|(kind, is_so)| is_so.then_some(kind)));
        self.files.truncate(if is_patch { usize::MAX } else { 0 });
        self.files.push(path);
        self.add(added);
    }

    fn check_rows(&self, index: &Index) {
        index.verify(&VerifyOptions::new().threads(1)).unwrap();
        assert_eq!(index.ids().unwrap(), Vec::from_iter(self.rows.iter().map(|row| row.id)));
        assert_eq!(index.len(), self.rows.len() as u64);
        assert_eq!(index.has_user_ids(), self.given_ids.is_some() && !self.rows.is_empty());
        assert_eq!(index.info().next_id, if index.has_user_ids() { 1 << 63 } else { self.next_id });
        let tagged = self
            .rows
            .iter()
            .filter(|row| row.id < 20 || row.tags.as_ref().is_some_and(|it| it.contains(&2)));
        let matching = index.ids_matching(&condition("id < 20 or array_has(tags, ?)", 2)).unwrap();
        assert_eq!(matching, Vec::from_iter(tagged.map(|row| row.id)));
        assert_eq!(index.has_keys(), !self.rows.is_empty());
        for id in 0..=self.id_bound() {
            let Some(row) = self.rows.iter().find(|row| row.id == id) else {
                assert!(matches!(index.key(id), Err(Error::UnknownId(_))), "{id}");
                continue;
            };
            assert_eq!(index.key(id).unwrap(), Some(&*row.key));
            assert_eq!(index.attribute(id, "year").unwrap(), row.year.into());
            assert_eq!(index.attribute(id, "tags").unwrap(), row.tags.clone().into());
            assert_eq!(*index.read_vector(id).unwrap(), row.values);
        }
        for key in (0..KEYS).map(|key| format!("k{key}")) {
            let ids = self.rows.iter().filter(|row| row.key == key).map(|row| row.id);
            assert_eq!(index.ids_of(&key).unwrap(), Vec::from_iter(ids));
        }
    }

    /// The chain must answer bit for bit as its fold does, and that as the model does.
    fn check_searches(&mut self, chain: &Index, folded: &Index) {
        let (query, k) = (self.vector(), [1, 3, 10, 1000][self.rng.usize(..4)]);
        // So few rows are scanned either way, but hidden ones are kept out by other means.
        let quality =
            if self.rng.bool() { SearchOptions::new() } else { SearchOptions::new().exact() };
        assert!(folded.len() < 512);
        let excluded =
            [Vec::from_iter(self.rows.iter().map(|row| row.id).filter(|_| self.rng.bool()))];
        let groups = [None, Some("year")][self.rng.usize(..2)];
        let excluded = self.rng.bool().then_some(&excluded);
        let batch_excluded = excluded.map(|list| vec![list[0].clone(); 9]);
        let (modulus, radius) = (self.rng.u64(2..5), [-2.1, 0.31, 2.1][self.rng.usize(..3)]);
        for (filter, has_k, has_radius) in
            (0..4).flat_map(|it| [(it, true, false), (it, false, true), (it, true, true)])
        {
            let is_early = |row: &&Row| row.year.is_none_or(|year| year < 3);
            let early = BTreeSet::from_iter(self.rows.iter().filter(is_early).map(|row| row.id));
            let allows = |id: u64| match filter {
                0 => true,
                1 | 2 => id.is_multiple_of(modulus),
                _ => early.contains(&id),
            };
            let [found, expected] = [chain, folded].map(|index| {
                let listed =
                    index.allow((0..self.id_bound() + 3).filter(|&id| allows(id))).unwrap();
                assert_eq!(
                    listed.allowed(),
                    self.rows.iter().filter(|row| allows(row.id)).count() as u64
                );
                let (asked, mut options) = (index.allow_where(allows), quality);
                let matching =
                    index.allow_matching(&condition("year is null or year < ?", 3)).unwrap();
                let filter = [None, Some(&listed), Some(&asked), Some(&matching)][filter];
                options = filter.map_or(options, |filter| options.filter(filter));
                options = if has_k { options.k(k) } else { options };
                options = if has_radius { options.radius(radius) } else { options };
                options = groups.map_or(options, |name| options.group_by(name));
                let found = index
                    .search(&query, &excluded.map_or(options, |it| options.exclude(it)))
                    .unwrap()
                    .neighbours;
                let options = batch_excluded.as_ref().map_or(options, |it| options.exclude(it));
                let batch = index.search_batch(&query.repeat(9), DIM, &options.threads(1)).unwrap();
                assert!(batch.iter().all(|answer| answer.neighbours == found));
                found
            });
            assert_eq!(found, expected);

            let far = |row: &Row| distance(self.metric, &query, &row.values);
            let allows = |id: u64| allows(id) && excluded.is_none_or(|list| !list[0].contains(&id));
            let mut rows = Vec::from_iter(self.rows.iter().filter(|row| allows(row.id)));
            if groups.is_some() {
                rows.sort_by(|a, b| a.year.cmp(&b.year).then(far(a).total_cmp(&far(b))));
                rows.dedup_by_key(|row| row.year);
            }
            let mut model = Vec::from_iter(rows.into_iter().map(far));
            model.retain(|&distance| !has_radius || distance <= radius.into());
            model.sort_by(f64::total_cmp);
            model.truncate(if has_k { k } else { usize::MAX });
            assert_eq!(found.len(), model.len());
            for (found, expected) in found.iter().zip(model) {
                let row =
                    self.rows.iter().find(|row| row.id == found.id && allows(row.id)).unwrap();
                assert!((far(row) - expected).abs() < 1e-5);
            }
        }
    }
}

#[test]
fn random_changes_agree_with_a_list_of_rows() {
    let mut seen = BTreeSet::new();
    for seed in 0..24 {
        let mut run = Run {
            rng: Rng::with_seed(seed as u64),
            metric: if seed < 21 {
                [Metric::L2, Metric::Cosine, Metric::InnerProduct][seed % 3]
            } else {
                Metric::L1
            },
            store: [Store::F32, Store::F32, Store::F16, Store::I8][seed % 4],
            rows: Vec::new(),
            next_id: 0,
            given_ids: (seed % 5 < 2).then_some(0),
            files: Vec::new(),
            // In memory where that is possible, since every file is synced.
            folder: tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap(),
            names: 0,
            seen,
        };
        let rows = run.new_rows();
        run.files = vec![run.build(Builder::new(), &[], &rows)];
        run.add(rows);
        for _ in 0..25 {
            match run.rng.u8(..12) {
                0 => run.fold(),
                1 => run.change(false),
                2 | 3 => run.join_another_index(),
                _ => run.change(true),
            }
            let folded = Index::open(run.build(Builder::new(), &run.files.clone(), &[])).unwrap();
            let chain = chain(&run.files).unwrap();
            [&chain, &folded].into_iter().for_each(|index| run.check_rows(index));
            run.check_searches(&chain, &folded);
        }
        seen = run.seen;
    }
    assert_eq!(seen.len(), 6, "only {seen:?}");
}
