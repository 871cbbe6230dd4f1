//! The two ways to a node's `/iil/` routes: HTTP, and AIIP over libp2p.

use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;
use waymark_protocol::{Multiaddr, identity::Did};

use super::{ClientError, NodeAddress, address::Place, web::Web};
use crate::net::{
    NetError,
    aiip::{self, InvokeError},
};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(60);
/// How much of an error's body is worth quoting.
const MOST_QUOTED_CHARACTERS: usize = 300;

pub(super) enum Transport {
    Http(Web),
    Libp2p(aiip::Client, Multiaddr),
}

pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: Vec<u8>,
}

impl Transport {
    pub(super) async fn open(address: &NodeAddress) -> Result<Self, ClientError> {
        Ok(match &address.0 {
            Place::Http(base, _) => Self::Http(Web::new(base.clone()).await?),
            Place::Libp2p(at) => match (aiip::Client::connect(at).await, address.key()) {
                (Ok(client), _) => Self::Libp2p(client, at.clone()),
                (Err(InvokeError::Net(NetError::WrongPeer { actual })), Some(expected)) => {
                    let actual = Did::from_peer_id(&actual)
                        .map_or_else(|| actual.to_string(), |key| key.to_string());
                    return Err(ClientError::wrong_node(expected, actual));
                }
                (Err(error), _) => return Err(unreachable(at, &error)),
            },
        })
    }

    /// The key that the node proved in the handshake. HTTP has no such thing.
    pub(super) fn proved_key(&self) -> Result<Option<Did>, ClientError> {
        let Self::Libp2p(client, _) = self else {
            return Ok(None);
        };
        let key = Did::from_peer_id(&client.peer()).map(Some);
        key.ok_or_else(|| ClientError::reply("its key is not Ed25519, so it is no Waymark node"))
    }

    /// `route` has no leading slash.
    pub(super) async fn get(&self, route: &str) -> Result<Reply, ClientError> {
        match self {
            Self::Http(web) => {
                let request = web.request(Method::GET, route).timeout(LOOKUP_TIMEOUT);
                web.send(request).await
            }
            Self::Libp2p(client, at) => {
                let reply = client.invoke(route).await;
                let (status, body) = reply.map_err(|error| unreachable(at, &error))?;
                Ok(Reply { status, body })
            }
        }
    }

    pub(super) fn web(&self) -> Result<&Web, ClientError> {
        match self {
            Self::Http(web) => Ok(web),
            Self::Libp2p(..) => Err(ClientError::NeedsHttp),
        }
    }
}

fn unreachable(address: &Multiaddr, error: &InvokeError) -> ClientError {
    ClientError::Unreachable {
        node: address.to_string(),
        reason: error.to_string(),
    }
}

impl Reply {
    /// The body, if the status is a success.
    pub(super) fn success(self) -> Result<Vec<u8>, ClientError> {
        #[derive(Deserialize)]
        struct ApiError {
            message: String,
        }

        let Self { status, body } = self;
        if (200..300).contains(&status) {
            return Ok(body);
        }
        let message = match serde_json::from_slice(&body) {
            Ok(ApiError { message }) => message,
            Err(_) if body.is_empty() => "no reason given".into(),
            Err(_) => String::from_utf8_lossy(&body).trim().into(),
        };
        let message = message.chars().take(MOST_QUOTED_CHARACTERS).collect();
        Err(ClientError::Status { status, message })
    }
}
