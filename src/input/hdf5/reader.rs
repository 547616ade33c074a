//! A dataset of an HDF5 file, with the names that ann-benchmarks uses as defaults.

use hdf5_pure::{Dataset, File};

use super::bits::{self, Bits};
use super::catalog::Catalog;
use super::library::call;
use super::storage;
use crate::common::text::quote;
use crate::input::reader::choice::Choice;
use crate::input::reader::element::{Element, Family};
use crate::input::reader::file::InputFile;
use crate::input::reader::interface::{Reader, Shape};
use crate::input::reader::reading::{Purpose, Reading};
use crate::input::reader::sink::Sink;
use crate::{Metric, Place, Result};

struct Hdf5 {
    reading: Reading,
    dataset: Dataset,
    element: Element,
    /// The stored values in a row.
    width: usize,
    is_one_vector: bool,
    /// How the bits are stored, if the file is meant for Hamming distance.
    bits: Option<Bits>,
    shape: Shape,
}

pub(crate) fn open(input: InputFile) -> Result<Box<dyn Reader>> {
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
    let are_booleans = bits.is_some() || element.kind == Family::Bool;
    let shape = Shape {
        dim,
        rows: Some(rows),
        metric,
        store: element.store(),
        are_booleans,
        ..Shape::default()
    };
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
