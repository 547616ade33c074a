//! Lists of ids or keys.

use std::path::Path;

use super::binary::npy;
use super::detect;
use super::reader::element::{Family, Number};
use super::reader::file::{InputFile, read_up_to};
use super::reader::options::ReadOptions;
use super::reader::reading::{Purpose, Reading};
use super::text::encoding::{decode, is_text};
use super::text::lines::Lines;
use crate::common::text::quote;
use crate::{Error, Place, Result};

/// A selection of rows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum List {
    /// The integers of a `.npy` file.
    Ids(Vec<u64>),
    /// The booleans of a `.npy` file, one for each id.
    Mask(Vec<bool>),
    /// The lines of a text file, which may be ids or keys. They are not trimmed, and empty lines
    /// are left out.
    Lines(Vec<String>),
}

/// Reads a `.npy` of integers or booleans, or text in UTF-8 or UTF-16 with one entry a line.
pub fn read_list(path: impl AsRef<Path>) -> Result<List> {
    let file = open(path.as_ref())?;
    if file.head.starts_with(npy::MAGIC) {
        return read_array(file);
    }
    let filled = lines(file)?.filter(|line| !line.as_ref().is_ok_and(String::is_empty));
    filled.collect::<Result<_>>().map(List::Lines)
}

/// The ids of some rows, in their order.
pub(crate) fn read_ids(path: &Path) -> Result<Vec<u64>> {
    let refusal = |place, reason| Error::Input { path: path.into(), place, reason };
    let parse = |(line, row): (String, u64)| {
        line.trim().parse().map_err(|_| {
            refusal(Some(Place::Row(row)), format!("expected an id, found {}", quote(&line)))
        })
    };
    match read_list(path)? {
        List::Ids(ids) => Ok(ids),
        List::Lines(lines) => lines.into_iter().zip(0..).map(parse).collect(),
        List::Mask(_) => Err(refusal(None, "expected ids, found booleans".into())),
    }
}

/// One key a line. An empty line is an empty key, unless only empty lines follow it.
pub(crate) fn key_lines(path: &Path) -> Result<impl Iterator<Item = Result<String>> + use<>> {
    let mut lines = lines(open(path)?)?;
    let (mut empty, mut held) = (0u64, None);
    Ok(std::iter::from_fn(move || {
        while held.is_none() {
            match lines.next()? {
                Ok(line) if line.is_empty() => empty += 1,
                line => held = Some(line),
            }
        }
        if empty == 0 {
            return held.take();
        }
        empty -= 1;
        Some(Ok(String::new()))
    }))
}

fn open(path: &Path) -> Result<InputFile> {
    let file = InputFile::open(Reading::new(path, &ReadOptions::new(), Purpose::Truth))?;
    detect::refuse_known_strangers(&file)?;
    Ok(file)
}

fn lines(file: InputFile) -> Result<impl Iterator<Item = Result<String>>> {
    if !is_text(&file.head) {
        return Err(file.reading.error("expected text with one entry a line, found binary data"));
    }
    let mut lines = Lines::new(decode(file)?).without_encoding_flag();
    Ok(std::iter::from_fn(move || lines.next().transpose()).map(|line| Ok(line?.text)))
}

fn read_array(mut file: InputFile) -> Result<List> {
    let (npy::Description { axes, .. }, element) = npy::Description::read_numeric(&mut file)?;
    let reading = &file.reading;
    let count = axes.iter().fold(1u64, |count, &axis| count.saturating_mul(axis));
    // numpy.array([]) is float64.
    if element.is_float() && count > 0 {
        return Err(reading.error("expected ids, found floats; save them with .astype('int64')"));
    }
    if axes.iter().filter(|&&axis| axis > 1).count() > 1 {
        return Err(reading.error(format!("expected a flat list, found the shape {axes:?}")));
    }
    let (mut ids, mut mask, mut bytes, mut position) = (Vec::new(), Vec::new(), Vec::new(), 0);
    while position < count {
        let wanted = (count - position).min(1 << 16) * element.size as u64;
        read_up_to(&mut file.bytes, wanted, &mut bytes, reading)?;
        if (bytes.len() as u64) < wanted {
            return Err(reading.cut_short(0, &format!("its header promises {count} entries")));
        }
        for bytes in bytes.chunks_exact(element.size) {
            match element.decode(bytes) {
                Number::Whole(flag) if element.kind == Family::Bool => mask.push(flag == 1),
                Number::Whole(id @ 0..) => ids.push(id as u64),
                other => {
                    let reason = format!("expected an id, found {}", other.real());
                    return Err(reading.error_at(Place::Row(position), reason));
                }
            }
            position += 1;
        }
    }
    file.skip_rest()?;
    Ok(if element.kind == Family::Bool { List::Mask(mask) } else { List::Ids(ids) })
}
