//! The clock, which a search reads only to report its time or to keep a deadline.

use std::time::{Duration, Instant};

/// It takes about this long to sort one result and to hand it over.
const TIME_PER_RESULT: Duration = Duration::from_nanos(40);

/// WebAssembly has no clock, so there it always reads 0.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(Option<Instant>);

impl Stopwatch {
    #[inline]
    pub fn start() -> Stopwatch {
        Stopwatch((!cfg!(target_family = "wasm")).then(Instant::now))
    }

    #[inline]
    pub fn elapsed(self) -> Duration {
        self.0.map_or(Duration::ZERO, |start| start.elapsed())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deadline(pub Option<Instant>);

impl Deadline {
    #[inline(always)]
    pub fn is_set(self) -> bool {
        self.0.is_some()
    }

    /// Whether a search that holds this many results has to stop now, to deliver them in time.
    #[inline(always)]
    pub fn is_due(self, results: usize) -> bool {
        self.0.is_some_and(|end| Instant::now() + TIME_PER_RESULT * results as u32 >= end)
    }
}
