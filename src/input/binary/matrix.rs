//! A block of numbers after a header, stored by rows or by columns.

use std::fs::File;
use std::io::{BufRead, Read, Seek, SeekFrom, Write};

use crate::input::reader::element::{Element, Family};
use crate::input::reader::file::{InputFile, read_up_to};
use crate::input::reader::interface::{Reader, Shape};
use crate::input::reader::reading::Reading;
use crate::input::reader::sink::Sink;
use crate::{Error, Result};

pub(crate) struct Matrix {
    pub element: Element,
    pub rows: u64,
    pub dim: usize,
    /// Where the numbers start in the file.
    pub offset: u64,
    /// Whether bytes after the numbers are a fault.
    pub ends_file: bool,
}

impl Matrix {
    /// Reads a file that has been read up to `offset`.
    pub fn by_rows(self, mut file: InputFile) -> Result<Box<dyn Reader>> {
        if let Some(len) = file.len {
            self.check_len(&file.reading, len)?;
        }
        file.head = Vec::new();
        Ok(Box::new(ByRows { matrix: self, file, buffer: Vec::new() }))
    }

    /// Reads a file that has been read up to `offset`. A stream is first copied to a temporary file.
    pub fn by_columns(self, mut file: InputFile) -> Result<Box<dyn Reader>> {
        let (seekable, len) = match file.seekable("an array") {
            Ok(seekable) => (seekable, file.len.unwrap_or(0)),
            Err(_) => self.copy(&mut file)?,
        };
        let reading = file.reading;
        if u128::from(len) < self.end() {
            return Err(reading.cut_short(0, &self.sizes(len)));
        }
        self.check_len(&reading, len)?;
        Ok(Box::new(ByColumns { matrix: self, reading, file: seekable }))
    }

    /// A file with the numbers at their offset, and its length.
    fn copy(&self, file: &mut InputFile) -> Result<(File, u64)> {
        let folder = std::env::temp_dir();
        let mut copy = tempfile::tempfile_in(&folder).map_err(Error::io(&folder))?;
        copy.seek(SeekFrom::Start(self.offset)).map_err(Error::io(&folder))?;
        let (mut len, mut block) = (self.offset, Vec::new());
        // Reading on to the end checks a sum, or shows that the file is too long.
        while u128::from(len) <= self.end() {
            read_up_to(&mut file.bytes, 1 << 20, &mut block, &file.reading)?;
            if block.is_empty() {
                break;
            }
            copy.write_all(&block).map_err(Error::io(&folder))?;
            len += block.len() as u64;
        }
        Ok((copy, len))
    }

    fn row_bytes(&self) -> u64 {
        (self.dim * self.element.size) as u64
    }

    fn end(&self) -> u128 {
        u128::from(self.offset) + u128::from(self.rows) * u128::from(self.row_bytes())
    }

    fn sizes(&self, len: impl std::fmt::Display) -> String {
        let (rows, dim, end) = (self.rows, self.dim, self.end());
        format!("{rows} rows of {dim} values need {end} bytes, and it has {len}")
    }

    fn check_len(&self, reading: &Reading, len: u64) -> Result<()> {
        let whole_rows = len.saturating_sub(self.offset) / self.row_bytes();
        if whole_rows < self.rows && !reading.stops_within(whole_rows) {
            Err(reading.cut_short(whole_rows, &self.sizes(len)))
        } else if self.ends_file && u128::from(len) > self.end() {
            Err(reading.error(self.too_long(len)))
        } else {
            Ok(())
        }
    }

    fn too_long(&self, len: impl std::fmt::Display) -> String {
        format!(
            "the file is longer than its header says: {}; it may be several files joined, or \
             need another --format",
            self.sizes(len)
        )
    }

    fn shape(&self) -> Shape {
        Shape {
            dim: self.dim,
            rows: Some(self.rows),
            store: self.element.store(),
            are_booleans: self.element.kind == Family::Bool,
            ..Shape::default()
        }
    }
}

struct ByRows {
    matrix: Matrix,
    file: InputFile,
    buffer: Vec<u8>,
}

impl Reader for ByRows {
    fn shape(&self) -> Shape {
        let Matrix { element, offset, .. } = self.matrix;
        let is_in_place =
            self.file.seekable && !element.big_endian && offset.is_multiple_of(element.size as u64);
        Shape { offset: is_in_place.then_some(offset), ..self.matrix.shape() }
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let ByRows { matrix, file, buffer } = self;
        let InputFile { reading, bytes, .. } = file;
        let wanted = sink.room_within(matrix.rows) as u64 * matrix.row_bytes();
        if wanted == 0 {
            // A pipe's length is known only now.
            let more = !bytes.fill_buf().map_err(|error| reading.io_error(error))?.is_empty();
            if more && matrix.ends_file {
                return Err(reading.error(matrix.too_long("more")));
            }
            return file.skip_rest().map(|()| false);
        }
        read_up_to(bytes, wanted, buffer, reading)?;
        if (buffer.len() as u64) < wanted {
            let read = sink.row() * matrix.row_bytes() + buffer.len() as u64;
            let sizes = matrix.sizes(matrix.offset + read);
            return Err(reading.cut_short(read / matrix.row_bytes(), &sizes));
        }
        sink.push_bytes(matrix.element, buffer)?;
        Ok(true)
    }
}

struct ByColumns {
    matrix: Matrix,
    reading: Reading,
    file: File,
}

impl Reader for ByColumns {
    fn shape(&self) -> Shape {
        self.matrix.shape()
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let Matrix { element, rows, dim, offset, .. } = self.matrix;
        let (count, size) = (sink.room_within(rows), element.size);
        if count == 0 {
            return Ok(false);
        }
        let (mut strip, mut block) = (vec![0; count * size], vec![0; count * dim * size]);
        for column in 0..dim {
            let start = offset + (column as u64 * rows + sink.row()) * size as u64;
            (self.file.seek(SeekFrom::Start(start)).and_then(|_| self.file.read_exact(&mut strip)))
                .map_err(|error| self.reading.io_error(error))?;
            for (row, value) in strip.chunks_exact(size).enumerate() {
                block[(row * dim + column) * size..][..size].copy_from_slice(value);
            }
        }
        sink.push_bytes(element, &block)?;
        Ok(true)
    }
}
