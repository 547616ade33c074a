//! The sections of a compact file, which has multi-bit codes in place of its rows and its graph.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::ivf::CellShape;
use super::{Kind, Layout, cast};
use crate::Fault;
use crate::vector::axes::{Axes, padded};
use crate::vector::cell_blocks::LANES;
use crate::vector::row_codes::{CodeShape, GROUP, MARGIN};

/// The most allocations that a codebook may have. An update adds at most one.
pub(crate) const MAX_ALLOCATIONS: usize = 1024;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct CodebookHead {
    /// What 1 stands for in the centres and the codes.
    pub unit: f32,
    pub reflections: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Codebook<'a> {
    pub head: CodebookHead,
    pub steps: &'a [f32],
    /// One *allocation* after another. Each gives the bits of every group of axes.
    pub allocations: &'a [u8],
}

impl<'a> Codebook<'a> {
    #[inline]
    pub fn parse(section: &'a [u8], dim: usize) -> Option<Codebook<'a>> {
        let (head, rest) = CodebookHead::read_from_prefix(section).ok()?;
        let (steps, allocations) = rest.split_at_checked(4 * padded(dim))?;
        Some(Codebook { head, steps: cast(steps), allocations })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        [self.head.as_bytes(), self.steps.as_bytes(), self.allocations].concat()
    }

    pub fn each_allocation(&self) -> std::slice::ChunksExact<'a, u8> {
        self.allocations.chunks_exact(self.steps.len() / GROUP)
    }

    /// The bytes of each part of the section of the axes, in the order of the fields of [`Axes`].
    fn axes_parts(&self, dim: usize) -> [usize; 4] {
        let count = self.head.reflections as usize;
        [4 * padded(dim), 4 * Axes::sign_count(dim), 4 * count, 2 * Axes::vector_values(dim, count)]
    }

    /// The section must have passed the checks of `Layout`.
    #[inline]
    pub fn axes<'s>(&self, dim: usize, mut section: &'s [u8]) -> Axes<'s> {
        let [origin, signs, factors, vectors] =
            self.axes_parts(dim).map(|bytes| section.split_off(..bytes).unwrap_or_default());
        Axes {
            dim,
            origin: cast(origin),
            signs: cast(signs),
            factors: cast(factors),
            vectors: cast(vectors),
        }
    }
}

/// Where the further bits of a cell's rows start, and the number of their allocation.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub(crate) struct CellSpan(u64);

impl CellSpan {
    pub fn new(start: usize, allocation: usize) -> CellSpan {
        CellSpan((start as u64) << 16 | allocation as u64)
    }

    pub fn start(self) -> u64 {
        self.0 >> 16
    }

    pub fn allocation(self) -> usize {
        usize::from(self.0 as u16)
    }
}

/// The recall that a scan of all the codes reaches for one k, against the original rows.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Ceiling {
    pub recall: f64,
    pub k: u32,
    pub reserved: u32,
}

impl Layout {
    /// `bytes` is the whole file, whose cells have been checked.
    pub(super) fn check_compact(&self, bytes: &[u8]) -> Result<(), Fault> {
        let section = |kind| &bytes[self.range(kind)];
        let Ok(cells) = CellShape::read_from_bytes(section(Kind::CellShape)) else { return Ok(()) };
        if !self.header.is_compact() {
            return Ok(());
        }
        let invalid = |kind| Fault::new(kind, "its content is invalid");
        let (dim, width) = (self.header.dim as usize, cells.width as usize);
        let is_valid = |book: &Codebook| {
            let (steps, mut each) = (book.steps, book.each_allocation());
            book.head.unit.is_normal()
                && book.head.unit > 0.0
                && book.head.reflections as usize <= dim
                && steps.iter().all(|&step| step.is_finite() && step >= 0.0)
                && (1..=MAX_ALLOCATIONS).contains(&each.len())
                && each.remainder().is_empty()
                && each.all(|bits| CodeShape { dim, width, steps, bits }.is_valid())
        };
        let book = Codebook::parse(section(Kind::Codebook), dim).filter(is_valid);
        let book = book.ok_or_else(|| invalid(Kind::Codebook))?;
        self.expect_length(Kind::Axes, book.axes_parts(dim).iter().sum::<usize>() as u64)?;
        if width > padded(dim)
            || u64::from(cells.blocks) != self.header.count.div_ceil(LANES as u64)
        {
            return Err(invalid(Kind::CellShape));
        }
        let spans = (size_of::<CellSpan>() * LANES) as u64 * u64::from(cells.cell_panels);
        if self.length(Kind::FurtherBits) < spans + MARGIN as u64 {
            return Err(invalid(Kind::FurtherBits));
        }
        let ceilings: &[Ceiling] = cast(section(Kind::Ceilings));
        let are_valid = ceilings.first().is_some_and(|first| first.k > 0)
            && ceilings.is_sorted_by(|a, b| a.k < b.k)
            && ceilings.iter().all(|it| (0.0..=1.0).contains(&it.recall));
        if are_valid { Ok(()) } else { Err(invalid(Kind::Ceilings)) }
    }
}
