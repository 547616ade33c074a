//! Turns Ctrl-C and SIGTERM into a cancellation, so that a job removes its temporary files.

use std::sync::{Arc, OnceLock};

use absindex::Monitor;
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

static RECEIVED: OnceLock<i32> = OnceLock::new();

/// With any handler in place, a write beyond `ulimit -f` is an ordinary error.
pub fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}

/// From now on a signal cancels `monitor`. Until now it has ended the process at once.
pub fn cancel_on_signal(monitor: Monitor) {
    // The handlers are installed by the thread that serves them, in case it cannot start.
    let (installed, wait) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().spawn(move || {
        let signals = Signals::new([SIGINT, SIGTERM]);
        drop(installed);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            RECEIVED.get_or_init(|| signal);
            monitor.cancel();
        }
    });
    let _ = wait.recv();
}

/// Dies of the signal that was received, if any, which tells a shell to stop its script too.
pub fn end_if_signalled() {
    if let Some(&signal) = RECEIVED.get() {
        let _ = emulate_default_handler(signal);
    }
}
