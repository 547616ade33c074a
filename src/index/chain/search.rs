//! Searches each large file of a chain on its own and the small ones together, and merges the answers.

use std::time::Instant;

use rayon::prelude::*;

use super::{Chain, Pool, get_or_try};
use crate::index::options::Quality;
use crate::os::{in_default_float_mode, threads};
use crate::{Answer, Method, Neighbour, Result, SearchOptions};

/// A search that steps round hidden rows costs more, and one that meets them has to be repeated.
/// So it starts with the filter only if an answer would otherwise have this many of them.
const EXPECTED_HIDDEN: f64 = 0.25;

/// Keeps the nearest `k`, in order.
pub(super) fn settle(neighbours: &mut Vec<Neighbour>, k: usize) {
    neighbours.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
    neighbours.truncate(k);
}

struct Search<'a> {
    chain: &'a Chain,
    pool: &'a Pool,
    options: &'a SearchOptions<'a>,
    k: usize,
    is_batch: bool,
}

impl Chain {
    pub fn search_into(
        &self,
        query: &[f32],
        options: &SearchOptions,
        answer: &mut Answer,
    ) -> Result<()> {
        let search = Search::new(self, options, false)?;
        search.large_files(query, query.len(), std::slice::from_mut(answer))?;
        search.small_files(query, answer)
    }

    pub fn search_batch(
        &self,
        queries: &[f32],
        dim: usize,
        options: &SearchOptions,
    ) -> Result<Vec<Answer>> {
        let count = crate::space::check_queries(queries, dim, self.members[0].file.dim())?;
        let in_this_pool = options.threads(0);
        let search = Search::new(self, &in_this_pool, true)?;
        let mut answers = vec![Answer::default(); count];
        threads::run_brief(options.threads, || {
            search.large_files(queries, dim, &mut answers)?;
            let pairs = queries.par_chunks_exact(dim).zip(&mut answers);
            pairs.try_for_each(|(query, answer)| search.small_files(query, answer))
        })?;
        Ok(answers)
    }

    /// That of the first file that is not simply scanned, unless a later one promises less.
    pub fn method(&self, options: &SearchOptions) -> Result<Method> {
        let (search, mut weakest) = (Search::new(self, options, false)?, Method::Exact);
        for &at in &search.pool.others {
            let shown = search.expects_hidden(at)?.then(|| self.all_shown(at)).transpose()?;
            let options = search.options_for(at);
            let filter = shown.as_ref().or(options.filter);
            weakest = match self.members[at].file.method(&SearchOptions { filter, ..options })? {
                // Few rows confirm no high recall, and take little time to scan.
                Method::Fallback if at > 0 => weakest,
                method if weakest == Method::Exact || method == Method::Extrapolated => method,
                _ => weakest,
            };
        }
        Ok(weakest)
    }
}

impl<'a> Search<'a> {
    fn new(chain: &'a Chain, options: &'a SearchOptions<'a>, is_batch: bool) -> Result<Self> {
        options.check(chain.identity)?;
        let pool = get_or_try(&chain.pool, || in_default_float_mode(|| Pool::new(chain)))?;
        let tuned_k = chain.members[0].file.tuning.head.default_k as usize;
        let k = options.k.unwrap_or(if options.radius.is_some() { usize::MAX } else { tuned_k });
        Ok(Search { chain, pool, options, k, is_batch })
    }

    /// The first file's defaults hold for all.
    fn options_for(&self, at: usize) -> SearchOptions<'a> {
        let quality = match self.options.quality {
            Quality::AsTuned if at > 0 => {
                Quality::Recall(self.chain.members[0].file.tuning.head.default_recall)
            }
            quality => quality,
        };
        let filter = self.options.filter.and_then(|filter| filter.of_file(at));
        SearchOptions { k: Some(self.k), quality, filter, ..*self.options }
    }

    fn expects_hidden(&self, at: usize) -> Result<bool> {
        let (hidden, rows) = (self.chain.hidden()?.counts[at], self.chain.members[at].file.len());
        let are_many = self.k as f64 * hidden as f64 > EXPECTED_HIDDEN * rows as f64;
        // Without a k, a hidden row takes no other's place.
        Ok(are_many && self.k != usize::MAX && self.options.filter.is_none())
    }

    fn large_files(&self, queries: &[f32], dim: usize, answers: &mut [Answer]) -> Result<()> {
        self.one_file(0, queries, dim, answers)?;
        for &at in &self.pool.others[1..] {
            let mut more = vec![Answer::default(); answers.len()];
            self.one_file(at, queries, dim, &mut more)?;
            for (answer, more) in answers.iter_mut().zip(more) {
                answer.neighbours.extend(more.neighbours);
                settle(&mut answer.neighbours, self.k);
                answer.visits += more.visits;
                answer.elapsed += more.elapsed;
            }
        }
        Ok(())
    }

    /// The nearest rows of one file that are not hidden, by their ids in the chain.
    fn one_file(
        &self,
        at: usize,
        queries: &[f32],
        dim: usize,
        answers: &mut [Answer],
    ) -> Result<()> {
        let (member, options) = (&self.chain.members[at], self.options_for(at));
        let ask = |queries: &[f32], options: &SearchOptions, answers: &mut [Answer]| {
            match self.is_batch {
                true => {
                    answers.swap_with_slice(&mut member.file.search_batch(queries, dim, options)?)
                }
                false => member.file.search_into(queries, options, &mut answers[0])?,
            }
            let mut found = answers.iter_mut().flat_map(|answer| &mut answer.neighbours);
            found.try_for_each(|found| member.chain_id(found.id).map(|id| found.id = id))
        };
        if self.expects_hidden(at)? {
            return ask(queries, &options.filter(&self.chain.all_shown(at)?), answers);
        }
        ask(queries, &options, answers)?;

        let (hidden, mut spoiled) = (self.chain.hidden()?, Vec::new());
        for (number, Answer { neighbours, .. }) in answers.iter_mut().enumerate() {
            let was_full = neighbours.len() == self.k;
            neighbours.retain(|found| !hidden.contains(found.id));
            spoiled.extend((was_full && neighbours.len() < self.k).then_some(number));
        }
        if spoiled.is_empty() {
            return Ok(());
        }
        let queries = spoiled.iter().flat_map(|&number| &queries[number * dim..][..dim]);
        let (queries, shown) = (Vec::from_iter(queries.copied()), self.chain.all_shown(at)?);
        let mut repeated = vec![Answer::default(); spoiled.len()];
        ask(&queries, &options.filter(&shown), &mut repeated)?;
        for (number, repeated) in spoiled.into_iter().zip(repeated) {
            let answer = &mut answers[number];
            answer.neighbours = repeated.neighbours;
            answer.visits += repeated.visits;
            answer.elapsed += repeated.elapsed;
        }
        Ok(())
    }

    fn small_files(&self, query: &[f32], answer: &mut Answer) -> Result<()> {
        let start = Instant::now();
        in_default_float_mode(|| {
            self.pool.improve(self.chain, query, self.options, self.k, answer)
        })?;
        answer.elapsed += start.elapsed();
        Ok(())
    }
}
