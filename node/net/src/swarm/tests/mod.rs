//! Real swarms on loopback.

mod gossip;
mod lifecycle;

use super::*;

pub(crate) const TCP: &str = "/ip4/127.0.0.1/tcp/0";
pub(crate) const QUIC: &str = "/ip4/127.0.0.1/udp/0/quic-v1";

pub(crate) fn config(listen: &str, peers: &[&Multiaddr]) -> SwarmConfig {
    SwarmConfig {
        key: Keypair::generate_ed25519(),
        listen: vec![listen.parse().unwrap()],
        peers: peers.iter().copied().cloned().collect(),
        topic: Some("/indexer/ingest/test".into()),
        guard: Guard {
            allow_private: true,
        },
        dns_server: None,
        most_dialled: MOST_DIALLED,
    }
}

pub(crate) fn without_peer_id(address: &Multiaddr) -> Multiaddr {
    let mut address = address.clone();
    address.pop();
    address
}

/// Turns a hang into a failure.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    let deadline = Duration::from_secs(60);
    tokio::time::timeout(deadline, future).await.expect("hung")
}

pub(crate) struct Node {
    pub(crate) id: PeerId,
    pub(crate) address: Multiaddr,
    pub(crate) network: Network,
    events: mpsc::Receiver<Event>,
    tasks: Spawner,
}

impl Node {
    /// Returns the node, then its HTTP and AIIP streams.
    pub(crate) async fn start(config: SwarmConfig) -> (Self, Incoming, Incoming) {
        let id = config.key.public().into();
        let (stop, tracker) = (CancellationToken::new(), TaskTracker::new());
        let started = Network::start(config, &stop, &tracker).await.unwrap();
        let node = Self {
            id,
            address: started.listen[0].clone(),
            network: started.network,
            events: started.events,
            tasks: Spawner { stop, tracker },
        };
        (node, started.http, started.aiip)
    }

    pub(crate) async fn stop(&self) {
        self.tasks.stop.cancel();
        self.tasks.tracker.close();
        soon(self.tasks.tracker.wait()).await;
    }

    pub(crate) async fn open(&self, other: &Self, protocol: Protocol) -> Result<Stream, NetError> {
        let addresses = [(other.address.clone(), Origin::Stranger)];
        self.network
            .open_stream(other.id, &addresses, protocol)
            .await
    }

    pub(crate) async fn identified(&mut self) -> (PeerId, Protocols) {
        loop {
            if let Event::Identified { peer, protocols } = soon(self.events.recv()).await.unwrap() {
                return (peer, protocols);
            }
        }
    }

    /// The next announce, after its signer and its forwarder.
    async fn announced(&mut self) -> (PeerId, PeerId, Announce) {
        loop {
            if let Event::Announced {
                from,
                via,
                announce,
            } = soon(self.events.recv()).await.unwrap()
            {
                return (from, via, announce);
            }
        }
    }

    /// Waits until exactly `count` peers are on the topic.
    async fn has_subscribers(&self, count: usize) {
        let subscribers = async || {
            let peers = self.network.peers().await.unwrap();
            peers.iter().filter(|peer| peer.subscribed).count()
        };
        soon(async {
            while subscribers().await != count {
                tokio::task::yield_now().await;
            }
        })
        .await;
    }
}
