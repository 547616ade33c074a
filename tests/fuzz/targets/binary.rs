//! The vecs and bin families, safetensors, and the binary format of word2vec.

#![no_main]

mod readers;

use absindex::input::Format::*;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let formats = [Fvecs, Bvecs, Ivecs, Fbin, U8bin, I8bin, Ibin, Safetensors, Word2vec];
    readers::read_as(&formats, bytes);
});
