//! One GET for one range, with its redirects. No message quotes a URL or a body, which may hold a signature.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use ureq::http::Response;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, Body};
use url::Url;

use super::{CONNECTIONS, s3};

const MOST_REDIRECTS: usize = 8;
/// A server that sends a byte now and then is given up on after this many timeouts.
const TIMEOUTS_PER_REQUEST: u32 = 6;
/// A server that ignores ranges may send a file of up to this size.
const MOST_WHOLE_BYTES: u64 = 32 << 20;

pub(super) enum Reply {
    Part(Vec<u8>),
    Whole(Vec<u8>),
}

pub(super) enum Failure {
    /// Worth another try.
    Passing(io::Error),
    Final(io::Error),
    Refused(Refusal),
}

pub(super) struct Refusal {
    status: u16,
    /// The region that S3 says the bucket is in.
    region: Option<String>,
}

impl Refusal {
    pub fn explain(self, bucket: Option<&s3::Object>) -> io::Error {
        let moved = self.region.zip(bucket).filter(|(region, bucket)| region != bucket.region());
        let (kind, cause) = match (self.status, moved) {
            (_, Some((region, bucket))) => {
                let asked = bucket.region();
                (
                    ErrorKind::Other,
                    format!(
                        "the bucket is in the region {region:?}, not {asked:?}; set AWS_REGION"
                    ),
                )
            }
            (404 | 410, _) => (ErrorKind::NotFound, "there is no such file".into()),
            (401 | 403, _) => {
                let hint = match bucket.map(s3::Object::is_signed) {
                    None => "if the URL is signed, it may have expired",
                    Some(true) => {
                        "the credentials may be wrong or expired, or the file may not exist"
                    }
                    Some(false) => {
                        "no credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
                    }
                };
                (ErrorKind::PermissionDenied, format!("access is denied; {hint}"))
            }
            _ => (ErrorKind::Other, "the server refused the request".into()),
        };
        io::Error::new(kind, format!("{cause} (HTTP {})", self.status))
    }
}

pub(super) fn agent(timeout: Duration) -> io::Result<Agent> {
    #[allow(deprecated, reason = "the other provider takes minutes to compile")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
    let bundles = ["AWS_CA_BUNDLE", "SSL_CERT_FILE"]
        .map(|name| std::env::var_os(name).filter(|it| !it.is_empty()));
    if let Some(path) = bundles.into_iter().flatten().next() {
        let unreadable = |error: io::Error| {
            io::Error::other(format!("the certificates in {path:?} cannot be read: {error}"))
        };
        let pem = std::fs::read(&path).map_err(unreadable)?;
        let certificates = parse_pem(&pem).filter_map(|item| match item {
            Ok(PemItem::Certificate(certificate)) => Some(certificate),
            _ => None,
        });
        tls = tls.root_certs(RootCerts::new_with_certs(&Vec::from_iter(certificates)));
    }
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .proxy(None)
        .http_status_as_error(false)
        .max_redirects(0)
        .max_idle_connections(2 * CONNECTIONS)
        .max_idle_connections_per_host(CONNECTIONS)
        .input_buffer_size(64 << 10)
        .output_buffer_size(32 << 10)
        .user_agent(concat!("absindex/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .timeout_resolve(Some(timeout))
        .timeout_connect(Some(timeout))
        .timeout_per_read(Some(timeout))
        .timeout_global(Some(TIMEOUTS_PER_REQUEST * timeout));
    Ok(config.build().into())
}

fn fatal(reason: &str) -> Failure {
    Failure::Final(io::Error::other(reason))
}

fn passing(kind: ErrorKind, reason: impl Into<String>) -> Failure {
    Failure::Passing(io::Error::new(kind, reason.into()))
}

fn of_client(error: ureq::Error) -> Failure {
    match error {
        ureq::Error::Timeout(_) => {
            passing(ErrorKind::TimedOut, "the server did not answer in time")
        }
        ureq::Error::HostNotFound => fatal("the host was not found"),
        // That is how TLS reports a certificate that it does not trust.
        ureq::Error::Io(error) if error.kind() == ErrorKind::InvalidData => {
            fatal(&format!("TLS failed: {error}"))
        }
        ureq::Error::Rustls(error) => fatal(&format!("TLS failed: {error}")),
        ureq::Error::Io(error) => passing(error.kind(), format!("the connection failed: {error}")),
        ureq::Error::BadUri(_) | ureq::Error::Http(_) => fatal("the URL is not valid"),
        _ => passing(ErrorKind::Other, "the connection failed, or the answer was not HTTP"),
    }
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// Up to one byte more than the limit.
fn body(response: Response<Body>, limit: u64) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read = response.into_body().into_reader().take(limit + 1).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| of_client(error.into()))
}

pub(super) fn get(agent: &Agent, mut url: Url, range: &Range<u64>) -> Result<Reply, Failure> {
    if range.is_empty() {
        return Ok(Reply::Part(Vec::new()));
    }
    for _ in 0..=MOST_REDIRECTS {
        let request = agent
            .get(url.as_str())
            .header("Range", format!("bytes={}-{}", range.start, range.end - 1));
        let response = request.call().map_err(of_client)?;
        let status = response.status().as_u16();
        match (status, header(&response, "location")) {
            (200 | 206, _) => return content(response, range),
            // The file ends before the range.
            (416, _) => return Ok(Reply::Part(Vec::new())),
            (408 | 429 | 500.., _) => {
                return Err(passing(
                    ErrorKind::Other,
                    format!("the server answered HTTP {status}"),
                ));
            }
            // Signatures and passwords are only ever in the URL, so another host gets none.
            (300..400, Some(location)) => {
                let next = url
                    .join(location)
                    .ok()
                    .filter(|it| [url.scheme(), "https"].contains(&it.scheme()));
                url = next.ok_or_else(|| {
                    fatal("the server redirects to a URL that is invalid or not secure")
                })?;
            }
            _ => {
                let region = header(&response, "x-amz-bucket-region").map(str::to_owned);
                return Err(Failure::Refused(Refusal { status, region }));
            }
        }
    }
    Err(fatal("the server redirects too many times"))
}

fn content(response: Response<Body>, range: &Range<u64>) -> Result<Reply, Failure> {
    if header(&response, "content-encoding").is_some_and(|it| !it.eq_ignore_ascii_case("identity"))
    {
        return Err(fatal(
            "the server compresses the file, so its ranges are useless; serve it without a Content-Encoding",
        ));
    }
    if response.status() == 200 {
        let is_small = response.body().content_length().is_none_or(|it| it <= MOST_WHOLE_BYTES);
        let whole = is_small.then(|| body(response, MOST_WHOLE_BYTES)).transpose()?;
        return whole.filter(|it| it.len() as u64 <= MOST_WHOLE_BYTES).map(Reply::Whole).ok_or_else(|| {
            fatal("the server ignores range requests, and the file is too large to fetch whole; download it, or use another server")
        });
    }
    let sent = header(&response, "content-range").and_then(|it| {
        let (first, rest) = it.strip_prefix("bytes ")?.split_once('-')?;
        Some(
            first.parse::<u64>().ok()?
                ..rest.split('/').next()?.parse::<u64>().ok()?.checked_add(1)?,
        )
    });
    let sent =
        sent.filter(|it| it.start == range.start && (it.start..=range.end).contains(&it.end));
    let length = sent
        .map(|it| it.end - it.start)
        .ok_or_else(|| fatal("the server sent another range than the one requested"))?;
    match body(response, length)? {
        bytes if bytes.len() as u64 == length => Ok(Reply::Part(bytes)),
        _ => Err(passing(ErrorKind::UnexpectedEof, "the answer had the wrong length")),
    }
}
