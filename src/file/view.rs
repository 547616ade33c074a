//! The sections of a file as typed slices of its bytes. Opening checks their lengths but not their
//! content, so any code that uses a stored number as an index must check it first.
//!
//! The view of a remote file has only its small sections and its cell map as slices, and no codes
//! for the graph search. Its methods reach the rest through [`Array`]s.

use zerocopy::{FromBytes, Immutable};

use crate::file::format::compact::Codebook;
use crate::file::format::edges::{Geometry, Record};
use crate::file::format::fingerprints::{Bucket, Fingerprint};
use crate::file::format::held::Attempt;
use crate::file::format::ivf::{CellMap, CellShape};
use crate::file::format::{Array, Ids, Kind, Layout, QuantizerHead, cast, code_stride};
use crate::vector::cell_blocks::{LANES, block_bytes};
use crate::vector::rows::{Row, Rows};
use crate::vector::space::Space;
use crate::vector::{Quantizer, Rotation};
use crate::{Codes, Fault};

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub space: Space,
    pub count: usize,
    /// A compact file has no rows, no graph and no seeds. `RowReader` reads the rows of any file.
    pub vectors: Rows<'a>,
    pub offsets: &'a [u64],
    pub neighbours: &'a [u32],
    pub seeds: &'a [u32],
    pub codes: Codes,
    pub quantizer: Quantizer<'a>,
    /// Empty where the rows are their own codes.
    pub node_codes: &'a [u8],
    pub rotation: Rotation<'a>,
    pub geometry: Geometry,
    pub edge_codes: &'a [u8],
    pub fingerprints: &'a [Bucket],
    pub ids: Ids<'a>,
    /// The nodes that serve as tuning queries, which may be out of range.
    pub unchecked_holdouts: &'a [u32],
    pub bytes: &'a [u8],
    pub layout: &'a Layout,
    attempt: Option<&'a Attempt>,
}

/// The sections of the inverted file (IVF). A *slot* is the position of a code, counted through all
/// blocks of 16.
#[derive(Clone, Copy)]
pub(crate) struct Cells<'a> {
    pub map: CellMap<'a>,
    pub blocks: Array<'a, u8>,
    /// The node in each slot, and the slot of each node. Both are empty if the map is dense.
    pub members: Array<'a, u32>,
    pub places: Array<'a, u32>,
    pub ids: Ids<'a>,
    /// The number of nodes.
    pub count: usize,
}

impl<'a> Cells<'a> {
    /// `cell` must be below their count.
    #[inline(always)]
    pub fn blocks_of(&self, cell: u32) -> Result<&'a [u8], Fault> {
        let (blocks, bytes) = (self.block_numbers(cell), block_bytes(self.map.width) as u64);
        let blocks = self.blocks.get(blocks.start as u64 * bytes..blocks.end as u64 * bytes);
        blocks.ok_or_else(|| Fault::new(Kind::CellMap, "a cell is out of bounds"))
    }

    #[inline(always)]
    pub fn block_numbers(&self, cell: u32) -> std::ops::Range<usize> {
        self.map.blocks(&self.map.cells[cell as usize])
    }

    pub fn block_count(&self) -> usize {
        (self.blocks.len() / block_bytes(self.map.width) as u64) as usize
    }

    /// The cell that holds a slot. For a slot that is out of range, it still returns a valid cell.
    #[inline]
    pub fn cell_of(&self, slot: u32) -> usize {
        let unit = if self.map.is_dense() { slot } else { slot / LANES as u32 };
        self.map.cells.partition_point(|cell| cell.start <= unit).saturating_sub(1)
    }

    /// The slot must be in a block. Its node may be out of range.
    #[inline(always)]
    pub fn node_in(&self, slot: u32) -> u32 {
        if self.map.is_dense() { slot } else { self.members.at(slot) }
    }

    /// The node must be below the count. Its slot may be out of range.
    #[inline(always)]
    pub fn slot_of(&self, node: u32) -> u32 {
        if self.map.is_dense() { node } else { self.places.at(node) }
    }
}

#[inline(always)]
fn array<'a>(
    bytes: &'a [u8],
    layout: &Layout,
    attempt: Option<&'a Attempt>,
    kind: Kind,
) -> Array<'a, u8> {
    match layout.range(kind) {
        held if held.is_empty() && layout.is_partial => Array::remote(layout.extent(kind), attempt),
        held => bytes[held].into(),
    }
}

impl<'a> View<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], layout: &'a Layout) -> View<'a> {
        View::attempted(bytes, layout, None)
    }

    /// Without an attempt, the view of a remote file must not be asked for any row.
    #[inline]
    pub fn attempted(
        bytes: &'a [u8],
        layout: &'a Layout,
        attempt: Option<&'a Attempt>,
    ) -> View<'a> {
        let section = |kind| &bytes[layout.range(kind)];
        let stored = QuantizerHead::read_from_prefix(section(Kind::Quantizer)).ok();
        let quantizer = stored.map_or_else(Quantizer::default, |(head, origins)| Quantizer {
            origins: cast(origins),
            step: head.step,
            lossless: head.lossless == 1,
        });
        let rotation = cast::<f32>(section(Kind::Rotation)).split_at_checked(quantizer.width());
        View {
            space: layout.header.space(stored.map(|_| quantizer.width())),
            count: layout.header.count as usize,
            vectors: Rows::new(
                layout.header.store(),
                layout.header.dim as usize,
                section(Kind::Vectors),
            ),
            offsets: cast(section(Kind::Offsets)),
            neighbours: cast(section(Kind::Neighbours)),
            seeds: cast(section(Kind::Seeds)),
            codes: if layout.is_partial { Codes::None } else { layout.codes() },
            quantizer,
            node_codes: section(Kind::NodeCodes),
            rotation: rotation
                .map_or_else(Rotation::default, |(centre, signs)| Rotation { centre, signs }),
            geometry: Geometry::new(
                quantizer.width(),
                stored.map_or(0, |(head, _)| head.handle_shift),
            ),
            edge_codes: section(Kind::EdgeCodes),
            fingerprints: cast(section(Kind::Fingerprints)),
            ids: Ids::new(&layout.header, array(bytes, layout, attempt, Kind::Ids)),
            unchecked_holdouts: cast(section(Kind::Holdouts)),
            bytes,
            layout,
            attempt,
        }
    }

    /// Rows that are in no file, such as the originals of a compact one. The layout has no sections.
    pub fn of_rows(layout: &'a Layout, vectors: Rows<'a>, ids: &'a [u32]) -> View<'a> {
        let ids = Ids::new(&layout.header, zerocopy::IntoBytes::as_bytes(ids).into());
        View { vectors, ids, ..View::new(&[], layout) }
    }

    /// A whole section. Of a remote file, all of it is fetched.
    #[inline]
    pub fn section<T: FromBytes + Immutable>(&self, kind: Kind) -> &'a [T] {
        cast(self.array::<u8>(kind).whole())
    }

    #[inline(always)]
    pub fn array<T: FromBytes + Immutable>(&self, kind: Kind) -> Array<'a, T> {
        let bytes = array(self.bytes, self.layout, self.attempt, kind);
        bytes.part(0..bytes.len())
    }

    #[inline(always)]
    pub fn is_remote(&self) -> bool {
        self.layout.is_partial
    }

    /// See [`Array::check_complete`].
    #[inline(always)]
    pub fn check_complete(&self) -> Result<(), Fault> {
        self.ids.bytes.check_complete()
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.layout.has(kind)
    }

    #[inline(always)]
    pub fn is_compact(&self) -> bool {
        self.layout.header.is_compact()
    }

    /// The id of each node, in their order.
    pub fn each_id(&self) -> impl ExactSizeIterator<Item = u32> + use<'a> {
        let ids = self.ids;
        (0..self.count as u32).map(move |node| ids.get(node))
    }

    /// Not for a compact file. `node` must be below the count, here and below.
    #[inline(always)]
    pub fn row(&self, node: u32) -> Row<'a> {
        if self.vectors.bytes.is_empty() { self.remote_row(node) } else { self.vectors.get(node) }
    }

    #[cold]
    fn remote_row(&self, node: u32) -> Row<'a> {
        let Rows { store, stride, .. } = self.vectors;
        Row {
            store,
            bytes: self.array(Kind::Vectors).slice(u64::from(node) * stride as u64, stride),
        }
    }

    /// Writes a node's point in the units of the codes. `point` may be longer than that.
    #[inline]
    pub fn coded_point(&self, node: u32, point: &mut [f32]) {
        self.space.row_point(self.row(node), &mut point[..self.space.width]);
        self.quantizer.rescale_row(point);
    }

    /// Whether a node lies beyond the range of the codes. `point` is a buffer.
    pub fn is_outlier(&self, node: u32, point: &mut [f32]) -> bool {
        self.space.row_point(self.row(node), point);
        self.quantizer.rescale(point);
        !Quantizer::covers(point)
    }

    #[inline]
    pub fn cells(&self) -> Option<Cells<'a>> {
        let shape = CellShape::read_from_bytes(self.section::<u8>(Kind::CellShape)).ok()?;
        let steps = self.codebook().map_or(&[][..], |book| book.steps);
        Some(Cells {
            map: CellMap::new(&shape, self.space.width, self.section(Kind::CellMap), steps),
            blocks: self.array(Kind::CellCodes),
            members: self.array(Kind::CellMembers),
            places: self.array(Kind::CellPlaces),
            ids: self.ids,
            count: self.count,
        })
    }

    #[inline]
    pub fn codebook(&self) -> Option<Codebook<'a>> {
        Codebook::parse(self.section(Kind::Codebook), self.space.dim)
    }

    /// A query has the fingerprint of the row that it would be stored as.
    #[inline]
    pub fn fingerprint(&self, values: Row) -> Fingerprint {
        Fingerprint::new(values.checksum_as(self.vectors.store))
    }

    #[inline(always)]
    pub fn node_code(&self, node: u32) -> &'a [u8] {
        &self.node_codes[node as usize * code_stride(self.space.width)..][..self.space.width]
    }

    /// A node's neighbours, which may be out of range. Without a graph it has none.
    #[inline(always)]
    pub fn unchecked_list(&self, node: u32) -> Result<&'a [u32], Fault> {
        let list = match self.offsets.get(node as usize..node as usize + 2) {
            Some(ends) => self.neighbours.get(ends[0] as usize..ends[1] as usize),
            None => self.remote_list(node.into()),
        };
        list.ok_or_else(|| Fault::new(Kind::Offsets, "a list is out of bounds").at(node))
    }

    #[cold]
    fn remote_list(&self, node: u64) -> Option<&'a [u32]> {
        let ends = self.array::<u64>(Kind::Offsets).get(node..node + 2).unwrap_or(&[0, 0]);
        self.array(Kind::Neighbours).get(ends[0]..ends[1])
    }

    /// A node's neighbours, all below the count.
    #[inline(always)]
    pub fn list(&self, node: u32) -> Result<&'a [u32], Fault> {
        let list = self.unchecked_list(node)?;
        if list.iter().fold(false, |any, &other| any | (other >= self.count as u32)) {
            return Err(Fault::new(Kind::Neighbours, "a neighbour is out of range").at(node));
        }
        Ok(list)
    }

    /// The edge record of a node, whose number is below the count.
    #[inline(always)]
    pub fn record(&self, handle: u32) -> Result<Record<'a>, Fault> {
        let record = self.geometry.record(self.edge_codes, handle);
        record
            .filter(|record| (record.head.node as usize) < self.count)
            .ok_or_else(|| Fault::new(Kind::EdgeCodes, "an edge leads to no record"))
    }

    /// The bytes of a record, as far as the length hint in its handle covers them.
    #[inline(always)]
    pub fn hinted(&self, handle: Option<u32>) -> &'a [u8] {
        handle.map_or(&[], |handle| self.geometry.hinted(self.edge_codes, handle))
    }

    /// The bytes that a node is scored by: its node code if the file has those, and else its row.
    #[inline(always)]
    pub fn scored(&self, node: u32) -> &'a [u8] {
        if self.node_codes.is_empty() { self.row(node).bytes } else { self.node_code(node) }
    }

    /// The handle of each node, ascending, if the file has edge codes. Its offsets must be sound.
    pub fn handles(&self) -> Option<Vec<u32>> {
        let place = || self.geometry.place(self.seeds.len(), self.offsets);
        Some((self.codes == Codes::Edge).then(place)??.0)
    }

    /// Converts a score to the units that a graph search compares, which are those of the codes.
    pub fn walked_score(&self, score: f32) -> f32 {
        let step = self.quantizer.step;
        if self.codes == Codes::None { score } else { score / step / step }
    }

    /// The nodes that were inserted last, to serve as tuning queries.
    pub fn holdouts(&self) -> Result<&'a [u32], Fault> {
        let holdouts = self.unchecked_holdouts;
        match holdouts.iter().all(|&node| (node as usize) < self.count) {
            true => Ok(holdouts),
            false => Err(Fault::new(Kind::Holdouts, "a node is out of range")),
        }
    }
}
