//! Reads ranges from a web server or from S3, with retries.

mod request;
mod s3;

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use request::{Failure, Reply};
use ureq::Agent;
use url::Url;

use super::{RangeReader, split_scheme, without_secrets};
use crate::os::threads::lock_unless_forked;
use crate::{Error, Result};

/// The requests of one round trip that are under way at once.
const CONNECTIONS: usize = 128;
const THREAD_STACK_BYTES: usize = 512 << 10;
/// The waits before a failed request is repeated.
const PAUSES: [Duration; 3] =
    [Duration::from_millis(50), Duration::from_millis(300), Duration::from_millis(1500)];
const DEFAULT_TIMEOUT_SECONDS: f64 = 10.0;

/// The [`RangeReader`] that [`Index::open`](crate::Index::open) uses for an `https://`, `http://` or `s3://` URL.
pub struct UrlReader {
    name: String,
    target: Target,
    timeout: Duration,
    /// The connections, and the process that they belong to. A child of `fork` makes its own.
    agent: Mutex<(u32, Agent)>,
    /// A small file that came whole, because its server does not do ranges.
    whole: OnceLock<Vec<u8>>,
}

enum Target {
    Web(Url),
    S3(Box<s3::Object>),
}

impl UrlReader {
    /// Reads the settings from the environment, and makes no request yet.
    pub fn new(url: &str) -> Result<UrlReader> {
        let name = without_secrets(Path::new(url)).to_string_lossy().into_owned();
        let invalid = |reason: String| Error::invalid(format!("{name:?}: {reason}"));
        let target = match split_scheme(Path::new(url)) {
            Some(("s3://", rest)) => Target::S3(Box::new(s3::Object::new(rest).map_err(invalid)?)),
            Some(_) => {
                Target::Web(Url::parse(url).map_err(|why| invalid(format!("not a URL: {why}")))?)
            }
            None => return Err(invalid("a URL starts with https://, http:// or s3://".into())),
        };
        let seconds = std::env::var("ABSINDEX_TIMEOUT")
            .map_or(Some(DEFAULT_TIMEOUT_SECONDS), |it| it.parse().ok());
        let timeout = seconds.filter(|it| (1e-3..=1e6).contains(it)).map(Duration::from_secs_f64);
        let timeout = timeout
            .ok_or_else(|| invalid("ABSINDEX_TIMEOUT must be a number of seconds".into()))?;
        let agent = request::agent(timeout).map_err(Error::io(Path::new(&name)))?;
        let agent = Mutex::new((std::process::id(), agent));
        Ok(UrlReader { name, target, timeout, agent, whole: OnceLock::new() })
    }

    fn agent(&self) -> io::Result<Agent> {
        let Some(mut shared) = lock_unless_forked(&self.agent) else {
            return request::agent(self.timeout);
        };
        if shared.0 != std::process::id() {
            *shared = (std::process::id(), request::agent(self.timeout)?);
        }
        Ok(shared.1.clone())
    }

    fn read_one(
        &self,
        agent: &Agent,
        range: &Range<u64>,
        has_failed: impl Fn() -> bool,
    ) -> io::Result<Vec<u8>> {
        let mut pauses = PAUSES.into_iter();
        loop {
            if let Some(whole) = self.whole.get() {
                let [start, end] =
                    [range.start, range.end].map(|it| it.min(whole.len() as u64) as usize);
                return Ok(whole[start..end].to_vec());
            }
            let url = match &self.target {
                Target::Web(url) => url.clone(),
                Target::S3(object) => object.signed_url(),
            };
            match request::get(agent, url, range) {
                Ok(Reply::Part(bytes)) => return Ok(bytes),
                Ok(Reply::Whole(bytes)) => drop(self.whole.set(bytes)),
                Err(Failure::Final(error)) => return Err(error),
                Err(Failure::Refused(refusal)) => {
                    let bucket =
                        if let Target::S3(object) = &self.target { Some(&**object) } else { None };
                    return Err(refusal.explain(bucket));
                }
                Err(Failure::Passing(error)) => match pauses.next().filter(|_| !has_failed()) {
                    Some(pause) => std::thread::sleep(pause.mul_f64(0.5 + 0.5 * fastrand::f64())),
                    None => {
                        let reason = format!("{error}, in each of {} tries", PAUSES.len() + 1);
                        return Err(io::Error::new(error.kind(), reason));
                    }
                },
            }
        }
    }
}

impl RangeReader for UrlReader {
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let (agent, next, failure) = (self.agent()?, AtomicUsize::new(0), OnceLock::new());
        let parts = Vec::from_iter(ranges.iter().map(|_| OnceLock::new()));
        let work = || {
            while failure.get().is_none() {
                let at = next.fetch_add(1, Relaxed);
                let Some(range) = ranges.get(at).filter(|_| at < parts.len()) else { break };
                match self.read_one(&agent, range, || failure.get().is_some()) {
                    Ok(bytes) => drop(parts[at].set(bytes)),
                    Err(error) => drop(failure.set(error)),
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in
                (1..ranges.len().min(CONNECTIONS)).take_while(|_| next.load(Relaxed) < ranges.len())
            {
                // If no thread can be started, this one does all the work.
                let _ = std::thread::Builder::new()
                    .stack_size(THREAD_STACK_BYTES)
                    .spawn_scoped(scope, work);
            }
            work();
        });
        failure
            .into_inner()
            .map_or_else(|| Ok(parts.into_iter().filter_map(OnceLock::into_inner).collect()), Err)
    }

    fn name(&self) -> String {
        self.name.clone()
    }
}

impl std::fmt::Debug for UrlReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("UrlReader").field("name", &self.name).finish_non_exhaustive()
    }
}
