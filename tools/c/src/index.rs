//! Opens, describes and verifies an index.

use std::ffi::c_char;

use absindex::{Index, Paging, VerifyOptions};

use crate::choices::Choice;
use crate::error::ErrorSlot;
use crate::growing::{self, Growing};
use crate::handle::{Handle, absindex_index};
use crate::read;

#[repr(C)]
struct absindex_open_options {
    size: u32,
    paging: i32,
}

// SAFETY: numbers without padding, the size first.
unsafe impl Growing for absindex_open_options {
    const FIRST_SIZE: usize = 8;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_open(
    paths: *const *const c_char,
    count: usize,
    options: *const absindex_open_options,
    index: *mut *mut absindex_index,
    error: ErrorSlot,
) -> i32 {
    let open = || {
        // SAFETY: the header's rules for pointers.
        let (paths, options) = unsafe {
            (read::each("paths", paths, count, |&it| read::path(it))?, growing::options(options)?)
        };
        let paging = Paging::from_number(options.paging)?;
        let files = paths.into_iter().map(|path| Index::open_with(path, paging));
        Ok(Index::chain(files.collect::<Result<Vec<_>, _>>()?)?)
    };
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe { Handle::give(index, open) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_close(index: *mut absindex_index) {
    // SAFETY: the header forbids any other use from here on.
    unsafe { Handle::free(index) }
}

#[repr(C)]
struct absindex_info {
    size: u32,
    format_version: u32,
    rows: u64,
    next_id: u64,
    bytes: u64,
    dim: usize,
    k: usize,
    recall: f64,
    metric: i32,
    store: i32,
    has_keys: i32,
    attributes: u32,
    max_recall: f64,
    requests: u64,
    fetched_bytes: u64,
}

// SAFETY: numbers without padding, the size first.
unsafe impl Growing for absindex_info {
    const FIRST_SIZE: usize = 72;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_get_info(
    index: *const absindex_index,
    info: *mut absindex_info,
    error: ErrorSlot,
) -> i32 {
    error.guard(|| {
        // SAFETY: the header's rules for pointers.
        let index = unsafe { Handle::get(index) }?;
        let own = index.info();
        let content = absindex_info {
            size: 0,
            format_version: own.version,
            rows: own.rows,
            next_id: own.next_id,
            bytes: own.bytes,
            dim: own.dim,
            k: own.k,
            recall: own.recall,
            metric: own.metric.number()?,
            store: own.store.number()?,
            has_keys: index.has_keys().into(),
            attributes: index.attributes().len() as u32,
            max_recall: own.max_recall.unwrap_or(0.0),
            requests: index.traffic().unwrap_or_default().requests,
            fetched_bytes: index.traffic().unwrap_or_default().bytes,
        };
        // SAFETY: the header's rules for pointers.
        unsafe { growing::fill("info", info, &content) }
    })
}

#[repr(C)]
struct absindex_verify_options {
    size: u32,
    threads: u32,
    checksums_only: i32,
}

// SAFETY: numbers without padding, the size first.
unsafe impl Growing for absindex_verify_options {
    const FIRST_SIZE: usize = 12;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_verify(
    index: *const absindex_index,
    options: *const absindex_verify_options,
    error: ErrorSlot,
) -> i32 {
    error.guard(|| {
        // SAFETY: the header's rules for pointers.
        let (index, given) = unsafe { (Handle::get(index)?, growing::options(options)?) };
        let options = VerifyOptions::new().threads(given.threads as usize);
        Ok(index.verify(&options.checksums_only(given.checksums_only != 0))?)
    })
}
