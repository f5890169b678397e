//! Arguments that several subcommands share.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, fs};

use anyhow::Context;
use eraset_loadgen::Endpoint;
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
    /// Address of the server
    #[arg(long, default_value = "http://127.0.0.1:7878")]
    pub url: String,

    /// File that holds the server's bearer token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

impl Target {
    pub fn token(&self) -> anyhow::Result<Option<String>> {
        self.token_file.as_deref().map(read_token).transpose()
    }

    pub fn endpoint(&self) -> anyhow::Result<Endpoint> {
        Endpoint::new(&self.url, self.token()?.as_deref()).map_err(wrong_call)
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
