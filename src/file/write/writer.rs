//! Lays out sections, and checksums them as they stream past.

use zerocopy::{Immutable, IntoBytes};

use super::{AtomicFile, Destination};
use crate::file::format::checksums::{
    BLOCK_BYTES, SMALL_FILE_BYTES, block_count, block_range, joined, page_bytes,
};
use crate::file::format::{Entry, FRONT_BYTES, Header, Kind, Layout};
use crate::file::view::View;
use crate::os::{Access, DoubleMapping};
use crate::{Error, Result};

/// Aligned writes of this size let the kernel cache the file in huge pages.
const BUFFER_BYTES: usize = 4 << 20;

pub(crate) struct Writer {
    file: AtomicFile,
    destination: Destination,
    pub layout: Layout,
    buffer: Vec<u8>,
    /// Where the buffer starts in the file, and how much of it is there already.
    buffer_at: usize,
    flushed: usize,
    crcs: Vec<u32>,
    /// The checksum of each page, and the number of blocks that those fill.
    pages: (Vec<u32>, u64),
}

/// The sections written so far, mapped.
pub(crate) struct Preview {
    mapping: DoubleMapping,
    layout: Layout,
}

impl Preview {
    pub fn view(&self, access: Access) -> View<'_> {
        View::new(self.mapping.bytes(access), &self.layout)
    }
}

impl Writer {
    pub fn create(target: &Destination, header: Header) -> Result<Writer> {
        let mut buffer = Vec::with_capacity(BUFFER_BYTES);
        buffer.resize(FRONT_BYTES, 0);
        let (mut file, layout) = (AtomicFile::create(target)?, Layout::new(header));
        file.is_synced = !target.is_temporary;
        let destination = target.clone();
        let (buffer_at, flushed, crcs, pages) = Default::default();
        Ok(Writer { file, destination, layout, buffer, buffer_at, flushed, crcs, pages })
    }

    fn position(&self) -> usize {
        self.buffer_at + self.buffer.len()
    }

    /// Writes a whole section.
    pub fn section<T: IntoBytes + Immutable + ?Sized>(
        &mut self,
        entry: impl Into<Entry>,
        content: &T,
    ) -> Result<()> {
        let mut entry = entry.into();
        if entry.is_checked_at_open() {
            entry.crc = crc32fast::hash(content.as_bytes());
        }
        self.stream(entry, |writer| writer.write(content))
    }

    /// Writes a bulk section from what `fill` passes to `write`.
    pub fn stream(
        &mut self,
        entry: impl Into<Entry>,
        fill: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        let mut entry = entry.into();
        entry.offset = self.pad(&entry)?;
        fill(self)?;
        entry.length = self.position() as u64 - entry.offset;
        self.layout.push(entry)
    }

    fn pad(&mut self, entry: &Entry) -> Result<u64> {
        let start = self.position().next_multiple_of(entry.alignment() as usize);
        self.write(&[0u8; 4096][..start - self.position()])?;
        Ok(start as u64)
    }

    pub fn write<T: IntoBytes + Immutable + ?Sized>(&mut self, content: &T) -> Result<()> {
        let mut rest = content.as_bytes();
        while !rest.is_empty() {
            let (now, later) = rest.split_at(rest.len().min(BUFFER_BYTES - self.buffer.len()));
            self.buffer.extend_from_slice(now);
            rest = later;
            if self.buffer.len() == BUFFER_BYTES {
                self.flush()?;
                self.checksum_buffer();
                self.checksum_pages();
                self.buffer.clear();
                (self.buffer_at, self.flushed) = (self.buffer_at + BUFFER_BYTES, 0);
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.file.write_at(&self.buffer[self.flushed..], (self.buffer_at + self.flushed) as u64)?;
        self.flushed = self.buffer.len();
        Ok(())
    }

    fn checksum_buffer(&mut self) {
        for block in self.crcs.len()..block_count(self.position() as u64) as usize {
            let range = block_range(block, self.position());
            self.crcs.push(crc32fast::hash(
                &self.buffer[range.start - self.buffer_at..range.end - self.buffer_at],
            ));
        }
    }

    /// Takes the pages of the whole blocks in the buffer.
    fn checksum_pages(&mut self) {
        let (end, (crcs, blocks)) = ((self.position() / BLOCK_BYTES) as u64, &mut self.pages);
        while *blocks < end {
            let size = page_bytes(*blocks + 1);
            if size > page_bytes(*blocks) {
                *crcs = crcs.chunks(2).map(|two| joined(two.iter().copied(), size / 2)).collect();
            }
            let block =
                &self.buffer[*blocks as usize * BLOCK_BYTES - self.buffer_at..][..BLOCK_BYTES];
            // The first block has the front in it, which is written last.
            let crc = |page| if *blocks == 0 { 0 } else { crc32fast::hash(page) };
            crcs.extend(block.chunks(size as usize).map(crc));
            *blocks += 1;
        }
    }

    /// Maps what has been written. Drop the preview before `finish`, which fills in the front.
    pub fn preview(&mut self) -> Result<Preview> {
        self.flush()?;
        let mapping =
            DoubleMapping::new(self.file.file()).map_err(Error::io(self.file.target()))?;

        Ok(Preview { mapping, layout: self.layout.clone() })
    }

    /// Runs `job` while the disk catches up with what has been written.
    pub fn while_syncing<T>(&self, job: impl FnOnce() -> Result<T>) -> Result<T> {
        std::thread::scope(|scope| {
            let syncing = std::thread::Builder::new().spawn_scoped(scope, || self.file.sync());
            let outcome = job();
            // If no thread could be started, `finish` syncs everything.
            syncing.ok().and_then(|thread| thread.join().ok()).transpose()?;
            outcome
        })
    }

    /// Adds the checksums and the front, renames the file into place, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        if self.position() as u64 > SMALL_FILE_BYTES {
            self.pad(&Kind::PageChecksums.into())?;
            self.checksum_pages();
            let crcs = std::mem::replace(&mut self.pages, (Vec::new(), u64::MAX)).0;
            self.section(Kind::PageChecksums, crcs.as_slice())?;
        }
        let mut entry = Entry::from(Kind::Checksums);
        entry.offset = self.pad(&entry)?;
        self.flush()?;
        self.checksum_buffer();
        let table = self.crcs.as_bytes();
        (entry.length, entry.crc) = (table.len() as u64, crc32fast::hash(table));
        self.layout.push(entry)?;
        self.file.write_at(table, entry.offset)?;
        let length = entry.offset + entry.length;
        self.file.write_at(&self.layout.front(length), 0)?;
        self.file.commit_if(|temporary| self.destination.check(temporary))?;
        Ok(length)
    }
}
