//! Invoking another node.

use libp2p::{Multiaddr, PeerId, identity::Keypair};
use serde_json::json;
use tokio::time::timeout;
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};
use waymark_protocol::aiip::{self, AiipError, RECEIPT_REQUIRED};

use super::{
    EXCHANGE_TIMEOUT, MAX_REQUEST, MAX_RESPONSE, ReadError, Response, SCHEME, nonce_text, now_ms,
    read_envelope, write_envelope,
};
use crate::{
    fetch::Guard,
    net::{Config, NetError, Network, Protocol, StartError, address, root_cause},
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum InvokeError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error(transparent)]
    Net(#[from] NetError),
    #[error("the peer's ID does not hold its key, so its answers cannot be checked")]
    UnsupportedKey,
    #[error("cannot make the request: {0}")]
    Request(AiipError),
    #[error("no usable response: {0}")]
    Read(#[from] ReadError),
    #[error("the response is refused: {0}")]
    Envelope(AiipError),
    #[error("the response's payload is malformed: {0}")]
    Payload(String),
    #[error("the response answers a different request")]
    WrongRequest,
}

/// Invokes `path` on `peer`, and returns the status and the JSON body that it signed.
/// `addresses` are as for [`Network::open_stream`].
pub(super) async fn invoke(
    network: &Network,
    peer: PeerId,
    addresses: &[Multiaddr],
    path: &str,
) -> Result<(u16, Vec<u8>), InvokeError> {
    let peer_key = aiip::public_key(&peer).ok_or(InvokeError::UnsupportedKey)?;
    let mut stream = network.open_stream(peer, addresses, Protocol::Aiip).await?;
    let nonce = rand::random();
    let payload = json!({"uri": format!("{SCHEME}{peer}/{}", path.trim_start_matches('/'))});
    let payload = payload.to_string().into_bytes();
    let request = aiip::seal(&network.key, RECEIPT_REQUIRED, nonce, now_ms(), &payload)
        .map_err(InvokeError::Request)?;
    if request.len() as u64 > MAX_REQUEST {
        return Err(InvokeError::Request(AiipError::TooLarge));
    }
    let exchange = async {
        write_envelope(&mut stream, &request).await?;
        read_envelope(&mut stream, MAX_RESPONSE).await
    };
    let response = timeout(EXCHANGE_TIMEOUT, exchange).await;
    let (_, envelope) = response.map_err(|_| NetError::Timeout)??;

    let check = move || {
        let opened = aiip::open(&envelope, &peer_key, now_ms());
        let (_, payload) = opened.map_err(InvokeError::Envelope)?;
        let response: Response<'_> = serde_json::from_slice(payload)
            .map_err(|error| InvokeError::Payload(root_cause(&error)))?;
        if response.request != Some(nonce_text(nonce)) {
            return Err(InvokeError::WrongRequest);
        }
        Ok((response.status, response.body.get().as_bytes().to_vec()))
    };
    let checked = tokio::task::spawn_blocking(check).await;
    checked.map_err(|_| NetError::Stopped)?
}

/// A connection to one node from a swarm that has a throwaway key and serves nothing.
/// Dropping it closes the connection.
pub(crate) struct Client {
    network: Network,
    peer: PeerId,
    _running: DropGuard,
}

impl Client {
    /// Dials an address that the user gave, so the guard does not apply. If it ends in a peer
    /// ID, the node must prove that identity.
    pub(crate) async fn connect(address: &Multiaddr) -> Result<Self, InvokeError> {
        address::check_dialable(address)?;
        let config = Config {
            key: Keypair::generate_ed25519(),
            listen: Vec::new(),
            peers: Vec::new(),
            topic: None,
            guard: Guard::default(),
        };
        let stop = CancellationToken::new();
        let running = stop.clone().drop_guard();
        let network = Network::start(config, &stop, &TaskTracker::new())
            .await?
            .network;
        let expected = address::peer_id(address);
        let connection = network.connect(expected, vec![address.clone()]).await?;
        connection.keep();
        Ok(Self {
            network,
            peer: connection.peer.id,
            _running: running,
        })
    }

    /// The identity that the node proved.
    pub(crate) fn peer(&self) -> PeerId {
        self.peer
    }

    /// See [`invoke`].
    pub(crate) async fn invoke(&self, path: &str) -> Result<(u16, Vec<u8>), InvokeError> {
        invoke(&self.network, self.peer, &[], path).await
    }
}
