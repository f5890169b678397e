//! Arguments that several subcommands share.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, fs, io};

use anyhow::Context;
use eraset_client::{Endpoint, blocking};
use eraset_store::OpenError;

/// A mistake in the call that the argument parser cannot see. It exits with status 2.
#[derive(Debug)]
pub struct WrongCall(pub String);

impl fmt::Display for WrongCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for WrongCall {}

pub fn wrong_call(error: impl fmt::Display) -> anyhow::Error {
    WrongCall(error.to_string()).into()
}

/// Tells a wrong choice of scheme or structure from a failure to open the store.
pub fn store_error(error: OpenError) -> anyhow::Error {
    match error {
        OpenError::UnknownScheme(..) | OpenError::UnsafePair { .. } => wrong_call(error),
        _ => error.into(),
    }
}

/// The server that a client command speaks to.
#[derive(clap::Args)]
pub struct Target {
    /// The server, as HOST:PORT or a URL; or a cluster's nodes, with commas between them
    #[arg(
        long,
        default_value = "http://127.0.0.1:7878",
        env = "ERASET_URL",
        value_delimiter = ','
    )]
    pub url: Vec<String>,

    /// File that holds the server's bearer token
    #[arg(long, value_name = "FILE", env = "ERASET_TOKEN_FILE")]
    pub token_file: Option<PathBuf>,

    /// PEM file of the authorities to trust for https:// [default: the system's]
    #[arg(long, value_name = "FILE", env = "ERASET_CA_FILE")]
    pub ca_file: Option<PathBuf>,
}

impl Target {
    pub fn endpoint(&self) -> anyhow::Result<Endpoint> {
        let parsed = self.url.join(",").parse();
        let mut endpoint: Endpoint =
            parsed.map_err(|error| WrongCall(format!("--url: {error}")))?;
        if let Some(path) = &self.token_file {
            endpoint = endpoint.with_token(&read_token(path)?)?;
        }
        if let Some(path) = &self.ca_file {
            endpoint = endpoint.with_ca_file(path).map_err(wrong_call)?;
        }
        Ok(endpoint)
    }

    pub fn client(&self) -> anyhow::Result<blocking::Client> {
        self.endpoint().map(blocking::Client::new)
    }
}

/// The server, and the database of it, whose keys a command reads or writes.
#[derive(clap::Args)]
pub struct Keyspace {
    #[command(flatten)]
    pub target: Target,

    /// The number of the database [default: 0]
    #[arg(long, value_name = "N")]
    pub db: Option<u32>,
}

impl Keyspace {
    pub fn endpoint(&self) -> anyhow::Result<Endpoint> {
        Ok(self.db.into_iter().fold(self.target.endpoint()?, Endpoint::with_database))
    }

    pub fn client(&self) -> anyhow::Result<blocking::Client> {
        self.endpoint().map(blocking::Client::new)
    }
}

/// The flag to look at after this error from a server, if there is one.
pub fn hint(error: &anyhow::Error) -> &'static str {
    match error.downcast_ref::<eraset_client::Error>() {
        Some(error) if error.status() == Some(401) => " (see --token-file)",
        Some(eraset_client::Error::Refused { status: 400, message, .. })
            if message.contains("`db") =>
        {
            " (is the server too old for --db?)"
        }
        Some(eraset_client::Error::Unreachable { cause, .. })
            if cause.kind() == io::ErrorKind::ConnectionRefused =>
        {
            " (start a server with `eraset serve`, or see --url)"
        }
        _ => "",
    }
}

/// Reads a bearer token, without the byte-order mark and white space that editors add.
pub fn read_token(path: &Path) -> anyhow::Result<String> {
    let text = fs::read_to_string(path)
        .with_context(|| format!("cannot read the token file {}", path.display()))?;
    let token = text.trim_start_matches('\u{feff}').trim();
    if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        anyhow::bail!(WrongCall(format!(
            "the token file {} must hold one line of printable ASCII, without spaces",
            path.display()
        )));
    }
    Ok(token.to_owned())
}

/// Parses a duration such as `500ms`, `30s` or `2h`.
pub fn duration(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .map_err(|error| format!("{error}; write a duration as 500ms, 30s or 2h"))
}

/// Parses a duration that is above zero, and short enough to add to the clock.
pub fn span(text: &str) -> Result<Duration, String> {
    let span = duration(text)?;
    let fits = !span.is_zero() && span <= Duration::from_hours(365 * 24);
    if fits { Ok(span) } else { Err("it must be above zero, and at most 365 days".into()) }
}
