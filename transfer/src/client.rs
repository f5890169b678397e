//! The few routes that import and export need.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::Value;

const PAGE: usize = 10_000;
const TIMEOUT: Duration = Duration::from_secs(120);
/// Well above the largest page that a server sends.
const MAX_REPLY: u64 = 256 << 20;

/// A connection to one server, or to a proxy in front of several.
pub struct Client {
    url: String,
    token: Option<String>,
    agent: ureq::Agent,
}

#[derive(Serialize)]
pub(crate) struct NewMember<'a> {
    pub member: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ttl: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Member {
    pub member: String,
    pub value: Option<String>,
    pub ttl_ms: Option<u64>,
}

#[derive(Deserialize)]
struct Page<T> {
    #[serde(rename = "members", alias = "sets")]
    items: Vec<T>,
    next: Option<String>,
}

impl Client {
    /// Checks the address. Nothing is sent until the client is used.
    pub fn new(url: &str, token: Option<String>) -> Result<Self> {
        let valid = url.starts_with("http://") && url.parse::<ureq::http::Uri>().is_ok();
        ensure!(valid, "--url must look like http://127.0.0.1:7878, not {url:?}");
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .timeout_global(Some(TIMEOUT));
        Ok(Self { url: url.trim_end_matches('/').to_owned(), token, agent: config.build().into() })
    }

    /// Fails if the set cannot be read. A refusal of a large upload may get lost in a reset
    /// connection, so this small request goes first.
    pub(crate) fn reach(&self, set: &str) -> Result<()> {
        self.send::<IgnoredAny>("GET", &set_path(set), &[]).map(drop)
    }

    pub(crate) fn drop_set(&self, set: &str) -> Result<()> {
        self.send::<IgnoredAny>("DELETE", &set_path(set), &[]).map(drop)
    }

    /// For each member, whether it was absent.
    pub(crate) fn add(&self, set: &str, members: &[NewMember], replace: bool) -> Result<Vec<bool>> {
        #[derive(Serialize)]
        struct Request<'a> {
            members: &'a [NewMember<'a>],
            replace: bool,
        }
        #[derive(Deserialize)]
        struct Reply {
            results: Vec<bool>,
        }
        let body = serde_json::to_vec(&Request { members, replace })?;
        let Reply { results } = self.send("POST", &(set_path(set) + "/add"), &body)?;
        ensure!(results.len() == members.len(), "{} did not answer for every member", self.url);
        Ok(results)
    }

    pub(crate) fn each_set(&self, mut visit: impl FnMut(&str) -> Result<()>) -> Result<()> {
        #[derive(Deserialize)]
        struct Set {
            name: String,
        }
        self.each_page("/v1/sets", |sets: Vec<Set>| sets.iter().try_for_each(|s| visit(&s.name)))
    }

    pub(crate) fn scan(
        &self,
        set: &str,
        visit: impl FnMut(Vec<Member>) -> Result<()>,
    ) -> Result<()> {
        self.each_page(&(set_path(set) + "/members"), visit)
    }

    fn each_page<T: DeserializeOwned>(
        &self,
        path: &str,
        mut visit: impl FnMut(Vec<T>) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = String::new();
        loop {
            let page: Page<T> = self.send("GET", &format!("{path}?limit={PAGE}{cursor}"), &[])?;
            visit(page.items)?;
            let Some(next) = page.next else { return Ok(()) };
            cursor = format!("&cursor={}", utf8_percent_encode(&next, NON_ALPHANUMERIC));
        }
    }

    fn send<T: DeserializeOwned>(&self, method: &str, path: &str, body: &[u8]) -> Result<T> {
        let url = &self.url;
        let mut request = ureq::http::Request::builder().method(method).uri(format!("{url}{path}"));
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        let no_answer = || format!("no answer from {url}");
        let (head, mut body) =
            self.agent.run(request.body(body)?).with_context(no_answer)?.into_parts();
        let body = body.with_config().limit(MAX_REPLY).read_to_vec().with_context(no_answer)?;
        if head.status.is_success() {
            return serde_json::from_slice(&body)
                .with_context(|| format!("{url} does not answer as eraset does"));
        }
        let reply: Value = serde_json::from_slice(&body).unwrap_or_default();
        let message = reply["error"]["message"].as_str().unwrap_or("is it an eraset server?");
        let hint = if head.status == 401 { " (see --token-file)" } else { "" };
        Err(anyhow!("{url} answered {}: {message}{hint}", head.status))
    }
}

fn set_path(set: &str) -> String {
    format!("/v1/sets/{}", utf8_percent_encode(set, NON_ALPHANUMERIC))
}
