//! Publishers that are far away, limit their callers, or lose blocks for a while.

use std::time::Duration;

use serde_json::Value;
use waymark::Config;
use waymark_protocol::{Cid, ipni::Advertisement};
use waymark_testnet::publisher::{Fault, Publisher};

use crate::{indexer::Indexer, waiting::in_time};

/// A publisher whose advertisement `n` adds the multihash `n`, and those advertisements.
async fn with_chain(length: u64) -> (Publisher, Vec<Cid>) {
    let mut publisher = Publisher::start(1).await.unwrap();
    let add = |number: u64| {
        publisher
            .add(&number.to_string(), number..number + 1)
            .unwrap()
    };
    let chain = Vec::from_iter((0..length).map(add));
    (publisher, chain)
}

#[tokio::test]
async fn the_newest_content_is_found_while_the_rest_is_unread_and_no_block_is_fetched_twice() {
    let (indexer, (publisher, chain)) = (Indexer::start().await, with_chain(60).await);
    publisher.set_conditions(|it| it.delay = Duration::from_millis(50));
    publisher.fault(chain[30], Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer.until_found(59).await;
    let at_the_hold = |line: &Value| line["BackFill"]["Next"] == chain[30].to_string();
    let line = indexer.until_status(publisher.id(), at_the_hold).await;
    assert_eq!(
        (&line["Read"], &line["BackFill"]["Depth"]),
        (&29.into(), &29.into())
    );
    assert!(line["BackFill"]["PerSecond"].as_f64().unwrap() > 0.0);
    assert_eq!(
        (&line["State"], &line["AppliedHead"]),
        (&"syncing".into(), &Value::Null)
    );

    publisher.fault(chain[30], None);
    indexer.until_synced(&publisher).await;
    indexer.until_found(0).await;
    assert_eq!(publisher.tally().blocks, 2 * 60);
}

#[tokio::test]
async fn a_publisher_that_rests_is_left_alone_meanwhile_and_is_read_whole() {
    let (indexer, (publisher, _)) = (Indexer::start().await, with_chain(150).await);
    publisher.set_conditions(|it| it.limit = Some((100, 1)));
    indexer.sync(&publisher).await;
    let line = indexer.until_status(publisher.id(), |_| true).await;
    assert_eq!((&line["Read"], &line["GapCount"]), (&150.into(), &0.into()));
    assert_eq!(indexer.json("/stats").await["EntriesCount"], 150);
    let tally = publisher.tally();
    assert_eq!(tally.blocks, 2 * 150);
    // Only the requests that were under way when each rest began: a walk's, eight of entries, a head's.
    assert!((1..=3 * 10).contains(&tally.refused), "{tally:?}");
}

#[tokio::test]
async fn a_publisher_that_loses_answers_is_read_whole() {
    let (indexer, (publisher, _)) = (Indexer::start().await, with_chain(60).await);
    publisher.set_conditions(|it| it.loses_one_in = Some(7));
    indexer.sync(&publisher).await;
    for number in 0..60 {
        indexer.until_found(number).await;
    }
}

#[tokio::test]
async fn a_walk_goes_on_where_an_outage_stopped_it() {
    let (indexer, (mut publisher, chain)) = (Indexer::start().await, with_chain(40).await);
    publisher.fault(chain[20], Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer
        .until_status(publisher.id(), |line| {
            line["Read"] == 19 && line["Lag"] == 1
        })
        .await;
    publisher.go_down();
    publisher.fault(chain[20], Some(Fault::Status(502)));
    let line = indexer
        .until_status(publisher.id(), |line| line["State"] == "unreachable")
        .await;
    assert_eq!(line["GapCount"], 0, "an outage says nothing about a block");

    publisher.fault(chain[20], None);
    publisher.relocate().await.unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.json("/stats").await["EntriesCount"], 40);
    assert!(chain[21..].iter().all(|cid| publisher.requests(cid) == 1));
}

#[tokio::test]
async fn a_new_head_goes_before_chunks_that_hang_and_a_walk_that_does() {
    let indexer = Indexer::with(|config| config.fetch_timeout = Duration::from_secs(600)).await;
    let (mut publisher, chain) = with_chain(300).await;
    for number in 0..300 {
        publisher.fault(
            publisher.chunks(number..number + 1, 1)[0],
            Some(Fault::Hold),
        );
    }
    publisher.fault(chain[0], Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer
        .until_status(publisher.id(), |line| line["Read"] == 299)
        .await;
    publisher.add("new", 1000..1001).unwrap();
    publisher.announce(indexer.url()).await.unwrap();
    indexer.until_found(1000).await;
}

#[tokio::test]
async fn a_gap_counts_its_tries_and_shows_its_latest_reason() {
    let (indexer, (publisher, _)) = (Indexer::start().await, with_chain(1).await);
    let chunk = publisher.chunks(0..1, 1)[0];
    publisher.fault(chunk, Some(Fault::Status(404)));
    indexer.sync(&publisher).await;
    publisher.fault(chunk, Some(Fault::Status(403)));
    let has_changed = |line: &Value| line["Gaps"][0]["Reason"].to_string().contains("403");
    let line = indexer.until_status(publisher.id(), has_changed).await;
    let gap = &line["Gaps"][0];
    assert!(gap["Tries"].as_u64().unwrap() >= 2);
    assert!(gap["NextTry"].as_str().unwrap() > gap["Since"].as_str().unwrap());
}

#[tokio::test]
async fn a_later_chunk_that_is_served_only_after_the_first_is_filled() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let chunks = publisher.chunks(0..4, 1);
    let draft = publisher.draft("a", 0..0);
    publisher
        .append(Advertisement {
            entries: chunks[0],
            ..draft
        })
        .unwrap();
    publisher.fault(chunks[2], Some(Fault::Status(404)));
    indexer.sync(&publisher).await;
    let meanwhile = || {
        publisher.evict(&chunks);
        publisher.fault(chunks[2], None);
    };
    let indexer = indexer.restart(meanwhile).await;
    indexer.until_found(0).await;
    assert_eq!(publisher.requests(&chunks[1]), 1);
}

#[tokio::test]
async fn the_error_that_is_shown_is_the_publishers_own() {
    let indexer = Indexer::with(|config| config.fetch_timeout = Duration::from_secs(2)).await;
    for (seed, delay, status, words) in
        [(1, 800, Some(503), "503"), (2, 600_000, None, "timed out")]
    {
        let mut publisher = Publisher::start(seed).await.unwrap();
        publisher.add("a", 0..1).unwrap();
        publisher
            .set_conditions(|it| (it.delay, it.status) = (Duration::from_millis(delay), status));
        publisher.announce(indexer.url()).await.unwrap();
        let line = indexer
            .until_status(publisher.id(), |line| line["LastError"].is_string())
            .await;
        assert!(line["LastError"].to_string().contains(words), "{line}");
    }
}

/// Another server with the publisher's key serves the chain as it once was.
#[tokio::test]
async fn an_old_head_from_a_stranger_rolls_nothing_back_while_a_part_is_unread() {
    for (fault, is_down) in [
        (Fault::Hold, false),
        (Fault::Status(404), false),
        (Fault::Status(404), true),
    ] {
        let (indexer, (mut publisher, chain)) = (Indexer::start().await, with_chain(1).await);
        let (frozen, _) = with_chain(1).await;
        publisher.remove("0").unwrap();
        let unread = publisher.add("between", 1..2).unwrap();
        publisher.add("newest", 2..3).unwrap();
        publisher.fault(unread, Some(fault));
        publisher.announce(indexer.url()).await.unwrap();
        indexer.until_found(2).await;
        publisher.set_conditions(|it| it.status = is_down.then_some(500));
        frozen.announce(indexer.url()).await.unwrap();
        // It is asked again only because its head was not taken.
        in_time(frozen.head_requested(2)).await;
        assert_eq!(frozen.requests(&frozen.chunks(0..1, 1)[0]), 0);
        let status = indexer
            .json(&format!("/sync/status/{}", publisher.id()))
            .await;
        assert_eq!(status["Read"], 1);

        publisher.set_conditions(|it| it.status = None);
        publisher.fault(unread, None);
        indexer
            .until_status(publisher.id(), |line| line["Read"] == 4)
            .await;
        assert_eq!(indexer.contexts(0).await, [""; 0]);
        assert_eq!(publisher.requests(&chain[0]), 1);
    }
}

#[tokio::test]
async fn a_publisher_with_a_gap_is_followed_to_a_new_address_by_its_links() {
    let (indexer, (mut publisher, chain)) = (Indexer::start().await, with_chain(2).await);
    publisher.fault(chain[0], Some(Fault::Status(404)));
    indexer.sync(&publisher).await;
    publisher.relocate().await.unwrap();
    publisher.add("moved", 2..3).unwrap();
    publisher.add("on", 3..4).unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(2).await, ["moved"]);
}

#[tokio::test]
async fn an_old_head_that_was_taken_for_a_new_one_is_put_right_once_the_gap_above_it_fills() {
    let (indexer, (mut publisher, chain)) = (Indexer::start().await, with_chain(1).await);
    let lost = publisher.add("between", 1..2).unwrap();
    let newest = publisher.remove("0").unwrap();
    publisher.fault(lost, Some(Fault::Status(404)));
    indexer.sync(&publisher).await;
    publisher.set_head(chain[0]).unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(0).await, ["0"]);

    publisher.set_head(newest).unwrap();
    publisher.fault(lost, None);
    indexer.until(0, |found| found.is_absent()).await;
    indexer.until_synced(&publisher).await;
    assert_eq!(indexer.contexts(1).await, ["between"]);
}

#[tokio::test]
async fn a_walk_that_an_outage_stopped_goes_on_from_a_neighbour_that_is_met_later() {
    let mirror = Indexer::with(|config| config.mirror = true).await;
    let (indexer, (mut publisher, chain)) = (Indexer::start().await, with_chain(3).await);
    mirror.sync(&publisher).await;
    publisher.fault(chain[0], Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer.until_found(1).await;
    publisher.go_down();
    let meet = |config: &mut Config| config.peers = mirror.node().info().listen[..1].to_vec();
    indexer.restart_with(meet).await.until_found(0).await;
}
