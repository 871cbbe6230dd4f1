//! More publishers than there are turns, and more blocks than a mirror keeps.

use std::time::Duration;

use futures::future::join_all;
use waymark_testnet::publisher::{Fault, Publisher};

use crate::{indexer::Indexer, waiting::in_time};

/// As many as there are turns for strangers and for slow requests.
const SLOW: u8 = 64 + 128;

#[tokio::test]
async fn slow_publishers_make_way_and_are_read_in_the_end() {
    let indexer = Indexer::with(|config| config.fetch_timeout = Duration::from_secs(600)).await;
    let slow = join_all((0..SLOW).map(async |seed| {
        let mut publisher = Publisher::start(seed).await.unwrap();
        let number = u64::from(seed);
        let head = publisher.add("a", number..number + 1).unwrap();
        publisher.fault(head, Some(Fault::Hold));
        (publisher, head)
    }));
    let slow = slow.await;
    for (publisher, _) in &slow {
        publisher.announce(indexer.url()).await.unwrap();
    }
    for (publisher, head) in &slow {
        in_time(publisher.requested(head, 1)).await;
    }

    let mut quick = Publisher::start(SLOW).await.unwrap();
    quick.add("a", 1000..1001).unwrap();
    indexer.sync(&quick).await;
    indexer.until_found(1000).await;

    for (publisher, head) in &slow {
        publisher.fault(*head, None);
    }
    for number in 0..SLOW {
        indexer.until_found(number.into()).await;
    }
    let asked_again = |(publisher, head): &(Publisher, _)| publisher.requests(head) > 1;
    assert!(slow.iter().any(asked_again));
}

#[tokio::test]
async fn a_full_mirror_goes_on_indexing_and_passes_on_only_what_it_has() {
    let indexer = Indexer::with(|config| (config.mirror, config.mirror_bytes) = (true, 4096)).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    let kept = publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    publisher.add("b", 1..200).unwrap();
    indexer.sync(&publisher).await;
    let dropped = publisher.add("c", 200..201).unwrap();
    indexer.sync(&publisher).await;
    indexer.until_found(200).await;

    let status = async |cid| indexer.get(&format!("/ipni/v1/ad/{cid}")).await.status();
    assert_eq!(status(kept).await, 200);
    assert_eq!(status(dropped).await, 404);
    let head = format!("/ipni/v1/heads/{}", publisher.id());
    assert_eq!(indexer.json(&head).await["head"]["/"], kept.to_string());
}
