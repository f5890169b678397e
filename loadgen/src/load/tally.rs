//! Counts how each request ended, and times those that succeeded.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::latency::Latencies;
use crate::http::{Failure, Reply, Request};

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
        outcome: &Result<Reply<'_>, Failure>,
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
            Err(Failure::TimedOut(_)) => requests.timed_out += 1,
            Err(Failure::Connect(_) | Failure::Broken(_)) => requests.connection_errors += 1,
        }
        requests.failed += 1;
        requests.first_failure.get_or_insert_with(|| match outcome {
            Ok(reply) => reply.complaint(),
            Err(failure) => failure.to_string(),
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
fn answers(request: &Request, reply: &Reply<'_>) -> bool {
    let mentions = |field: &[u8]| reply.body.windows(field.len()).any(|window| window == field);
    match (request.method, reply.status) {
        ("GET", 404) => mentions(br#""present""#),
        ("PUT", 412) => mentions(br#""added""#),
        _ => reply.is_success(),
    }
}

#[cfg(test)]
mod tests {
    use std::io::ErrorKind;

    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn reply(status: u16, body: &str) -> Result<Reply<'_>, Failure> {
        Ok(Reply { status, body: body.as_bytes(), keep_alive: true })
    }

    #[test]
    fn every_request_ends_in_exactly_one_count() {
        let mut tally = Tally::default();
        for (method, outcome) in [
            ("PUT", reply(201, r#"{"added":true}"#)),
            ("PUT", reply(412, r#"{"added":false}"#)),
            ("GET", reply(404, r#"{"present":false}"#)),
            ("GET", reply(404, r#"{"error":{"message":"no such route"}}"#)),
            ("POST", reply(507, "")),
            ("GET", Err(Failure::TimedOut(MS))),
            ("GET", Err(Failure::Connect(ErrorKind::ConnectionRefused.into()))),
            ("GET", Err(Failure::Broken(ErrorKind::ConnectionReset.into()))),
        ] {
            tally.requests.sent += 1;
            tally.record(&Request::new(method, "/"), &outcome, MS, MS);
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
        let (mut tally, request) = (Tally::default(), Request::new("GET", "/"));
        tally.record(&request, &reply(200, ""), 900 * MS, 100 * MS);
        for _ in 0..1000 {
            tally.record(&request, &reply(503, ""), Duration::ZERO, MS);
        }
        assert!((tally.latency.percentiles().p50.unwrap() - 1.0).abs() < 1e-3);
        assert!((tally.service_time.percentiles().p50.unwrap() - 0.1).abs() < 1e-4);
    }
}
