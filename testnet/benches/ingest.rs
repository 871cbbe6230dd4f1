//! How fast a node ingests a chain, beside a loop that puts one sled key for each multihash.
//!
//! `cargo bench -p waymark-testnet --bench ingest [-- MULTIHASHES]`

use std::{
    error::Error,
    time::{Duration, Instant},
};

use waymark::{Config, Node};
use waymark_testnet::publisher::{Publisher, http_client, numbered_cid};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const PER_ADVERTISEMENT: u64 = 100_000;

type Outcome<T> = Result<T, Box<dyn Error>>;

#[tokio::main]
async fn main() -> Outcome<()> {
    let total = std::env::args()
        .find_map(|argument| argument.parse().ok())
        .unwrap_or(10_000_000);
    let node = total as f64 / ingest(total).await?.as_secs_f64();
    println!("a node, from announce to the last one found: {node:.0} multihashes a second");
    let naive = total as f64 / one_key_each(total)?.as_secs_f64();
    println!("one sled key each, with no fetching or proofs: {naive:.0} multihashes a second");
    println!("ratio: {:.1}", node / naive);
    Ok(())
}

async fn ingest(total: u64) -> Outcome<Duration> {
    let mut publisher = Publisher::start(1).await?;
    for start in (0..total).step_by(PER_ADVERTISEMENT as usize) {
        publisher.add(
            &start.to_string(),
            start..total.min(start + PER_ADVERTISEMENT),
        )?;
    }
    let folder = tempfile::tempdir()?;
    let mut config = Config::new(folder.path());
    config.http.set_port(0);
    config.allow_private = true;
    let node = Node::start(config).await?;
    let (client, url) = (http_client()?, node.info().http.clone());
    let found = async |number| {
        let answer = client
            .get(format!("{url}/cid/{}", numbered_cid(number)))
            .send()
            .await?;
        Outcome::Ok(answer.status().is_success())
    };

    let start = Instant::now();
    publisher.announce(&url).await?;
    while !found(total - 1).await? {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    let elapsed = start.elapsed();
    for number in (0..total).step_by(997) {
        if !found(number).await? {
            return Err(format!("multihash {number} was not indexed").into());
        }
    }
    node.shutdown().await?;
    Ok(elapsed)
}

/// In flushed batches, with a 128 MB cache. Making the multihashes is not timed.
fn one_key_each(total: u64) -> Outcome<Duration> {
    let folder = tempfile::tempdir()?;
    let db = sled::Config::new()
        .path(folder.path())
        .cache_capacity(128 << 20)
        .open()?;
    let mut elapsed = Duration::ZERO;
    for first in (0..total).step_by(PER_ADVERTISEMENT as usize) {
        let numbers = first..total.min(first + PER_ADVERTISEMENT);
        let multihashes: Vec<_> = numbers
            .map(|number| numbered_cid(number).hash().to_bytes())
            .collect();
        let start = Instant::now();
        for multihash in multihashes {
            db.insert(multihash, &first.to_be_bytes())?;
        }
        db.flush()?;
        elapsed += start.elapsed();
    }
    Ok(elapsed)
}
