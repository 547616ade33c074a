//! Results go to standard output. Messages and progress go to standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use absindex::{Event, Monitor};
use indicatif::{ProgressBar, ProgressStyle};

use super::{Failure, Outcome, escape, signals};

/// Writes one line to standard error. If that is closed, there is nobody to tell.
pub fn say(message: &str) {
    let _ = writeln!(io::stderr(), "{}", escape::line(message));
}

pub fn warn(message: &str) {
    say(&format!("warning: {message}"));
}

/// The bar of the stage that is under way.
#[derive(Default)]
struct Progress(Mutex<Option<ProgressBar>>);

impl Progress {
    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn advance(&self, stage: &str, done: u64, total: u64) {
        let mut current = self.bar();
        let is_same = |bar: &ProgressBar| bar.message() == stage && bar.length() == Some(total);
        if let Some(finished) = current.take_if(|bar| !is_same(bar)) {
            finished.finish_and_clear();
        }
        let bar = current.get_or_insert_with(|| {
            let template = match total {
                0 => "{msg}: {human_pos} in {elapsed}",
                1 => "{msg}",
                _ => "{msg} {wide_bar} {percent:>3}%, {eta} left",
            };
            let style = ProgressStyle::with_template(template);
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(total).with_style(style).with_message(stage.to_owned())
        });
        bar.set_position(done);
    }

    fn above_bar(&self, write: impl FnOnce()) {
        match &*self.bar() {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }
}

#[derive(Default)]
pub struct Console {
    progress: Arc<Progress>,
    monitor: OnceLock<Monitor>,
}

impl Console {
    /// Shows a job's events, and cancels it on a signal. Call it only when the job is about to
    /// start: from then on, a signal waits for the job to end.
    pub fn monitor(&self) -> Monitor {
        let start = || {
            let (progress, is_terminal) = (self.progress.clone(), io::stderr().is_terminal());
            let monitor = Monitor::new(move |event| match event {
                Event::Progress { stage, done, total, .. } if is_terminal => {
                    progress.advance(stage, done, total)
                }
                Event::Note(text) => progress.above_bar(|| say(text)),
                Event::Warning(text) => progress.above_bar(|| warn(text)),
                _ => {}
            });
            signals::cancel_on_signal(monitor.clone());
            monitor
        };
        self.monitor.get_or_init(start).clone()
    }

    pub fn clear_progress(&self) {
        if let Some(bar) = self.progress.bar().take() {
            bar.finish_and_clear();
        }
    }

    /// Writes a result and a line end. Users' text in it must be escaped already.
    pub fn print(&self, text: &str) -> Outcome {
        self.clear_progress();
        writeln!(io::stdout(), "{text}").map_err(Failure::of_stdout)
    }

    pub fn print_json(&self, value: &serde_json::Value) -> Outcome {
        self.print(&escape::line(&value.to_string()))
    }
}
