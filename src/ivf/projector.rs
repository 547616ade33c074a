//! Projects a point to the fewer dimensions that the centroids and the codes have.

use crate::file::format::ivf::CellMap;
use crate::vector::cell_blocks::panel_bytes;
use crate::vector::kernels::{self, ByteVector};

/// This much of the matrix stays in the L1 cache while several points are multiplied by it.
const TILE_BYTES: usize = 16 << 10;

/// Applies a projection. Its buffers are reused.
#[derive(Default)]
pub(crate) struct Projector {
    centred: Vec<f32>,
    rounded: ByteVector,
    pub projected: Vec<f32>,
}

impl Projector {
    /// Projects `point - origin`, where `origin` is padded as the map's mean is.
    #[inline]
    pub fn project(&mut self, map: &CellMap, point: &[f32], origin: &[f32]) {
        self.centre(map, point, origin);
        self.multiply(map.projection);
    }

    /// The first half of `project`.
    #[inline]
    pub fn centre(&mut self, map: &CellMap, point: &[f32], origin: &[f32]) {
        self.centred.clear();
        self.centred.extend(point.iter().zip(origin).map(|(value, origin)| value - origin));
        self.centred.resize(origin.len(), 0.0);
        self.projected.clear();
        match map.projection.is_empty() {
            true => self.projected.extend_from_slice(&self.centred[..map.width]),
            false => (kernels::best().ivf.round)(&self.centred, &mut self.rounded),
        }
    }

    /// The second half, for several points at once.
    pub fn multiply_all(projectors: &mut [Projector], map: &CellMap) {
        let panel = panel_bytes(map.mean.len());
        for tile in map.projection.chunks(panel * (TILE_BYTES / panel).max(1)) {
            projectors.iter_mut().for_each(|projector| projector.multiply(tile));
        }
    }

    #[inline]
    fn multiply(&mut self, panels: &[u8]) {
        let unbounded = [0.0, f32::NEG_INFINITY];
        (kernels::best().ivf.estimate_panels)(
            panels,
            &self.rounded,
            unbounded,
            &mut self.projected,
        );
    }

    /// The squared norm that the projection has lost.
    #[inline]
    pub fn lost(&self, map: &CellMap) -> f32 {
        let square = |values| (kernels::best().dot)(values, values);
        if map.projection.is_empty() {
            square(&self.centred[map.width..])
        } else if map.width < self.centred.len() {
            (self.rounded.square - square(&self.projected)).max(0.0)
        } else {
            0.0
        }
    }
}
