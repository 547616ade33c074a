//! A dataset of an HDF5 file, with the names that ann-benchmarks uses as defaults.

mod bits;
mod catalog;
mod links;
mod storage;

use hdf5_pure::{Dataset, Datatype, DatatypeByteOrder, File, FormatError};

use super::Purpose;
use super::choice::Choice;
use super::element::{Element, Family};
use super::file::InputFile;
use super::guard::guarded;
use super::reader::{Reader, Reading, Shape, quote};
use super::sink::Sink;
use crate::{Metric, Place, Result};
use bits::Bits;
use catalog::Catalog;

struct Hdf5 {
    reading: Reading,
    dataset: Dataset,
    element: Element,
    /// The stored values in a row.
    width: usize,
    is_one_vector: bool,
    /// For Hamming distance.
    bits: Option<Bits>,
    shape: Shape,
}

pub(super) fn open(input: InputFile) -> Result<Box<dyn Reader>> {
    let (plain, len) = (input.seekable("HDF5")?, input.len.unwrap_or(0));
    let reading = input.reading;
    let file = call(&reading, || File::open_streaming(&reading.path))?;
    let catalog = call(&reading, || Catalog::read(&file, &plain))?;
    let array @ (name, axes) = &catalog.arrays[catalog.select(&reading)?];
    // ann-benchmarks joins the sets end to end, and lists their sizes.
    if axes.len() == 1 && catalog.has(&format!("size_{name}")) {
        return Err(reading.error(format!(
            "{} holds sets for Jaccard distance, and no vectors; these cannot be indexed",
            quote(name)
        )));
    }
    let (rows, width) = reading.check_axes(axes)?;
    let (dataset, element) = storage::open(&reading, &file, array, len)?;
    let attributes = call(&reading, || file.root().attrs())?;
    let distance =
        attributes.get("distance").and_then(|value| value.as_str()).map(str::to_lowercase);
    let metric = metric(&reading, distance.as_deref(), name)?;

    let mut choice = Choice::of_array(name);
    let (mut dim, mut bits) = (width, None);
    if distance.as_deref() == Some("hamming") && reading.purpose != Purpose::Truth {
        // Queries must be read as the rows were, so `train` decides for both.
        let is_train =
            |(name, other): &&(String, Vec<u64>)| name == "train" && other.last() == axes.last();
        let sample = catalog.arrays.iter().find(is_train).unwrap_or(array);
        let (sample, stored) = storage::open(&reading, &file, sample, len)?;
        bits = Some(call(&reading, || bits::detect(&attributes, &sample, stored))?);
    }
    if bits == Some(Bits::Packed) {
        dim = reading.check_dim((width * element.size * 8) as u64)?;
        choice.vectors = Some(format!("the packed bits of {}", quote(name)));
    }
    if reading.options.column.is_none() && !catalog.has(reading.purpose.array_names()[0]) {
        choice.warnings.extend(catalog.external_link().map(|link| {
            format!("{} is read, and the external link {} is not", quote(name), quote(link))
        }));
    }
    let shape = Shape { dim, rows: Some(rows), metric, store: element.store(), ..Shape::default() };
    let is_one_vector = axes.len() == 1;
    Ok(choice.attach(Box::new(Hdf5 {
        reading,
        dataset,
        element,
        width,
        is_one_vector,
        bits,
        shape,
    })))
}

fn call<T>(reading: &Reading, call: impl FnOnce() -> Result<T, hdf5_pure::Error>) -> Result<T> {
    let outcome = guarded(reading, "HDF5", || match call() {
        Err(hdf5_pure::Error::Format(FormatError::NestingDepthExceeded)) => Ok(None),
        outcome => outcome.map(Some),
    });
    outcome?.ok_or_else(|| {
        reading.error(
            "an object's header is in more pieces than are supported, as hundreds of attributes \
             cause; rewrite the file with h5repack",
        )
    })
}

fn element_of(datatype: &Datatype) -> Option<Element> {
    let (kind, size, order) = match datatype {
        // h5py stores booleans as an enumeration.
        Datatype::Enumeration { base_type, .. } => return element_of(base_type),
        Datatype::FixedPoint { size, byte_order, layout }
            if u64::from(layout.bit_precision) == u64::from(*size) * 8 =>
        {
            (if layout.signed { Family::Signed } else { Family::Unsigned }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, layout } => {
            match (size, layout.mantissa_size) {
                (2, 10) | (4, 23) | (8, 52) => (Family::Float, size, byte_order),
                (2, 7) => (Family::BrainFloat, size, byte_order),
                _ => return None,
            }
        }
        _ => return None,
    };
    match order {
        DatatypeByteOrder::LittleEndian => Element::new(kind, *size as usize, false),
        DatatypeByteOrder::BigEndian => Element::new(kind, *size as usize, true),
        _ => None,
    }
}

/// The metric that the attribute `distance` names, in a file whose vectors are in `dataset`.
fn metric(reading: &Reading, distance: Option<&str>, dataset: &str) -> Result<Option<Metric>> {
    match distance {
        // On bits, Euclidean distance ranks as Hamming distance does.
        Some("euclidean" | "l2" | "hamming") => Ok(Some(Metric::L2)),
        Some("angular" | "cosine" | "normalized") => Ok(Some(Metric::Cosine)),
        Some("ip" | "dot" | "inner_product" | "innerproduct") => Ok(Some(Metric::InnerProduct)),
        Some(other) if reading.purpose == Purpose::Base && reading.options.column.is_none() => {
            Err(reading.error(format!(
                "the file is meant for the distance {}, which is not supported; pass --column \
                 {} to index its vectors under another",
                quote(other),
                quote(dataset)
            )))
        }
        _ => Ok(None),
    }
}

impl Reader for Hdf5 {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let count = sink.room_within(self.shape.rows.unwrap_or(0));
        if count == 0 {
            return Ok(false);
        }
        let along_first_axis = if self.is_one_vector { self.width } else { count };
        let bytes = call(&self.reading, || {
            self.dataset.read_raw_rows(sink.row(), along_first_axis as u64)
        })?;
        if bytes.len() != count * self.width * self.element.size {
            return Err(self
                .reading
                .cut_short(sink.row(), "the dataset has fewer rows than its shape"));
        }
        match self.bits {
            Some(Bits::Packed) => {
                sink.push_bytes(Element::U8, &bits::unpack(self.element, &bytes))?
            }
            Some(Bits::Plain) if self.reading.options.column.is_none() => {
                let mut rows = bytes.chunks(self.width * self.element.size);
                if let Some(odd) = rows.position(|row| !bits::are_plain(self.element, row)) {
                    let reason = "the file is meant for Hamming distance, but this row holds \
                                  other values than bits; name its dataset with --column to index it \
                                  under another";
                    return Err(self.reading.error_at(Place::Row(sink.row() + odd as u64), reason));
                }
                sink.push_bytes(self.element, &bytes)?
            }
            _ => sink.push_bytes(self.element, &bytes)?,
        }
        Ok(true)
    }
}
