//! Checks the sizes in page headers, by which the parquet crate allocates before it reads a page.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use byteorder::ReadBytesExt;

/// A page may claim this much whatever its stored size, since constant data shrinks to nothing.
const ALWAYS_PLAUSIBLE_BYTES: u64 = 64 << 20;
/// Beyond that, it may claim about what deflate can reach.
const MAX_RATIO: u64 = 1024;
/// Page headers nest three deep. This leaves them room to grow, and protects the stack.
const MAX_DEPTH: usize = 16;
const STRUCT: u8 = 12;

#[derive(Default)]
struct Sizes {
    unpacked: u64,
    stored: u64,
    dictionary_values: u64,
}

/// Walks the pages of the column chunk that has this start and length.
pub(super) fn check(file: impl Read + Seek, (start, length): (u64, u64)) -> io::Result<()> {
    let mut file = BufReader::with_capacity(512, file);
    let (mut at, end) = (start, start.saturating_add(length));
    let file_bytes = file.seek(SeekFrom::End(0))?;
    while at < end {
        file.seek(SeekFrom::Start(at))?;
        let mut sizes = Sizes::default();
        read_value(&mut file, STRUCT, &mut Vec::new(), &mut sizes)?;
        at = file.stream_position()?.saturating_add(sizes.stored);
        // Of the values that can fill a large dictionary, the smallest have two bytes.
        if at > file_bytes
            || sizes.unpacked > ALWAYS_PLAUSIBLE_BYTES.max(MAX_RATIO * sizes.stored)
            || sizes.dictionary_values > 256 + sizes.unpacked / 2
        {
            return Err(io::Error::other("a page claims more than it can hold"));
        }
    }
    Ok(())
}

fn malformed() -> io::Error {
    io::Error::other("a page header is malformed")
}

fn read_varint(input: &mut impl Read) -> io::Result<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = input.read_u8()?;
        value |= u64::from(byte & 127) << shift;
        if byte < 128 {
            return Ok(value);
        }
    }
    Err(malformed())
}

/// Reads one value of Thrift's compact protocol. `path` holds the numbers of the fields that lead
/// to it. Integers are stored doubled, with their sign in the lowest bit.
fn read_value(
    input: &mut impl Read,
    kind: u8,
    path: &mut Vec<u64>,
    sizes: &mut Sizes,
) -> io::Result<()> {
    match (kind, path.as_slice()) {
        (1 | 2, _) => {}
        (5, [2]) => sizes.unpacked = read_varint(input)? / 2,
        (5, [3]) => sizes.stored = read_varint(input)? / 2,
        (5, [7, 1]) => sizes.dictionary_values = read_varint(input)? / 2,
        (4..=6, _) => drop(read_varint(input)?),
        (3 | 7 | 8, _) => {
            let length = match kind {
                3 => 1,
                7 => 8,
                _ => read_varint(input)?,
            };
            io::copy(&mut input.take(length), &mut io::sink())?;
        }
        (STRUCT, _) if path.len() < MAX_DEPTH => {
            let mut field = 0u64;
            while let head @ 1.. = input.read_u8()? {
                field = match head >> 4 {
                    0 => read_varint(input)? / 2,
                    step => field.saturating_add(step.into()),
                };
                path.push(field);
                read_value(input, head & 15, path, sizes)?;
                path.pop();
            }
        }
        // Lists, sets and maps, which no page header has.
        _ => return Err(malformed()),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks a dictionary page with 8 bytes of content, whose header claims these sizes.
    fn passes(unpacked: u64, stored: u64, values: u64) -> bool {
        let field = |value: u64| {
            let digit = |at: u64| ((2 * value) >> (7 * at)) as u8 & 127;
            vec![0x15, digit(0) | 128, digit(1) | 128, digit(2) | 128, digit(3) | 128, digit(4)]
        };
        let page =
            [field(2), field(unpacked), field(stored), vec![0x4c], field(values), vec![0; 2 + 8]];
        check(io::Cursor::new(page.concat()), (0, page.concat().len() as u64)).is_ok()
    }

    #[test]
    fn a_page_may_not_claim_more_than_it_can_hold() {
        let huge = i32::MAX as u64;
        assert!(passes(8, 8, 2) && passes(1 << 20, 8, 1 << 18));
        assert!(!passes(huge, 8, 2) && !passes(8, huge, 2) && !passes(8, 8, huge));
    }

    #[test]
    fn endless_nesting_is_refused() {
        assert!(check(io::Cursor::new(vec![0x1c; 1 << 20]), (0, 1 << 20)).is_err());
    }
}
