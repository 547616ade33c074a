//! Ctrl-C, Ctrl-Break and a console that closes.

#![allow(unsafe_code)]

use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use absindex::Monitor;
use windows_sys::Win32::Foundation::{EXCEPTION_IN_PAGE_ERROR, STATUS_CONTROL_C_EXIT};
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::Win32::System::Diagnostics::Debug::{
    AddVectoredExceptionHandler, EXCEPTION_CONTINUE_SEARCH, EXCEPTION_POINTERS,
};
use windows_sys::core::BOOL;

static MONITOR: OnceLock<Monitor> = OnceLock::new();
static RECEIVED: AtomicBool = AtomicBool::new(false);

/// Windows has no such limit.
pub fn survive_file_size_limit() {}

/// A mapped file that fails to read, as on a lost network disk, raises an exception.
pub fn explain_unreadable_pages() {
    unsafe extern "system" fn explain(exception: *mut EXCEPTION_POINTERS) -> i32 {
        // SAFETY: the system passes a valid record.
        if unsafe { (*(*exception).ExceptionRecord).ExceptionCode } == EXCEPTION_IN_PAGE_ERROR {
            let _ = std::io::stderr().write_all(super::UNREADABLE_PAGE.as_bytes());
            std::process::exit(1);
        }
        EXCEPTION_CONTINUE_SEARCH
    }
    // SAFETY: the handler has the right signature, and never returns to the faulting read.
    unsafe { AddVectoredExceptionHandler(0, Some(explain)) };
}

/// From now on an event cancels `monitor`. Until now it has ended the process at once.
pub fn cancel_on_signal(monitor: Monitor) {
    extern "system" fn cancel(event: u32) -> BOOL {
        RECEIVED.store(true, Ordering::SeqCst);
        MONITOR.get().inspect(|monitor| monitor.cancel());
        if event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT {
            return 1;
        }
        // After any other event, returning would end the process before the job has cleaned up.
        loop {
            std::thread::park();
        }
    }
    if MONITOR.set(monitor).is_ok() {
        // SAFETY: the handler has the right signature, and runs on an ordinary thread of its own.
        unsafe { SetConsoleCtrlHandler(Some(cancel), 1) };
    }
}

/// Ends with the status of Ctrl-C if an event came, which tells a shell to stop its script too.
pub fn end_if_signalled() {
    if RECEIVED.load(Ordering::SeqCst) {
        std::process::exit(STATUS_CONTROL_C_EXIT);
    }
}
