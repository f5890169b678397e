//! Counts how each request ended, and times those that succeeded.

use std::collections::BTreeMap;
use std::time::Duration;

use eraset_client::{Error, Method, Reply, Request};
use serde::Serialize;

use super::latency::Latencies;
use crate::api::complaint;

/// Every request that was sent is in exactly one of `ok`, `refused`, `timed_out` and
/// `connection_errors`. `failed` is the sum of the last three.
#[derive(Clone, Default, Serialize)]
pub struct Requests {
    pub sent: u64,
    pub ok: u64,
    pub failed: u64,
    pub refused: u64,
    pub timed_out: u64,
    pub connection_errors: u64,
    pub refused_by_status: BTreeMap<u16, u64>,
    pub first_failure: Option<String>,
}

#[derive(Default)]
pub struct Tally {
    pub requests: Requests,
    /// From when a request was due.
    pub latency: Latencies,
    /// From when it was sent.
    pub service_time: Latencies,
    /// `latency` again, since the phase of the stall last changed.
    pub phase: Latencies,
}

impl Tally {
    /// Counts a request that was sent `late` after it was due, and then `took` so long.
    pub fn record(
        &mut self,
        request: &Request,
        outcome: &Result<Reply, Error>,
        late: Duration,
        took: Duration,
    ) {
        let requests = &mut self.requests;
        match outcome {
            Ok(reply) if answers(request, reply) => {
                requests.ok += 1;
                self.latency.record(late + took);
                self.phase.record(late + took);
                self.service_time.record(took);
                return;
            }
            Ok(reply) => {
                requests.refused += 1;
                *requests.refused_by_status.entry(reply.status).or_default() += 1;
            }
            Err(error) if error.is_timeout() => requests.timed_out += 1,
            Err(_) => requests.connection_errors += 1,
        }
        requests.failed += 1;
        requests.first_failure.get_or_insert_with(|| match outcome {
            Ok(reply) => complaint(&reply.refusal()),
            Err(error) => complaint(error),
        });
    }

    /// Counts the requests that are still in flight as timed out.
    pub fn abandon(&mut self) {
        let requests = &mut self.requests;
        let in_flight = requests.sent - requests.ok - requests.failed;
        requests.timed_out += in_flight;
        requests.failed += in_flight;
    }
}

/// "Absent" and "already there" are answers. The same statuses from a wrong URL are not.
fn answers(request: &Request, reply: &Reply) -> bool {
    let mentions = |field: &[u8]| reply.body.windows(field.len()).any(|window| window == field);
    match (request.method(), reply.status) {
        (&Method::GET, 404) => mentions(br#""present""#),
        (&Method::PUT, 412) => mentions(br#""added""#),
        _ => reply.is_success(),
    }
}

#[cfg(test)]
mod tests {
    use std::io::ErrorKind;

    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn reply(status: u16, body: &str) -> Result<Reply, Error> {
        Ok(Reply { url: "http://a".into(), status, body: body.to_owned().into() })
    }

    #[test]
    fn every_request_ends_in_exactly_one_count() {
        let (mut tally, url) = (Tally::default(), String::new);
        for (method, outcome) in [
            ("PUT", reply(201, r#"{"added":true}"#)),
            ("PUT", reply(412, r#"{"added":false}"#)),
            ("GET", reply(404, r#"{"present":false}"#)),
            ("GET", reply(404, r#"{"error":{"code":"not_found","message":"no such route"}}"#)),
            ("POST", reply(507, "")),
            ("GET", Err(Error::Unanswered { url: url(), cause: ErrorKind::TimedOut.into() })),
            ("GET", Err(Error::Unreachable { url: url(), cause: ErrorKind::TimedOut.into() })),
            ("GET", Err(Error::Unanswered { url: url(), cause: ErrorKind::BrokenPipe.into() })),
        ] {
            tally.requests.sent += 1;
            tally.record(&Request::new(method.parse().unwrap(), "/"), &outcome, MS, MS);
        }
        tally.requests.sent += 1;
        tally.abandon();
        assert_eq!(
            serde_json::to_value(tally.requests).unwrap(),
            serde_json::json!({
                "sent": 9, "ok": 3, "failed": 6,
                "refused": 2, "timed_out": 2, "connection_errors": 2,
                "refused_by_status": { "404": 1, "507": 1 },
                "first_failure": "status 404: no such route",
            })
        );
    }

    #[test]
    fn fast_failures_improve_no_percentile_and_lateness_is_not_service_time() {
        let (mut tally, request) = (Tally::default(), Request::new(Method::GET, "/"));
        tally.record(&request, &reply(200, ""), 900 * MS, 100 * MS);
        for _ in 0..1000 {
            tally.record(&request, &reply(503, ""), Duration::ZERO, MS);
        }
        assert!((tally.latency.percentiles().p50.unwrap() - 1.0).abs() < 1e-3);
        assert!((tally.service_time.percentiles().p50.unwrap() - 0.1).abs() < 1e-4);
    }
}
