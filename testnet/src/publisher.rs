//! A plain IPNI publisher on loopback, whose chain and faults its owner controls.

use std::{collections::HashMap, io, net::Ipv4Addr, ops::Range, sync::Arc, time::Duration};

use axum::{
    Router,
    body::Bytes,
    extract::{Path, State},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
    serve::ListenerExt,
};
use parking_lot::Mutex;
use tokio::{
    net::TcpListener,
    sync::watch,
    time::{Instant, sleep},
};
use tokio_util::sync::{CancellationToken, DropGuard};
use waymark_protocol::{
    Cid, Multiaddr, PeerId,
    block::{self, Block, codec},
    identity::SigningKey,
    ipni::{self, Advertisement, Announce, ChunkWriter, Codec, SignedHead},
};

/// The metadata of content that is retrieved by Bitswap.
pub const BITSWAP: [u8; 2] = [0x80, 0x12];

/// The CID of the raw block whose text is `block-<number>`.
pub fn numbered_cid(number: u64) -> Cid {
    block::sha256_cid(
        codec::RAW,
        &block::sha256(format!("block-{number}").as_bytes()),
    )
}

/// What a publisher does when asked for one block, in place of serving it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Answers with this status.
    Status(u16),
    /// Serves other bytes.
    Corrupt,
    /// Does not answer until the fault is lifted.
    Hold,
}

/// How a publisher treats every request, its head's too.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Conditions {
    /// How long each answer takes.
    pub delay: Duration,
    /// After every so many answers, it answers 429 with `Retry-After` for so many seconds.
    pub limit: Option<(u64, u64)>,
    /// One answer in this many is a 500.
    pub loses_one_in: Option<u64>,
    /// The status of every answer.
    pub status: Option<u16>,
}

/// How many requests a publisher has had, of any kind.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Tally {
    /// Those that were not refused.
    pub answered: u64,
    /// Those that got 429.
    pub refused: u64,
    /// Those of the answered that asked for a block.
    pub blocks: u64,
    rests_until: Option<Instant>,
}

impl Tally {
    /// Counts a request, and gives what `conditions` have it answered with instead.
    fn admit(&mut self, conditions: Conditions, is_block: bool) -> Option<Response> {
        let now = Instant::now();
        if let Some(until) = self.rests_until.filter(|until| *until > now) {
            self.refused += 1;
            let retry_after = [(header::RETRY_AFTER, (until - now).as_secs() + 1)];
            return Some((StatusCode::TOO_MANY_REQUESTS, retry_after).into_response());
        }
        self.answered += 1;
        self.blocks += u64::from(is_block);
        if let Some((_, seconds)) =
            (conditions.limit).filter(|(every, _)| self.answered.is_multiple_of(*every))
        {
            self.rests_until = Some(now + Duration::from_secs(seconds));
        }
        let is_lost =
            (conditions.loses_one_in).is_some_and(|one_in| self.answered.is_multiple_of(one_in));
        let status = conditions.status.or(is_lost.then_some(500))?;
        Some(
            StatusCode::from_u16(status)
                .unwrap_or_default()
                .into_response(),
        )
    }
}

#[derive(Default)]
struct Served {
    blocks: Mutex<HashMap<Cid, Bytes>>,
    signed_head: Mutex<Option<Bytes>>,
    faults: watch::Sender<HashMap<Cid, Fault>>,
    requests: watch::Sender<HashMap<Cid, usize>>,
    head_requests: watch::Sender<usize>,
    conditions: Mutex<Conditions>,
    tally: Mutex<Tally>,
    /// Blocks that are not served, each with the block whose request brings it back.
    evicted: Mutex<HashMap<Cid, Cid>>,
}

/// A publisher that serves its chain over HTTP until it is dropped.
pub struct Publisher {
    key: SigningKey,
    head: Option<Cid>,
    /// The codec of the blocks written from now on.
    pub codec: Codec,
    served: Arc<Served>,
    client: reqwest::Client,
    address: Multiaddr,
    server: Option<DropGuard>,
}

impl Publisher {
    /// Starts a publisher with an empty chain, and a key made from `seed`.
    pub async fn start(seed: u8) -> io::Result<Self> {
        Self::with_key(SigningKey::from_seed([seed; 32])).await
    }

    /// Starts a publisher with an empty chain.
    pub async fn with_key(key: SigningKey) -> io::Result<Self> {
        let served = Arc::default();
        let (address, server) = serve(&served).await?;
        Ok(Self {
            key,
            head: None,
            codec: Codec::DagCbor,
            served,
            client: http_client()?,
            address,
            server: Some(server),
        })
    }

    /// Its peer ID.
    pub fn id(&self) -> PeerId {
        self.key.peer_id()
    }

    /// Its key.
    pub fn key(&self) -> &SigningKey {
        &self.key
    }

    /// Where it serves its chain, ending in its peer ID.
    pub fn address(&self) -> Multiaddr {
        self.address
            .clone()
            .with_p2p(self.id())
            .unwrap_or_else(|address| address)
    }

    /// Closes its port and its connections, as a host that goes down does.
    pub fn go_down(&mut self) {
        self.server = None;
    }

    /// Serves its chain at another address from now on, and no longer at the old.
    pub async fn relocate(&mut self) -> io::Result<()> {
        let (address, server) = serve(&self.served).await?;
        (self.address, self.server) = (address, Some(server));
        Ok(())
    }

    /// Serves its chain at a further address, for as long as the result is kept.
    pub async fn second_address(&self) -> io::Result<(Multiaddr, impl Send + use<>)> {
        let (address, server) = serve(&self.served).await?;
        Ok((
            address
                .with_p2p(self.id())
                .unwrap_or_else(|address| address),
            server,
        ))
    }

    /// Serves `block`.
    pub fn put(&self, block: Block) -> Cid {
        let cid = *block.cid();
        self.served
            .blocks
            .lock()
            .insert(cid, block.into_bytes().into());
        cid
    }

    /// Serves the multihashes of these [numbered](numbered_cid) blocks as a
    /// chain of chunks of at most `per_chunk`, and gives the chunks from the first on.
    pub fn chunks(&self, numbers: Range<u64>, per_chunk: usize) -> Vec<Cid> {
        let (mut chunks, mut writer) = (Vec::new(), ChunkWriter::new(self.codec));
        for number in numbers.clone() {
            let fitted = writer.push(&numbered_cid(number).hash().to_bytes());
            debug_assert!(fitted, "a chunk is finished as soon as it is full");
            if writer.entries() == per_chunk.min(ipni::MAX_CHUNK_ENTRIES)
                || number + 1 == numbers.end
            {
                chunks.push(self.put(writer.finish(chunks.last().copied())));
            }
        }
        chunks.reverse();
        chunks
    }

    /// An unsigned advertisement that would come next, and that adds `numbers` to `context`.
    pub fn draft(&self, context: &str, numbers: Range<u64>) -> Advertisement {
        Advertisement {
            previous: self.head,
            provider: self.id().to_base58(),
            addresses: vec!["/dns4/provider.example/tcp/4001".into()],
            entries: self
                .chunks(numbers, usize::MAX)
                .first()
                .copied()
                .unwrap_or(ipni::NO_ENTRIES),
            context_id: context.into(),
            metadata: BITSWAP.into(),
            is_removal: false,
            extended_providers: None,
            signature: Vec::new(),
        }
    }

    /// Makes `advertisement` the head, signing it first unless it has a signature.
    pub fn append(&mut self, mut advertisement: Advertisement) -> io::Result<Cid> {
        if advertisement.signature.is_empty() {
            advertisement
                .sign(&self.key.libp2p_keypair())
                .map_err(io::Error::other)?;
        }
        let cid = self.put(advertisement.encode(self.codec));
        self.set_head(cid)?;
        Ok(cid)
    }

    /// Publishes that `context` holds `numbers`.
    pub fn add(&mut self, context: &str, numbers: Range<u64>) -> io::Result<Cid> {
        self.append(self.draft(context, numbers))
    }

    /// Publishes the removal of `context`.
    pub fn remove(&mut self, context: &str) -> io::Result<Cid> {
        self.append(Advertisement {
            is_removal: true,
            metadata: Vec::new(),
            ..self.draft(context, 0..0)
        })
    }

    /// Signs and serves `head`, which need not be the newest advertisement.
    pub fn set_head(&mut self, head: Cid) -> io::Result<()> {
        let signed =
            SignedHead::sign(&self.key.libp2p_keypair(), head, None).map_err(io::Error::other)?;
        self.serve_head(signed.encode());
        self.head = Some(head);
        Ok(())
    }

    /// Has the next advertisement begin a new chain.
    pub fn start_over(&mut self) {
        self.head = None;
    }

    /// Serves `bytes` as the signed head, whatever they are.
    pub fn serve_head(&self, bytes: Vec<u8>) {
        *self.served.signed_head.lock() = Some(bytes.into());
    }

    /// Sets, or with `None` lifts, the fault on one block.
    pub fn fault(&self, block: Cid, fault: Option<Fault>) {
        self.served.faults.send_modify(|faults| match fault {
            Some(fault) => drop(faults.insert(block, fault)),
            None => drop(faults.remove(&block)),
        });
    }

    /// Answers 404 for the later `chunks` until the first is asked for again, as a publisher
    /// does that builds them on demand and has dropped them from its cache.
    pub fn evict(&self, chunks: &[Cid]) {
        let later = chunks.iter().skip(1).map(|chunk| (*chunk, chunks[0]));
        self.served.evicted.lock().extend(later);
    }

    /// Changes how every request is treated from now on.
    pub fn set_conditions(&self, change: impl FnOnce(&mut Conditions)) {
        change(&mut self.served.conditions.lock());
    }

    /// How many requests it has had.
    pub fn tally(&self) -> Tally {
        *self.served.tally.lock()
    }

    /// How often `block` has been asked for.
    pub fn requests(&self, block: &Cid) -> usize {
        self.served
            .requests
            .borrow()
            .get(block)
            .copied()
            .unwrap_or(0)
    }

    /// Returns once `block` has been asked for `times` times.
    pub async fn requested(&self, block: &Cid, times: usize) {
        let mut requests = self.served.requests.subscribe();
        // The sender lives in `self`, so the wait cannot fail.
        let _ = requests
            .wait_for(|requests| requests.get(block).is_some_and(|count| *count >= times))
            .await;
    }

    /// How often the signed head has been asked for.
    pub fn head_requests(&self) -> usize {
        *self.served.head_requests.borrow()
    }

    /// Returns once the signed head has been asked for `times` times.
    pub async fn head_requested(&self, times: usize) {
        let _ = self
            .served
            .head_requests
            .subscribe()
            .wait_for(|count| *count >= times)
            .await;
    }

    /// The announce of its head.
    pub fn announcement(&self) -> Announce {
        let head = self.head.unwrap_or(ipni::NO_ENTRIES);
        Announce {
            head,
            addresses: vec![self.address()],
            extra_data: Vec::new(),
            original_peer: None,
        }
    }

    /// Announces its head to the indexer whose ingest routes are at `url`.
    pub async fn announce(&self, url: &str) -> io::Result<()> {
        put_announce(&self.client, url, &self.announcement()).await
    }
}

/// Puts `announce` to the indexer whose ingest routes are at `url`.
pub async fn send_announce(url: &str, announce: &Announce) -> io::Result<()> {
    put_announce(&http_client()?, url, announce).await
}

async fn put_announce(client: &reqwest::Client, url: &str, announce: &Announce) -> io::Result<()> {
    let request = client
        .put(format!("{url}/announce"))
        .body(announce.to_cbor());
    request
        .send()
        .await
        .and_then(reqwest::Response::error_for_status)
        .map(drop)
        .map_err(io::Error::other)
}

/// A client for plain HTTP on loopback.
pub fn http_client() -> io::Result<reqwest::Client> {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .map_err(io::Error::other)
}

async fn serve(served: &Arc<Served>) -> io::Result<(Multiaddr, DropGuard)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address =
        ipni::http_multiaddr("http", "127.0.0.1", Some(listener.local_addr()?.port()), "");
    let router = Router::new()
        .route("/ipni/v1/ad/{name}", get(answer))
        .with_state(Arc::clone(served));
    let server = axum::serve(
        listener.tap_io(|socket| drop(socket.set_nodelay(true))),
        router,
    );
    let stop = CancellationToken::new();
    tokio::spawn(
        server
            .with_graceful_shutdown(stop.clone().cancelled_owned())
            .into_future(),
    );
    Ok((
        address.ok_or(io::ErrorKind::InvalidInput)?,
        stop.drop_guard(),
    ))
}

async fn answer(State(served): State<Arc<Served>>, Path(name): Path<String>) -> Response {
    let conditions = *served.conditions.lock();
    let instead = served.tally.lock().admit(conditions, name != "head");
    if !conditions.delay.is_zero() {
        sleep(conditions.delay).await;
    }
    match instead {
        Some(response) => response,
        None => look_up(&served, &name).await.into_response(),
    }
}

async fn look_up(served: &Served, name: &str) -> Result<Bytes, StatusCode> {
    if name == "head" {
        served.head_requests.send_modify(|count| *count += 1);
        return served
            .signed_head
            .lock()
            .clone()
            .ok_or(StatusCode::NO_CONTENT);
    }
    let cid: Cid = name.parse().map_err(|_| StatusCode::BAD_REQUEST)?;
    let mut faults = served.faults.subscribe();
    let fault = faults.borrow().get(&cid).copied();
    served
        .requests
        .send_modify(|requests| *requests.entry(cid).or_default() += 1);
    match fault {
        Some(Fault::Status(status)) => return Err(StatusCode::from_u16(status).unwrap_or_default()),
        Some(Fault::Corrupt) => return Ok(Bytes::from_static(b"not the block")),
        Some(Fault::Hold) => drop(faults.wait_for(|faults| !faults.contains_key(&cid)).await),
        None => {}
    }
    let mut evicted = served.evicted.lock();
    evicted.retain(|_, first| *first != cid);
    if evicted.contains_key(&cid) {
        return Err(StatusCode::NOT_FOUND);
    }
    served
        .blocks
        .lock()
        .get(&cid)
        .cloned()
        .ok_or(StatusCode::NOT_FOUND)
}
