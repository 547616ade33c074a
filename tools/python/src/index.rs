//! An open index.

use std::path::PathBuf;

use absindex::{Builder, TunedOn, UrlReader, Value, VerifyOptions};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::PyList;

use crate::answers::Found;
use crate::attributes::{self, Parameter};
use crate::common::json;
use crate::errors::exception;
use crate::options::{convert, rows, strategy_of, thread_count};
use crate::remote::{FileObject, Interruptible};
use crate::{job, memory, search};

/// Keys and attributes are read for this many ids at a time, with a check for Ctrl-C in between.
const IDS_AT_ONCE: usize = 1 << 14;
const ROWS_AT_ONCE: usize = 256;
/// A value in Rust and as a Python object, without its text.
const BYTES_PER_VALUE: usize = 128;
/// The library's lists of ids grow by doubling, and are made from lists of rows.
const BYTES_PER_LISTED_ID: usize = 20;

/// The content of an index file, its path, its URL, or a file object.
#[derive(FromPyObject)]
enum Source {
    Content(PyBackedBytes),
    Path(PathBuf),
    Url { url: String },
    File(FileObject),
}

#[pyclass(frozen, module = "absindex._native")]
pub struct Index {
    pub inner: absindex::Index,
    pub default_k: usize,
    pub tuned_on: TunedOn,
}

/// The rows that a search may return. It works only with the index that made it.
#[pyclass(frozen, module = "absindex")]
pub struct Filter(pub absindex::Filter<'static>);

#[pymethods]
impl Filter {
    fn __len__(&self) -> usize {
        self.0.allowed() as usize
    }

    fn __repr__(&self) -> String {
        format!("<absindex.Filter of {} rows>", self.0.allowed())
    }
}

/// The next id, the type of rows, the attributes and the bit order.
type Base = (u64, String, Columns, Option<String>);

/// The index that a build of these files starts from.
#[pyfunction]
pub fn base_of(paths: Vec<PathBuf>, patch: bool) -> PyResult<Option<Base>> {
    let base = paths.into_iter().fold(Builder::new().patch(patch), Builder::add_file).base();
    Ok(base.map_err(exception)?.map(|base| {
        (
            base.info().next_id,
            base.store().to_string(),
            columns(&base),
            base.bit_order().map(|it| it.to_string()),
        )
    }))
}

/// The name and the type of each attribute.
type Columns = Vec<(String, String)>;

fn columns(index: &absindex::Index) -> Columns {
    index.attributes().into_iter().map(|it| (it.name, it.holds.to_string())).collect()
}

impl Index {
    /// Runs a call of the library without the GIL.
    fn detached<'a, T: Send>(
        &'a self,
        py: Python,
        call: impl FnOnce(&'a absindex::Index) -> absindex::Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| call(&self.inner)).map_err(exception)
    }

    /// A list of what `read` gives for each id, and of `None` for the padding -1.
    fn values_of<'a, 'py>(
        &'a self,
        ids: PyReadonlyArray1<'py, i64>,
        read: impl Fn(&'a absindex::Index, &[u64]) -> absindex::Result<Vec<Value<'a>>> + Sync,
    ) -> PyResult<Bound<'py, PyList>> {
        let (py, list) = (ids.py(), PyList::empty(ids.py()));
        for chunk in ids.as_slice()?.chunks(IDS_AT_ONCE) {
            memory::require(chunk.len() * BYTES_PER_VALUE, "the values")?;
            let values: Vec<Value> = self.detached(py, |index| {
                let given = Vec::from_iter(chunk.iter().filter_map(|&id| u64::try_from(id).ok()));
                let mut values = read(index, &given)?.into_iter();
                Ok(chunk
                    .iter()
                    .map(|&id| if id < 0 { None } else { values.next() }.into())
                    .collect())
            })?;
            values.into_iter().try_for_each(|it| list.append(attributes::to_python(py, it)?))?;
            py.check_signals()?;
        }
        Ok(list)
    }
}

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python, sources: Vec<Source>, paging: &str) -> PyResult<Index> {
        let opened = py.detach(|| {
            let paging = paging.parse()?;
            let files = sources.into_iter().map(|source| match source {
                Source::Content(bytes) => absindex::Index::from_bytes(bytes),
                Source::Path(path) => absindex::Index::open_with(path, paging),
                Source::Url { url } => {
                    absindex::Index::from_ranges(Interruptible(UrlReader::new(&url)?.into()))
                }
                Source::File(file) => absindex::Index::from_ranges(file),
            });
            absindex::Index::chain(files.collect::<Result<Vec<_>, _>>()?)
        });
        let inner = opened.map_err(exception)?;
        let info = inner.info();
        Ok(Index { inner, default_k: info.k, tuned_on: info.tuned_on })
    }

    /// The rows, the dimension, the metric, whether there are keys, the next id and the identity.
    fn header(&self) -> (u64, usize, String, bool, u64, u64) {
        let (index, info) = (&self.inner, self.inner.info());
        let metric = info.metric.to_string();
        (info.rows, info.dim, metric, index.has_keys(), info.next_id, index.identity())
    }

    fn bit_order(&self) -> Option<String> {
        self.inner.bit_order().map(|order| order.to_string())
    }

    fn has_user_ids(&self) -> bool {
        self.inner.has_user_ids()
    }

    fn is_replaced(&self, py: Python) -> bool {
        py.detach(|| self.inner.is_replaced())
    }

    fn metadata(&self) -> std::collections::BTreeMap<String, String> {
        self.inner.metadata()
    }

    fn warnings(&self) -> Vec<String> {
        self.inner.warnings().iter().map(|text| crate::wording::for_python(text)).collect()
    }

    fn traffic(&self) -> String {
        json::traffic(self.inner.traffic().unwrap_or_default()).to_string()
    }

    fn limit_cache(&self, bytes: &Bound<PyAny>) -> PyResult<()> {
        convert("cache_bytes", bytes).map(|bytes| self.inner.limit_cache(bytes))
    }

    fn store(&self) -> String {
        self.inner.store().to_string()
    }

    fn max_recall(&self, k: &Bound<PyAny>) -> PyResult<Option<f64>> {
        Ok(self.inner.max_recall(convert::<Option<usize>>("k", k)?.unwrap_or(self.default_k)))
    }

    fn info(&self, py: Python) -> PyResult<String> {
        self.detached(py, |index| Ok(json::index(index)?.to_string()))
    }

    /// Returns `None` unless the queries are contiguous float32. Python then converts them and calls
    /// again, so the usual call pays for no conversion.
    fn search<'py>(
        &self,
        queries: &Bound<'py, PyAny>,
        request: search::Arguments<'py>,
    ) -> PyResult<Option<Found<'py>>> {
        search::search(self, queries, request)
    }

    fn search_all<'py>(
        &self,
        request: search::Arguments<'py>,
        listener: &Bound<'py, PyAny>,
    ) -> PyResult<Found<'py>> {
        search::search_all(self, request, listener)
    }

    /// The filter, and the positions of the keys that no row has.
    fn allow(
        &self,
        ids: PyReadonlyArray1<u64>,
        keys: &Bound<PyList>,
    ) -> PyResult<(Filter, Vec<usize>)> {
        let (py, ids) = (keys.py(), ids.as_slice()?);
        let bytes = (ids.len() + keys.len()) * BYTES_PER_LISTED_ID;
        memory::require(bytes + keys.len() * size_of::<PyBackedStr>(), "the filter")?;
        let keys: Vec<PyBackedStr> = keys.extract()?;
        self.detached(py, |index| {
            let (mut of_keys, mut unknown) = (Vec::new(), Vec::new());
            for (at, key) in keys.iter().enumerate() {
                let found = index.ids_of(key)?;
                unknown.extend(found.is_empty().then_some(at));
                of_keys.extend(found);
            }
            Ok((Filter(index.allow(of_keys.into_iter().chain(ids.iter().copied()))?), unknown))
        })
    }

    fn allow_matching(
        &self,
        py: Python,
        text: &str,
        bound: Vec<Parameter>,
        among: Option<&Filter>,
    ) -> PyResult<Filter> {
        let condition = attributes::condition(text, bound)?;
        let filter = self.detached(py, |index| match among {
            Some(among) => index.allow_matching_among(&condition, &among.0),
            None => index.allow_matching(&condition),
        });
        filter.map(Filter)
    }

    fn ids_matching<'py>(
        &self,
        py: Python<'py>,
        text: &str,
        bound: Vec<Parameter>,
    ) -> PyResult<Bound<'py, PyArray1<u64>>> {
        let condition = attributes::condition(text, bound)?;
        Ok(PyArray1::from_vec(py, self.detached(py, |index| index.ids_matching(&condition))?))
    }

    fn columns(&self) -> Columns {
        columns(&self.inner)
    }

    fn attribute_type(&self, name: &str) -> PyResult<String> {
        Ok(self.inner.attribute_type(name).map_err(exception)?.to_string())
    }

    fn attribute<'py>(
        &self,
        ids: PyReadonlyArray1<'py, i64>,
        name: &str,
    ) -> PyResult<Bound<'py, PyList>> {
        self.values_of(ids, |index, ids| Ok(index.read_attributes(ids, &[name])?.concat()))
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<u64>>> {
        memory::require(self.inner.len() as usize * BYTES_PER_LISTED_ID, "the ids")?;
        Ok(PyArray1::from_vec(py, self.detached(py, absindex::Index::ids)?))
    }

    /// The values of these rows, one after another.
    fn vectors<'py>(&self, ids: PyReadonlyArray1<'py, u64>) -> PyResult<Bound<'py, PyArray1<f32>>> {
        let (py, ids, dim) = (ids.py(), ids.as_slice()?, self.inner.dim());
        let values = memory::empty_array::<f32>(py, ids.len() * dim)?;
        let mut writable = values.try_readwrite()?;
        let mut rows =
            writable.as_slice_mut()?.chunks_mut(dim * ROWS_AT_ONCE).zip(ids.chunks(ROWS_AT_ONCE));
        self.detached(py, |index| {
            rows.try_for_each(|(rows, ids)| {
                index.read_vectors(ids).map(|it| rows.copy_from_slice(&it))
            })
        })?;
        Ok(values)
    }

    fn keys<'py>(&self, ids: PyReadonlyArray1<'py, i64>) -> PyResult<Bound<'py, PyList>> {
        self.values_of(ids, |index, ids| {
            Ok(index.read_keys(ids)?.into_iter().map(Value::from).collect())
        })
    }

    fn id_of(&self, py: Python, key: &str) -> PyResult<u64> {
        self.detached(py, |index| index.id_of(key))
    }

    fn ids_of(&self, py: Python, key: &str) -> PyResult<Vec<u64>> {
        self.detached(py, |index| index.ids_of(key))
    }

    fn verify(
        &self,
        checksums_only: bool,
        threads: &Bound<PyAny>,
        listener: &Bound<PyAny>,
    ) -> PyResult<()> {
        let options = verify_options(threads)?.checksums_only(checksums_only);
        job::run(listener, |monitor| self.inner.verify(&options.monitor(monitor)))
    }

    fn check_recall(
        &self,
        queries: Option<PyReadonlyArray2<f32>>,
        originals: Option<PyReadonlyArray2<f32>>,
        filter: Option<&Filter>,
        strategy: &Bound<PyAny>,
        threads: &Bound<PyAny>,
        listener: &Bound<PyAny>,
    ) -> PyResult<String> {
        let queries = queries.as_ref().map(rows).transpose()?;
        let options = verify_options(threads)?.strategy(strategy_of(strategy)?);
        let originals = originals.as_ref().map(rows).transpose()?;
        let (index, filter) = (&self.inner, filter.map(|filter| &filter.0));
        let check = |monitor| match (originals, filter, options.monitor(monitor)) {
            (Some(rows), _, options) => index.check_recall_against(rows, filter, queries, &options),
            (None, Some(filter), options) => index.check_recall_among(filter, queries, &options),
            (None, None, options) => index.check_recall(queries, &options),
        };
        Ok(json::recall_check(&job::run(listener, check)?).to_string())
    }
}

fn verify_options(threads: &Bound<PyAny>) -> PyResult<VerifyOptions> {
    Ok(VerifyOptions::new().threads(thread_count(threads)?))
}
