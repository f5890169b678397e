//! One member at a time. Each call is one atomic step.

use super::{segment, to_set};
use crate::types::{Fields, milliseconds};
use crate::{Client, Condition, Held, Method, Outcome, Reply, Request, Result, Ttl};

impl Client {
    /// Whether the set has this member.
    pub async fn contains(&self, set: &str, member: &str) -> Result<bool> {
        Ok(self.contains_each(set, &[member]).await?[0])
    }

    /// The member's value and expiry, or `None` if it is absent.
    pub async fn get(&self, set: &str, member: &str) -> Result<Option<Held>> {
        let reply = self.send(&to_member(Method::GET, set, member)?).await?;
        if answer(&reply, |fields| fields.present)? { reply.json().map(Some) } else { Ok(None) }
    }

    /// Adds or replaces a member. An empty `value` is none.
    pub async fn put(
        &self,
        set: &str,
        member: &str,
        value: &str,
        ttl: Ttl,
        condition: Condition<'_>,
    ) -> Result<Outcome> {
        let mut request = to_member(Method::PUT, set, member)?.body(value).when(condition);
        if ttl != Ttl::Never {
            request = request.query("ttl", &parameter(ttl));
        }
        self.write(&request, |fields| fields.added.map(|added| !added)).await
    }

    /// Changes a present member's expiry, and keeps its value.
    pub async fn renew(
        &self,
        set: &str,
        member: &str,
        ttl: Ttl,
        condition: Condition<'_>,
    ) -> Result<Outcome> {
        let request = to_member(Method::PATCH, set, member)?.query("ttl", &parameter(ttl));
        self.write(&request.when(condition), |fields| fields.present).await
    }

    /// Removes a member.
    pub async fn delete(
        &self,
        set: &str,
        member: &str,
        condition: Condition<'_>,
    ) -> Result<Outcome> {
        let request = to_member(Method::DELETE, set, member)?.when(condition);
        self.write(&request, |fields| fields.removed).await
    }

    async fn write(&self, request: &Request, was_present: Question) -> Result<Outcome> {
        let reply = self.send(request).await?;
        if reply.status == 412 && reply.refusal().code().is_none() {
            return reply.json().map(Outcome::Unmet).map_err(|_| reply.refusal());
        }
        Ok(if answer(&reply, was_present)? { Outcome::Present } else { Outcome::Absent })
    }
}

type Question = fn(&Fields) -> Option<bool>;

/// A 404 is an answer if it has the field. From a wrong URL it does not.
fn answer(reply: &Reply, question: Question) -> Result<bool> {
    match reply.json().ok().as_ref().and_then(question) {
        Some(answer) if reply.is_success() || reply.status == 404 => Ok(answer),
        _ if reply.is_success() => Err(reply.unexpected("the reply holds no answer")),
        _ => Err(reply.refusal()),
    }
}

fn to_member(method: Method, set: &str, member: &str) -> Result<Request> {
    to_set(method, set, &format!("/members/{}", segment("member", member)?))
}

fn parameter(ttl: Ttl) -> String {
    match ttl {
        Ttl::Never => "none".into(),
        Ttl::Keep => "keep".into(),
        Ttl::For(time) => format!("{}ms", milliseconds(time)),
    }
}
