//! Staying connected to a peer that the operator gave as `aiip://host`.

use std::time::Duration;

use libp2p::PeerId;
use tokio::time::{Instant, sleep, timeout};
use waymark_protocol::aiip::Name;

use super::{Command, NetError, Network};
use crate::{
    backoff,
    discovery::{DiscoveryError, ResolvedNode, Resolver},
};

/// The longest wait between attempts. It is longer than for an address, since each one costs other people's servers.
const MAX_DELAY: Duration = Duration::from_secs(30);
/// How often a connected peer's name is resolved again, to see that it is still the same peer's.
const RECHECK: Duration = Duration::from_secs(600);

struct NamedPeer {
    network: Network,
    resolver: Resolver,
    name: Name,
    /// What the name last led to.
    known: Option<ResolvedNode>,
}

impl Network {
    /// Resolves `name` and dials it, and does both again whenever either fails or the connection closes.
    pub async fn stay_connected_to(self, name: Name, resolver: Resolver) {
        let mut peer = NamedPeer {
            network: self,
            resolver,
            name: name.clone(),
            known: None,
        };
        let (mut failures, mut reported) = (0, None);
        loop {
            let since = Instant::now();
            match peer.connect().await {
                Ok(()) if since.elapsed() > MAX_DELAY => (failures, reported) = (0, None),
                // A peer that accepts and hangs up at once is backed off like one that refuses.
                Ok(()) => reported = None,
                Err(error) if reported.as_ref() == Some(&error) => {}
                Err(error) => {
                    tracing::warn!(%name, %error, "cannot reach peer; will keep trying");
                    reported = Some(error);
                }
            }
            failures += 1;
            sleep(backoff::delay(failures).min(MAX_DELAY)).await;
        }
    }
}

impl NamedPeer {
    /// Returns once the connection has closed, or the name is due to be resolved again.
    async fn connect(&mut self) -> Result<(), String> {
        let resolved = self.resolve().await;
        self.known = resolved.as_ref().ok().cloned();
        self.appoint(self.known.as_ref().map(|it| it.peer)).await;
        let resolved = resolved.map_err(|error| error.to_string())?;

        let ends = resolved.grant.scopes().filter_map(|(_, end)| end);
        let left = ends.map(|end| {
            Duration::from_secs(end.saturating_sub(self.resolver.clock.now().as_secs()))
        });
        let recheck = left.fold(RECHECK, Duration::min);
        let (peer, addresses) = (resolved.peer, resolved.node.addresses);
        // Lets every node of a cluster be given the same list of peers.
        if peer == self.network.key.public().into() {
            sleep(recheck).await;
            return Ok(());
        }
        let connection = self.network.connect(Some(peer), addresses).await;
        let connection = connection.map_err(|error| error.to_string())?;
        tracing::info!(name = %self.name, %peer, "connected to peer");
        connection.keep();
        let _ = timeout(recheck, connection.closed()).await;
        Ok(())
    }

    async fn resolve(&self) -> Result<ResolvedNode, DiscoveryError> {
        let resolved = self.resolver.renew(&self.name, self.known.clone()).await?;
        resolved
            .check_whole(self.resolver.clock.now())
            .map(|()| resolved)
    }

    /// Gives `peer` the standing of a configured one, and takes it from whoever had the name.
    async fn appoint(&self, peer: Option<PeerId>) {
        let former = self.network.configured.set(self.name.to_string(), peer);
        for peer in former.into_iter().chain(peer) {
            let reviewed = self.network.ask(|reply| Command::Review(peer, reply));
            // It fails only when the network has stopped, which ends this task too.
            let _: Result<(), NetError> = reviewed.await;
        }
    }
}
