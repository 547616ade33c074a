//! Building, the steps of a partitioned build, and retuning. Reports are returned as JSON.

use std::path::PathBuf;
use std::time::Instant;

use absindex::{Builder, Monitor, Report, Tuner};
use numpy::PyReadonlyArray2;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::common::flags::set;
use crate::common::{json, size};
use crate::errors::exception;
use crate::job;
use crate::options::{Options, rows};

#[derive(FromPyObject)]
pub enum Input<'py> {
    Rows(PyReadonlyArray2<'py, f32>),
    File(PathBuf),
}

type Queries<'py> = Option<PyReadonlyArray2<'py, f32>>;

fn builder<'a>(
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
    let memory = options.take::<String>("memory")?.map(|text| size::parse(&text));
    let reading = options.take::<Bound<PyDict>>("read_options")?;
    set!(
        builder,
        metric = options.choice("metric")?,
        recall = options.take("recall")?,
        k = options.take("k")?,
        goal = options.choice("goal")?,
        codes = options.choice("codes")?,
        log_base = options.take("log_base")?,
        paper = options.take("paper")?,
        seed = options.take("seed")?,
        threads = options.take("threads")?,
        work_dir = options.take::<PathBuf>("work_dir")?,
        keys = options.take::<Vec<String>>("keys")?,
        keys_file = options.take::<PathBuf>("keys_file")?,
        remove_ids = options.take::<Vec<u64>>("remove_ids")?,
        remove_keys = options.take::<Vec<String>>("remove_keys")?,
        memory =
            memory.transpose().map_err(|why| PyValueError::new_err(format!("memory: {why}")))?,
        read_options = reading.map(|dict| Options::new(&dict)?.into_read_options()).transpose()?,
    );
    options.finish().map(|()| builder)
}

fn report(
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

#[pyfunction]
pub fn plan(
    inputs: Vec<Input>,
    folder: PathBuf,
    queries: Queries,
    options: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<usize> {
    let builder = builder(&inputs, &queries, options)?;
    job::run(listener, |monitor| Ok(builder.monitor(monitor).plan(folder)?.partitions()))
}

#[pyfunction]
pub fn tune(
    path: PathBuf,
    target: PathBuf,
    queries: Queries,
    options: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<String> {
    let (options, mut tuner) = (Options::new(options)?, Tuner::new());
    set!(
        tuner,
        recall = options.take("recall")?,
        k = options.take("k")?,
        goal = options.choice("goal")?,
        threads = options.take("threads")?,
    );
    options.finish()?;
    if let Some((values, dim)) = queries.as_ref().map(rows).transpose()? {
        tuner = tuner.tune_queries(values, dim);
    }
    report(listener, |monitor| tuner.monitor(monitor).tune(&absindex::Index::open(path)?, target))
}

/// The plan in a folder. Each step opens it afresh, as it would on another machine.
#[pyclass(frozen, module = "absindex._native")]
pub struct Plan {
    folder: PathBuf,
    threads: usize,
}

impl Plan {
    fn open(&self, monitor: Monitor) -> absindex::Result<absindex::Plan> {
        Ok(absindex::Plan::open(&self.folder)?.threads(self.threads).monitor(monitor))
    }
}

#[pymethods]
impl Plan {
    #[new]
    fn new(folder: PathBuf, threads: usize) -> Plan {
        Plan { folder, threads }
    }

    /// The partitions that are still to be built.
    fn pending(&self, py: Python) -> PyResult<Vec<usize>> {
        let plan = py.detach(|| self.open(Monitor::default())).map_err(exception)?;
        Ok(py.detach(|| (0..plan.partitions()).filter(|&it| !plan.is_built(it)).collect()))
    }

    fn build_partition(&self, partition: usize, listener: &Bound<PyAny>) -> PyResult<()> {
        job::run(listener, |monitor| self.open(monitor)?.build_partition(partition))
    }

    fn merge(&self, target: PathBuf, listener: &Bound<PyAny>) -> PyResult<String> {
        report(listener, |monitor| self.open(monitor)?.merge(target))
    }

    fn discard(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.open(Monitor::default())?.discard()).map_err(exception)
    }
}
