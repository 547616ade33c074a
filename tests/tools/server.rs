//! A web server on the loopback address, which serves one file by ranges and can be told to fail.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub enum Fault {
    Status(u16),
    Redirect(String),
    Reset,
    ShortBody,
    Stall,
    FlippedBit,
    WrongRange,
    IgnoredRange,
    Compressed,
    /// The answer of another file.
    Other(Arc<Vec<u8>>),
}

pub struct Server {
    pub url: String,
    /// The head of each request so far.
    requests: Arc<Mutex<Vec<String>>>,
}

impl Server {
    /// `fault` gets the number of each request.
    pub fn new(
        file: &[u8],
        fault: impl Fn(usize) -> Option<Fault> + Send + Sync + 'static,
    ) -> Server {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/x.abs", listener.local_addr().unwrap());
        let requests = Arc::<Mutex<Vec<String>>>::default();
        let shared = Arc::new((file.to_vec(), fault, requests.clone()));
        let serve = move |stream: TcpStream| {
            let (file, fault, requests) = &*shared;
            let mut lines = BufReader::new(&stream).lines().map_while(Result::ok);
            loop {
                let head =
                    Vec::from_iter(lines.by_ref().take_while(|it| !it.is_empty())).join("\n");
                let Some(range) = range_of(&head) else { return };
                let number = requests.lock().map(|mut all| (all.len(), all.push(head)).0).unwrap();
                if !answer(&stream, file, range, fault(number)) {
                    return;
                }
            }
        };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let serve = serve.clone();
                std::thread::spawn(move || serve(stream));
            }
        });
        Server { url, requests }
    }

    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }
}

fn range_of(head: &str) -> Option<[usize; 2]> {
    let range = head.lines().find_map(|line| line.strip_prefix("range: bytes="))?;
    let (first, last) = range.split_once('-')?;
    Some([first.parse().ok()?, last.parse().ok()?])
}

/// Returns whether the connection stays open.
fn answer(
    mut stream: &TcpStream,
    file: &[u8],
    [first, last]: [usize; 2],
    fault: Option<Fault>,
) -> bool {
    let file = if let Some(Fault::Other(other)) = &fault { other } else { file };
    let last = last.min(file.len() - 1);
    let mut body = file.get(first..=last).unwrap_or_default().to_vec();
    let first = first + usize::from(matches!(fault, Some(Fault::WrongRange)));
    let (mut status, mut header) =
        (206, format!("Content-Range: bytes {first}-{last}/{}", file.len()));
    let mut length = body.len();
    match &fault {
        Some(Fault::Status(code)) => {
            (status, header) = (*code, "X-Amz-Bucket-Region: eu-north-1".into())
        }
        Some(Fault::Redirect(to)) => (status, header) = (302, format!("Location: {to}")),
        Some(Fault::Reset) => return false,
        Some(Fault::ShortBody) => body.truncate(length / 2),
        Some(Fault::Stall) => std::thread::sleep(Duration::from_secs(60)),
        Some(Fault::FlippedBit) => body[length / 2] ^= 1,
        Some(Fault::IgnoredRange) => (status, body, length) = (200, file.to_vec(), file.len()),
        Some(Fault::Compressed) => header += "\r\nContent-Encoding: gzip",
        _ if body.is_empty() => status = 416,
        _ => {}
    }
    let head = format!("HTTP/1.1 {status} Status\r\n{header}\r\nContent-Length: {length}\r\n\r\n");
    stream.write_all(&[head.as_bytes(), &body].concat()).is_ok() && body.len() == length
}
