//! Answers as `.npy` tables of ids and distances.

use std::path::Path;

use zerocopy::IntoBytes;

use super::npy::npy_header;
use super::outputs::check_npy_outputs;
use super::sorter::Sorter;
use crate::file::write::AtomicFile;
use crate::{Answer, Error, Neighbour, Result};

/// How many 8-byte words of answers stay in memory. The rest wait in a temporary file.
const HELD_WORDS: usize = 1 << 24;

impl Answer {
    /// Runs `search`, which passes each answer to the function that it is given, and writes their
    /// ids to an int64 `.npy` file atomically. Each answer is one row, padded with -1 to
    /// `least_width` or to the longest answer. A path that cannot be written fails before the search.
    pub fn export_ids<T, E: From<Error>>(
        path: impl AsRef<Path>,
        least_width: usize,
        search: impl FnOnce(&mut dyn FnMut(&Answer)) -> Result<T, E>,
    ) -> Result<T, E> {
        Answer::export(Some(path.as_ref()), None, least_width, |save| {
            let (mut rows, mut saved) = (0, Ok(()));
            let outcome = search(&mut |answer| {
                saved = std::mem::replace(&mut saved, Ok(())).and_then(|()| save(rows, answer));
                rows += 1;
            })?;
            Ok(saved.map(|()| outcome)?)
        })
    }

    /// As [`export_ids`](Self::export_ids), but it can also write the distances, as float32 padded
    /// with infinity. `search` passes each answer with its row number. The numbers may come in any
    /// order, but each from 0 up must come once. Beyond 128 MiB, answers wait in a temporary file
    /// beside the output.
    pub fn export<T, E: From<Error>>(
        ids: Option<&Path>,
        distances: Option<&Path>,
        least_width: usize,
        search: impl FnOnce(&mut dyn FnMut(u64, &Answer) -> Result<()>) -> Result<T, E>,
    ) -> Result<T, E> {
        let names = check_npy_outputs([ids, distances], "the ids and the distances", None)?;
        let Some(folder) = names.first().and_then(|name| name.parent()) else {
            return search(&mut |_, _| Ok(()));
        };

        let (mut sorter, mut width) = (Sorter::new(folder, HELD_WORDS), least_width);
        let outcome = search(&mut |row, answer| {
            width = width.max(answer.neighbours.len());
            sorter.push(row, Vec::from_iter(answer.neighbours.iter().flat_map(pack)).into_iter())
        })?;
        let id_of = |[id, _]: [u64; 2]| id as i64;
        let distance_of = |[_, bits]: [u64; 2]| f32::from_bits(bits as u32);
        let ids = ids.map(|path| write_table(path, &mut sorter, width, ("<i8", -1), id_of));
        let ids = ids.transpose()?;
        let padding = ("<f4", f32::INFINITY);
        let distances =
            distances.map(|it| write_table(it, &mut sorter, width, padding, distance_of));
        // Both are on the disk before either replaces a file, so a full disk leaves the old pair.
        distances.transpose()?.into_iter().chain(ids).try_for_each(AtomicFile::commit)?;
        Ok(outcome)
    }
}

fn pack(neighbour: &Neighbour) -> [u64; 2] {
    [neighbour.id, neighbour.distance.to_bits().into()]
}

fn write_table<V: IntoBytes + zerocopy::Immutable + Copy>(
    path: &Path,
    sorter: &mut Sorter,
    width: usize,
    (element, padding): (&str, V),
    value_of: impl Fn([u64; 2]) -> V,
) -> Result<AtomicFile> {
    let file = AtomicFile::filled(path, |out| {
        out(&npy_header(element, &format!("{}, {width}", sorter.len())))?;
        let mut values = Vec::new();
        sorter.in_order(|words| {
            values.clear();
            values.extend(words.as_chunks().0.iter().map(|&pair| value_of(pair)));
            out(values.as_bytes())?;
            (values.len()..width).try_for_each(|_| out(padding.as_bytes()))
        })
    })?;
    file.sync().map(|()| file)
}
