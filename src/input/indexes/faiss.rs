//! What `faiss.write_index` saves, for the kinds of index that keep their vectors whole.
//!
//! An index is four letters for its kind, a header, and then its parts, which may be indexes
//! themselves. An array is its length in 64 bits and then its items. The layout is that of FAISS's
//! `impl/index_write.cpp`.

use super::cursor::Cursor;
use super::faiss_kinds::refusal;
use super::rows::{Labels, Places, Rows};
use crate::input::reader::choice::Choice;
use crate::input::reader::file::InputFile;
use crate::input::reader::interface::Reader;
use crate::input::reader::words::word_at;
use crate::{Metric, Result};

/// Real indexes are nested two or three deep.
const MAX_DEPTH: usize = 8;
/// Two fields of every header that FAISS no longer uses hold this.
const UNUSED_FIELD: u64 = 1 << 20;

struct Header {
    dim: usize,
    rows: u64,
    /// None for the distances that this library does not have.
    metric: Option<Metric>,
}

impl Header {
    /// The bytes of one value. A binary index has eight bits in each.
    fn value_bytes(&self) -> u64 {
        if self.metric == Some(Metric::Hamming) { 1 } else { 4 }
    }
}

pub(crate) fn has_signature(InputFile { head, .. }: &InputFile) -> bool {
    let word = |at: u64| word_at(head, at);
    match head[..] {
        // Binary indexes have the number of bits and of bytes instead.
        [b'I', b'B', ..] => {
            word(4).is_some_and(|bits| bits > 0 && Some(bits) == word(8).map(|n| n * 8))
        }
        [b'I' | b'N', ..] => [word(16), word(24)] == [Some(UNUSED_FIELD); 2],
        _ => false,
    }
}

pub(crate) fn open(file: InputFile) -> Result<Box<dyn Reader>> {
    let mut cursor = Cursor::new(&file, "FAISS")?;
    let has_map =
        [b"IxMp", b"IxM2", b"IBMp", b"IBM2"].iter().any(|kind| file.head.starts_with(*kind));
    let outer = if has_map {
        let kind = cursor.bytes()?;
        Some(read_header(&mut cursor, kind)?)
    } else {
        None
    };
    // An id map has its ids after the index that it wraps.
    let map_bytes = outer.as_ref().map_or(0, |map| map.rows.saturating_add(1).saturating_mul(8));
    let end = file.len.unwrap_or(0).saturating_sub(map_bytes);
    let (header, places) = read_index(&mut cursor, outer.as_ref(), end, 0)?;
    let labels = match places {
        _ if has_map => {
            let start = expect_array(&mut cursor, header.rows, 8)?;
            Labels::Mapped { table: Box::new(Cursor::new(&file, "FAISS")?), start }
        }
        Places::Block { .. } => Labels::None,
        Places::Scattered(_) => Labels::Signed,
    };
    cursor.expect_end()?;
    let doubt = "the index is for a distance other than l2, ip and l1; choose one with --metric";
    let choice = Choice {
        vectors: Some("a FAISS index".into()),
        key: Some("its ids".into()),
        metric_warning: header.metric.is_none().then(|| doubt.into()),
        ..Choice::default()
    };
    let Header { dim, metric, .. } = header;
    Ok(choice.attach(Box::new(Rows { cursor, dim, metric, places, labels })))
}

fn read_header(cursor: &mut Cursor, kind: [u8; 4]) -> Result<Header> {
    if kind.starts_with(b"IB") {
        let (_bits, bytes, rows) = (cursor.u32()?, cursor.u32()?, cursor.u64()?);
        // Whether it is trained, and a metric that it does not use.
        cursor.skip(1, 1 + 4)?;
        return Ok(Header {
            dim: cursor.reading.check_dim(bytes.into())?,
            rows,
            metric: Some(Metric::Hamming),
        });
    }
    let (dim, rows) = (cursor.u32()?, cursor.u64()?);
    // The two unused fields, and whether it is trained.
    cursor.skip(1, 8 + 8 + 1)?;
    let metric = match cursor.u32()? {
        0 => Some(Metric::InnerProduct),
        1 => Some(Metric::L2),
        // The others have a parameter.
        other => cursor.skip(1, 4).map(|_| (other == 2).then_some(Metric::L1))?,
    };
    Ok(Header { dim: cursor.reading.check_dim(dim.into())?, rows, metric })
}

/// `outer` is the index that this one stores the rows of, and `end` is where this one should end.
fn read_index(
    cursor: &mut Cursor,
    outer: Option<&Header>,
    end: u64,
    depth: usize,
) -> Result<(Header, Places)> {
    let kind = cursor.bytes::<4>()?;
    if depth == MAX_DEPTH {
        return Err(cursor.damaged("its indexes are nested without end"));
    }
    if !matches!(
        &kind,
        b"IxF2"
            | b"IxFI"
            | b"IxFl"
            | b"IHNf"
            | b"INSf"
            | b"IxRF"
            | b"IwFl"
            | b"IBxF"
            | b"IBHf"
            | b"IBwF"
    ) {
        return Err(cursor.reading.error(refusal(kind)));
    }
    let header = read_header(cursor, kind)?;
    if outer.is_some_and(|outer| {
        (outer.dim, outer.rows, outer.value_bytes())
            != (header.dim, header.rows, header.value_bytes())
    }) {
        return Err(cursor.damaged("its parts differ in their rows or dimensions"));
    }
    let places = match &kind {
        b"IHNf" | b"IBHf" => read_graph(cursor, &header, end, depth + 1)?,
        b"INSf" => read_last_part(cursor, &header, end, depth + 1)?,
        // One float, the factor of its candidates, follows its rows.
        b"IxRF" => {
            let places = read_last_part(cursor, &header, end.saturating_sub(4), depth + 1)?;
            cursor.skip(1, 4).map(|_| places)?
        }
        b"IwFl" | b"IBwF" => read_inverted_file(cursor, &header)?,
        _ => read_flat(cursor, &header)?,
    };
    Ok((header, places))
}

fn skip_array(cursor: &mut Cursor, item_size: u64) -> Result<()> {
    let count = cursor.u64()?;
    cursor.skip(count, item_size).map(drop)
}

/// Passes over an array that must have `count` items, and returns where they start.
fn expect_array(cursor: &mut Cursor, count: u64, item_size: u64) -> Result<u64> {
    match cursor.u64()? {
        found if found == count => cursor.skip(count, item_size),
        found => Err(cursor.damaged(&format!("an array has {found} items, not {count}"))),
    }
}

fn read_flat(cursor: &mut Cursor, header: &Header) -> Result<Places> {
    let start =
        expect_array(cursor, header.rows.saturating_mul(header.dim as u64), header.value_bytes())?;
    Ok(Places::Block { start, rows: header.rows })
}

fn read_graph(cursor: &mut Cursor, header: &Header, end: u64, depth: usize) -> Result<Places> {
    // The levels' odds and degrees, then the nodes' levels, offsets and neighbours.
    [8, 4, 4, 8, 4].into_iter().try_for_each(|item_size| skip_array(cursor, item_size))?;
    // The entry point, the top level and three settings.
    cursor.skip(5, 4)?;
    Ok(read_index(cursor, Some(header), end, depth)?.1)
}

/// Reads the flat index that ends at `end`, and passes over whatever comes before it.
fn read_last_part(cursor: &mut Cursor, header: &Header, end: u64, depth: usize) -> Result<Places> {
    // Its kind, its header with any parameter of the metric, and the length of its array.
    let before_rows =
        4 + 33 + if matches!(header.metric, None | Some(Metric::L1)) { 4 } else { 0 } + 8;
    let bytes = header.rows.saturating_mul(header.dim as u64 * 4).saturating_add(before_rows);
    if let Some(start) = end.checked_sub(bytes).filter(|&start| start >= cursor.position()) {
        cursor.go_to(start)?;
        if cursor.bytes::<3>()? == *b"IxF" {
            cursor.go_to(start)?;
            return Ok(read_index(cursor, Some(header), end, depth)?.1);
        }
    }
    Err(cursor.reading.error(
        "this FAISS index does not end in an IndexFlat with its rows, so it is lossy or cut short; \
         build from the original vectors",
    ))
}

fn read_inverted_file(cursor: &mut Cursor, header: &Header) -> Result<Places> {
    // The centroids come next, in an index of any kind. The lists are found by how they begin, and
    // their sizes and the file's end then prove that it was the right place.
    let (lists, row_bytes) = (cursor.u64()?, header.dim as u64 * header.value_bytes());
    let sizes = [lists, row_bytes].map(u64::to_le_bytes).concat();
    let (start, mark) = (cursor.position(), [b"ilar", &sizes[..]].concat());
    let Some(found) = cursor.find(start, &mark)? else {
        for (kind, rest) in [(b"ilod", &sizes[..]), (b"il00", &[])] {
            if cursor.find(start, &[kind, rest].concat())?.is_some() {
                return Err(cursor.reading.error(refusal(*kind)));
            }
        }
        return Err(cursor.damaged("it has no inverted lists"));
    };
    cursor.go_to(found + mark.len() as u64)?;
    let sizes = read_list_sizes(cursor)?;
    if sizes.iter().copied().fold(0, u64::saturating_add) != header.rows {
        return Err(cursor.damaged(&format!("its lists do not add up to {} rows", header.rows)));
    }
    cursor.end_of(header.rows, row_bytes + 8)?;
    let mut places = Vec::with_capacity(header.rows as usize);
    for rows in sizes {
        let start = cursor.skip(rows, row_bytes)?;
        for row in 0..rows {
            places.push((cursor.u64()?, start + row * row_bytes));
        }
    }
    Ok(Places::by_label(places))
}

/// The number of rows in each list that has any.
fn read_list_sizes(cursor: &mut Cursor) -> Result<Vec<u64>> {
    let step = match &cursor.bytes::<4>()? {
        b"full" => 1,
        // Each size comes after the number of its list.
        b"sprs" => 2,
        _ => return Err(cursor.damaged("the sizes of its lists are in an unknown form")),
    };
    let (count, mut sizes) = (cursor.u64()?, Vec::new());
    cursor.end_of(count, 8)?;
    for at in 1..=count {
        sizes.extend(Some(cursor.u64()?).filter(|&size| size > 0 && at % step == 0));
    }
    Ok(sizes)
}
