//! Turns rows into the points that construction compares: 8-bit codes, or float32 where the codes
//! would lose too much.

use crate::builder::resources::{Resources, Table, in_order};
use crate::graph::construction::PointKind;
use crate::vector::Quantizer;
use crate::vector::rows::Row;
use crate::vector::space::Space;
use crate::{Monitor, Result, Store};

pub(crate) struct PointEncoder {
    pub space: Space,
    /// The fields of the quantizer. There are no origins if the points are float32.
    pub origins: Vec<f32>,
    pub step: f32,
    pub lossless: bool,
}

impl PointEncoder {
    pub fn quantizer(&self) -> Quantizer<'_> {
        Quantizer { origins: &self.origins, step: self.step, lossless: self.lossless }
    }

    pub fn point_kind(&self) -> PointKind {
        PointKind {
            width: self.space.width,
            coded: !self.origins.is_empty(),
            metric: self.space.metric,
        }
    }

    /// Writes a row's point, in the units of the codes if there are any.
    #[inline]
    pub fn rescaled_point(&self, row: Row, point: &mut [f32]) {
        self.space.row_point(row, point);
        self.quantizer().rescale_row(point);
    }

    /// The length of a [`Self::averaged_point`].
    pub fn averaged_width(&self) -> usize {
        self.space.width * if self.space.metric.is_of_bits() { 8 } else { 1 }
    }

    /// Writes a point whose means make sense, for which bits are unpacked.
    pub fn averaged_point(&self, row: Row, point: &mut [f32]) {
        if !self.space.metric.is_of_bits() {
            return self.rescaled_point(row, point);
        }
        point
            .iter_mut()
            .enumerate()
            .for_each(|(at, bit)| *bit = (row.bytes[at / 8] >> (at % 8) & 1).into());
    }

    /// Whether rows of this type are byte for byte their points.
    pub fn are_points(&self, store: Store) -> bool {
        store == Store::U8
            && (self.lossless || self.space.metric.is_of_bits())
            && self.point_kind().stride() == self.space.dim
    }

    /// Hands the stored points of some rows to `take`, in order.
    pub fn store_points<'r>(
        &self,
        count: usize,
        row: impl Fn(usize) -> Row<'r> + Sync,
        monitor: &Monitor,
        mut take: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        let kind = self.point_kind();
        let make = |rows: std::ops::Range<usize>| {
            let (mut stored, mut point) =
                (vec![0; rows.len() * kind.stride()], vec![0.0; kind.width]);
            for (at, out) in rows.zip(stored.chunks_exact_mut(kind.stride())) {
                self.rescaled_point(row(at), &mut point);
                kind.store(&point, out);
            }
            monitor.check().map(|()| stored)
        };
        in_order(count, kind.stride(), make, |_, stored| take(&stored))
    }

    pub fn point_table<'r>(
        &self,
        count: usize,
        row: impl Fn(usize) -> Row<'r> + Sync,
        resources: Resources,
    ) -> Result<Table<'static, u8>> {
        let mut table = resources.spool(count * self.point_kind().stride());
        self.store_points(count, row, resources.monitor, |stored| table.extend(stored))?;
        table.finish()
    }
}
