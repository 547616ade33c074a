//! Seeded data, and an oracle in float64 that shares no code with the library.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use absindex::{
    Answer, Builder, Event, Index, Method, Metric, Monitor, SearchOptions, Strategy, VerifyOptions,
};
use rayon::prelude::*;
use tempfile::TempDir;

#[derive(Clone)]
pub struct Rows {
    pub values: Vec<f32>,
    pub dim: usize,
}

/// Standard normal rows.
pub fn gaussian(count: usize, dim: usize, seed: u64) -> Rows {
    let mut rng = fastrand::Rng::with_seed(seed);
    let normal =
        |_| (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
    Rows { values: (0..count * dim).map(normal).map(|value| value as f32).collect(), dim }
}

/// Rows of 32 dimensions near a subspace of 10, as embeddings are, which are quick to search.
pub fn embeddings(count: usize, seed: u64) -> Rows {
    let (latent, basis) = (gaussian(count, 10, seed), gaussian(32, 10, 999));
    gaussian(count, 32, !seed)
        .map(|row, column, noise| 0.2 * noise + dot(latent.row(row), basis.row(column)) as f32)
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&x, &y)| f64::from(x) * f64::from(y)).sum()
}

pub fn distance(metric: Metric, a: &[f32], b: &[f32]) -> f64 {
    let bits = |join: fn(u8, u8) -> u8| {
        a.iter().zip(b).map(|(&x, &y)| f64::from(join(x as u8, y as u8).count_ones())).sum::<f64>()
    };
    match metric {
        Metric::L2 => a
            .iter()
            .zip(b)
            .map(|(&x, &y)| (f64::from(x) - f64::from(y)).powi(2))
            .sum::<f64>()
            .sqrt(),
        Metric::Cosine => {
            1.0 - dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt()).max(f64::MIN_POSITIVE)
        }
        Metric::L1 => a.iter().zip(b).map(|(&x, &y)| (f64::from(x) - f64::from(y)).abs()).sum(),
        Metric::Hamming => bits(|x, y| x ^ y),
        Metric::Jaccard => bits(|x, y| x ^ y) / bits(|x, y| x | y).max(1.0),
        _ => -dot(a, b),
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.values.len() / self.dim
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.dim..][..self.dim]
    }

    /// Changes each value, given its row and column.
    pub fn map(mut self, change: impl Fn(usize, usize, f32) -> f32) -> Rows {
        let dim = self.dim;
        self.values
            .iter_mut()
            .enumerate()
            .for_each(|(at, value)| *value = change(at / dim, at % dim, *value));
        self
    }

    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Rows {
        Rows {
            values: rows.into_iter().flat_map(|row| self.row(row)).copied().collect(),
            dim: self.dim,
        }
    }

    pub fn then(&self, more: &Rows) -> Rows {
        Rows { values: [&self.values[..], &more.values].concat(), dim: self.dim }
    }

    pub fn builder(&self) -> Builder<'_> {
        Builder::new().add_rows(&self.values, self.dim)
    }
}

/// A verified index in a folder of its own.
pub struct Built {
    pub index: Index,
    pub path: PathBuf,
    pub folder: TempDir,
}

pub fn build(builder: Builder) -> Built {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("index.abs");
    builder.build(&path).unwrap();
    let index = Index::open(&path).unwrap();
    index.verify(&VerifyOptions::new()).unwrap();
    Built { index, path, folder }
}

impl Built {
    pub fn bytes(&self) -> Vec<u8> {
        std::fs::read(&self.path).unwrap()
    }

    pub fn answers(&self, queries: &Rows, options: SearchOptions) -> Vec<Answer> {
        self.index.search_batch(&queries.values, queries.dim, &options).unwrap()
    }

    /// The mean recall among the allowed ids, and the mean visits. Row i of `base` has id i. Also
    /// checks that each answer is full, allowed and in order, with true distances.
    pub fn measure(
        &self,
        base: &Rows,
        allowed: &[usize],
        queries: &Rows,
        k: usize,
        options: SearchOptions,
    ) -> (f64, f64) {
        let answers = self.answers(queries, options.k(k));
        let visits = answers.iter().map(|answer| answer.visits as f64).sum::<f64>();
        (self.recall_of(base, allowed, queries, k, &answers), visits / answers.len() as f64)
    }

    fn recall_of(
        &self,
        base: &Rows,
        allowed: &[usize],
        queries: &Rows,
        k: usize,
        answers: &[Answer],
    ) -> f64 {
        let (metric, wanted) = (self.index.metric(), k.min(allowed.len()));
        let recalls = answers.par_iter().enumerate().map(|(query, Answer { neighbours, .. })| {
            let far = |id: usize| distance(metric, queries.row(query), base.row(id));
            assert_eq!(neighbours.len(), wanted);
            assert!(neighbours.is_sorted_by(|a, b| (a.distance, a.id) < (b.distance, b.id)));
            for found in neighbours {
                assert!(allowed.binary_search(&(found.id as usize)).is_ok());
                let truth = far(found.id as usize);
                assert!(
                    (f64::from(found.distance) - truth).abs() <= 1e-4 * (1.0 + truth.abs()),
                    "{found:?} {truth}"
                );
            }
            let mut all: Vec<f64> = allowed.iter().map(|&id| far(id)).collect();
            let limit = *all.select_nth_unstable_by(wanted - 1, f64::total_cmp).1;
            neighbours
                .iter()
                .filter(|found| far(found.id as usize) <= limit + 1e-6 * limit.abs())
                .count() as f64
                / wanted as f64
        });
        recalls.sum::<f64>() / answers.len() as f64
    }

    /// As `measure` at k = 10, with one query a call. Returns the mean recall and the answers.
    pub fn measure_singly(
        &self,
        base: &Rows,
        allowed: &[usize],
        queries: &Rows,
        options: SearchOptions,
    ) -> (f64, Vec<Answer>) {
        let search = |at| self.index.search(queries.row(at), &options.k(10)).unwrap();
        let answers = Vec::from_iter((0..queries.len()).map(search));
        (self.recall_of(base, allowed, queries, 10, &answers), answers)
    }

    /// Asserts that the graph search reaches 0.95, and returns its mean visits. If a default search
    /// is an IVF scan, that has to reach it too.
    #[track_caller]
    pub fn meets_target(&self, base: &Rows, queries: &Rows) -> f64 {
        if self.index.info().default_rung.unwrap().scans_cells {
            self.meets_target_by(Strategy::Ivf, base, queries);
        }
        self.meets_target_by(Strategy::Graph, base, queries)
    }

    /// Asserts that this strategy answers the queries and reaches 0.95, and returns its mean visits.
    #[track_caller]
    pub fn meets_target_by(&self, strategy: Strategy, base: &Rows, queries: &Rows) -> f64 {
        let options = SearchOptions::new().strategy(strategy);
        assert_eq!(self.index.method(&options).unwrap(), Method::Measured);
        // A query that is far from every row gets an exact scan.
        assert!(share_by(strategy, &self.answers(queries, options)) > 0.99, "{strategy}");
        let ids: Vec<usize> = self.index.ids().unwrap().into_iter().map(|id| id as usize).collect();
        let (recall, visits) = self.measure(base, &ids, queries, 10, options);
        assert!(
            recall >= 0.95 - sampling_error(queries),
            "{strategy}: {recall} in {visits} visits"
        );
        visits
    }
}

/// The share of the answers that a strategy found.
pub fn share_by(strategy: Strategy, answers: &[Answer]) -> f64 {
    answers.iter().filter(|answer| answer.strategy == strategy).count() as f64
        / answers.len() as f64
}

/// How far below its true mean the recall of so few queries may fall by chance.
pub fn sampling_error(queries: &Rows) -> f64 {
    0.15 / (queries.len() as f64).sqrt()
}

pub fn ids(answer: &Answer) -> Vec<u64> {
    answer.neighbours.iter().map(|neighbour| neighbour.id).collect()
}

/// A monitor, and the warnings that it has heard.
pub fn warnings() -> (Monitor, Arc<Mutex<Vec<String>>>) {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let shared = heard.clone();
    let listen = move |event: Event| {
        if let Event::Warning(text) = event {
            shared.lock().unwrap().push(text.to_owned());
        }
    };
    (Monitor::new(listen), heard)
}
