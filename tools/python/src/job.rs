//! Runs a long job beside the calling thread, which stays free for Ctrl-C and for progress.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use absindex::{Event, Monitor};
use pyo3::prelude::*;

use crate::errors::exception;
use crate::wording::for_python;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What the job has said since Python last listened. Only the latest progress matters.
#[derive(Default)]
struct News {
    /// The listener's method, and its text.
    messages: Vec<(&'static str, String)>,
    progress: Option<(String, u64, u64)>,
}

impl News {
    fn record(&mut self, event: Event) {
        match event {
            Event::Progress { stage, done, total, .. } => {
                self.progress = Some((stage.to_owned(), done, total));
            }
            Event::Note(text) => self.messages.push(("note", text.to_owned())),
            Event::Warning(text) => self.messages.push(("warning", text.to_owned())),
            _ => {}
        }
    }

    fn tell(self, listener: &Bound<PyAny>) -> PyResult<()> {
        for (method, text) in self.messages {
            listener.call_method1(method, (for_python(&text),))?;
        }
        self.progress.map_or(Ok(()), |it| listener.call_method1("progress", it).map(drop))
    }
}

/// An exception from a signal handler or the listener cancels the job, and is raised once the job
/// has cleaned up.
pub fn run<T: Send>(
    listener: &Bound<PyAny>,
    job: impl FnOnce(Monitor) -> absindex::Result<T> + Send,
) -> PyResult<T> {
    let (py, news) = (listener.py(), Arc::new(Mutex::new(News::default())));
    let heard = news.clone();
    let monitor = Monitor::new(move |event| {
        heard.lock().unwrap_or_else(PoisonError::into_inner).record(event)
    });
    std::thread::scope(|scope| {
        let ((running, mut ended), for_job) = (channel::<()>(), monitor.clone());
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
            let _running = running;
            job(for_job)
        })?;
        let watched = loop {
            let ended = &mut ended;
            let waited = py.detach(move || ended.recv_timeout(POLL_INTERVAL));
            let latest = std::mem::take(&mut *news.lock().unwrap_or_else(PoisonError::into_inner));
            let told = py.check_signals().and_then(|()| latest.tell(listener));
            if told.is_err() || waited != Err(RecvTimeoutError::Timeout) {
                break told;
            }
        };
        monitor.cancel();
        let outcome = py.detach(|| worker.join());
        watched?;
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(exception)
    })
}
