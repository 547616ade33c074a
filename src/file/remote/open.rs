//! Opens a remote file in two round trips: one for its front, and one for the sections that every
//! search reads. Also downloads a whole file, for the jobs that read all of it.

use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::fetch::{Checked, check_blocks, merged, pieces, with_retries};
use super::{DEFAULT_CACHE_BYTES, RangeReader, Remote, Source};
use crate::file::format::checksums::{BLOCK_BYTES, SMALL_FILE_BYTES};
use crate::file::format::held::AlignedBytes;
use crate::file::format::{Entry, FRONT_BYTES, Kind, Layout};
use crate::file::{OpenFile, Storage};
use crate::os::Mapping;
use crate::{Error, Fault, Monitor, Result};

/// The sections that are held beside the small ones.
const HELD: [Kind; 5] = [Kind::Checksums, Kind::CellMap, Kind::Axes, Kind::Outliers, Kind::Hidden];
/// A header could otherwise make opening ask for any amount of memory.
const MAX_HELD_BYTES: u64 = 2 << 30;
/// A download fetches this much in each round trip.
const DOWNLOAD_BYTES: usize = 32 << 20;

impl OpenFile {
    pub fn of_ranges(reader: Arc<dyn RangeReader>) -> Result<OpenFile> {
        let (name, source) = (reader.name(), Source { reader, traffic: Default::default() });
        let opened =
            with_retries(|| try_opening(&source)).and_then(|(front, mut layout, fetched)| {
                let (whole, table) =
                    (layout.clone(), fetched.bytes(layout.extent(Kind::Checksums)));
                let checksums =
                    table.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it)).collect();
                let bytes = match is_small(&layout) {
                    true => AlignedBytes::copy_of(fetched.bytes(0..layout.header.file_bytes)),
                    false => gather_held(&mut layout, &fetched),
                };
                layout.check_held(bytes.as_ref())?;
                let (are_pages_stale, cache, clock, download) = Default::default();
                let (name, cache_limit) = ((&name).into(), DEFAULT_CACHE_BYTES.into());
                let remote = Remote {
                    name,
                    source,
                    front,
                    layout: whole,
                    checksums,
                    are_pages_stale,
                    cache,
                    cache_limit,
                    clock,
                    download,
                };
                Ok(OpenFile {
                    storage: Arc::new(Storage::Remote(Box::new(bytes), Arc::new(remote))),
                    layout,
                })
            });
        opened.map_err(|mut error| {
            error.name_file(Path::new(&name));
            error
        })
    }

    /// The same file with all its bytes at hand. A remote one is downloaded once, to a temporary
    /// file that has no name. Unless `is_checked`, the caller has to verify it.
    pub fn downloaded(&self, is_checked: bool, monitor: &Monitor) -> Result<OpenFile> {
        let Some(remote) = self.storage.remote().filter(|_| self.is_remote()) else {
            return Ok(self.clone());
        };
        if remote.download.get().is_none() {
            let _ = remote.download.set(self.blamed(download(remote, monitor))?);
        }
        let file = remote.download.get().unwrap_or(self);
        if is_checked {
            self.blamed(check_blocks(&remote.layout, &remote.checksums, 0, file.storage.bytes()))?;
        }
        Ok(file.clone())
    }
}

fn is_small(layout: &Layout) -> bool {
    layout.header.file_bytes <= SMALL_FILE_BYTES
}

fn is_held(entry: &&Entry) -> bool {
    entry.kind().is_some_and(|kind| entry.is_checked_at_open() || HELD.contains(&kind))
}

/// The front, its layout, and the blocks of the held sections, which have been verified.
fn try_opening(source: &Source) -> Result<(Vec<u8>, Layout, Checked)> {
    let first = source.read(std::slice::from_ref(&(0..BLOCK_BYTES as u64)))?.remove(0);
    let layout = Layout::parse_front(&first)?;
    let (front, length) = (first[..FRONT_BYTES].to_vec(), layout.header.file_bytes);
    let wanted = match is_small(&layout) {
        true => Vec::from_iter(std::iter::once(0..length)),
        false => layout.entries().iter().filter(is_held).map(Entry::extent).collect(),
    };
    let block = BLOCK_BYTES as u64;
    let blocks = wanted
        .iter()
        .map(|it| it.start / block * block..it.end.next_multiple_of(block).min(length));
    let ranges = merged(blocks.chain(std::iter::once(0..block.min(length))).collect(), 0);
    let needed = ranges.iter().map(|it| it.end - it.start).sum();
    if needed > MAX_HELD_BYTES {
        return Err(Error::Limit {
            what: "bytes to open a remote file",
            needed,
            limit: MAX_HELD_BYTES,
        });
    }
    let verified = || {
        let mut rest = ranges.clone();
        rest[0].start = first.len().min(rest[0].end as usize) as u64;
        let mut parts = pieces(source, &rest, length)?;
        parts[0].splice(..0, first[..rest[0].start as usize].iter().copied());
        let fetched = Checked(ranges.iter().map(|it| it.start).zip(parts).collect());
        let table = fetched.bytes(layout.extent(Kind::Checksums));
        if layout.entries().last().is_none_or(|entry| entry.crc != crc32fast::hash(table)) {
            return Err(Fault::new(Kind::Checksums, "the checksum does not match").into());
        }
        let table = Vec::from_iter(table.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it)));
        fetched
            .0
            .iter()
            .try_for_each(|(start, bytes)| check_blocks(&layout, &table, *start, bytes))?;
        Ok(fetched)
    };
    verified().map(|fetched| (front, layout.clone(), fetched))
}

/// Puts the held sections one after another, and tells the layout where.
fn gather_held(layout: &mut Layout, fetched: &Checked) -> AlignedBytes {
    let (mut bytes, mut places) = (Vec::new(), Vec::new());
    for entry in layout.entries().iter().filter(is_held) {
        let start = bytes.len().next_multiple_of(64);
        bytes.resize(start, 0);
        bytes.extend_from_slice(fetched.bytes(entry.extent()));
        places.extend(entry.kind().map(|kind| (kind, start..bytes.len())));
    }
    layout.hold_only(places);
    AlignedBytes::copy_of(&bytes)
}

struct Downloaded(Mapping);

impl AsRef<[u8]> for Downloaded {
    fn as_ref(&self) -> &[u8] {
        self.0.bytes()
    }
}

fn download(remote: &Remote, monitor: &Monitor) -> Result<OpenFile> {
    let (folder, length) = (std::env::temp_dir(), remote.layout.header.file_bytes);
    let mut file = tempfile::tempfile_in(&folder).map_err(Error::io(&folder))?;
    for start in (0..length).step_by(DOWNLOAD_BYTES) {
        monitor.progress("downloading", (start >> 20) as usize, (length >> 20) as usize)?;
        let range: Range<u64> = start..length.min(start + DOWNLOAD_BYTES as u64);
        let fetch = || Ok(pieces(&remote.source, std::slice::from_ref(&range), length)?.remove(0));
        let checked = || {
            let bytes = fetch()?;
            check_blocks(&remote.layout, &remote.checksums, start, &bytes)?;
            Ok(bytes)
        };
        // Damage that is in the file itself is left for the caller to describe.
        let bytes =
            match with_retries(checked).map_err(|it| remote.source.explain(&remote.front, it)) {
                Err(Error::Damaged { .. }) => fetch(),
                outcome => outcome,
            };
        file.write_all(&bytes?).map_err(Error::io(&folder))?;
    }
    let mapping = Mapping::new(&file).map_err(Error::io(&folder))?;
    OpenFile::new(Storage::Memory(Box::new(Downloaded(mapping))))
}
