//! The ways to a node: HTTP, AIIP through its gateway, and AIIP over libp2p.

use std::{io, sync::Arc, time::Duration};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use reqwest::{Method, header};
use waymark_net::{
    aiip::{self, Answered, Call, UCAN_PATH},
    clock::Clock,
};
use waymark_protocol::{
    PeerId,
    aiip::{Exchange, Header},
    identity::{Did, SigningKey},
    ucan,
};

use super::{
    ClientError, NodeAddress, address::AddressKind, peer::PeerLink, reply::Reply, web::NodeHttp,
};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) type Keeper = Box<dyn Fn(&Exchange) -> io::Result<()> + Send + Sync>;

pub(super) struct Transport {
    /// Plain HTTP, which travels on the libp2p connection if there is one.
    web: NodeHttp,
    native: Option<Arc<PeerLink>>,
    /// The node to ask for receipts, and who keeps them.
    pub(super) receipts: Option<(Did, Keeper)>,
    name: String,
    pub(super) clock: Clock,
}

impl Transport {
    pub(super) async fn open(address: &NodeAddress) -> Result<Self, ClientError> {
        let clock = Clock::default();
        let native = match &address.0 {
            AddressKind::Http(base, _) => {
                return Ok(Self::new(
                    NodeHttp::new(base.clone()).await?,
                    None,
                    address,
                    clock,
                ));
            }
            AddressKind::Libp2p(at) => PeerLink::dial(at, address.key()).await?,
            AddressKind::Named(name, discovery) => {
                PeerLink::discover(name, discovery, &clock).await?
            }
        };
        let native = Arc::new(native);
        let web = NodeHttp::through(Arc::clone(&native)).await?;
        Ok(Self::new(web, Some(native), address, clock))
    }

    fn new(
        web: NodeHttp,
        native: Option<Arc<PeerLink>>,
        address: &NodeAddress,
        clock: Clock,
    ) -> Self {
        Self {
            web,
            native,
            receipts: None,
            name: address.to_string(),
            clock,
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
    pub(super) fn web(&self) -> &NodeHttp {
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
        let grant = self.native.as_ref().and_then(|link| link.grant());
        if grant.is_some_and(|it| !it.allows(path, self.clock.now().as_secs())) {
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
        let failed = |error| ClientError::from_invoke(&self.name, error);
        let key = (self.native.as_ref()).map_or_else(
            || {
                SigningKey::from_seed(rand::random())
                    .libp2p_keypair()
                    .into()
            },
            |client| client.key(),
        );
        let call = Call::seal(key, node, path, body, self.receipts.is_some(), &self.clock).await;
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
