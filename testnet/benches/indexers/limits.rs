//! What the machine does with no indexer in the way.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use axum::{Router, body::Bytes, routing::get, serve::ListenerExt};
use waymark_protocol::{
    Cid, block,
    ipni::{self, Advertisement, Codec},
    state::postings::Key,
};
use waymark_testnet::publisher::{http_client, numbered_cid};

use crate::{
    Outcome, ROLE,
    chain::Chain,
    report::{
        Report,
        Target::AtLeast,
        Unit::{Count, PerSecond, Times},
        amount,
    },
    subject::{Program, Subject},
};

#[tokio::main]
pub(crate) async fn serve_empty_handler() -> Outcome<()> {
    let listener = tokio::net::TcpListener::bind(std::env::var(ROLE)?).await?;
    let router = Router::new().route("/cid/{cid}", get(async || ()));
    Ok(axum::serve(
        listener.tap_io(|socket| drop(socket.set_nodelay(true))),
        router,
    )
    .await?)
}

/// Fetches every block of `chain`, one at a time. Gives the time, and the entry chunks.
pub(crate) async fn fetch(chain: &Chain) -> Outcome<(Duration, Vec<(Cid, Bytes)>)> {
    let (client, base) = (
        http_client()?,
        ipni::http_url(&chain.publisher.address()).ok_or("no URL")?,
    );
    let get = async |cid: Cid| {
        client
            .get(format!("{base}/ipni/v1/ad/{cid}"))
            .send()
            .await?
            .error_for_status()?
            .bytes()
            .await
    };
    let (start, mut chunks) = (Instant::now(), Vec::new());
    let mut next = Some(chain.publisher.announcement().head);
    while let Some(cid) = next {
        let advertisement = Advertisement::decode(cid.codec(), &get(cid).await?)?;
        let mut next_chunk = Some(advertisement.entries);
        while let Some(cid) = next_chunk {
            let chunk = get(cid).await?;
            next_chunk = ipni::next_link(cid.codec(), &chunk);
            chunks.push((cid, chunk));
        }
        next = advertisement.previous;
    }
    Ok((start.elapsed(), chunks))
}

pub(crate) async fn fetching_and_hashing(
    report: &mut Report,
    chain: &Chain,
    work: &str,
) -> Outcome<()> {
    let multihashes = chain.shape.multihashes() as f64;
    let (elapsed, chunks) = fetch(chain).await?;
    report.limit(
        format!("{work}: fetching the chain, a block at a time"),
        PerSecond,
        multihashes / elapsed.as_secs_f64(),
    );

    let mut hashing = Duration::ZERO;
    for (cid, chunk) in chunks {
        let mut entries = Vec::new();
        ipni::visit_entries(cid.codec(), &chunk, |multihash| {
            entries.push(multihash.to_vec())
        })?;
        let start = Instant::now();
        block::check_cid(&cid, &chunk)?;
        for multihash in &entries {
            black_box(Key::of(multihash));
        }
        hashing += start.elapsed();
    }
    report.limit(
        format!("{work}: SHA-256 of each block and each multihash, one core"),
        PerSecond,
        multihashes / hashing.as_secs_f64(),
    );
    Ok(())
}

/// Why postings are not stored one sled key each.
pub(crate) async fn layout(report: &mut Report, each: u64) -> Outcome<()> {
    let chain = Chain::new(Codec::DagCbor, 100, each).await?;
    let by_node = chain
        .ingest(&Subject::start(&Program::Waymark(Vec::new())).await?)
        .await?;

    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let db = sled::Config::new()
        .path(folder.path())
        .cache_capacity(128 << 20)
        .open()?;
    let mut by_loop = Duration::ZERO;
    for context in 0..chain.shape.advertisements {
        let multihashes = Vec::from_iter(
            (context * each..(context + 1) * each)
                .map(|number| numbered_cid(number).hash().to_bytes()),
        );
        let start = Instant::now();
        for multihash in multihashes {
            db.insert(multihash, &context.to_be_bytes())?;
        }
        db.flush()?;
        by_loop += start.elapsed();
    }

    let multihashes = chain.shape.multihashes() as f64;
    let work = format!("{} multihashes", amount(multihashes, Count));
    report.figure(
        format!("{work}: a node"),
        PerSecond,
        multihashes / by_node.as_secs_f64(),
        None,
    );
    report.figure(
        format!("{work}: a loop that puts one sled key for each"),
        PerSecond,
        multihashes / by_loop.as_secs_f64(),
        None,
    );
    report.figure(
        format!("{work}: the node against that loop"),
        Times,
        by_loop.div_duration_f64(by_node),
        Some(AtLeast(5.0)),
    );
    Ok(())
}
