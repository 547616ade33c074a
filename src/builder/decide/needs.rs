//! Estimates the memory and the disk that a design takes to build.

use super::Design;
use crate::Codes;
use crate::file::format::{code_stride, edges};
use crate::graph::construction::{Links, NEAREST_LIST_BYTES};
use crate::ivf::construction::Projection;
use crate::vector::space::Space;

/// Beside its point and its list, a node under construction has a place in several sorted tables.
const BYTES_PER_NODE: usize = 40;
/// The usual length of a pruned list.
const USUAL_DEGREE: usize = 32;
/// The most links that an unpruned list has on average, except in the paper's preset.
const USUAL_UNPRUNED_DEGREE: usize = 40;

impl Design {
    /// The memory that the graph takes for each node while it is being built.
    pub fn node_bytes(&self) -> usize {
        if self.settings.is_compact {
            return 0;
        }
        let links = 2 * size_of::<u32>() * self.construction.new_links(self.rows);
        // The 48 bytes are for the allocator and spare capacity, or for the groups of ball carving.
        let list = size_of::<Links>() + 48 + links.max(NEAREST_LIST_BYTES);
        self.encoder.point_kind().stride() + list + BYTES_PER_NODE
    }
}

/// Estimates of the disk that a build takes.
pub(crate) struct DiskNeeds {
    /// The finished file.
    pub file: u64,
    /// The temporary tables, beside any copy of the rows.
    pub tables: u64,
    /// What those tables add to the disk. It is less, as the pruned lists are freed while the file
    /// grows.
    pub spilled: u64,
    /// The graphs of the partitions.
    pub partitions: u64,
}

impl DiskNeeds {
    pub fn new(design: &Design) -> DiskNeeds {
        let &Design { rows, ref settings, ref encoder, .. } = design;
        let Space { dim, width, .. } = encoder.space;
        if settings.is_compact {
            // The bits are not known yet. The codes are held twice before they are written.
            let file = rows as u64 * (dim as u64 * 3 / 4 + 8);
            return DiskNeeds { file, tables: 2 * file, spilled: 2 * file, partitions: 0 };
        }
        // While the trial of the projection may still fail, the larger codes have to be allowed for.
        let certain_codes = design.codes_with_ivf.filter(|_| Projection::always_fits(width));
        let codes = certain_codes.unwrap_or(design.codes_without_ivf);
        // On hard data, most links of a new node survive the SAT reduction, and each gets a link
        // back.
        let unpruned = design.construction.new_links(rows) * 3 / 2;
        let unpruned =
            if settings.is_paper() { unpruned } else { unpruned.min(USUAL_UNPRUNED_DEGREE) };
        let degree = unpruned.min(USUAL_DEGREE);
        // In a lean graph, the shorter lists make about as much room as the inverted file takes.
        let adds_ivf = design.codes_with_ivf.is_some() && !design.construction.is_lean;
        let ivf = if adds_ivf { width.clamp(64, 512) / 4 + 13 } else { 0 };
        let (coded, rotated) = match codes {
            Codes::Edge => (edges::padded_record_bytes(rows, width, degree), 4 * width),
            Codes::Node if settings.rows_are_codes() => (0, 0),
            Codes::Node => (code_stride(width), 0),
            Codes::None => (0, 0),
        };
        let points =
            if encoder.are_points(settings.store) { 0 } else { encoder.point_kind().stride() };
        let per_row = [
            // The 24 bytes are two entries for ids, an offset, and a slot in the fingerprint table.
            settings.store.size() * dim + 24 + 4 * degree + coded + ivf,
            rotated.max(points + 8 + 4 * degree),
            rotated.max(points + 8),
            // A row has an id, and is in 1.4 partitions on average. In each it has a few numbers,
            // and two bytes for each link.
            4 + (18 + 2 * unpruned) * 14 / 10,
        ];
        let [file, tables, spilled, partitions] = per_row.map(|bytes| rows as u64 * bytes as u64);
        DiskNeeds { file, tables, spilled, partitions }
    }
}
