//! Many blocks in one request: what a node serves, and how it fills from other nodes and from mirrors.

mod mirrors;
mod nodes;
mod serving;

use std::ops::Range;

use waymark_protocol::{Cid, ipni::Advertisement};
use waymark_testnet::publisher::Publisher;

use crate::indexer::Indexer;

/// Publishes that `context` holds `numbers`, with a chunk for each. Gives the advertisement, and then the chunks.
fn add_in_chunks(publisher: &mut Publisher, context: &str, numbers: Range<u64>) -> Vec<Cid> {
    let chunks = publisher.chunks(numbers, 1);
    let advertisement = Advertisement {
        entries: chunks[0],
        ..publisher.draft(context, 0..0)
    };
    [vec![publisher.append(advertisement).unwrap()], chunks].concat()
}

/// A chain of `length` additions, among which are removals and contexts that come back.
/// Addition `n` has the numbers from `3 * n`. Gives the blocks of each advertisement, oldest first.
fn varied_chain(publisher: &mut Publisher, length: u64) -> Vec<Vec<Cid>> {
    let mut chain = Vec::new();
    for n in 0..length {
        let context = if n % 10 == 8 { n - 7 } else { n };
        let numbers = 3 * n..3 * n + if n % 5 == 2 { 3 } else { 1 };
        chain.push(add_in_chunks(publisher, &context.to_string(), numbers));
        if n % 10 == 5 {
            chain.push(vec![publisher.remove(&(n - 4).to_string()).unwrap()]);
        }
    }
    chain
}

/// The contexts that hold each of `numbers`.
async fn records(indexer: &Indexer, numbers: impl Iterator<Item = u64>) -> Vec<Vec<String>> {
    let mut records = Vec::new();
    for number in numbers {
        records.push(indexer.contexts(number).await);
    }
    records
}

async fn mirror() -> Indexer {
    Indexer::with(|config| config.mirror = true).await
}

async fn filling_from(mirror: &str) -> Indexer {
    Indexer::with(|config| config.mirror_from = vec![mirror.into()]).await
}
