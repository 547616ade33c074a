//! Cutting a stream of JSON into its rows, whether they are lines or the items of one array.

use std::io::{BufRead, BufReader};

use super::encoding::{Charset, TextFile};
use super::lines::{Line, MAX_RECORD_BYTES};
use crate::input::file::Bytes;
use crate::input::reader::Request;
use crate::{Error, Place, Result};

pub(super) struct JsonValues {
    pub request: Request,
    /// Buffered again, to spare a dynamic call for each byte.
    bytes: BufReader<Bytes>,
    charset: Charset,
    line: u64,
    after_cr: bool,
    /// Whether an array around all rows is open.
    in_outer_array: bool,
    opens_outer_array: bool,
}

impl JsonValues {
    pub fn new(TextFile { file, charset }: TextFile) -> JsonValues {
        let mut marks = without_comments(&file.head).iter().filter(|b| !b.is_ascii_whitespace());
        let opens_outer_array =
            matches!((marks.next(), marks.next()), (Some(b'['), Some(b'[' | b'{')));
        let (request, bytes) = (file.request, BufReader::new(file.bytes));
        let (after_cr, in_outer_array) = (false, false);
        JsonValues { request, bytes, charset, line: 1, after_cr, in_outer_array, opens_outer_array }
    }

    pub fn error(&self, line: u64, reason: impl Into<String>) -> Error {
        self.request.error_at(Place::Line(line), reason)
    }

    /// The text of the next array or object, with the line where it starts.
    pub fn next(&mut self) -> Result<Option<Line>> {
        let Some(opening) = self.skip_to_row()? else { return Ok(None) };
        let (number, mut text) = (self.line, vec![opening]);
        let (mut depth, mut in_string, mut escaped, mut in_constant) = (1, false, false, false);
        while depth > 0 {
            let Some(byte) = self.next_byte()?.filter(|_| text.len() < MAX_RECORD_BYTES) else {
                let reason = "the row that starts here is cut short, unclosed or above 16 MiB";
                return Err(self.error(number, reason));
            };
            // Python writes NaN and Infinity, which only quoted are JSON.
            if in_constant && !byte.is_ascii_alphabetic() {
                text.push(b'"');
                in_constant = false;
            }
            match byte {
                _ if escaped => escaped = false,
                b'\\' if in_string => escaped = true,
                b'"' => in_string = !in_string,
                _ if in_string => {}
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth -= 1,
                b'N' | b'I' if !in_constant => {
                    text.insert(text.len() - usize::from(text.ends_with(b"-")), b'"');
                    in_constant = true;
                }
                _ => {}
            }
            text.push(byte);
        }
        let text = self.charset.decode(text).map_err(|reason| self.error(number, reason))?;
        Ok(Some(Line { number, text }))
    }

    /// Returns the bracket that opens the next row.
    fn skip_to_row(&mut self) -> Result<Option<u8>> {
        while let Some(byte) = self.next_byte()? {
            match byte {
                b'[' if self.opens_outer_array && !self.in_outer_array => {
                    self.in_outer_array = true
                }
                b']' if self.in_outer_array => self.in_outer_array = false,
                b'[' | b'{' => return Ok(Some(byte)),
                b'#' | b'/' | b'`' => {
                    while self.next_byte()?.is_some_and(|b| !b"\r\n".contains(&b)) {}
                }
                // Also the separator of JSON sequences, DOS's end mark, and joined files' marks.
                b',' | b' ' | b'\t' | b'\r' | b'\n' | 0x1e | 0x1a | 0xef | 0xbb | 0xbf => {}
                _ => {
                    let found = byte.escape_ascii();
                    let reason = format!("expected a JSON array or object, found \"{found}\"");
                    return Err(self.error(self.line, reason));
                }
            }
        }
        if self.in_outer_array {
            return Err(self.error(self.line, "the file is cut short: its array is never closed"));
        }
        Ok(None)
    }

    fn next_byte(&mut self) -> Result<Option<u8>> {
        let buffer = self.bytes.fill_buf().map_err(|error| self.request.io_error(error))?;
        let Some(&byte) = buffer.first() else { return Ok(None) };
        self.bytes.consume(1);
        self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.after_cr);
        self.after_cr = byte == b'\r';
        Ok(Some(byte))
    }
}

/// The text from the first line that is neither blank nor a comment.
pub(super) fn without_comments(head: &[u8]) -> &[u8] {
    let mut rest = head.trim_ascii_start();
    while rest.starts_with(b"#") || rest.starts_with(b"//") || rest.starts_with(b"```") {
        let end = rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(rest.len());
        rest = rest[end..].trim_ascii_start();
    }
    rest.strip_prefix(b"\x1e").unwrap_or(rest)
}
