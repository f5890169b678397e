//! openraft's network, over the links.

use std::sync::Arc;
use std::{future, io, iter};

use futures_util::{Stream, StreamExt};
use openraft::base::{BoxFuture, BoxStream};
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::{
    Backoff, RPCOption, RaftNetworkFactory, RaftNetworkV2, stream_append_sequential,
};
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, StreamAppendResult,
    TransferLeaderRequest, TransferLeaderResponse, VoteRequest, VoteResponse,
};
use serde::de::DeserializeOwned;
use tokio::time::sleep;
use tracing::{info, warn};

use super::link::{Link, Links};
use super::message::{Request, Rpc};
use super::snapshot;
use crate::storage::Image;
use crate::timing::Timing;
use crate::types::{Member, NodeId, Snapshot, Types, Vote};

type Outcome<T> = Result<T, RPCError<Types>>;

pub struct Network {
    pub links: Arc<Links>,
    pub timing: Timing,
}

impl RaftNetworkFactory<Types> for Network {
    type Network = Client;

    async fn new_client(&mut self, target: NodeId, member: &Member) -> Client {
        Client { link: self.links.to(member), target, timing: self.timing }
    }
}

/// openraft makes one for each stream of appends or of heartbeats, each snapshot and each vote.
pub struct Client {
    link: Arc<Link>,
    target: NodeId,
    timing: Timing,
}

impl Client {
    fn check_target(&self) -> io::Result<()> {
        match self.link.report() {
            Some(report) if report.id == self.target => Ok(()),
            _ => Err(io::ErrorKind::HostUnreachable.into()),
        }
    }

    async fn call<T: DeserializeOwned>(&self, rpc: Rpc) -> Outcome<T> {
        let call = async {
            self.check_target()?;
            self.link.call(Request::Raft(self.target, rpc)).await
        };
        self.link.while_heard(call).await.map_err(|error| Unreachable::new(&error).into())
    }

    async fn send_snapshot(
        &self,
        vote: Vote,
        snapshot: Snapshot,
    ) -> io::Result<SnapshotResponse<Types>> {
        let Image::Stored(checkpoint) = snapshot.snapshot else {
            unreachable!("openraft sends what `get_current_snapshot` gave it");
        };
        let request = Request::Raft(self.target, Rpc::Snapshot(vote, snapshot.meta));
        let mut wire = self.link.open(request).await?;
        info!(node = self.link.name, bytes = checkpoint.bytes(), "sending a snapshot");
        snapshot::send(&mut wire, checkpoint).await?;
        wire.reply().await
    }
}

impl RaftNetworkV2<Types> for Client {
    type SnapshotData = Image;

    async fn append_entries(
        &mut self,
        append: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Outcome<AppendEntriesResponse<Types>> {
        self.call(Rpc::Append(append)).await
    }

    /// After each commit openraft adds an empty append to announce it, behind which the next entry
    /// would have to wait. The next append or heartbeat announces it as well, so those are left out.
    fn stream_append<'s, S>(
        &'s mut self,
        appends: S,
        option: RPCOption,
    ) -> BoxFuture<'s, Outcome<BoxStream<'s, Outcome<StreamAppendResult<Types>>>>>
    where
        S: Stream<Item = AppendEntriesRequest<Types>> + Send + Unpin + 'static,
    {
        let needed = appends.enumerate().filter_map(|(position, append)| {
            future::ready((position == 0 || !append.entries.is_empty()).then_some(append))
        });
        stream_append_sequential(self, needed, option)
    }

    async fn pre_vote(
        &mut self,
        vote: VoteRequest<Types>,
        _: RPCOption,
    ) -> Outcome<VoteResponse<Types>> {
        let _turn = self.link.pre_voting.try_acquire().map_err(|busy| Unreachable::new(&busy))?;
        self.call(Rpc::PreVote(vote)).await
    }

    async fn vote(
        &mut self,
        vote: VoteRequest<Types>,
        _: RPCOption,
    ) -> Outcome<VoteResponse<Types>> {
        self.call(Rpc::Vote(vote)).await
    }

    async fn transfer_leader(
        &mut self,
        transfer: TransferLeaderRequest<Types>,
        _: RPCOption,
    ) -> Outcome<TransferLeaderResponse<Types>> {
        self.call(Rpc::Transfer(transfer)).await
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote,
        snapshot: Snapshot,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        self.check_target().map_err(|error| Unreachable::new(&error))?;
        let send = async {
            let sent = self.link.while_heard(self.send_snapshot(vote, snapshot)).await;
            if let Err(error) = &sent {
                warn!(node = self.link.name, %error, "cannot send a snapshot");
                sleep(self.timing.timeout).await;
            }
            sent.map_err(|error| Unreachable::new(&error).into())
        };
        tokio::select! {
            closed = cancel => Err(closed.into()),
            sent = send => sent,
        }
    }

    fn backoff(&self) -> Option<Backoff> {
        Some(Backoff::new(iter::repeat(self.timing.tick())))
    }
}
