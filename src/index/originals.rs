//! The rows that a compact index was built from, which a caller gives to tune it or to check it.

use std::borrow::Cow;

use super::Index;
use crate::file::format::{Header, Kind, Layout};
use crate::file::view::View;
use crate::vector::rows::Rows;
use crate::vector::space::{Space, check_queries, precise_norm};
use crate::{Error, Fault, Metric, Result};

/// This many rows are compared with their estimates.
const COMPARED_ROWS: usize = 256;

/// The rows of an index, by ascending id.
pub(crate) struct Originals<'a> {
    layout: Layout,
    values: Cow<'a, [f32]>,
    pub ids: Vec<u32>,
}

impl Originals<'_> {
    pub fn view(&self) -> View<'_> {
        View::of_rows(
            &self.layout,
            Rows::of_floats(self.layout.header.dim as usize, &self.values),
            &self.ids,
        )
    }
}

impl Index {
    /// Checks what a caller gave for a `job`. A compact index needs its originals, and no other takes any.
    pub(crate) fn originals<'a>(
        &self,
        given: Option<(&'a [f32], usize)>,
        job: &str,
    ) -> Result<Option<Originals<'a>>> {
        let (values, dim) = match (given, self.is_compact()) {
            (None, false) => return Ok(None),
            (Some(given), true) => given,
            (Some(_), false) => {
                return Err(Error::invalid(
                    "the index is not compact, so it has its original rows; leave out --originals",
                ));
            }
            (None, true) => {
                return Err(Error::invalid(format!(
                    "a compact index has no original rows to measure recall against, so {job} needs them: \
                     give them with --originals"
                )));
            }
        };
        let (count, ids) =
            (check_queries(values, dim, self.shape())? as u64, self.by_serial().ids()?);
        let values = if count == self.len() {
            Cow::Borrowed(values)
        } else if count == self.next_id() {
            ids.iter()
                .flat_map(|&id| {
                    values.get(id as usize * dim..).unwrap_or_default().iter().take(dim)
                })
                .copied()
                .collect()
        } else {
            return Err(Error::invalid(format!(
                "there are {count} originals, but the index has {} rows; give one for each, in the order of their ids",
                self.len()
            )));
        };
        if values.len() != ids.len() * dim {
            return Err(self
                .first()
                .storage
                .blame(Fault::new(Kind::Ids, "an id was never given out")));
        }
        let longest = || {
            Rows::of_floats(dim, &values).iter().map(precise_norm).fold(f64::MIN_POSITIVE, f64::max)
        };
        let max_norm = if self.metric() == Metric::InnerProduct { longest() } else { 0.0 };
        let layout =
            Layout::new(Header::new(self.metric(), dim, ids.len(), self.next_id(), max_norm));
        let originals =
            Originals { layout, values, ids: ids.into_iter().map(|id| id as u32).collect() };
        self.check_originals(&originals.view()).map(|()| Some(originals))
    }

    /// Other rows, or the right ones in another order, would make the codes look useless.
    fn check_originals(&self, originals: &View) -> Result<()> {
        let metric = if self.metric() == Metric::Cosine { Metric::Cosine } else { Metric::L2 };
        let space = Space { metric, width: self.dim(), ..originals.space };
        let (count, mut buffer, mut strays) = (COMPARED_ROWS.min(originals.count), Vec::new(), 0);
        let index = self.by_serial();
        let estimate = |at: usize| {
            index.read_vector(
                originals.ids.get((at % count * originals.count / count) as u32).into(),
            )
        };
        for at in 0..count {
            let original =
                space.query(originals.row((at * originals.count / count) as u32), &mut buffer);
            let (own, other) = (estimate(at)?, estimate(at + count / 2)?);
            strays += usize::from(
                original.distance(own[..].into()) > original.distance(other[..].into()),
            );
        }
        match 8 * strays > count {
            true => Err(Error::invalid(
                "the originals are not the rows of the index, or not in the order of their ids",
            )),
            false => Ok(()),
        }
    }
}
