//! Turns the values of a file into the bytes that a metric of bits takes.

use super::reader::interface::Shape;
use super::reader::reading::Reading;
use crate::vector::space::BITS_HINT;
use crate::{BitOrder, Result, Store};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    /// The values stay as they are.
    None,
    Booleans(BitOrder),
    /// The `int8` binary embeddings of sentence-transformers are packed bytes minus 128.
    Signed,
}

impl Packing {
    pub fn of(reading: &Reading, shape: Shape) -> Result<Packing> {
        let Some(wanted) = reading.options.bits else { return Ok(Packing::None) };
        match (shape.store, shape.bit_order) {
            _ if shape.are_booleans => Ok(Packing::Booleans(wanted)),
            (Some(Store::F32 | Store::F16 | Store::Bf16), _) => {
                Err(reading.error(format!("it holds floats, but {BITS_HINT}")))
            }
            (_, Some(own)) if own != wanted && !reading.is_base() => {
                Err(reading
                    .error(format!("its bit order is {own}, but that of the index is {wanted}")))
            }
            (Some(Store::I8), _) => Ok(Packing::Signed),
            _ => Ok(Packing::None),
        }
    }

    /// The shape of the rows once they are packed.
    pub fn shape(self, shape: Shape) -> Shape {
        let bytes = Shape { store: Some(Store::U8), offset: None, ..shape };
        match self {
            Packing::None => shape,
            Packing::Booleans(order) => {
                Shape { dim: shape.dim.div_ceil(8), bit_order: Some(order), ..bytes }
            }
            Packing::Signed => bytes,
        }
    }

    /// `values` are whole rows of `dim` values.
    pub fn apply(self, values: &mut Vec<f32>, dim: usize, reading: &Reading) -> Result<()> {
        match self {
            Packing::None => {}
            Packing::Booleans(order) => {
                let bits = Vec::from_iter(values.iter().map(|&value| value != 0.0));
                *values = bits.chunks(dim).flat_map(|row| order.pack(row)).collect();
            }
            // Real bytes would hardly ever all be 127 to 129.
            Packing::Signed
                if values.len() >= 8 && values.iter().all(|value| value.abs() <= 1.0) =>
            {
                return Err(reading.error("its int8 values are all -1, 0 or 1, so they are no packed bytes; save them as booleans"));
            }
            Packing::Signed => values.iter_mut().for_each(|value| *value += 128.0),
        }
        Ok(())
    }
}
