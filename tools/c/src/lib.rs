//! The C interface. `absindex.h` documents it, and its rules for pointers are the safety contract of
//! every exported function. `tests/test_header.py` holds the header to these sources.

#![allow(non_camel_case_types, reason = "types have their names of the header")]

mod attributes;
mod build;
mod choices;
mod error;
mod filter;
mod growing;
mod handle;
mod index;
mod keys;
mod read;
mod search;
mod value;
mod write;

#[unsafe(no_mangle)]
extern "C" fn absindex_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
