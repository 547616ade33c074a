//! Encodes the rows that have values, and writes all rows cell by cell.

use std::ops::Range;

use half::bf16;

use super::bits::Bits;
use super::{Basis, Placement};
use crate::builder::decide::Design;
use crate::builder::encode::write_quantizer;
use crate::builder::ingest::Dataset;
use crate::builder::order::write_labels;
use crate::builder::resources::{Resources, Table, in_order};
use crate::file::CompactRows;
use crate::file::format::compact::{CellSpan, Codebook, CodebookHead, MAX_ALLOCATIONS};
use crate::file::format::ivf::{CellMap, CellRecord};
use crate::file::format::{Kind, NONE};
use crate::file::view::View;
use crate::file::write::{Destination, Writer};
use crate::ivf::construction::{EncodedCell, MapBuilder, SPREAD_SHARE, append_code};
use crate::vector::cell_blocks::{LANES, block_bytes};
use crate::vector::gather::gather_rows;
use crate::vector::row_codes::{CodeShape, GROUP, MARGIN, RowCode, RowQuantizer, SCAN_WEIGHT};
use crate::vector::rows::Rows;
use crate::vector::{Quantizer, kernels};
use crate::{Error, Metric, Result, Store};

const STAGE: &str = "encoding";
/// The record of a row starts with its scale. Its scanned and its further bits follow.
const SCALE_BYTES: usize = 2;

pub(super) struct Encoder<'a> {
    basis: &'a Basis,
    placement: &'a Placement,
    steps: &'a [f32],
    old: Option<&'a CompactRows<'a>>,
    /// The old allocations, and then that of the new cells.
    allocations: Vec<&'a [u8]>,
}

impl<'a> Encoder<'a> {
    pub fn new(
        basis: &'a Basis,
        placement: &'a Placement,
        bits: &'a Bits,
        old: Option<&'a CompactRows>,
    ) -> Self {
        let allocations = old.iter().flat_map(|old| old.book.each_allocation());
        let allocations = allocations.chain([&bits.allocation[..]]).collect();
        Encoder { basis, placement, steps: &bits.steps, old, allocations }
    }

    fn allocation_of(&self, cell: usize) -> usize {
        self.old
            .and_then(|old| old.spans.whole().get(cell))
            .map_or(self.allocations.len() - 1, |span| span.allocation())
    }

    fn shape(&self, allocation: usize) -> CodeShape<'a> {
        let Basis { dim, width, .. } = *self.basis;
        CodeShape { dim, width, steps: self.steps, bits: self.allocations[allocation] }
    }

    /// The length of every record, with room to read its last word.
    fn record_bytes(&self) -> usize {
        let further = (0..self.allocations.len()).map(|at| self.shape(at).further_bytes());
        SCALE_BYTES + self.basis.width / 4 + further.max().unwrap_or(0) + MARGIN
    }

    /// The records of these rows, in this order. The rows themselves are read in their own.
    fn encode(
        &self,
        rows: &View,
        order: &[u32],
        resources: Resources,
    ) -> Result<Table<'static, u8>> {
        let stride = self.record_bytes();
        let encode = |some: Range<usize>| {
            let mut quantizers = Vec::from_iter(self.allocations.iter().map(|_| None));
            let (mut records, mut point) =
                (vec![0; some.len() * stride], vec![0.0; self.steps.len()]);
            for (row, record) in (some.start as u32..).zip(records.chunks_exact_mut(stride)) {
                if self.basis.point(rows.row(row), &mut point)? {
                    let at = self.allocation_of(self.placement.subtract_centre(row, &mut point));
                    let quantizer =
                        quantizers[at].get_or_insert_with(|| RowQuantizer::new(self.shape(at)));
                    record[..SCALE_BYTES]
                        .copy_from_slice(&quantizer.quantize(&point).to_le_bytes());
                    quantizer.shape.pack(&quantizer.levels, &mut record[SCALE_BYTES..]);
                }
            }
            Ok(records)
        };
        let mut records = resources.spool(rows.count * stride);
        in_order(rows.count, stride, encode, |done, some| {
            records.extend(&some).and(resources.monitor.progress(STAGE, done, rows.count))
        })?;
        let (records, mut sorted) = (records.finish()?, resources.spool(rows.count * stride));
        let allowance = if records.is_mapped() { resources.allowance } else { 0 };
        let record = |row| Rows::new(Store::U8, stride, &records).get(row);
        gather_rows(
            order,
            (Store::U8, stride),
            record,
            allowance,
            resources.monitor,
            |_, some| sorted.extend(some.bytes),
        )?;
        sorted.finish()
    }
}

/// A cell of the new file.
#[derive(Clone, Default)]
struct Cell {
    /// Its number in the placement.
    number: usize,
    /// Its nodes in the old file that stay. They come first.
    kept: Vec<u32>,
    /// Its other rows, as places among the sorted records.
    added: Range<usize>,
}

impl Cell {
    fn len(&self) -> usize {
        self.kept.len() + self.added.len()
    }
}

/// The order of the new file.
struct Arrangement {
    /// The cells that have rows, and empty ones that fill each region's last panel.
    cells: Vec<Cell>,
    region_starts: Vec<u32>,
    /// The dataset's row of each node.
    rows: Vec<u32>,
}

impl Arrangement {
    fn new(encoder: &Encoder, dataset: &Dataset) -> Arrangement {
        let (placement, coded) = (encoder.placement, dataset.coded);
        let mut sizes = vec![0; placement.steps.len()];
        placement.cells.iter().for_each(|&cell| sizes[cell as usize] += 1);
        let mut all = Arrangement {
            cells: Vec::new(),
            region_starts: vec![0],
            rows: Vec::with_capacity(dataset.len()),
        };
        let (mut next_nodes, mut added) = (vec![0; sizes.len()], 0);
        for region in &placement.regions {
            let before = all.cells.len();
            for number in region.clone() {
                let mut cell =
                    Cell { number, kept: Vec::new(), added: added..added + sizes[number] };
                if let Some(old) =
                    encoder.old.map(|old| old.cells).filter(|_| number < placement.old_cells)
                {
                    for node in old.map.slots(&old.map.cells[number]).map(|node| node as u32) {
                        if let Ok(row) = dataset.ids[..coded].binary_search(&old.ids.get(node)) {
                            cell.kept.push(node);
                            all.rows.push(row as u32);
                        }
                    }
                }
                (next_nodes[number], added) = (all.rows.len(), cell.added.end);
                all.rows.resize(all.rows.len() + sizes[number], NONE);
                all.cells.extend((cell.len() > 0).then_some(cell));
            }
            if all.cells.len() > before {
                all.end_region();
            }
        }
        if all.cells.is_empty() {
            all.cells.push(Cell::default());
            all.end_region();
        }
        let panels = (all.cells.len() / LANES) as u32;
        all.region_starts.resize((all.region_starts.len() - 1).next_multiple_of(LANES) + 1, panels);
        for (&cell, row) in placement.cells.iter().zip(coded as u32..) {
            all.rows[next_nodes[cell as usize]] = row;
            next_nodes[cell as usize] += 1;
        }
        all
    }

    fn end_region(&mut self) {
        self.cells.resize(self.cells.len().next_multiple_of(LANES), Cell::default());
        self.region_starts.push((self.cells.len() / LANES) as u32);
    }
}

/// The codes of all rows, old and new.
struct Codes<'a> {
    encoder: &'a Encoder<'a>,
    records: Rows<'a>,
}

/// What the scan needs of one cell.
struct Scanned {
    cell: EncodedCell,
    /// The slope and the offset of each row, and the words of them all.
    terms: Vec<[f32; 2]>,
    words: Vec<[u8; 4]>,
    /// The greatest squared norm of a row's estimate.
    longest: f32,
}

impl Codes<'_> {
    fn of(&self, cell: &Cell) -> impl Iterator<Item = RowCode<'_>> {
        let old = self
            .encoder
            .old
            .filter(|_| !cell.kept.is_empty())
            .and_then(|old| old.cell(cell.number, None));
        let kept = cell.kept.iter().filter_map(move |&node| Some(old.as_ref()?.code(node)));
        kept.chain(cell.added.clone().map(|at| {
            let (scale, scanned) = self.records.get(at as u32).bytes.split_at(SCALE_BYTES);
            let scale = bf16::from_le_bytes([scale[0], scale[1]]).to_f32();
            RowCode { scale, scanned, stride: 4, further: &scanned[self.encoder.basis.width / 4..] }
        }))
    }

    /// The terms come from the rows' estimates, so that an update finds the same ones.
    fn scanned(&self, cell: &Cell) -> Scanned {
        let (&Encoder { basis, placement, steps, .. }, kernels) = (self.encoder, kernels::best());
        let (shape, centre) = (
            self.encoder.shape(self.encoder.allocation_of(cell.number)),
            placement.centre(cell.number),
        );
        let weighed = Vec::from_iter(
            centre.iter().zip(steps).map(|(value, step)| SCAN_WEIGHT * value * step),
        );
        let (zeros, mut base) = (vec![0.0; steps.len()], basis.mean.clone());
        base.iter_mut().zip(centre).for_each(|(sum, value)| *sum += value);
        let (mut difference, mut terms, mut words) = (zeros.clone(), Vec::new(), Vec::new());
        let (mut spread, mut norms, mut longest) = (0.0, 0.0, 0.0f32);
        let is_lifted = f32::from(basis.metric == Metric::InnerProduct);
        for code in self.of(cell) {
            (kernels.ivf.decode)(&shape, &code, (&zeros, 1.0), &mut difference);
            let (square, norm) =
                ((kernels.dot)(&difference, &difference), (kernels.l2)(&base, &difference, -1.0));
            let levels = (0..basis.width / GROUP).flat_map(|group| code.scanned_levels(group));
            let along: f32 = levels
                .zip(&weighed)
                .map(|(level, weight)| (2.0 * level as f32 - 3.0) * weight)
                .sum();
            // A zero row is as far from every query as two unit vectors at a right angle.
            let far = if code.scale == 0.0 { 2.0 / basis.unit / basis.unit } else { 0.0 };
            terms.push([code.scale, square + code.scale * along + far - is_lifted * norm]);
            words.extend(
                code.scanned
                    .chunks(code.stride)
                    .take(basis.width / 16)
                    .filter_map(<[u8]>::first_chunk::<4>),
            );
            (spread, norms) =
                (spread + square / cell.len() as f32, norms + norm / cell.len() as f32);
            longest = longest.max(norm);
        }
        // Under inner product the lift of a point is the greatest squared norm less its own.
        terms
            .iter_mut()
            .for_each(|[_, offset]| *offset += is_lifted * norms - SPREAD_SHARE * spread);
        let (centre, step) = (centre.to_vec(), placement.steps[cell.number]);
        Scanned {
            cell: EncodedCell { centre, step, spread, lift: -is_lifted * norms },
            terms,
            words,
            longest,
        }
    }

    /// Writes the blocks that a scan reads. Returns the cells, and the greatest squared norm.
    fn write_blocks(
        &self,
        writer: &mut Writer,
        cells: &[Cell],
        resources: Resources,
    ) -> Result<(Vec<Option<EncodedCell>>, f32)> {
        let (width, count) = (self.encoder.basis.width, writer.layout.header.count as usize);
        let scan = |some: Range<usize>| {
            Ok(Vec::from_iter(
                cells[some].iter().map(|it| (it.len() > 0).then(|| self.scanned(it))),
            ))
        };
        let (mut encoded, mut longest, mut blocks, mut node) = (Vec::new(), 0.0f32, Vec::new(), 0);
        writer.stream(Kind::CellCodes, |writer| {
            in_order(cells.len(), count * width / 4 / cells.len(), scan, |_, some| {
                for Scanned { terms, words, longest: own, .. } in some.iter().flatten() {
                    for (&terms, words) in terms.iter().zip(words.chunks_exact(width / 16)) {
                        append_code(terms, words.iter().copied(), node, &mut blocks);
                        node += 1;
                    }
                    longest = longest.max(*own);
                }
                encoded.extend(some.into_iter().map(|it| it.map(|it| it.cell)));
                let whole = blocks.len() - if node % LANES == 0 { 0 } else { block_bytes(width) };
                writer.write(blocks.drain(..whole).as_slice())?;
                resources.monitor.progress("writing", node, count)
            })?;
            writer.write(blocks.as_slice())
        })?;
        Ok((encoded, longest))
    }

    /// Writes the further bits, and the codebook with the allocations that are in use.
    fn write_further_bits(
        &self,
        writer: &mut Writer,
        cells: &[Cell],
        resources: Resources,
    ) -> Result<()> {
        let (encoder, mut used, mut end) = (self.encoder, Vec::<&[u8]>::new(), 0);
        let shape_of = |cell: &Cell| encoder.shape(encoder.allocation_of(cell.number));
        let spans = Vec::from_iter(cells.iter().map(|cell| {
            let (shape, start) = (shape_of(cell), end);
            end += cell.len() * shape.further_bytes();
            let known = used.iter().position(|&bits| bits == shape.bits || cell.len() == 0);
            used.extend(known.is_none().then_some(shape.bits));
            CellSpan::new(start, known.unwrap_or(used.len() - 1))
        }));
        if used.len() > MAX_ALLOCATIONS {
            let (needed, limit) = (used.len() as u64, MAX_ALLOCATIONS as u64);
            return Err(Error::Limit {
                what: "updates that need bits of their own",
                needed,
                limit,
            });
        }
        writer.stream(Kind::FurtherBits, |writer| {
            writer.write(spans.as_slice())?;
            for cell in cells {
                let bytes = shape_of(cell).further_bytes();
                self.of(cell).try_for_each(|code| writer.write(&code.further[..bytes]))?;
                resources.monitor.check()?;
            }
            writer.write(&[0u8; MARGIN])
        })?;
        let head = CodebookHead {
            unit: encoder.basis.unit,
            reflections: encoder.basis.axes().factors.len() as u32,
        };
        let book = Codebook { head, steps: encoder.steps, allocations: &used.concat() };
        writer.section(Kind::Codebook, book.to_bytes().as_slice())
    }
}

/// Writes all of a compact file but its tuning. `originals` are the rows that have values.
pub(super) fn write_compact(
    target: &Destination,
    (dataset, design): (&Dataset, &Design),
    encoder: &Encoder,
    originals: &View,
    resources: Resources,
) -> Result<Writer> {
    let Arrangement { cells, region_starts, rows } = Arrangement::new(encoder, dataset);
    let order = Vec::from_iter(rows.iter().filter_map(|row| row.checked_sub(dataset.coded as u32)));
    let records = encoder.encode(originals, &order, resources)?;
    drop(order);
    let codes = Codes { encoder, records: Rows::new(Store::U8, encoder.record_bytes(), &records) };
    let (basis, mut writer) = (encoder.basis, Writer::create(target, design.header(dataset))?);
    writer.section(Kind::Axes, basis.section().as_slice())?;
    let (encoded, longest) = codes.write_blocks(&mut writer, &cells, resources)?;
    codes.write_further_bits(&mut writer, &cells, resources)?;

    // The margin covers the rounding of the norms, and keeps the greatest above 0.
    let (longest, mut step) = (1.001 * longest + 1.0, basis.unit);
    let is_lifted = basis.metric == Metric::InnerProduct;
    if is_lifted {
        (writer.layout.header.max_norm, step) =
            (f64::from(basis.unit) * f64::from(longest.sqrt()), longest.sqrt().recip());
    }
    let (origins, mut mean) = (vec![0.0; basis.dim + usize::from(is_lifted)], basis.mean.clone());
    write_quantizer(&mut writer, Quantizer { origins: &origins, step, lossless: false }, 0)?;
    mean.resize(origins.len().next_multiple_of(LANES), 0.0);
    let records = cells.iter().scan(0, |next, cell| {
        let (start, rows) = (std::mem::replace(next, *next + cell.len() as u32), cell.len() as u32);
        Some(CellRecord { start, rows, spread: 0.0 })
    });
    let mut map = MapBuilder::new(CellMap { mean: &mean, ..basis.bare_map() }, records.collect());
    for cell in encoded {
        map.push(cell.map(|cell| EncodedCell {
            lift: if is_lifted { longest + cell.lift } else { 0.0 },
            ..cell
        }));
    }
    let (map, shape) = map.finish(&region_starts, rows.len());
    writer.section(Kind::CellMap, map.as_slice())?;
    writer.section(Kind::CellShape, &shape)?;

    write_labels(&mut writer, dataset, &rows, resources.monitor)?;
    let order = design.insertion_order;
    let is_holdout =
        |&node: &u32| order.is_holdout(order.position(dataset.ids[rows[node as usize] as usize]));
    let holdouts = Vec::from_iter((0..rows.len() as u32).filter(is_holdout));
    if !holdouts.is_empty() {
        writer.section(Kind::Holdouts, holdouts.as_slice())?;
    }
    writer.section(Kind::Recipe, &design.settings.recipe).map(|()| writer)
}
