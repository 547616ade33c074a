//! Projects a point to the fewer dimensions that the centroids and the codes have.

use crate::file::format::ivf::CellMap;
use crate::vector::kernels::{self, ByteVector};

/// Applies a projection. Its buffers are reused.
#[derive(Default)]
pub(crate) struct Projector {
    centred: Vec<f32>,
    rounded: ByteVector,
    pub projected: Vec<f32>,
}

impl Projector {
    /// Projects `point - origin`, where `origin` is padded as the map's mean is. Returns the squared
    /// norm that this loses.
    #[inline]
    pub fn project(&mut self, map: &CellMap, point: &[f32], origin: &[f32]) -> f32 {
        let kernels = kernels::best();
        self.centred.clear();
        self.centred.extend(point.iter().zip(origin).map(|(value, origin)| value - origin));
        self.centred.resize(origin.len(), 0.0);
        self.projected.clear();
        if map.projection.is_empty() {
            let (leading, lost) = self.centred.split_at(map.width);
            self.projected.extend_from_slice(leading);
            return (kernels.dot)(lost, lost);
        }
        (kernels.ivf.round)(&self.centred, &mut self.rounded);
        let unbounded = [0.0, f32::NEG_INFINITY];
        (kernels.ivf.estimate_panels)(
            map.projection,
            &self.rounded,
            unbounded,
            &mut self.projected,
        );
        match map.width < origin.len() {
            true => {
                (self.rounded.square - (kernels.dot)(&self.projected, &self.projected)).max(0.0)
            }
            false => 0.0,
        }
    }
}
