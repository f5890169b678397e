//! openraft's network, over the links.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, iter};

use bytes::Bytes;
use openraft::error::{
    Fatal, NetworkError, RPCError, RaftError, ReplicationClosed, StreamingError, Unreachable,
};
use openraft::network::{Backoff, RPCOption};
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, VoteRequest, VoteResponse,
};
use openraft::{RaftNetwork, RaftNetworkFactory, Snapshot};
use serde::de::DeserializeOwned;
use tokio::time::timeout;
use tracing::{error, info, warn};

use super::link::{Link, Links, reply};
use super::message::{Request, Rpc};
use crate::storage::blocking;
use crate::timing::Timing;
use crate::types::{Image, LogId, Member, NodeId, Types, Vote};

type Failure = RPCError<NodeId, Member, RaftError<NodeId>>;

/// openraft announces each commit at once. So soon after an append, the next one can do that.
const FRESH: Duration = Duration::from_millis(20);

pub struct Network {
    pub links: Arc<Links>,
    pub timing: Timing,
}

impl RaftNetworkFactory<Types> for Network {
    type Network = Client;

    async fn new_client(&mut self, target: NodeId, member: &Member) -> Client {
        let (link, timing) = (self.links.to(member), self.timing);
        Client { link, target, timing, acknowledged: None, has_reverted: false }
    }
}

/// openraft makes one for each stream of appends, each snapshot, each vote and each read.
pub struct Client {
    link: Arc<Link>,
    target: NodeId,
    timing: Timing,
    /// The last entry that the target has acknowledged to this client, and when.
    acknowledged: Option<(LogId, Instant)>,
    has_reverted: bool,
}

impl Client {
    fn check_target(&self) -> io::Result<()> {
        match self.link.standing() {
            Some(standing) if standing.id == self.target && !self.has_reverted => Ok(()),
            _ => Err(io::ErrorKind::HostUnreachable.into()),
        }
    }

    async fn call<T: DeserializeOwned>(&self, rpc: Rpc) -> Result<T, Unreachable> {
        let call = async {
            self.check_target()?;
            self.link.call(Request::Raft(self.target, rpc)).await
        };
        self.link.while_heard(call).await.map_err(|error| Unreachable::new(&error))
    }

    async fn send_snapshot(
        &self,
        vote: Vote,
        snapshot: Snapshot<Types>,
    ) -> io::Result<SnapshotResponse<NodeId>> {
        let Image::Stored(mut checkpoint) = *snapshot.snapshot else {
            unreachable!("openraft sends what `get_current_snapshot` gave it");
        };
        let deadline = self.timing.deadline();
        let request = Request::Raft(self.target, Rpc::Snapshot(vote, snapshot.meta));
        let mut wire = timeout(deadline, self.link.connect()).await??;
        timeout(deadline, self.link.call_on::<()>(&mut wire, request)).await??;
        info!(node = self.link.peer.name, bytes = checkpoint.bytes(), "sending a snapshot");
        loop {
            let payload;
            (checkpoint, payload) = blocking(move || {
                let mut payload = Vec::new();
                let has_more = checkpoint.next_payload(&mut payload)?;
                Ok((checkpoint, has_more.then(|| Bytes::from(payload))))
            })
            .await?;
            timeout(deadline, wire.send(&payload)).await??;
            if payload.is_none() {
                return timeout(6 * deadline, reply(&mut wire)).await?;
            }
        }
    }
}

impl RaftNetwork<Types> for Client {
    async fn append_entries(
        &mut self,
        append: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<NodeId>, Failure> {
        let (previous, last) = (append.prev_log_id, append.entries.last().map(|last| last.log_id));
        let is_needless = self.acknowledged.is_some_and(|(_, at)| at.elapsed() < FRESH);
        let _turn = match (last, self.link.heartbeats.try_acquire()) {
            (Some(_), _) => None,
            (None, Ok(turn)) if !is_needless => Some(turn),
            _ => return Err(NetworkError::new(&io::Error::from(io::ErrorKind::WouldBlock)).into()),
        };
        let response = self.call(Rpc::Append(append)).await?;
        match (&response, last) {
            (AppendEntriesResponse::Success, Some(last)) => {
                self.acknowledged = Some((last, Instant::now()));
            }
            (AppendEntriesResponse::Conflict, _)
                if self.acknowledged.is_some_and(|(last, _)| previous <= Some(last)) =>
            {
                let node = &self.link.peer.name;
                error!(node, "a node has lost entries; start it on an empty data directory");
                self.has_reverted = true;
                return Err(Unreachable::new(&io::Error::from(io::ErrorKind::InvalidData)).into());
            }
            _ => {}
        }
        Ok(response)
    }

    async fn vote(
        &mut self,
        vote: VoteRequest<NodeId>,
        _: RPCOption,
    ) -> Result<VoteResponse<NodeId>, Failure> {
        Ok(self.call(Rpc::Vote(vote)).await?)
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote,
        snapshot: Snapshot<Types>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<NodeId>, StreamingError<Types, Fatal<NodeId>>> {
        self.check_target().map_err(|error| Unreachable::new(&error))?;
        tokio::select! {
            closed = cancel => Err(closed.into()),
            sent = self.link.while_heard(self.send_snapshot(vote, snapshot)) => sent.map_err(|error| {
                warn!(node = self.link.peer.name, %error, "cannot send a snapshot");
                Unreachable::new(&error).into()
            }),
        }
    }

    fn backoff(&self) -> Backoff {
        Backoff::new(iter::repeat(self.timing.tick()))
    }
}
