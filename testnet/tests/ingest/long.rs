//! Long chains, with a restart halfway. The benchmark's `long` scenario measures their memory.

use waymark_protocol::ipni::Codec;
use waymark_testnet::publisher::{Fault, Publisher};

use crate::indexer::Indexer;

/// No wait spans more advertisements than this, so one deadline suits any length.
const STRIDE: usize = 2500;

#[tokio::test]
async fn a_long_chain_is_resumed_after_a_restart() {
    resume_halfway(2500).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: cargo test --release -p waymark-testnet ingest::long -- --ignored"]
async fn a_chain_of_100_000_is_resumed_after_a_restart() {
    resume_halfway(100_000).await;
}

async fn resume_halfway(length: u64) {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.codec = Codec::DagJson;
    let chain: Vec<_> = (0..length)
        .map(|number| {
            publisher
                .add(&number.to_string(), number..number + 1)
                .unwrap()
        })
        .collect();
    let half = length / 2;
    let (older, newer) = chain.split_at(half as usize);
    let held = *older.last().unwrap();
    publisher.fault(held, Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    for number in (half..length).rev().step_by(STRIDE) {
        indexer.until_found(number).await;
    }
    let line = indexer
        .until_status(publisher.id(), |line| {
            line["Read"] == half && line["Lag"] == 1
        })
        .await;
    assert_eq!(line["State"], "syncing");
    assert_eq!(line["BackFill"]["Next"], held.to_string());

    let indexer = indexer.restart(|| publisher.fault(held, None)).await;
    for number in (0..half).rev().step_by(STRIDE) {
        indexer.until_found(number).await;
    }
    let line = indexer
        .until_status(publisher.id(), |line| line["State"] == "synced")
        .await;
    assert_eq!(line["AppliedHead"], newer.last().unwrap().to_string());
    assert_eq!((&line["Lag"], &line["GapCount"]), (&0.into(), &0.into()));
    assert_eq!(indexer.json("/stats").await["EntriesCount"], length);
    assert!(
        newer.iter().all(|cid| publisher.requests(cid) == 1),
        "what was applied is not read again"
    );
}
