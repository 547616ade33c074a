//! Jobs that run side by side in one process.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use absindex::{Builder, Event, Report, Tuner};

use crate::*;

/// Only turns a deadlock into a failure.
const PATIENCE: Duration = Duration::from_secs(60);

/// Calls `meanwhile` while `job` stands still in its first report of progress.
fn while_paused(job: impl FnOnce(Monitor) -> Result<Report> + Send, meanwhile: impl FnOnce()) {
    let ((pause, paused), (resume, resumed)) = (mpsc::channel(), mpsc::channel::<()>());
    let (resumed, gave_up) = (Mutex::new(resumed), Arc::new(AtomicBool::new(false)));
    let waited_in_vain = gave_up.clone();
    let monitor = Monitor::new(move |event| {
        if matches!(event, Event::Progress { .. }) && !gave_up.load(Ordering::Relaxed) {
            let _ = pause.send(());
            let waited = resumed.lock().unwrap().recv_timeout(PATIENCE);
            gave_up.fetch_or(waited == Err(mpsc::RecvTimeoutError::Timeout), Ordering::Relaxed);
        }
    });
    std::thread::scope(|scope| {
        scope.spawn(|| job(monitor).unwrap());
        paused.recv().unwrap();
        meanwhile();
        drop(resume);
    });
    assert!(!waited_in_vain.load(Ordering::Relaxed), "the other call waited for the paused job");
}

#[test]
fn a_batch_search_does_not_wait_for_a_build() {
    let (index, folder) = (Index::from_bytes(frozen(PLAIN)).unwrap(), folder());
    let (queries, dim) = (index.vector(0).unwrap().repeat(20), index.dim());
    let builder = Builder::new().add_rows(&queries, dim).threads(1);
    while_paused(
        |monitor| builder.monitor(monitor).build(folder.path().join("x")),
        || drop(index.search_batch(&queries, dim, &SearchOptions::new().threads(1)).unwrap()),
    );
}

#[test]
fn updates_from_many_threads_all_count() {
    let folder = folder();
    let path = save(&folder, "index.abs", &frozen(TINY));
    let before = Index::open(&path).unwrap().ids().unwrap();
    std::thread::scope(|scope| {
        for &id in &before[1..] {
            let path = &path;
            scope
                .spawn(move || Builder::new().add_file(path).remove_ids([id]).build(path).unwrap());
        }
    });
    assert_eq!(Index::open(&path).unwrap().ids().unwrap(), before[..1]);
    assert_eq!(names_in(&folder), ["index.abs"]);
}

#[test]
fn a_rayon_thread_fails_rather_than_waits() {
    let folder = folder();
    let path = save(&folder, "index.abs", &frozen(TINY));
    let update = Builder::new().add_file(&path);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    while_paused(
        |monitor| update.clone().monitor(monitor).build(&path),
        || {
            let refusal = pool.install(|| update.build(&path)).unwrap_err();
            assert!(refusal.to_string().contains("another job is writing it"), "{refusal}");
        },
    );
    pool.install(|| update.build(&path)).unwrap();
}

#[test]
fn retuning_an_index_that_was_opened_before_an_update_keeps_the_update() {
    let folder = folder();
    let (path, copy) = (save(&folder, "index.abs", &frozen(TINY)), folder.path().join("copy.abs"));
    let stale = Index::open(&path).unwrap();
    Builder::new().add_file(&path).remove_ids([0]).build(&path).unwrap();
    assert_eq!(Tuner::new().k(2).tune(&stale, &path).unwrap().rows, stale.len() - 1);
    assert_eq!(Tuner::new().k(2).tune(&stale, &copy).unwrap().rows, stale.len());
}
