//! The points that construction measures: 8-bit codes, packed bits, or float32 where codes lose too much.

use zerocopy::IntoBytes;

use crate::vector::Quantizer;

use crate::file::format::{cast, code_stride};
use crate::vector::kernels::{self, ByteKernels, Kernels};
use crate::{Metric, Store};

#[derive(Clone, Copy)]
pub(crate) struct PointKind {
    pub width: usize,
    pub coded: bool,
    pub metric: Metric,
}

impl PointKind {
    fn is_of_bytes(self) -> bool {
        self.coded || self.metric.is_of_bits()
    }

    pub fn stride(self) -> usize {
        if self.is_of_bytes() { code_stride(self.width) } else { 4 * self.width }
    }

    /// Stores a point. For codes, it must be in their units already. `out` starts as zeros.
    pub fn store(self, point: &[f32], out: &mut [u8]) {
        if self.is_of_bytes() {
            Quantizer::round(point, out)
        } else {
            out.copy_from_slice(point.as_bytes())
        }
    }

    pub fn add_to(self, stored: &[u8], sums: &mut [f32]) {
        if self.coded {
            sums.iter_mut().zip(stored).for_each(|(sum, &value)| *sum += f32::from(value));
        } else {
            sums.iter_mut().zip(cast::<f32>(stored)).for_each(|(sum, value)| *sum += value);
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Points<'a> {
    pub kind: PointKind,
    bytes: &'a [u8],
    stride: usize,
    kernels: &'static Kernels,
    /// Unless the points are float32.
    of_bytes: Option<ByteKernels>,
}

impl<'a> Points<'a> {
    /// `bytes` is aligned to 4.
    pub fn new(kind: PointKind, bytes: &'a [u8]) -> Self {
        let kernels = kernels::best();
        let of_codes = ByteKernels { between: kernels.l2_codes, to_each: kernels.l2_codes_to_each };
        let of_bytes = kind.coded.then_some(of_codes).or(kernels.of_bits(kind.metric).copied());
        Points { kind, bytes, stride: kind.stride(), kernels, of_bytes }
    }

    pub fn len(&self) -> usize {
        self.bytes.len() / self.stride
    }

    #[inline(always)]
    pub fn get(&self, node: u32) -> &'a [u8] {
        &self.bytes[node as usize * self.stride..][..self.stride]
    }

    /// The score, which is usually the squared distance.
    #[inline(always)]
    pub fn distance(&self, from: &[u8], node: u32) -> f32 {
        match self.of_bytes {
            Some(kernels) => (kernels.between)(from, self.get(node)),
            None => self.between_floats(from, self.get(node)),
        }
    }

    /// Appends the distance to each node.
    #[inline(always)]
    pub fn distances(&self, from: &[u8], nodes: &[u32], out: &mut Vec<f32>) {
        match self.of_bytes {
            Some(kernels) => (kernels.to_each)(from, self.bytes, nodes, out),
            None => {
                kernels::to_each(|a, b| self.between_floats(a, b), (from, self.bytes), nodes, out)
            }
        }
    }

    #[inline(always)]
    fn between_floats(&self, a: &[u8], b: &[u8]) -> f32 {
        if self.kind.metric == Metric::L1 {
            let distance = (self.kernels.rows[Store::F32 as usize].l1)(cast(a), b);
            return (distance * distance).min(f32::MAX);
        }
        (self.kernels.l2)(cast(a), cast(b), 1.0).min(f32::MAX)
    }
}
