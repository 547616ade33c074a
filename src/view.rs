//! The sections of a file as typed slices of its bytes. Their lengths are checked, their content
//! is not, so whatever follows a stored number checks it first.

use zerocopy::{FromBytes, Immutable};

use crate::codes::{Quantizer, Rotation};
use crate::format::edges::{Geometry, Record};
use crate::format::fingerprints::{Bucket, Fingerprint};
use crate::format::{Kind, Layout, QuantizerHead, cast, code_stride};
use crate::rows::{Row, Rows};
use crate::space::Space;
use crate::{Codes, Fault};

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub space: Space,
    pub count: usize,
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
    /// The id of each node.
    pub ids: &'a [u32],
    bytes: &'a [u8],
    layout: &'a Layout,
}

impl<'a> View<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], layout: &'a Layout) -> View<'a> {
        let section = |kind| &bytes[layout.range(kind)];
        let stored = QuantizerHead::read_from_prefix(section(Kind::Quantizer)).ok();
        let quantizer = stored.map_or_else(Quantizer::default, |(head, origins)| Quantizer {
            origins: cast(origins),
            step: head.step,
            lossless: head.lossless == 1,
        });
        let rotation = cast::<f32>(section(Kind::Rotation)).split_at_checked(quantizer.width());
        View {
            space: Space::of(&layout.header, stored.map(|_| quantizer.width())),
            count: layout.header.count as usize,
            vectors: Rows::new(
                layout.header.store(),
                layout.header.dim as usize,
                section(Kind::Vectors),
            ),
            offsets: cast(section(Kind::Offsets)),
            neighbours: cast(section(Kind::Neighbours)),
            seeds: cast(section(Kind::Seeds)),
            codes: match (layout.has(Kind::EdgeCodes), layout.has(Kind::Quantizer)) {
                (true, _) => Codes::Edge,
                (_, true) => Codes::Node,
                _ => Codes::None,
            },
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
            ids: cast(section(Kind::Ids)),
            bytes,
            layout,
        }
    }

    pub fn section<T: FromBytes + Immutable>(&self, kind: Kind) -> &'a [T] {
        cast(&self.bytes[self.layout.range(kind)])
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.layout.has(kind)
    }

    /// `node` must be below the count, here and below.
    #[inline(always)]
    pub fn row(&self, node: u32) -> Row<'a> {
        self.vectors.get(node)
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

    /// A node's neighbours, which may be out of range.
    #[inline(always)]
    pub fn unchecked_list(&self, node: u32) -> Result<&'a [u32], Fault> {
        let at = node as usize;
        let list = self.neighbours.get(self.offsets[at] as usize..self.offsets[at + 1] as usize);
        list.ok_or_else(|| Fault::new(Kind::Offsets, "a list is out of bounds").at(node))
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

    /// The handle of each node, ascending, if the file has edge codes. Its offsets must be sound.
    pub fn handles(&self) -> Option<Vec<u32>> {
        let place = || self.geometry.place(self.seeds.len(), self.offsets);
        Some((self.codes == Codes::Edge).then(place)??.0)
    }

    /// A score in the units that a walk compares.
    pub fn walked_score(&self, score: f32) -> f32 {
        let step = self.quantizer.step;
        if self.codes == Codes::None { score } else { score / step / step }
    }

    /// The nodes that were inserted last, to serve as tuning queries.
    pub fn probes(&self) -> Result<&'a [u32], Fault> {
        let probes = self.section::<u32>(Kind::Probes);
        match probes.iter().all(|&node| (node as usize) < self.count) {
            true => Ok(probes),
            false => Err(Fault::new(Kind::Probes, "a node is out of range")),
        }
    }
}
