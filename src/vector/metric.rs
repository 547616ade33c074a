//! The ways to measure how far a row is from a query.

/// How distance is measured. Smaller is always nearer.
///
/// It is parsed from `l2`, `cosine`, `ip`, `l1`, `hamming` or `jaccard`, or from another usual name: `euclidean`,
/// `angular`, `dot`, `manhattan`, `tanimoto`.
///
/// Under the last two, rows and queries are packed bits: each value is a byte, from 0 to 255, and the dimension counts bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// Euclidean distance, not squared.
    #[default]
    L2,
    /// 1 - cos. A zero vector is at distance 1 from everything.
    Cosine,
    /// The negated dot product.
    InnerProduct,
    /// The sum of the absolute differences.
    L1,
    /// The number of bits that differ.
    Hamming,
    /// 1 - intersection / union of the set bits, and 0 between two empty rows.
    Jaccard,
}

impl Metric {
    /// In the order of their numbers in a file, from 1.
    pub(crate) const ALL: [Metric; 6] =
        [Self::L2, Self::Cosine, Self::InnerProduct, Self::L1, Self::Hamming, Self::Jaccard];

    /// Whether rows map to points whose Euclidean distances keep its order. Codes and matrix products need that.
    #[inline(always)]
    pub(crate) fn is_euclidean(self) -> bool {
        matches!(self, Self::L2 | Self::Cosine | Self::InnerProduct)
    }

    #[inline(always)]
    pub(crate) fn is_of_bits(self) -> bool {
        matches!(self, Self::Hamming | Self::Jaccard)
    }
}

named_choices!(
    Metric,
    "metric",
    L2 = "l2" | "euclidean" | "euclid",
    Cosine = "cosine" | "cos" | "angular",
    InnerProduct = "ip" | "dot" | "dot_product" | "dotproduct" | "inner_product" | "inner-product",
    L1 = "l1" | "manhattan" | "cityblock",
    Hamming = "hamming",
    Jaccard = "jaccard" | "tanimoto"
);

/// Where in its byte the first of eight bits is. Distances do not depend on it, but booleans must be packed as the rows were.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BitOrder {
    /// It is the highest, as `numpy.packbits` has it.
    #[default]
    Big,
    /// It is the lowest, as FAISS and FPS files have it.
    Little,
}

named_choices!(BitOrder, "bit order", Big = "big", Little = "little");

impl BitOrder {
    /// The values of a row or a query that has these bits. The last byte is filled up with zeros.
    pub fn pack(self, bits: &[bool]) -> Vec<f32> {
        let shift = |at: usize| if self == BitOrder::Big { 7 - at } else { at };
        let byte = |eight: &[bool]| {
            eight.iter().enumerate().fold(0u8, |byte, (at, &bit)| byte | u8::from(bit) << shift(at))
        };
        bits.chunks(8).map(|eight| byte(eight).into()).collect()
    }
}
