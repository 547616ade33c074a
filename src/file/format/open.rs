//! The checks that opening a file makes, beyond those of the header. All take constant time.

use zerocopy::FromBytes;

use super::header::HEADER_BYTES;
use super::workloads::WorkloadsHead;
use super::{Entry, FRONT_BYTES, Header, Kind, Layout, QuantizerHead, Recipe, RungRecord};
use super::{Ids, RampRecord, RampsHead, TuningHead, VERSION};
use super::{checksums, code_stride, edges, fingerprints, metadata};
use crate::vector::edge_blocks;
use crate::{Error, Fault, Metric, Result};

const MAX_SMALL_BYTES: u64 = 1 << 20;

impl Layout {
    /// Everything that opening checks. `bytes` is the whole file, aligned to 8.
    pub fn parse(bytes: &[u8]) -> Result<Layout> {
        let layout = Layout::parse_front(bytes)?;
        layout.check_length(bytes.len() as u64)?;
        if let Some(entry) = layout.entries().iter().find(|entry| entry.is_damaged(bytes)) {
            let reason = format!("the checksum does not match{}", Layout::sign_of_download(bytes));
            return Err(Fault::new(entry.name(), reason).into());
        }
        layout.check_held(bytes)?;
        Ok(layout)
    }

    /// What to add to the reason for a checksum that fails. Downloaders often make a file at its full
    /// length and then fill it, and the last bytes of a whole file are checksums.
    pub fn sign_of_download(bytes: &[u8]) -> &'static str {
        match bytes.ends_with(&[0; 8]) {
            true => {
                ", and the file ends in zeros, as a download does that has not finished; fetch it again"
            }
            false => "",
        }
    }

    /// Checks the content of the small sections, which must be in `bytes` and match their checksums.
    pub fn check_held(&self, bytes: &[u8]) -> Result<(), Fault> {
        self.check_small_sections(bytes)?;
        self.check_compact(bytes)?;
        self.check_attributes(bytes)?;
        self.check_patch(bytes)
    }

    fn check_length(&self, found: u64) -> Result<()> {
        let expected = self.header.file_bytes;
        if found < expected {
            return Err(Error::Truncated { path: None, expected, found });
        }
        let extra = format!("the file has {found} bytes, not {expected}");
        if found > expected { Err(Fault::new("header", extra).into()) } else { Ok(()) }
    }

    /// Reads the header and the section table alone, so it works on a file that is cut short.
    pub fn parse_front(bytes: &[u8]) -> Result<Layout> {
        let header = Header::parse(bytes)?;
        let cut = || Error::Truncated {
            path: None,
            expected: header.file_bytes,
            found: bytes.len() as u64,
        };
        let table = bytes.get(HEADER_BYTES..FRONT_BYTES).ok_or_else(cut)?;
        let fault = |reason: String| Error::from(Fault::new("section table", reason));
        if crc32fast::hash(table) != header.table_crc {
            return Err(fault("the checksum does not match".into()));
        }
        let Some((used, unused)) =
            table.split_at_checked(header.section_count as usize * size_of::<Entry>())
        else {
            return Err(fault(format!("{} sections do not fit", header.section_count)));
        };
        if unused.iter().fold(0, |all, byte| all | byte) != 0 {
            return Err(fault("there is more in it than the header counts".into()));
        }
        let (mut layout, mut end) = (Layout::new(header), FRONT_BYTES as u64);
        for entry in used.as_chunks::<32>().0 {
            let entry: Entry = zerocopy::transmute!(*entry);
            if entry.kind().is_none() && entry.is_required() {
                let section = Some(entry.code);
                return Err(Error::TooNew {
                    path: None,
                    version: header.version,
                    supported: VERSION,
                    section,
                });
            }
            let room = header.file_bytes.checked_sub(entry.offset);
            let rules = [
                ("is listed twice", entry.kind().is_none_or(|kind| !layout.has(kind))),
                ("has the wrong flags", entry.has_valid_flags()),
                (
                    "is misplaced",
                    end.checked_next_multiple_of(entry.alignment()) == Some(entry.offset),
                ),
                ("runs past the end", room.is_some_and(|room| entry.length <= room)),
                ("is too long", !entry.is_checked_at_open() || entry.length <= MAX_SMALL_BYTES),
            ];
            if let Some((broken, _)) = rules.iter().find(|(_, holds)| !holds) {
                return Err(fault(format!("the section of {} {broken}", entry.name())));
            }
            end = entry.offset + entry.length;
            layout.push(entry)?;
        }
        for &kind in Kind::ALL {
            if kind.is_demanded(header.is_compact()) == Some(!layout.has(kind)) {
                let broken =
                    if layout.has(kind) { "does not belong in such a file" } else { "is missing" };
                return Err(fault(format!("the section of {kind} {broken}")));
            }
        }
        if layout.extent(Kind::Checksums).end != header.file_bytes || end != header.file_bytes {
            return Err(fault("the checksums do not end the file".into()));
        }
        layout.check_bulk_lengths()?;
        Ok(layout)
    }

    pub(super) fn expect_length(&self, kind: Kind, expected: u64) -> Result<(), Fault> {
        let found = self.length(kind);
        if self.has(kind) && found != expected {
            return Err(Fault::new(kind, format!("it has {found} bytes, not {expected}")));
        }
        Ok(())
    }

    fn check_bulk_lengths(&self) -> Result<(), Fault> {
        let (count, dim) = (self.header.count, u64::from(self.header.dim));
        self.expect_length(Kind::Vectors, count * dim * self.header.store().size() as u64)?;
        self.expect_length(Kind::Neighbours, self.header.edges * 4)?;
        let blocks = checksums::block_count(self.extent(Kind::Checksums).start);
        self.expect_length(Kind::Checksums, blocks * 4)?;
        for kind in [Kind::Offsets, Kind::KeyOffsets] {
            self.expect_length(kind, (count + 1) * 8)?;
        }
        self.expect_length(Kind::Ids, Ids::section_bytes(&self.header))?;
        self.expect_length(Kind::UserIds, count * 8)?;
        for kind in [Kind::IdOrder, Kind::KeyOrder, Kind::UserIdOrder] {
            self.expect_length(kind, count * 4)?;
        }
        for kind in [Kind::Seeds, Kind::Holdouts, Kind::Outliers] {
            self.expect_length(kind, (self.length(kind) / 4).min(count) * 4)?;
        }
        let (row_bytes, kept) = (4 * dim, self.length(Kind::KeptQueries));
        self.expect_length(Kind::KeptQueries, (kept / row_bytes).max(1) * row_bytes)?;
        let buckets = fingerprints::bucket_count(count as usize) as u64;
        self.expect_length(Kind::Fingerprints, buckets * size_of::<fingerprints::Bucket>() as u64)?;
        let has = |kind| self.has(kind);
        if has(Kind::UserIds) != has(Kind::UserIdOrder) {
            return Err(Fault::new("section table", "the sections of the user ids are incomplete"));
        }
        let keys_agree = [Kind::KeyText, Kind::KeyOrder].map(has) == [has(Kind::KeyOffsets); 2];
        let codes = usize::from(has(Kind::NodeCodes) || self.rows_are_codes())
            + usize::from(has(Kind::EdgeCodes) || self.header.is_compact());
        let codes_agree = codes == usize::from(has(Kind::Quantizer))
            && has(Kind::Rotation) == has(Kind::EdgeCodes);
        if !(keys_agree && codes_agree) {
            return Err(Fault::new(
                "section table",
                "the sections of the keys or codes are incomplete",
            ));
        }
        Ok(())
    }

    fn check_small_sections(&self, bytes: &[u8]) -> Result<(), Fault> {
        let section = |kind| &bytes[self.range(kind)];
        let require = |kind: Kind, holds: bool| match holds || !self.has(kind) {
            true => Ok(()),
            false => Err(Fault::new(kind, "its content is invalid")),
        };
        let count = self.header.count;
        let seeds = <[u32]>::ref_from_bytes(section(Kind::Seeds)).unwrap_or_default();
        let highest = seeds.iter().copied().max();
        require(Kind::Seeds, highest.map_or(count == 0, |seed| u64::from(seed) < count))?;
        require(Kind::Tuning, tuning_is_valid(section(Kind::Tuning)))?;
        require(Kind::Ramps, ramps_are_valid(section(Kind::Ramps), section(Kind::Tuning)))?;
        require(Kind::Workloads, WorkloadsHead::parse(section(Kind::Workloads)).is_some())?;
        require(Kind::Metadata, metadata::decode(section(Kind::Metadata)).is_some())?;
        self.expect_length(Kind::Origin, 8)?;
        let recipe = Recipe::read_from_bytes(section(Kind::Recipe));
        require(Kind::Recipe, recipe.is_ok_and(|recipe| recipe.is_valid()))?;

        let Ok((head, _)) = QuantizerHead::read_from_prefix(section(Kind::Quantizer)) else {
            return require(Kind::Quantizer, false).and(self.check_cells(bytes, 0));
        };
        require(Kind::Quantizer, self.quantizer_is_valid(&head))?;
        let width = head.width as usize;
        self.expect_length(Kind::Quantizer, (size_of::<QuantizerHead>() + 4 * width) as u64)?;
        self.expect_length(Kind::NodeCodes, count * code_stride(width) as u64)?;
        self.check_cells(bytes, width)?;
        let signs = edge_blocks::ROTATION_ROUNDS * edge_blocks::rotation_window(width);
        self.expect_length(Kind::Rotation, 4 * (width + signs) as u64)
    }

    fn quantizer_is_valid(&self, head: &QuantizerHead) -> bool {
        let lifts = match self.header.metric() {
            Metric::L2 => 0..=0,
            Metric::Cosine => 0..=1,
            Metric::InnerProduct => 1..=1,
            Metric::L1 | Metric::Hamming | Metric::Jaccard => return false,
        };
        let edges_are_valid = match self.has(Kind::EdgeCodes) {
            true => {
                edges::HANDLE_SHIFTS.contains(&head.handle_shift)
                    && head.width as usize <= edge_blocks::MAX_WIDTH
            }
            false => head.handle_shift == 0,
        };
        let may_be_lossless = self.header.metric() == Metric::L2 && head.step == 1.0;
        lifts.contains(&head.width.wrapping_sub(self.header.dim))
            && head.step.is_normal()
            && head.step > 0.0
            && head.lossless <= u32::from(may_be_lossless)
            && (head.lossless == 1 || !self.rows_are_codes())
            && (head.lossless == 0 || !self.header.is_compact())
            && edges_are_valid
    }
}

fn tuning_is_valid(section: &[u8]) -> bool {
    let Ok((head, rungs)) = TuningHead::read_from_prefix(section) else { return false };
    let Ok(rungs) = <[RungRecord]>::ref_from_bytes(rungs) else { return false };
    head.is_valid()
        && head.rung_count as usize == rungs.len()
        && rungs.iter().all(RungRecord::is_valid)
        && rungs.is_sorted_by(|a, b| (a.k, a.recall) < (b.k, b.recall))
}

fn ramps_are_valid(section: &[u8], ladder: &[u8]) -> bool {
    let Some((head, records)) = RampsHead::current(section, ladder) else {
        return section.len() >= size_of::<RampsHead>();
    };
    let rungs = ladder.len().saturating_sub(size_of::<TuningHead>()) / size_of::<RungRecord>();
    let records = <[RampRecord]>::ref_from_bytes_with_elems(records, rungs);
    head.is_valid() && records.is_ok_and(|records| records.iter().all(RampRecord::is_valid))
}
