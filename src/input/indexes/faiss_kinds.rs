//! The kinds of FAISS index that are not read, by the four letters that begin each.

/// These hold only approximations of their vectors.
const LOSSY: &[(&[u8; 4], &str)] = &[
    (b"IxPq", "IndexPQ"),
    (b"IPfs", "IndexPQFastScan"),
    (b"IxSQ", "IndexScalarQuantizer"),
    (b"IxHe", "IndexLSH"),
    (b"IxRq", "IndexResidualQuantizer"),
    (b"IxLS", "IndexLocalSearchQuantizer"),
    (b"IxPR", "IndexProductResidualQuantizer"),
    (b"IxPL", "IndexProductLocalSearchQuantizer"),
    (b"Ixrq", "IndexRaBitQ"),
    (b"Ix2L", "Index2Layer"),
    (b"IwPQ", "IndexIVFPQ"),
    (b"IwQR", "IndexIVFPQR"),
    (b"IwPf", "IndexIVFPQFastScan"),
    (b"IwSq", "IndexIVFScalarQuantizer"),
    (b"IwSh", "IndexIVFSpectralHash"),
    (b"IwRQ", "IndexIVFResidualQuantizer"),
    (b"IwLS", "IndexIVFLocalSearchQuantizer"),
    (b"Iwrq", "IndexIVFRaBitQ"),
    (b"IHNp", "IndexHNSWPQ"),
    (b"IHNs", "IndexHNSWSQ"),
    (b"IHN2", "IndexHNSW2Level"),
    (b"INSp", "IndexNSGPQ"),
    (b"INSs", "IndexNSGSQ"),
];

const OTHERS: &[(&[u8; 4], &str)] = &[
    (b"IxPT", "IndexPreTransform, which stores its vectors transformed"),
    (b"IwFd", "IndexIVFFlatDedup"),
    (b"Imiq", "MultiIndexQuantizer"),
    (b"ilod", "OnDiskInvertedLists, whose vectors are in another file"),
    (b"il00", "inverted lists that were saved without their vectors"),
    (b"null", "a graph that was saved without its vectors"),
];

/// The reason for a message.
pub(crate) fn refusal(kind: [u8; 4]) -> String {
    let find = |kinds: &[(&[u8; 4], &'static str)]| {
        kinds.iter().find(|(letters, _)| **letters == kind).map(|&(_, name)| name)
    };
    if let Some(name) = find(LOSSY) {
        return format!(
            "this is a FAISS {name}, which is lossy: it keeps codes in place of the vectors; \
             build from the original vectors"
        );
    }
    let name = match find(OTHERS) {
        Some(name) => name.to_owned(),

        None => format!("the kind \"{}\"", kind.escape_ascii()),
    };
    format!(
        "this FAISS index uses {name}; only IndexFlat, IndexHNSWFlat, IndexNSGFlat, IndexIVFFlat, \
         IndexRefineFlat, IndexBinaryFlat, IndexBinaryHNSW and IndexBinaryIVF are read, so build from the original vectors"
    )
}
