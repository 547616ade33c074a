//! Turns `s3://bucket/key` into signed URLs, by the environment variables and the files that AWS's own tools read.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use rusty_s3::{Bucket, Credentials, S3Action, UrlStyle};
use url::Url;

/// Each request is signed anew, so this only has to allow for a clock that is off.
const VALIDITY: Duration = Duration::from_secs(900);

pub(super) struct Object {
    bucket: Bucket,
    key: String,
    credentials: Option<Credentials>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The settings in one section of a file, unless it has no such section.
fn section(
    variable_of_path: &str,
    usual_name: &str,
    title: &str,
) -> Option<HashMap<String, String>> {
    let usual = || Some(std::env::home_dir()?.join(".aws").join(usual_name));
    let text =
        std::fs::read_to_string(variable(variable_of_path).map(PathBuf::from).or_else(usual)?)
            .ok()?;
    let mut lines = text.lines().map(str::trim);
    lines.find(|line| {
        line.strip_prefix('[').and_then(|it| it.split(']').next()).map(str::trim) == Some(title)
    })?;
    let pairs =
        lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
    Some(pairs.map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned())).collect())
}

fn profile() -> Result<HashMap<String, String>, String> {
    let named = variable("AWS_PROFILE");
    let name = named.as_deref().unwrap_or("default");
    let title = if name == "default" { name.into() } else { format!("profile {name}") };
    match [
        section("AWS_CONFIG_FILE", "config", &title),
        section("AWS_SHARED_CREDENTIALS_FILE", "credentials", name),
    ] {
        [None, None] if named.is_some() => Err(format!("there is no AWS profile {name:?}")),
        sections => Ok(sections.into_iter().flatten().flatten().collect()),
    }
}

fn credentials(setting: impl Fn(&str) -> Option<String>) -> Option<Credentials> {
    let (key, secret) = (setting("aws_access_key_id")?, setting("aws_secret_access_key")?);
    Some(match setting("aws_session_token") {
        Some(token) => Credentials::new_with_token(key, secret, token),
        None => Credentials::new(key, secret),
    })
}

impl Object {
    /// `location` is the URL without its scheme.
    pub fn new(location: &str) -> Result<Object, String> {
        let named =
            location.split_once('/').filter(|(bucket, key)| !bucket.is_empty() && !key.is_empty());
        let ((name, key), profile) = (named.ok_or("expected s3://BUCKET/KEY")?, profile()?);
        let setting = |variables: [&str; 2], name| {
            variables.into_iter().find_map(variable).or_else(|| profile.get(name).cloned())
        };
        let credentials = credentials(|name| variable(&name.to_uppercase()))
            .or_else(|| credentials(|name| profile.get(name).cloned()));
        let needs_help = ["role_arn", "sso_session", "sso_start_url", "credential_process"];
        if credentials.is_none() && needs_help.iter().any(|name| profile.contains_key(*name)) {
            return Err("the AWS profile has no keys of its own; `aws configure export-credentials --format env` gives some".into());
        }
        let region =
            setting(["AWS_REGION", "AWS_DEFAULT_REGION"], "region").unwrap_or("us-east-1".into());
        let is_plain =
            |text: &str| text.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it));
        if !is_plain(name) || !is_plain(&region) {
            return Err("the name of the bucket or of the region is not valid".into());
        }
        let endpoint = setting(["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"], "endpoint_url");
        // A name with a dot does not match the certificate of its virtual host.
        let style = if endpoint.is_some() || name.contains('.') {
            UrlStyle::Path
        } else {
            UrlStyle::VirtualHost
        };
        let endpoint = endpoint.unwrap_or_else(|| format!("https://s3.{region}.amazonaws.com"));
        let bucket = Url::parse(&endpoint)
            .ok()
            .and_then(|url| Bucket::new(url, style, name.to_owned(), region).ok());
        Ok(Object {
            bucket: bucket.ok_or("the S3 endpoint is not an http or https URL")?,
            key: key.into(),
            credentials,
        })
    }

    pub fn signed_url(&self) -> Url {
        self.bucket.get_object(self.credentials.as_ref(), &self.key).sign(VALIDITY)
    }

    pub fn region(&self) -> &str {
        self.bucket.region()
    }

    pub fn is_signed(&self) -> bool {
        self.credentials.is_some()
    }
}
