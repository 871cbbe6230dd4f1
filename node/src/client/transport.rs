//! The ways to a node: HTTP, AIIP through its gateway, and AIIP over libp2p.

use std::{io, sync::Arc, time::Duration};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use libp2p::identity::Keypair;
use reqwest::{Method, header};
use serde::Deserialize;
use waymark_protocol::{
    PeerId,
    aiip::{AiipError, Exchange, Grant, Header},
    identity::Did,
    ucan,
};

use super::{ClientError, NodeAddress, address::Place, web::Web};
use crate::{
    base::clock,
    discovery::Resolver,
    net::{
        NetError, aiip,
        aiip::{Answered, Call, InvokeError, UCAN_PATH},
    },
};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(60);
/// How much of an error's body is worth quoting.
const MOST_QUOTED_CHARACTERS: usize = 300;

pub(super) type Keeper = Box<dyn Fn(&Exchange) -> io::Result<()> + Send + Sync>;

pub(super) struct Transport {
    /// On the libp2p connection, if there is one.
    web: Web,
    native: Option<Arc<aiip::Client>>,
    /// What a node that was found by name may answer for.
    grant: Option<Grant>,
    /// The node to ask for receipts, and who keeps them.
    pub(super) receipts: Option<(Did, Keeper)>,
    name: String,
}

pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: Vec<u8>,
}

impl Transport {
    pub(super) async fn open(address: &NodeAddress) -> Result<Self, ClientError> {
        let (name, mut grant) = (address.to_string(), None);
        let (expected, connected) = match &address.0 {
            Place::Http(base, _) => {
                return Ok(Self::new(Web::new(base.clone()).await?, None, None, name));
            }
            Place::Libp2p(at) => (address.key(), aiip::Client::connect(at).await),
            Place::Named(host, discovery) => {
                let resolve = async { Resolver::new(discovery).await?.resolve(host).await };
                let found = (resolve.await).map_err(|it| ClientError::unresolved(host, &it))?;
                grant = Some(found.grant);
                let dialled = aiip::Client::dial(Some(found.peer), found.node.addresses);
                (Some(found.node.key), dialled.await)
            }
        };
        let native = match (connected, expected) {
            (Ok(client), _) => Arc::new(client),
            (Err(InvokeError::Net(NetError::WrongPeer { actual })), Some(expected)) => {
                let actual = Did::from_peer_id(&actual)
                    .map_or_else(|| actual.to_string(), |key| key.to_string());
                return Err(ClientError::wrong_node(expected, actual));
            }
            (Err(error), _) => return Err(failure(&name, error)),
        };
        let web = Web::through(Arc::clone(&native)).await?;
        Ok(Self::new(web, Some(native), grant, name))
    }

    fn new(
        web: Web,
        native: Option<Arc<aiip::Client>>,
        grant: Option<Grant>,
        name: String,
    ) -> Self {
        Self {
            web,
            native,
            grant,
            receipts: None,
            name,
        }
    }

    /// The key that the node proved in the handshake. HTTP has no such thing.
    pub(super) fn proved_key(&self) -> Result<Option<Did>, ClientError> {
        let Some(client) = &self.native else {
            return Ok(None);
        };
        let key = Did::from_peer_id(&client.peer()).map(Some);
        key.ok_or_else(|| ClientError::reply("its key is not Ed25519, so it is no Waymark node"))
    }

    /// Plain HTTP, for what does not travel in envelopes.
    pub(super) fn web(&self) -> &Web {
        &self.web
    }

    /// `route` has no leading slash.
    pub(super) async fn get(&self, route: &str) -> Result<Reply, ClientError> {
        let path = format!("/{route}");
        if let Some(node) = self.addressee(&path)? {
            return self.invoke(node, &path, Vec::new(), LOOKUP_TIMEOUT).await;
        }
        let request = self.web.request(Method::GET, route);
        self.web.send(request.timeout(LOOKUP_TIMEOUT)).await
    }

    pub(super) async fn post_json(
        &self,
        route: &str,
        body: String,
        wait: Duration,
    ) -> Result<Reply, ClientError> {
        let path = format!("/{route}");
        match self.addressee(&path)? {
            Some(node) => self.invoke(node, &path, body.into(), wait).await,
            None => {
                self.post(route, "application/json", body.into(), wait)
                    .await
            }
        }
    }

    /// Sends ucanto's CAR of invocations, and gives its CAR of receipts.
    pub(super) async fn post_ucan(
        &self,
        car: Vec<u8>,
        wait: Duration,
    ) -> Result<Vec<u8>, ClientError> {
        let Some(node) = self.addressee(UCAN_PATH)? else {
            return self
                .post("", ucan::CONTENT_TYPE, car, wait)
                .await?
                .success();
        };
        let body = self.invoke(node, UCAN_PATH, car, wait).await?.success()?;
        let text: String = serde_json::from_slice(&body).map_err(ClientError::reply)?;
        (BASE64_URL_SAFE_NO_PAD.decode(text)).map_err(ClientError::reply)
    }

    async fn post(
        &self,
        route: &str,
        kind: &str,
        body: Vec<u8>,
        wait: Duration,
    ) -> Result<Reply, ClientError> {
        let request = (self.web.request(Method::POST, route))
            .header(header::CONTENT_TYPE, kind)
            .header(header::ACCEPT, kind);
        self.web.send(request.timeout(wait).body(body)).await
    }

    /// Whom to seal an envelope to, if `path` goes in one. It must be the node's to answer.
    fn addressee(&self, path: &str) -> Result<Option<PeerId>, ClientError> {
        if (self.grant.as_ref()).is_some_and(|it| !it.allows(path, clock::now().as_secs())) {
            return Err(ClientError::NotDelegated {
                name: self.name.clone(),
                reason: format!("no delegation to its node that is in force covers {path}"),
            });
        }
        let native = self.native.as_ref().map(|client| client.peer());
        let node = native.or_else(|| self.receipts.as_ref()?.0.peer_id());
        Ok(node.filter(|_| aiip::is_invocable(path)))
    }

    async fn invoke(
        &self,
        node: PeerId,
        path: &str,
        body: Vec<u8>,
        wait: Duration,
    ) -> Result<Reply, ClientError> {
        let failed = |error| failure(&self.name, error);
        let key = (self.native.as_ref())
            .map_or_else(|| Keypair::generate_ed25519().into(), |client| client.key());
        let call = Call::seal(key, node, path, body, self.receipts.is_some()).await;
        let call = call.map_err(failed)?;
        let answered = match &self.native {
            Some(client) => client.invoke(call, wait).await,
            None => {
                let envelope = call.envelope.clone();
                let reply = self
                    .post("aiip", aiip::CONTENT_TYPE, envelope, wait)
                    .await?;
                let is_envelope =
                    (reply.body.first_chunk()).is_some_and(|it| Header::parse(it).is_ok());
                let body = if is_envelope {
                    reply.body
                } else {
                    reply.success()?
                };
                call.check(body).await
            }
        };
        let Answered {
            status,
            body,
            exchange,
        } = answered.map_err(failed)?;
        if let Some(((_, keep), exchange)) = self.receipts.as_ref().zip(exchange) {
            keep(&exchange).map_err(ClientError::ReceiptNotKept)?;
        }
        Ok(Reply { status, body })
    }
}

fn failure(node: &str, error: InvokeError) -> ClientError {
    match error {
        InvokeError::Receipt(_) | InvokeError::Envelope(AiipError::BadSignature) => {
            ClientError::wrong_proof(error, Vec::new())
        }
        InvokeError::NoReceipt { .. } => ClientError::reply(error),
        _ => ClientError::Unreachable {
            node: node.into(),
            reason: error.to_string(),
        },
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
