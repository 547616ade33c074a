//! Reads the rows of a compact file, which are estimates from their codes.
//!
//! An estimate lies in the file's own axes. Distances there equal those between the user's vectors,
//! so a search rotates its query once, and then treats estimates as it would any float32 rows.

use std::ops::Range;

use super::format::compact::{CellSpan, Codebook};
use super::format::{Array, Kind};
use super::view::{Cells, View};
use crate::vector::axes::{Axes, MAX_VALUE, padded};
use crate::vector::cell_blocks::{BLOCK_TERMS, LANES, block_bytes};
use crate::vector::kernels;
use crate::vector::row_codes::{CodeShape, MARGIN, RowCode};
use crate::vector::rows::{Row, Rows};
use crate::vector::space::{Space, first_not_finite};
use crate::{Error, Fault, Metric, Result, Store};

#[derive(Clone, Copy)]
pub(crate) struct CompactRows<'a> {
    space: Space,
    pub axes: Axes<'a>,
    pub book: Codebook<'a>,
    pub cells: Cells<'a>,
    pub spans: Array<'a, CellSpan>,
    pub further: Array<'a, u8>,
}

/// The codes of one cell, checked to lie within their sections.
#[derive(Clone)]
pub(crate) struct CodedCell<'a> {
    pub number: usize,
    pub nodes: Range<usize>,
    pub shape: CodeShape<'a>,
    pub row_bytes: usize,
    further: Array<'a, u8>,
    blocks: Array<'a, u8>,
}

impl<'a> CodedCell<'a> {
    /// The node must be one of the cell's.
    #[inline]
    pub fn code(&self, node: u32) -> RowCode<'a> {
        let (node, bytes) = (node as usize, block_bytes(self.shape.width));
        let lane =
            &self.blocks.slice((node / LANES) as u64 * bytes as u64, bytes)[4 * (node % LANES)..];
        RowCode {
            scale: half::bf16::from_le_bytes([lane[2], lane[3]]).to_f32(),
            scanned: &lane[BLOCK_TERMS..],
            stride: 4 * LANES,
            further: self.further.slice(
                (node - self.nodes.start) as u64 * self.row_bytes as u64,
                self.row_bytes + MARGIN,
            ),
        }
    }
}

impl<'a> CompactRows<'a> {
    /// `None` unless the file is compact.
    #[inline]
    pub fn of(view: &View<'a>) -> Option<Self> {
        let (book, space) = (view.codebook()?, view.space);
        let (cells, section) = (view.cells()?, view.array::<u8>(Kind::FurtherBits));
        let split = (size_of::<CellSpan>() * cells.map.cells.len()) as u64;
        let (spans, further) = (section.part(0..split), section.part(split..section.len()));
        let axes = book.axes(space.dim, view.section(Kind::Axes));
        Some(CompactRows { space, axes, book, cells, spans, further })
    }

    /// `None` if the file is damaged there. `known` is any other cell, which may spare some work.
    #[inline]
    pub fn cell(&self, number: usize, known: Option<&CodedCell<'a>>) -> Option<CodedCell<'a>> {
        let (map, span) = (&self.cells.map, self.spans.at(number as u64));
        let bits = self.book.each_allocation().nth(span.allocation())?;
        let shape =
            CodeShape { dim: self.space.dim, width: map.width, steps: self.book.steps, bits };
        let alike = known.filter(|known| std::ptr::eq(known.shape.bits, bits));
        let row_bytes = alike.map_or_else(|| shape.further_bytes(), |known| known.row_bytes);
        let nodes =
            Some(map.slots(&map.cells[number])).filter(|nodes| nodes.end <= self.cells.count)?;
        let end = span.start() + nodes.len() as u64 * row_bytes as u64 + MARGIN as u64;
        let further = (end <= self.further.len()).then(|| self.further.part(span.start()..end))?;
        Some(CodedCell { number, nodes, shape, row_bytes, further, blocks: self.cells.blocks })
    }

    /// Makes `cell` the one that holds a node, and returns it unless the file is damaged.
    #[inline]
    pub fn find<'c>(
        &self,
        node: u32,
        cell: &'c mut Option<CodedCell<'a>>,
    ) -> Option<&'c CodedCell<'a>> {
        let holds = |cell: &CodedCell| cell.nodes.contains(&(node as usize));
        if !cell.as_ref().is_some_and(holds) {
            *cell = self.cell(self.cells.cell_of(node), cell.as_ref()).filter(holds);
        }
        cell.as_ref()
    }

    /// Takes finite queries, one after another, to the file's axes.
    pub fn rotate(&self, queries: &mut [f32]) -> Result<()> {
        let (dim, mut values) = (self.space.dim, vec![0.0; padded(self.space.dim)]);
        for query in queries.chunks_exact_mut(dim) {
            load_for_rotation(self.space.metric, (&*query).into(), &mut values)?;
            self.axes.rotate(&mut values);
            if first_not_finite(&values).is_some() {
                return Err(Fault::new(Kind::Axes, "a value is not finite").into());
            }
            query.copy_from_slice(&values[..dim]);
        }
        Ok(())
    }
}

/// Writes a row, padded with zeros. Under cosine it becomes a unit vector.
pub(crate) fn load_for_rotation(metric: Metric, row: Row, out: &mut [f32]) -> Result<()> {
    let (dim, metric) = (row.len(), if metric == Metric::Cosine { metric } else { Metric::L2 });
    Space { metric, dim, width: dim, max_norm: 0.0 }.row_point(row, &mut out[..dim]);
    out[dim..].fill(0.0);
    match out.iter().fold(false, |any, value| any | (value.abs() > MAX_VALUE)) {
        true => {
            Err(Error::invalid(format!("a compact index takes values up to {MAX_VALUE:e} in size")))
        }
        false => Ok(()),
    }
}

struct Decoder<'a> {
    rows: CompactRows<'a>,
    cell: Option<CodedCell<'a>>,
    /// The number of a cell, and the sum of its centre and the mean.
    base: (usize, Vec<f32>),
    values: Vec<f32>,
}

impl Decoder<'_> {
    /// Damage gives NaN, which is what a damaged row of float32 could hold.
    #[inline]
    fn decode(&mut self, node: u32) -> &[f32] {
        let (CompactRows { cells, book, space, .. }, (number, base)) = (&self.rows, &mut self.base);
        match self.rows.find(node, &mut self.cell).map(|cell| (cell, cell.code(node))) {
            None => self.values.fill(f32::NAN),
            Some((_, code)) if code.scale == 0.0 => self.values.fill(0.0),
            Some((cell, code)) => {
                if std::mem::replace(number, cell.number) != cell.number {
                    base.copy_from_slice(&cells.map.mean[..book.steps.len()]);
                    cells.map.add_centre(cell.number, base);
                }
                (kernels::best().ivf.decode)(
                    &cell.shape,
                    &code,
                    (base, book.head.unit),
                    &mut self.values,
                );
            }
        }
        &self.values[..space.dim]
    }
}

/// The rows of a file that has them, mapped or remote.
#[derive(Clone, Copy)]
pub(crate) struct StoredRows<'a> {
    store: Store,
    stride: usize,
    bytes: Array<'a, u8>,
}

impl<'a> From<Rows<'a>> for StoredRows<'a> {
    fn from(Rows { store, stride, bytes }: Rows<'a>) -> Self {
        StoredRows { store, stride, bytes: bytes.into() }
    }
}

impl<'a> StoredRows<'a> {
    #[inline]
    pub fn of(view: &View<'a>) -> Self {
        let mapped = StoredRows::from(view.vectors);
        if view.is_remote() {
            StoredRows { bytes: view.array(Kind::Vectors), ..mapped }
        } else {
            mapped
        }
    }

    pub fn len(&self) -> usize {
        (self.bytes.len() / self.stride as u64) as usize
    }

    #[inline(always)]
    pub fn get(&self, node: u32) -> Row<'a> {
        Row {
            store: self.store,
            bytes: self.bytes.slice(u64::from(node) * self.stride as u64, self.stride),
        }
    }
}

/// Reads the rows of any file, one at a time. Near nodes in a row are the fastest.
pub(crate) struct RowReader<'a> {
    stored: StoredRows<'a>,
    decoder: Option<Box<Decoder<'a>>>,
}

impl<'a> RowReader<'a> {
    #[inline]
    pub fn of(view: &View<'a>) -> Self {
        RowReader::new(
            StoredRows::of(view),
            view.is_compact().then(|| CompactRows::of(view)).flatten(),
        )
    }

    #[inline]
    pub fn new(stored: StoredRows<'a>, compact: Option<CompactRows<'a>>) -> Self {
        let decoder = compact.map(|rows| {
            let values = vec![0.0; rows.book.steps.len()];
            Box::new(Decoder { rows, cell: None, base: (usize::MAX, values.clone()), values })
        });
        RowReader { stored, decoder }
    }

    /// The row as searches compare it. `node` must be below the count, here and below.
    #[inline(always)]
    pub fn get(&mut self, node: u32) -> Row<'_> {
        match &mut self.decoder {
            Some(decoder) => decoder.decode(node).into(),
            None => self.stored.get(node),
        }
    }

    /// The row as the user gave it, or the estimate of that.
    pub fn given(&mut self, node: u32) -> Row<'_> {
        let Some(decoder) = &mut self.decoder else { return self.stored.get(node) };
        decoder.decode(node);
        decoder.rows.axes.rotate_back(&mut decoder.values);
        decoder.values[..decoder.rows.space.dim].into()
    }
}
