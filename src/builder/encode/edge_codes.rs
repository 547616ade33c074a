//! Writes the edge codes of a file whose vectors and graph are written already.

use std::ops::Range;

use crate::builder::decide::PointEncoder;
use crate::builder::resources::{Resources, in_order};
use crate::file::format::edges::{Geometry, HANDLE_SHIFTS, MAX_ROWS, RecordHead};
use crate::file::format::{Kind, NONE};
use crate::file::view::View;
use crate::file::write::Writer;
use crate::graph::{EdgeEncoder, anchor_share};
use crate::os::Access;
use crate::vector::kernels;
use crate::vector::{Quantizer, Rotation};
use crate::{Error, Result};

const STAGE: &str = "encoding";
const CENTRE_SAMPLE: usize = 8192;

/// Returns the content of the rotation section, and the shift of the handles.
pub(crate) fn write_edge_codes(
    writer: &mut Writer,
    view: &View,
    seeds: &[u32],
    encoder: &PointEncoder,
    seed: u64,
    resources: Resources,
) -> Result<(Vec<f32>, u32)> {
    let (count, width) = (view.count, encoder.space.width);
    let (centre, signs) = (centre(view, encoder), Rotation::random_signs(width, seed));
    let rotation = Rotation { centre: &centre, signs: &signs };
    let rotated_width = rotation.rotated_width();

    let mut rotated = resources.spool(count * rotated_width);
    let rotate = |nodes: Range<usize>| {
        let (mut all, mut point) = (vec![0.0; nodes.len() * rotated_width], vec![0.0; width]);
        for (node, out) in nodes.zip(all.chunks_exact_mut(rotated_width)) {
            encoder.rescaled_point(view.row(node as u32), &mut point);
            rotation.apply(&point, out);
        }
        Ok(all)
    };
    in_order(count, 4 * rotated_width, rotate, |done, all| {
        resources.monitor.progress(STAGE, done / 4, count)?;
        rotated.extend(&all)
    })?;
    let rotated = rotated.finish()?;
    let rotated = rotated.read(Access::Scattered);
    let point_of = |node: u32| &rotated[node as usize * rotated_width..][..rotated_width];

    // A handle counts units of bytes. Take the smallest unit that lets all handles fit in 32 bits.
    let mut geometries = HANDLE_SHIFTS.map(|shift| Geometry::new(width, shift));
    let placed = geometries
        .find_map(|geometry| Some((geometry, geometry.place(seeds.len(), view.offsets)?)));
    let (geometry, (handles, length)) = placed.ok_or(Error::Limit {
        what: "rows with edge codes",
        needed: count as u64,
        limit: MAX_ROWS as u64,
    })?;
    let start_of = |node: usize| handles.get(node).map_or(length, |&handle| geometry.start(handle));
    let target = |node: u32| (handles[node as usize], point_of(node));
    let encode = |nodes: Range<usize>| {
        let mut records = vec![0; start_of(nodes.end) - start_of(nodes.start)];
        let (mut edge_encoder, mut point, mut code) =
            (EdgeEncoder::new(geometry), vec![0.0; width], vec![0; width]);
        for node in nodes.start as u32..nodes.end as u32 {
            let list = view.list(node)?;
            let points = list.iter().enumerate().map(|(at, &other)| {
                list.get(at + 2).into_iter().for_each(|&later| kernels::prefetch(point_of(later)));
                point_of(other)
            });
            let anchor_share = anchor_share(point_of(node), points);
            encoder.rescaled_point(view.row(node), &mut point);
            Quantizer::round(&point, &mut code);
            let head = RecordHead {
                node,
                id: view.ids.get(node),
                degree: list.len() as u32,
                anchor_share,
            };
            let targets = list.iter().map(|&other| target(other));
            let start = start_of(node as usize) - start_of(nodes.start);
            edge_encoder.encode(head, &code, point_of(node), targets, &mut records[start..]);
        }
        Ok(records)
    };
    writer.stream(Kind::EdgeCodes, |writer| {
        let mut entry = vec![0; geometry.record_bytes(seeds.len())];
        let head =
            RecordHead { node: NONE, id: NONE, degree: seeds.len() as u32, anchor_share: 0.0 };
        let targets = seeds.iter().map(|&seed| target(seed));
        EdgeEncoder::new(geometry).encode(
            head,
            &[],
            &vec![0.0; rotated_width],
            targets,
            &mut entry,
        );
        writer.write(entry.as_slice())?;
        in_order(count, geometry.record_bytes(32), encode, |done, records| {
            resources.monitor.progress(STAGE, (count + 3 * done) / 4, count)?;
            writer.write(records.as_slice())
        })
    })?;
    Ok(([centre, signs].concat(), geometry.shift))
}

/// The mean of a sample of the points.
fn centre(view: &View, encoder: &PointEncoder) -> Vec<f32> {
    let (mut sums, mut point) = (vec![0.0; encoder.space.width], vec![0.0; encoder.space.width]);
    let sample = (0..view.count as u32).step_by(view.count.div_ceil(CENTRE_SAMPLE));
    let share = (sample.len() as f32).recip();
    for node in sample {
        encoder.rescaled_point(view.row(node), &mut point);
        sums.iter_mut().zip(&point).for_each(|(sum, value)| *sum += value * share);
    }
    sums
}
