//! Which of some sorted values pass a test, as ranges of their places.

use std::ops::Range;

use super::resolve::Check;
use crate::filter::sorted::Sorted;
use crate::{Fault, Value};

pub(super) type Places = Vec<Range<usize>>;

/// The same places, as ranges that ascend, are not empty and do not touch.
pub(super) fn merged(mut parts: Places) -> Places {
    parts.retain(|part| !part.is_empty());
    parts.sort_by_key(|part| part.start);
    parts.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        last.end = if touches { last.end.max(next.end) } else { last.end };
        touches
    });
    parts
}

/// The other places below `count`.
pub(super) fn complement(parts: Places, count: usize) -> Places {
    let parts = merged(parts);
    let starts = [0].into_iter().chain(parts.iter().map(|part| part.end));
    let ends = parts.iter().map(|part| part.start).chain([count]);
    starts.zip(ends).map(|(start, end)| start..end).collect()
}

impl Check<'_> {
    /// Null is not among the values. `having` gives the places of the lists that have an item.
    pub(super) fn places<'a>(
        &self,
        values: &impl Sorted<'a>,
        having: impl Fn(&Value) -> Result<Vec<usize>, Fault>,
    ) -> Result<Places, Fault> {
        let count = values.len();
        Ok(match self {
            Check::IsNull => Vec::new(),
            Check::Compare(accepts, value) => {
                let equal = values.equal_range(value)?;
                let parts =
                    [0..equal.start, equal.clone(), equal.end..count].into_iter().zip(accepts.0);
                parts.filter(|(_, is_accepted)| *is_accepted).map(|(part, _)| part).collect()
            }
            Check::In(listed) => {
                listed.iter().map(|value| values.equal_range(value)).collect::<Result<_, _>>()?
            }
            Check::Like(pattern) => {
                let prefix = pattern.prefix();
                let start = values.partition_point(|it| text_of(it) < &*prefix)?;
                let end = values.partition_point(|it| {
                    text_of(it) < &*prefix || text_of(it).starts_with(&prefix)
                })?;
                values.witness().check_complete()?;
                values.fetch(start..end)?;
                let matching = |at| {
                    values.value_at(at).map(|it| pattern.matches(text_of(&it)).then(|| at..at + 1))
                };
                (start..end).filter_map(|at| matching(at).transpose()).collect::<Result<_, _>>()?
            }
            Check::Has { items, needs_all } => {
                let mut parts = Vec::new();
                for item in items {
                    let own = Vec::from_iter(having(item)?.into_iter().map(|code| code..code + 1));
                    parts = merged(
                        [parts, if *needs_all { complement(own, count) } else { own }].concat(),
                    );
                }
                if *needs_all { complement(parts, count) } else { parts }
            }
        })
    }
}

fn text_of<'a>(value: &'a Value) -> &'a str {
    if let Value::Text(text) = value { text } else { "" }
}
