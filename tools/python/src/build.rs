//! Building and retuning. Reports are returned as JSON.

use std::path::PathBuf;
use std::time::Instant;

use absindex::{Builder, Monitor, Report, Tuner};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::{Found, tables};
use crate::attributes::{self, Parameter};
use crate::common::flags::set;
use crate::common::{json, size};
use crate::job;
use crate::options::{Options, rows};

#[derive(FromPyObject)]
pub enum Input<'py> {
    Rows(PyReadonlyArray2<'py, f32>),
    File(PathBuf),
}

pub type Queries<'py> = Option<PyReadonlyArray2<'py, f32>>;

pub fn builder<'a>(
    inputs: &'a [Input],
    queries: &'a Queries,
    options: &Bound<PyDict>,
) -> PyResult<Builder<'a>> {
    let (options, mut builder) = (Options::new(options)?, Builder::new());
    for input in inputs {
        builder = match input {
            Input::Rows(array) => rows(array).map(|(values, dim)| builder.add_rows(values, dim))?,
            Input::File(path) => builder.add_file(path),
        };
    }
    if let Some((values, dim)) = queries.as_ref().map(rows).transpose()? {
        builder = builder.tune_queries(values, dim);
    }
    for (name, cells) in
        options.take::<Vec<(String, Bound<PyAny>)>>("given_attributes")?.unwrap_or_default()
    {
        builder = builder.attribute(name, attributes::values(&cells, "the attributes")?);
    }
    for (key, value) in options
        .take::<std::collections::BTreeMap<String, Option<String>>>("metadata")?
        .unwrap_or_default()
    {
        builder = builder.metadata(key, value.unwrap_or_default());
    }
    let removal = options.take::<(String, Vec<Parameter>)>("remove_where")?;
    let memory = options.take::<String>("memory")?.map(|text| size::parse(&text));
    let reading = options.take::<Bound<PyDict>>("read_options")?;
    set!(
        builder,
        metric = options.choice("metric")?,
        bit_order = options.choice("bit_order")?,
        store = options.choice("store")?,
        compact = options.take("compact")?,
        recall = options.take("recall")?,
        k = options.take("k")?,
        goal = options.choice("goal")?,
        keep_queries = options.take("keep_queries")?,
        codes = options.choice("codes")?,
        strategy = options.choice("strategy")?,
        build_goal = options.choice("build_goal")?,
        log_base = options.take("log_base")?,
        paper = options.take("paper")?,
        replace = options.take("replace")?,
        patch = options.take("patch")?,
        repair = options.take("repair")?,
        drop_lost = options.take("drop_lost")?,
        warn_of_ambiguous_ids = options.take("warn_of_ambiguous_ids")?,
        seed = options.take("seed")?,
        threads = options.threads()?,
        work_dir = options.take::<PathBuf>("work_dir")?,
        keys = options.take_list::<String>("keys")?,
        keys_file = options.take::<PathBuf>("keys_file")?,
        ids = options.take::<PyReadonlyArray1<u64>>("ids")?.map(|ids| ids.as_array().to_vec()),
        ids_file = options.take::<PathBuf>("ids_file")?,
        id_column = options.take::<String>("id_column")?,
        drop_attributes = options.take::<Vec<String>>("drop_attributes")?,
        attributes = options.take::<Vec<String>>("attributes")?,
        attributes_file = options.take::<PathBuf>("attributes_from")?,
        remove_matching =
            removal.map(|(text, bound)| attributes::condition(&text, bound)).transpose()?,
        remove_ids = options.take_list::<u64>("remove_ids")?,
        remove_keys = options.take_list::<String>("remove_keys")?,
        memory =
            memory.transpose().map_err(|why| PyValueError::new_err(format!("memory: {why}")))?,
        read_options = reading.map(|dict| Options::new(&dict)?.into_read_options()).transpose()?,
    );
    options.finish().map(|()| builder)
}

pub fn report(
    listener: &Bound<PyAny>,
    job: impl FnOnce(Monitor) -> absindex::Result<Report> + Send,
) -> PyResult<String> {
    let start = Instant::now();
    Ok(json::report(&job::run(listener, job)?, start.elapsed()).to_string())
}

#[pyfunction]
pub fn build(
    inputs: Vec<Input>,
    target: PathBuf,
    queries: Queries,
    options: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<String> {
    let builder = builder(&inputs, &queries, options)?;
    report(listener, |monitor| builder.monitor(monitor).build(target))
}

/// `shape` is that of the two arrays that it returns.
#[pyfunction]
pub fn knn_graph<'py>(
    inputs: Vec<Input>,
    shape: (usize, usize),
    options: &Bound<PyDict>,
    listener: &Bound<'py, PyAny>,
) -> PyResult<Found<'py>> {
    let builder = builder(&inputs, &None, options)?;
    tables(listener.py(), shape, |cells| {
        job::run(listener, |monitor| {
            builder.monitor(monitor).search_all(|row, _, answer| {
                cells.set(row as usize, answer);
                Ok(())
            })
        })
    })
}

#[pyfunction]
pub fn tune(
    path: PathBuf,
    target: PathBuf,
    queries: Queries,
    originals: Queries,
    options: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<String> {
    let (options, mut tuner) = (Options::new(options)?, Tuner::new());
    set!(
        tuner,
        recall = options.take("recall")?,
        k = options.take("k")?,
        goal = options.choice("goal")?,
        keep_queries = options.take("keep_queries")?,
        threads = options.threads()?,
    );
    options.finish()?;
    if let Some((values, dim)) = queries.as_ref().map(rows).transpose()? {
        tuner = tuner.tune_queries(values, dim);
    }
    if let Some((values, dim)) = originals.as_ref().map(rows).transpose()? {
        tuner = tuner.originals(values, dim);
    }
    report(listener, |monitor| tuner.monitor(monitor).tune(&absindex::Index::open(path)?, target))
}
