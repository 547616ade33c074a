//! A dataset of an HDF5 file, with the names that ann-benchmarks uses as defaults.

use hdf5_pure::{
    ChunkCacheConfig, Dataset, DatasetAccessProperties, Datatype, DatatypeByteOrder, File,
};

use super::Role;
use super::columns::select_array;
use super::element::{Element, Kind};
use super::file::InputFile;
use super::guard::guarded;
use super::reader::{Reader, Request, Shape, quote};
use super::sink::Sink;
use crate::{Metric, Result};

const MAX_GROUPS: usize = 1000;
/// A chunk is decompressed whole.
const MAX_CHUNK_BYTES: u64 = 1 << 30;
/// Holds the chunks that consecutive batches share, so that each is decompressed once.
const MAX_CACHE_BYTES: u64 = 64 << 20;
/// A little more than deflate can achieve.
const MAX_COMPRESSION: u64 = 2000;

struct Hdf5 {
    request: Request,
    dataset: Dataset,
    element: Element,
    is_one_vector: bool,
    shape: Shape,
}

pub(super) fn open(input: InputFile) -> Result<Box<dyn Reader>> {
    input.seekable("HDF5")?;
    let request = input.request;
    let file = call(&request, || File::open_streaming(&request.path))?;
    let arrays = call(&request, || list_datasets(&file))?;
    let usual = match request.role {
        Role::Base => "train",
        Role::Queries => "test",
        Role::Truth => "neighbors",
    };
    let usual =
        arrays.iter().position(|(name, _)| name == usual && request.options.column.is_none());
    let (name, axes) = &arrays[usual.map_or_else(|| select_array(&request, &arrays), Ok)?];
    let (rows, dim) = request.check_axes(axes)?;
    let len = input.len.unwrap_or(0);
    let (datatype, chunk, has_stray_chunk) = call(&request, || {
        let dataset = file.dataset(name)?;
        // The crate allocates a chunk's stored size before it looks at the file's length.
        let has_stray_chunk = dataset.is_chunked()
            && dataset.chunks()?.iter().any(|c| c.address.saturating_add(c.storage_size) > len);
        Ok((dataset.datatype()?, dataset.chunk_shape()?, has_stray_chunk))
    })?;
    let element = element_of(&datatype)
        .ok_or_else(|| request.error(format!("{} does not hold plain numbers", quote(name))))?;

    let bytes = |axes: &[u64]| axes.iter().fold(element.size as u64, |n, &a| n.saturating_mul(a));
    let ratio = if chunk.is_some() { MAX_COMPRESSION } else { 1 };
    if has_stray_chunk || bytes(axes) > len.saturating_mul(ratio) {
        return Err(request.error(format!(
            "{}, of shape {axes:?}, needs more bytes than the file has; it is cut short, damaged \
             or was never filled",
            quote(name)
        )));
    }
    let chunk = chunk.unwrap_or_default();
    if bytes(&chunk) > MAX_CHUNK_BYTES {
        let reason = format!("{} has chunks above 1 GiB; save it in smaller ones", quote(name));
        return Err(request.error(reason));
    }
    let band = bytes(&[chunk.first().copied().unwrap_or(0), dim as u64, 2]);
    let cache = ChunkCacheConfig::new()
        .with_max_bytes(band.min(MAX_CACHE_BYTES).max(bytes(&chunk)) as usize)
        .with_max_slots(1024);
    let access = DatasetAccessProperties::new().with_chunk_cache(cache);
    let dataset = call(&request, || file.dataset_with_options(name, access))?;
    let shape = Shape { dim, rows: Some(rows), keyed: false, metric: metric(&request, &file)? };
    Ok(Box::new(Hdf5 { request, dataset, element, is_one_vector: axes.len() == 1, shape }))
}

fn call<T>(request: &Request, call: impl FnOnce() -> Result<T, hdf5_pure::Error>) -> Result<T> {
    guarded(request, "HDF5", || {
        call().map_err(|error| match error.to_string() {
            // HDF5 2.0 writes this layout for compressed datasets, if asked for its latest format.
            cause if cause.contains("layout version: 5") => {
                cause + "; save it without libver='latest'"
            }
            cause => cause,
        })
    })
}

/// The path and the axes of each dataset.
fn list_datasets(file: &File) -> Result<Vec<(String, Vec<u64>)>, hdf5_pure::Error> {
    let mut arrays = Vec::new();
    let mut groups = vec![(String::new(), file.root())];
    // Links can form a cycle.
    for _ in 0..MAX_GROUPS {
        let Some((prefix, group)) = groups.pop() else { break };
        for name in group.datasets()? {
            arrays.push((format!("{prefix}{name}"), group.dataset(&name)?.shape()?));
        }
        for name in group.groups()? {
            groups.push((format!("{prefix}{name}/"), group.group(&name)?));
        }
    }
    arrays.sort();
    Ok(arrays)
}

fn element_of(datatype: &Datatype) -> Option<Element> {
    let (kind, size, order) = match datatype {
        // h5py stores booleans as an enumeration.
        Datatype::Enumeration { base_type, .. } => return element_of(base_type),
        Datatype::FixedPoint { size, byte_order, layout }
            if u64::from(layout.bit_precision) == u64::from(*size) * 8 =>
        {
            (if layout.signed { Kind::Signed } else { Kind::Unsigned }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, layout } => {
            match (size, layout.mantissa_size) {
                (2, 10) | (4, 23) | (8, 52) => (Kind::Float, size, byte_order),
                (2, 7) => (Kind::BrainFloat, size, byte_order),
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

/// The metric in the attribute `distance`.
fn metric(request: &Request, file: &File) -> Result<Option<Metric>> {
    let attributes = call(request, || file.root().attrs())?;
    let name = attributes.get("distance").and_then(|value| value.as_str());
    match name.map(str::to_lowercase).as_deref() {
        // On bits, Euclidean distance ranks as Hamming distance does.
        Some("euclidean" | "l2" | "hamming") => Ok(Some(Metric::L2)),
        Some("angular" | "cosine" | "normalized") => Ok(Some(Metric::Cosine)),
        Some("ip" | "dot" | "inner_product" | "innerproduct") => Ok(Some(Metric::InnerProduct)),
        Some(other) if request.role == Role::Base && request.options.column.is_none() => {
            Err(request.error(format!(
                "the file is meant for the distance {}, which is not supported; pass --column \
                 train to index its vectors under another",
                quote(other)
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
        let along_first_axis = if self.is_one_vector { self.shape.dim } else { count };
        let bytes = call(&self.request, || {
            self.dataset.read_raw_rows(sink.row(), along_first_axis as u64)
        })?;
        if bytes.len() != count * self.shape.dim * self.element.size {
            return Err(self
                .request
                .cut_short(sink.row(), "the dataset has fewer rows than its shape"));
        }
        sink.push_bytes(self.element, &bytes)?;
        Ok(true)
    }
}
