//! Every row as a query.

use super::{Index, SearchOptions};
use crate::file::format::Kind;
use crate::file::{OpenFile, RowReader};
use crate::os::in_default_float_mode;
use crate::{Answer, Error, Fault, Metric, Monitor, Neighbour, Result};

/// A batch keeps the threads busy, and is small enough to be held in memory and to be cancelled soon.
const BATCH_VALUES: usize = 1 << 22;
const BATCH_RESULTS: usize = 1 << 20;
const BATCH_ROWS: (usize, usize) = (16, 8192);

/// A row that is about to be searched for.
struct Own {
    id: u64,
    /// Its distance from itself, if it is to lead its own list.
    leads_at: Option<f32>,
}

impl Index {
    /// Finds the neighbours of every row, and calls `take` with the row's place in
    /// [`ids`](Self::ids), its id and its answer.
    ///
    /// The rows come in the order of the file, where near rows are together, and few are held at a
    /// time. Under l2 and cosine each row is the first of its own `k` neighbours, unless a filter
    /// forbids it. A filter limits the neighbours, and not the rows that are searched for.
    pub fn search_all<E: From<Error>>(
        &self,
        options: &SearchOptions,
        monitor: &Monitor,
        mut take: impl FnMut(u64, u64, &Answer) -> Result<(), E>,
    ) -> Result<(), E> {
        self.method(options)?;
        if options.is_selective() {
            return Err(Error::invalid(
                "a search for all rows takes no exclusions, no groups and only one filter",
            )
            .into());
        }
        if self.is_remote() {
            return self.downloaded(monitor)?.search_all(options, monitor, take);
        }
        let (k, dim, mut done) = (options.k_for(self), self.dim(), 0);
        let fitting = |results: usize| {
            (BATCH_VALUES / dim)
                .min(BATCH_RESULTS / results.max(1))
                .clamp(BATCH_ROWS.0, BATCH_ROWS.1)
        };
        // A radius may take in every row, so the first batch allows for that.
        let mut batch = fitting(k.min(self.len() as usize));
        let by_serial = self.by_serial();
        let mut places = Places::new(&by_serial)?;
        for (at, file) in self.files().enumerate() {
            let (count, mut end) = (file.view().count, 0);
            while end < count {
                monitor.progress("searching", done, self.len() as usize)?;
                let nodes = end as u32..count.min(end + batch) as u32;
                end = nodes.end as usize;
                let (rows, values) =
                    in_default_float_mode(|| self.rows_to_search((at, file), nodes, options))?;
                let answers = by_serial.search_batch(&values, dim, options).map_err(|error| {
                    let is_of_a_row = matches!(error, Error::NotFinite { .. });
                    let fault = Fault::new(Kind::Vectors, "a value is not finite");
                    if is_of_a_row { file.storage.blame(fault) } else { error }
                })?;
                let longest = answers.iter().map(|answer| answer.neighbours.len()).max();
                batch = fitting(longest.unwrap_or(k)).min(2 * batch);
                for (Own { id, leads_at }, mut answer) in rows.into_iter().zip(answers) {
                    if let Some(distance) = leads_at {
                        answer.neighbours.retain(|other| other.id != id);
                        answer.neighbours.insert(0, Neighbour { id, distance });
                        answer.neighbours.truncate(k);
                    }
                    self.publish(std::slice::from_mut(&mut answer))?;
                    take(places.claim(id)?, self.public_ids(vec![id])?[0], &answer)?;
                    done += 1;
                }
            }
        }
        match done as u64 == self.len() {
            true => Ok(()),
            false => Err(places.fault().into()),
        }
    }

    /// The rows of these nodes that no patch hides, and their values.
    fn rows_to_search(
        &self,
        (at, file): (usize, &OpenFile),
        nodes: std::ops::Range<u32>,
        options: &SearchOptions,
    ) -> Result<(Vec<Own>, Vec<f32>)> {
        let (view, filter) = (file.sequential_view(), options.filter.map(|it| &it.segments[at]));
        let (segment, hidden) = (&self.segments.all[at], self.segments.hidden()?);
        let (mut rows, mut values, mut point) = (Vec::new(), Vec::new(), Vec::new());
        let mut reader = RowReader::of(&view);
        for node in nodes {
            let own_id = view.ids.get(node);
            let id = segment.id_in_index(own_id.into())?;
            if hidden.contains(id) {
                continue;
            }
            let row = reader.given(node);
            let leads = self.metric() != Metric::InnerProduct
                && filter.is_none_or(|it| it.admits(node, || own_id));
            // Not 0 for a zero row under cosine.
            let distance = || view.space.query(row, &mut point).distance(row);
            let leads_at = leads.then(distance);
            let is_within = |distance: &f32| options.radius.is_none_or(|it| *distance <= it);
            rows.push(Own { id, leads_at: leads_at.filter(is_within) });
            values.extend_from_slice(&row.floats());
        }
        Ok((rows, values))
    }
}

/// The place of each id among all. Callers index by it, so a damaged file must not give one twice.
struct Places<'a> {
    index: &'a Index,
    /// None while every id is its own place.
    ids: Option<Vec<u64>>,
    claimed: Vec<u64>,
}

impl<'a> Places<'a> {
    fn new(index: &'a Index) -> Result<Self> {
        let ids = (index.next_id() != index.len()).then(|| index.ids()).transpose()?;
        Ok(Places { index, ids, claimed: vec![0; (index.len() as usize).div_ceil(64)] })
    }

    fn claim(&mut self, id: u64) -> Result<u64> {
        let place = self.ids.as_ref().map_or(Some(id as usize), |ids| ids.binary_search(&id).ok());
        let is_free = |&place: &usize| {
            (place as u64) < self.index.len() && self.claimed[place / 64] >> (place % 64) & 1 == 0
        };
        let place = place.filter(is_free).ok_or_else(|| self.fault())?;
        self.claimed[place / 64] |= 1 << (place % 64);
        Ok(place as u64)
    }

    fn fault(&self) -> Error {
        self.index.first().storage.blame(Fault::new(Kind::Ids, "the ids do not match their order"))
    }
}
