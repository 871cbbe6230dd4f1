//! Tracing advertisements to their publisher's signed head.

use std::time::Duration;

use waymark::client::Offer;
use waymark_protocol::{identity::SigningKey, ipni::SignedHead};

use super::*;

fn counts(audited: &Audited) -> (u64, u64) {
    (audited.summary.traced, audited.summary.untraced)
}

/// A node that has logged a chain of `length` advertisements without entries, and that chain, newest first.
async fn long_chain(length: usize) -> (Forged, Vec<Cid>) {
    let mut forger = Forger::new().await;
    let add = |number: usize| forger.publisher.add(&number.to_string(), 0..0).unwrap();
    let mut chain = Vec::from_iter((0..length).map(add));
    chain.reverse();
    let publisher = forger.publisher.id();
    forger.round(|round| {
        for cid in &chain {
            round.log(
                EventKind::Advertisement,
                format!("{publisher} {cid} applied"),
            );
        }
    });
    (forger.start().await, chain)
}

#[tokio::test]
async fn a_copy_with_another_context_is_noticed() {
    for older in [0, 3] {
        let mut forger = Forger::new().await;
        for number in 0..older {
            forger.publisher.add(&number.to_string(), 0..0).unwrap();
        }
        let mut advertisement = forger.publisher.draft("real", 0..5);
        let key = forger.publisher.key().libp2p_keypair();
        advertisement.sign(&key).unwrap();
        let real = forger.publisher.append(advertisement.clone()).unwrap();
        // These put the real one between two of the walk's milestones.
        for number in 10..30 {
            forger.publisher.add(&number.to_string(), 0..0).unwrap();
        }
        advertisement.context_id = "altered".into();
        let copy = (forger.publisher).put(advertisement.encode(forger.publisher.codec));
        forger.index(&forger.record("altered", copy), 0..5);
        forger.log(copy, Fate::Applied);
        let audited = forger.start().await.audit(sampled()).await;
        assert_eq!(counts(audited.finds(&["Unchecked altered"])), (0, 1));
        assert!(audited.notices[0].message.contains(&real.to_string()));
    }
}

#[tokio::test]
async fn a_node_is_caught_with_an_advertisement_that_its_own_chain_lacks() {
    let (mut forger, folder) = (Forger::new().await, TempDir::new().unwrap());
    forger.apply("elsewhere", 0..5, 0..5);
    let (key, car) = (folder.path().join("key"), folder.path().join("a.car"));
    std::fs::write(&key, forger.publisher.key().to_secret_text()).unwrap();
    let node = forger.start_with(|config| config.key = Some(key)).await;
    SampleCar::new(1, 3).write(&car).unwrap();
    let operator = std::fs::read_to_string(node.folder.path().join("operator.key")).unwrap();
    let operator = waymark::client::Agent::new(SigningKey::from_secret_text(&operator).unwrap());
    let offer = Offer::read(&car).await.unwrap();
    node.client.offer(&operator, &offer).await.unwrap();
    let audited = node.audit(full()).await;
    assert!(matches!(
        counts(audited.finds(&["Caught off_chain"])),
        (1.., 1)
    ));
}

#[tokio::test]
async fn a_publisher_that_forks_or_begins_anew_does_not_convict_the_node() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let client = node.client().await;
    let common = publisher.add("common", 0..1).unwrap();
    publisher.add("left", 1..2).unwrap();
    node.sync(&publisher).await;
    publisher.set_head(common).unwrap();
    publisher.add("right", 2..3).unwrap();
    node.sync(&publisher).await;
    let audited = audit(&client, full()).await;
    assert_eq!(counts(audited.finds(&["Unchecked off_chain"])), (2, 1));

    publisher.start_over();
    publisher.add("anew", 3..4).unwrap();
    node.sync(&publisher).await;
    let audited = audit(&client, full()).await;
    assert_eq!(counts(audited.finds(&["Unchecked off_chain"; 3])), (1, 3));
}

#[tokio::test]
async fn a_head_under_another_key_traces_nothing() {
    let (node, chain) = long_chain(3).await;
    let other = SigningKey::from_seed([2; 32]).libp2p_keypair();
    let head = SignedHead::sign(&other, chain[0], None).unwrap();
    node.publisher.serve_head(head.encode());
    let audited = node.audit(full()).await;
    assert_eq!(counts(audited.finds(&["Unchecked untraced"])), (0, 3));
}

#[tokio::test]
async fn a_walk_fetches_ahead_and_outlasts_a_busy_publisher() {
    let (node, chain) = long_chain(60).await;
    node.publisher.fault(chain[20], Some(Fault::Hold));
    node.publisher.fault(chain[40], Some(Fault::Status(429)));
    let relent = async {
        // Only the held block links to this one.
        in_time(node.publisher.requested(&chain[21], 1)).await;
        node.publisher.fault(chain[20], None);
        in_time(node.publisher.requested(&chain[40], 1)).await;
        node.publisher.fault(chain[40], None);
    };
    let (audited, ()) = tokio::join!(node.audit(full()), relent);
    assert_eq!(counts(audited.finds(&[])), (60, 0));
}

#[tokio::test]
async fn what_the_time_does_not_reach_is_counted_as_untraced() {
    let (node, _) = long_chain(30).await;
    let mut hurried = sampled();
    hurried.trace_time = Duration::ZERO;
    let (traced, untraced) = counts(node.audit(hurried).await.finds(&[]));
    assert!(untraced > 0 && traced + untraced == 30);
}

#[tokio::test]
async fn a_mirror_s_own_copies_trace_a_long_chain_whose_publisher_is_gone() {
    let node = Indexer::with(|config| config.mirror = true).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    for number in 0..50 {
        publisher.add("a", number..number + 1).unwrap();
    }
    node.sync(&publisher).await;
    publisher.go_down();
    let audited = audit(&node.client().await, full()).await;
    assert_eq!(counts(audited.finds(&[])), (50, 0));
}
