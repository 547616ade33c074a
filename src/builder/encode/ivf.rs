//! Writes the sections of the inverted file (IVF), which `ivf/construction` builds.

use crate::builder::resources::in_order;
use crate::file::format::Kind;
use crate::file::write::Writer;
use crate::ivf::construction::{InvertedLists, MapBuilder, Projection};
use crate::os::Access;
use crate::{Monitor, Result};

const STAGE: &str = "forming cells";

/// The file must have its rows and its quantizer already.
pub(super) fn write_ivf(
    writer: &mut Writer,
    projection: &Projection,
    monitor: &Monitor,
) -> Result<()> {
    let preview = writer.preview()?;
    let (view, scattered) = (preview.view(Access::InOrder), preview.view(Access::Scattered));
    monitor.progress(STAGE, 0, view.count)?;
    let (lists, places) = InvertedLists::new(projection, &view, &scattered, monitor)?;
    writer.section(Kind::CellPlaces, places.as_slice())?;
    drop(places);
    writer.section(Kind::CellMembers, lists.members.as_slice())?;

    let (mut map, count) =
        (MapBuilder::new(projection.map(), lists.cells.clone()), lists.cells.len());
    let encode = |cells| Ok(lists.encode(cells, &scattered));
    writer.stream(Kind::CellCodes, |writer| {
        in_order(count, lists.cell_bytes(), encode, |done, (cells, blocks)| {
            monitor.progress(STAGE, count + done, 2 * count)?;
            cells.into_iter().for_each(|cell| map.push(cell));
            writer.write(blocks.as_slice())
        })
    })?;
    let (map, shape) = map.finish(&lists.region_starts, lists.members.len());
    writer.section(Kind::CellMap, map.as_slice())?;
    writer.section(Kind::CellShape, &shape)
}
