//! The tools on URLs, against servers that fail in every way.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use crate::server::{Fault, Server};
use crate::{Folder, WORDS};

/// A file with cells that is too large to be fetched whole.
static LARGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(1));
    let values = Vec::from_iter((0..17_000 * 8).map(|_| rng.f32()));
    let keys = Vec::from_iter((0..17_000).map(|row| format!("row {row}")));
    let builder =
        absindex::Builder::new().add_rows(&values, 8).keys(keys).attribute("n", 0..17_000);
    builder.build(folder.path("x.abs")).unwrap();
    folder.read("x.abs")
});

const SEARCH: &str = "abssearch --key 'row 5' --strategy ivf --where 'n < 16000' --show n";
const SECRET: &str = "X-Amz-Signature=SECRET";
/// These keep the user's own settings out, and every request on the test's server.
const DUMMY_AWS: &str = "AWS_CONFIG_FILE=config AWS_SHARED_CREDENTIALS_FILE=credentials AWS_PROFILE= \
    AWS_REGION= AWS_DEFAULT_REGION= AWS_SESSION_TOKEN= AWS_ACCESS_KEY_ID= AWS_SECRET_ACCESS_KEY=";

fn with_large() -> (Folder, String) {
    let folder = Folder::new();
    folder.write("x.abs", &*LARGE);
    let expected = folder.run(&format!("{SEARCH} x.abs")).stdout;
    (folder, expected)
}

#[test]
fn every_reading_tool_takes_a_url() {
    let ((folder, expected), server) = (with_large(), Server::new(&LARGE, |_| None));
    let url = &server.url;
    assert_eq!(folder.run(&format!("{SEARCH} {url}")).stdout, expected);
    let traffic = &folder.json(&format!("abssearch {url} --id 5"))["traffic"];
    assert!((1..LARGE.len() as u64 / 2).contains(&traffic["bytes"].as_u64().unwrap()), "{traffic}");
    assert_eq!(folder.json(&format!("absdump {url} --id 9")), folder.json("absdump x.abs --id 9"));
    assert_eq!(folder.json(&format!("absdump {url}"))["rows"], 17_000);
    assert_eq!(folder.json(&format!("absdump {url} --diff x.abs"))["unchanged"], 17_000);
    folder.run(&format!("absverify {url} --recall; absdump {url} --vectors a.npy; absdump x.abs --vectors b.npy; cmp ?.npy"));

    folder.run("echo 'row 5' > gone.txt; absbuild x.abs --remove gone.txt --patch -o patch.abs");
    let patch = Server::new(&folder.read("patch.abs"), |_| None);
    let chain = format!("{url} --with {}", patch.url);
    folder.run(&format!("absverify {chain}"));
    folder.exits(1, &format!("{SEARCH} {chain}")).says("row 5");
    folder.exits(2, &format!("absbuild {url} -o y.abs")).says("download");
}

#[test]
fn passing_faults_are_retried_and_change_no_answer() {
    let (folder, expected) = with_large();
    let faults: [fn() -> Fault; 6] = [
        || Fault::Status(429),
        || Fault::Status(503),
        || Fault::Reset,
        || Fault::ShortBody,
        || Fault::FlippedBit,
        || Fault::Stall,
    ];
    for fault in faults {
        let server = Server::new(&LARGE, move |number| [0, 12].contains(&number).then(fault));
        let found = folder.run(&format!("ABSINDEX_TIMEOUT=1 {SEARCH} {}", server.url));
        assert!(found.stdout == expected && server.requests().len() > 13);
    }
    let whole = Server::new(&LARGE, |_| Some(Fault::IgnoredRange));
    assert_eq!(folder.run(&format!("{SEARCH} {}", whole.url)).stdout, expected);
    assert_eq!(whole.requests().len(), 1);
}

#[test]
fn lasting_faults_name_their_cause_and_never_the_signature() {
    let faults: [(fn() -> Fault, _); 11] = [
        (|| Fault::Status(403), "may have expired"),
        (|| Fault::Status(404), "no such file"),
        (|| Fault::Status(500), "HTTP 500, in each of 4 tries"),
        (|| Fault::Reset, "connection failed"),
        (|| Fault::ShortBody, "in each of 4 tries"),
        (|| Fault::Stall, "did not answer in time"),
        (|| Fault::FlippedBit, "checksum"),
        (|| Fault::WrongRange, "another range"),
        (|| Fault::Compressed, "compresses"),
        (|| Fault::Redirect("/x.abs".into()), "too many times"),
        (|| Fault::Other(Arc::new(WORDS.clone())), "replaced"),
    ];
    let folder = &Folder::new();
    std::thread::scope(|scope| {
        for (fault, cause) in faults {
            scope.spawn(move || {
                let server = Server::new(&LARGE, move |number| (number >= 8).then(fault));
                let timeout = if cause.contains("in time") { 0.5 } else { 10.0 };
                let failed = folder.exits(
                    1,
                    &format!("ABSINDEX_TIMEOUT={timeout} {SEARCH} '{}?{SECRET}'", server.url),
                );
                failed.says(cause);
                failed.says(&server.url);
                assert!(
                    failed.stdout.is_empty() && !failed.stderr.contains("SECRET"),
                    "{}",
                    failed.stderr
                );
            });
        }
    });
    let huge = Server::new(&vec![0; 33 << 20], |_| Some(Fault::IgnoredRange));
    folder.exits(1, &format!("absdump {}", huge.url)).says("ignores range requests");
}

#[test]
fn no_password_or_signature_follows_a_redirect() {
    let (folder, target) = (Folder::new(), Server::new(&WORDS, |_| None));
    let to = target.url.clone();
    let first = Server::new(&WORDS, move |_| Some(Fault::Redirect(to.clone())));
    let url = first.url.replace("//", "//user:SECRET@");
    let verdict = folder.json(&format!("absverify '{url}?{SECRET}'"));
    assert!(verdict["ok"] == true && verdict["path"] == *first.url, "{verdict}");
    let has_secret = |head: &String| head.contains("SECRET") || head.contains("authorization");
    assert!(first.requests().iter().all(has_secret) && !target.requests().iter().any(has_secret));
}

#[test]
fn s3_takes_its_keys_from_the_environment_or_a_profile_and_needs_none() {
    let folder = Folder::new();
    folder.write("config", "[profile team]\nregion = eu-west-3\n");
    folder.write(
        "credentials",
        "[team]\naws_access_key_id = FROMFILE\naws_secret_access_key = dummy\n",
    );
    let dump = |server: &Server, settings: &str| {
        let endpoint = server.url.replace("/x.abs", "");
        format!(
            "{DUMMY_AWS} AWS_ENDPOINT_URL_S3={endpoint} {settings} absdump 's3://bucket/a b.abs'"
        )
    };
    for (settings, sent) in [
        ("", "GET /bucket/a%20b.abs HTTP"),
        ("AWS_ACCESS_KEY_ID=FROMENV AWS_SECRET_ACCESS_KEY=dummy", "Credential=FROMENV"),
        ("AWS_PROFILE=team", "Credential=FROMFILE"),
        ("AWS_PROFILE=team", "eu-west-3"),
    ] {
        let server = Server::new(&WORDS, |_| None);
        folder.run(&dump(&server, settings));
        assert!(
            server.requests().iter().all(|it| it.contains(sent) && !it.contains("dummy")),
            "{sent}"
        );
    }
    let moved = Server::new(&WORDS, |_| Some(Fault::Status(301)));
    folder.exits(1, &dump(&moved, "")).says(r#"in the region "eu-north-1""#);
    folder.exits(2, &dump(&moved, "AWS_PROFILE=other")).says("no AWS profile");
}

#[test]
fn ctrl_c_ends_a_wait_for_the_network() {
    let (folder, server) = (Folder::new(), Server::new(&WORDS, |_| Some(Fault::Stall)));
    let mut child = folder.start(&format!("ABSINDEX_TIMEOUT=600 abssearch {} --id 1", server.url));
    while server.requests().is_empty() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let start = Instant::now();
    folder.run(&format!("kill -INT {}", child.id()));
    // The server would answer after a minute.
    assert!(!child.wait().unwrap().success() && start.elapsed() < Duration::from_secs(50));
}
