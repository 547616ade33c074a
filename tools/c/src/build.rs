//! Builds an index from arrays.

use std::ffi::{CString, c_char, c_void};
use std::sync::{Mutex, PoisonError};

use absindex::{Builder, Event, Metric, Monitor, Store, Strategy};

use crate::choices::Choice;
use crate::error::{ErrorSlot, Result};
use crate::growing::{self, Growing};
use crate::read;
use crate::value::{absindex_value, values};

type OnWarning = unsafe extern "C" fn(context: *mut c_void, message: *const c_char);

#[repr(C)]
struct absindex_text {
    text: *const c_char,
    length: usize,
}

#[repr(C)]
struct absindex_column {
    name: *const c_char,
    values: *const absindex_value,
}

#[repr(C)]
struct absindex_pair {
    name: *const c_char,
    value: *const c_char,
}

#[repr(C)]
struct absindex_build_options {
    size: u32,
    threads: u32,
    metric: i32,
    store: i32,
    k: usize,
    recall: f64,
    seed: u64,
    memory: u64,
    keys: *const absindex_text,
    columns: *const absindex_column,
    column_count: usize,
    tune_queries: *const f32,
    tune_query_count: usize,
    on_warning: Option<OnWarning>,
    context: *mut c_void,
    strategy: i32,
    compact: i32,
    metadata: *const absindex_pair,
    metadata_count: usize,
    ids: *const u64,
}

// SAFETY: numbers and nullable pointers without padding, the size first.
unsafe impl Growing for absindex_build_options {
    const FIRST_SIZE: usize = 104;
}

impl absindex_build_options {
    fn builder<'a>(&self) -> Result<Builder<'a>> {
        let mut builder = Builder::new()
            .threads(self.threads as usize)
            .metric(Metric::from_number(self.metric)?)
            .compact(self.compact != 0)
            .strategy(Strategy::from_number(self.strategy)?)
            .seed(self.seed);
        if self.store != 0 {
            builder = builder.store(Store::from_number(self.store)?);
        }
        if self.k != 0 {
            builder = builder.k(self.k);
        }
        if self.recall != 0.0 {
            builder = builder.recall(self.recall);
        }
        Ok(if self.memory != 0 { builder.memory(self.memory) } else { builder })
    }

    /// Adds what the pointers lead to, for `count` rows of `dim` values.
    ///
    /// # Safety
    /// They follow the header's rules for as long as the builder lives.
    unsafe fn attach<'a>(
        &self,
        mut builder: Builder<'a>,
        count: usize,
        dim: usize,
    ) -> Result<Builder<'a>> {
        // SAFETY: the caller's promise.
        unsafe {
            if !self.keys.is_null() {
                let key = |it: &absindex_text| Ok(read::text("text", it.text, it.length)?.into());
                builder = builder.keys(read::each("options.keys", self.keys, count, key)?);
            }
            if !self.ids.is_null() {
                builder = builder.ids(read::array("options.ids", self.ids, count)?);
            }
            let columns = read::each("options.columns", self.columns, self.column_count, |it| {
                Ok((read::string("name", it.name)?, values(it.values, count)?))
            })?;
            for (name, values) in columns {
                builder = builder.attribute(name, values);
            }
            let pair = |it: &absindex_pair| {
                Ok((read::string("name", it.name)?, read::string("value", it.value)?))
            };
            for (name, value) in
                read::each("options.metadata", self.metadata, self.metadata_count, pair)?
            {
                builder = builder.metadata(name, value);
            }
            let (start, queries) = (self.tune_queries, self.tune_query_count);
            if !start.is_null() || queries > 0 {
                let queries = read::rows("options.tune_queries", start, queries, dim)?;
                builder = builder.tune_queries(queries, dim);
            }
            if let Some(on_warning) = self.on_warning {
                builder = builder.monitor(monitor(on_warning, self.context));
            }
        }
        Ok(builder)
    }
}

/// # Safety
/// While the monitor lives, any one thread at a time may call `on_warning` with this context.
unsafe fn monitor(on_warning: OnWarning, context: *mut c_void) -> Monitor {
    let context = Mutex::new(context.expose_provenance());
    Monitor::new(move |event| {
        let Event::Warning(text) = event else { return };
        let text = CString::new(text.replace('\0', "\\0")).unwrap_or_default();
        let context = context.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the caller's promise, with the lock held.
        unsafe { on_warning(std::ptr::with_exposed_provenance_mut(*context), text.as_ptr()) }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_build(
    path: *const c_char,
    rows: *const f32,
    count: usize,
    dim: usize,
    options: *const absindex_build_options,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe {
        let (path, rows) = (read::path(path)?, read::rows("rows", rows, count, dim)?);
        let options = growing::options(options)?;
        options.attach(options.builder()?, count, dim)?.add_rows(rows, dim).build(path)?;
        Ok(())
    })
}
