//! An open index.

use std::path::PathBuf;

use absindex::{Builder, TunedOn, Value, VerifyOptions};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::answers::Found;
use crate::attributes::{self, Parameter};
use crate::common::json;
use crate::errors::exception;
use crate::options::{rows, thread_count};
use crate::{job, search};

#[pyclass(frozen, module = "absindex._native")]
pub struct Index {
    pub inner: absindex::Index,
    pub default_k: usize,
    pub tuned_on: TunedOn,
}

/// The rows that a search may return. `Index.allow` makes one, for that index alone.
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

/// The next id, the type of rows and the attributes of the index that a build of these files starts from.
#[pyfunction]
pub fn base_of(paths: Vec<PathBuf>, patch: bool) -> PyResult<Option<(u64, String, Columns)>> {
    let base = paths.into_iter().fold(Builder::new().patch(patch), Builder::add_file).base();
    Ok(base
        .map_err(exception)?
        .map(|base| (base.info().next_id, base.store().to_string(), columns(&base))))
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
}

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python, paths: Vec<PathBuf>, paging: &str) -> PyResult<Index> {
        let opened = py.detach(|| {
            let files = paths.iter().map(|path| absindex::Index::open_with(path, paging.parse()?));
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

    fn is_replaced(&self) -> bool {
        self.inner.is_replaced()
    }

    fn store(&self) -> String {
        self.inner.store().to_string()
    }

    fn info(&self, py: Python) -> PyResult<String> {
        self.detached(py, |index| Ok(json::index(index)?.to_string()))
    }

    /// `None` unless the queries are contiguous float32 already, which keeps the usual call short.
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

    fn allow(&self, py: Python, ids: PyReadonlyArray1<u64>, keys: Vec<String>) -> PyResult<Filter> {
        let ids = ids.as_slice()?;
        self.detached(py, |index| {
            let of_keys =
                keys.iter().map(|key| index.ids_of(key)).collect::<Result<Vec<_>, _>>()?;
            index.allow(of_keys.into_iter().flatten().chain(ids.iter().copied())).map(Filter)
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

    /// The id -1 is padding, and has null.
    fn attribute<'py>(
        &self,
        ids: PyReadonlyArray1<'py, i64>,
        name: &str,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (py, ids) = (ids.py(), ids.as_slice()?);
        let values: Vec<Value> = self.detached(py, |index| {
            index.attribute_type(name)?;
            let value =
                |&id: &i64| id.try_into().map_or(Ok(Value::Null), |id| index.attribute(id, name));
            ids.iter().map(value).collect()
        })?;
        values.into_iter().map(|value| attributes::to_python(py, value)).collect()
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<u64>>> {
        Ok(PyArray1::from_vec(py, self.detached(py, absindex::Index::ids)?))
    }

    /// The values of these rows, one after another.
    fn vectors<'py>(&self, ids: PyReadonlyArray1<'py, u64>) -> PyResult<Bound<'py, PyArray1<f32>>> {
        let (py, ids) = (ids.py(), ids.as_slice()?);
        let rows = self.detached(py, |index| {
            ids.iter().map(|&id| index.read_vector(id)).collect::<Result<Vec<_>, _>>()
        })?;
        let values = PyArray1::zeros(py, rows.len() * self.inner.dim(), false);
        let mut writable = numpy::PyArrayMethods::readwrite(&values);
        let places = writable.as_slice_mut()?.chunks_exact_mut(self.inner.dim());
        py.detach(|| places.zip(rows).for_each(|(place, row)| place.copy_from_slice(&row)));
        Ok(values)
    }

    /// The id -1 is padding, and has no key.
    fn keys(&self, py: Python, ids: PyReadonlyArray1<i64>) -> PyResult<Vec<Option<&str>>> {
        let ids = ids.as_slice()?;
        self.detached(py, |index| {
            ids.iter().map(|&id| id.try_into().map_or(Ok(None), |id| index.key(id))).collect()
        })
    }

    fn id_of(&self, key: &str) -> PyResult<u64> {
        self.inner.id_of(key).map_err(exception)
    }

    fn ids_of(&self, key: &str) -> PyResult<Vec<u64>> {
        self.inner.ids_of(key).map_err(exception)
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
        threads: &Bound<PyAny>,
        listener: &Bound<PyAny>,
    ) -> PyResult<String> {
        let (queries, options) =
            (queries.as_ref().map(rows).transpose()?, verify_options(threads)?);
        let check = |monitor| self.inner.check_recall(queries, &options.monitor(monitor));
        Ok(json::recall_check(&job::run(listener, check)?).to_string())
    }
}

fn verify_options(threads: &Bound<PyAny>) -> PyResult<VerifyOptions> {
    Ok(VerifyOptions::new().threads(thread_count(threads)?))
}
