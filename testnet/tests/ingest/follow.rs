//! An operator names publishers that never announce, and lets them go again.

use std::time::Duration;

use serde_json::{Value, json};
use waymark::{
    Config, Node,
    client::{Agent, ClientError, Followed, Unfollowed},
};
use waymark_protocol::{
    PeerId,
    identity::SigningKey,
    ipni::{self, Advertisement},
};
use waymark_testnet::publisher::Publisher;

use crate::{indexer::Indexer, waiting::until};

pub(super) const QUICK_POLLS: Duration = Duration::from_millis(100);

/// A publisher whose chain holds the block numbered `seed`.
pub(super) async fn publisher(seed: u8) -> Publisher {
    let mut publisher = Publisher::start(seed).await.unwrap();
    let number = u64::from(seed);
    publisher.add("first", number..number + 1).unwrap();
    publisher
}

pub(super) fn url(publisher: &Publisher) -> String {
    ipni::http_url(&publisher.address()).unwrap()
}

/// A node that refuses the loopback addresses of strangers.
async fn guarded(adjust: impl FnOnce(&mut Config)) -> Indexer {
    Indexer::with(|config| {
        config.allow_private = false;
        adjust(config);
    })
    .await
}

async fn follow(indexer: &Indexer, address: &str) -> Result<Followed, ClientError> {
    (indexer.client().await.follow(&indexer.operator(), address)).await
}

pub(super) async fn unfollow(indexer: &Indexer, subject: &str) -> Result<Unfollowed, ClientError> {
    (indexer
        .client()
        .await
        .unfollow(&indexer.operator(), subject))
    .await
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, ClientError>, words: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(words), "no {words:?} in {error:?}");
}

async fn until_pending(indexer: &Indexer, number: usize, words: &str) {
    until(async || {
        let error = &indexer.json("/following").await["pending"][number]["error"];
        error.as_str().is_some_and(|error| error.contains(words))
    })
    .await;
}

#[tokio::test]
async fn each_form_of_an_http_address_is_followed_though_it_is_private() {
    let indexer = guarded(|_| ()).await;
    let forms = [
        "URL",
        "URL/",
        "URL/ipni/v1/ad",
        "URL/ipni/v1/ad/head",
        "PLACE",
        "PLACE/",
        "PLACE/p2p/ID",
        "PLACE/p2p/ID/",
    ];
    for (seed, form) in (1..).zip(forms) {
        let (publisher, number) = (publisher(seed).await, u64::from(seed));
        let mut place = publisher.address();
        place.pop();
        let address = (form.replace("PLACE", &place.to_string()))
            .replace("URL", &url(&publisher))
            .replace("ID", &publisher.id().to_string());
        let followed = follow(&indexer, &address).await.unwrap();
        assert_eq!(
            (followed.publisher, followed.silence),
            (publisher.id(), None)
        );
        indexer.until_found(number).await;
        let named = json!({ "publisher": publisher.id(), "addresses": [place] });
        let following = indexer.json("/following").await;
        assert!(following["publishers"].as_array().unwrap().contains(&named));
    }
}

#[tokio::test]
async fn a_followed_publisher_is_polled_after_a_restart_and_at_a_new_address() {
    let indexer = guarded(|config| config.poll_interval = QUICK_POLLS).await;
    let mut publisher = publisher(1).await;
    follow(&indexer, &url(&publisher)).await.unwrap();
    indexer.until_found(1).await;
    let indexer = indexer.restart(|| ()).await;
    publisher.add("second", 2..3).unwrap();
    indexer.until_found(2).await;

    publisher.relocate().await.unwrap();
    publisher.add("third", 3..4).unwrap();
    follow(&indexer, &url(&publisher)).await.unwrap();
    indexer.until_found(3).await;
}

#[tokio::test]
async fn an_address_must_show_who_is_there_or_name_them() {
    let indexer = guarded(|config| config.poll_interval = QUICK_POLLS).await;
    let (mut late, other) = (Publisher::start(1).await.unwrap(), publisher(2).await);
    assert_refused(follow(&indexer, &url(&late)).await, "its chain is empty");
    late.serve_head(b"<html>".into());
    assert_refused(follow(&indexer, &url(&late)).await, "head is invalid");
    assert_refused(
        follow(&indexer, &format!("{}/a/b", url(&other))).await,
        "not found",
    );
    let misnamed =
        (other.address().to_string()).replace(&other.id().to_string(), &late.id().to_string());
    let signer = format!("signed by {}", other.id());
    assert_refused(follow(&indexer, &misnamed).await, &signer);
    assert_refused(follow(&indexer, "nonsense").await, "InvalidPublisher");
    let own = indexer.node().info().listen[0].to_string();
    assert_refused(follow(&indexer, &own).await, "this node itself");
    assert_eq!(indexer.json("/sync/status").await, json!({}));

    let followed = follow(&indexer, &late.address().to_string()).await.unwrap();
    assert!(followed.silence.unwrap().contains("head is invalid"));
    (indexer.until_status(late.id(), |line| line["State"] == "unreachable")).await;
    late.add("late", 1..2).unwrap();
    indexer.until_found(1).await;
}

#[tokio::test]
async fn strangers_can_neither_follow_nor_unfollow() {
    let (indexer, publisher) = (guarded(|_| ()).await, publisher(1).await);
    let (client, address) = (indexer.client().await, url(&publisher));
    let stranger = Agent::new(SigningKey::from_seed([9; 32]));
    assert_refused(client.follow(&stranger, &address).await, "Unauthorized");
    assert_eq!(publisher.head_requests(), 0);
    follow(&indexer, &address).await.unwrap();
    assert_refused(client.unfollow(&stranger, &address).await, "Unauthorized");
    indexer.until_found(1).await;
}

#[tokio::test]
async fn following_is_an_exception_to_the_default_and_never_undoes_a_block() {
    let indexer = guarded(|config| config.block_by_default = true).await;
    let (wanted, blocked) = (publisher(1).await, publisher(2).await);
    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, blocked.id()).await.unwrap();
    assert_refused(
        follow(&indexer, &blocked.address().to_string()).await,
        "admin allow",
    );
    assert_eq!(blocked.head_requests(), 0);
    assert_refused(follow(&indexer, &url(&blocked)).await, "PublisherBlocked");

    follow(&indexer, &url(&wanted)).await.unwrap();
    indexer.until_found(1).await;
    assert!(indexer.contexts(2).await.is_empty());
    unfollow(&indexer, &wanted.id().to_string()).await.unwrap();
    let announced = indexer.put_announce(wanted.announcement().to_cbor()).await;
    assert_eq!(announced.status(), 403);
}

#[tokio::test]
async fn the_setting_keeps_trying_and_says_why() {
    let (mut late, other) = (Publisher::start(1).await.unwrap(), publisher(2).await);
    let indexer = guarded(|config| {
        config.follow = vec![url(&late), other.address().to_string()];
        config.poll_interval = QUICK_POLLS;
    })
    .await;
    indexer.until_found(2).await;
    until_pending(&indexer, 0, "its chain is empty").await;
    assert_refused(
        unfollow(&indexer, &url(&late)).await,
        "without its --follow",
    );
    late.add("late", 1..2).unwrap();
    indexer.until_found(1).await;
    until(async || indexer.json("/following").await["pending"] == json!([])).await;

    assert!(unfollow(&indexer, &url(&late)).await.unwrap().in_settings);
    (indexer.until_status(late.id(), Value::is_null)).await;
    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, other.id()).await.unwrap();
    let indexer = indexer.restart(|| ()).await;
    indexer.until_found(1).await;
    until_pending(&indexer, 0, "is blocked").await;
    indexer.until(2, |found| found.is_absent()).await;
}

#[tokio::test]
async fn a_setting_that_is_no_address_stops_the_start() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = Config::new(folder.path());
    config.http.set_port(0);
    config.follow = vec![PeerId::random().to_string()];
    let error = Node::start(config).await.err().unwrap().to_string();
    assert!(error.starts_with("--follow: a peer ID"), "{error}");
}

#[tokio::test]
async fn a_followed_publisher_that_was_dropped_comes_back_by_itself() {
    let indexer = guarded(|config| {
        config.poll_interval = QUICK_POLLS;
        config.drop_after = Duration::from_millis(1);
    })
    .await;
    let mut publisher = publisher(1).await;
    let head = publisher.announcement().head;
    follow(&indexer, &url(&publisher)).await.unwrap();
    indexer.until_found(1).await;
    publisher.serve_head(b"broken".into());
    indexer.until(1, |found| found.is_absent()).await;
    publisher.set_head(head).unwrap();
    indexer.until_found(1).await;
    assert!(publisher.requests(&head) > 1, "it was dropped, not hidden");
}

#[tokio::test]
async fn unfollowing_deletes_the_records_for_good_and_following_again_reads_them() {
    let (indexer, mut publisher) = (Indexer::start().await, publisher(1).await);
    let (id, address) = (publisher.id().to_string(), url(&publisher));
    assert_refused(unfollow(&indexer, &id).await, "PublisherNotFound");
    assert_refused(unfollow(&indexer, &address).await, "PublisherNotFound");
    indexer.sync(&publisher).await;

    // A publisher that came by an announce can be unfollowed too.
    let unfollowed = unfollow(&indexer, &format!("{address}/ipni/v1/ad"))
        .await
        .unwrap();
    assert_eq!(unfollowed.publisher, publisher.id());
    assert!(!unfollowed.in_settings && unfollowed.indexers.is_empty());
    // The deletion may still be under way.
    publisher.add("second", 2..3).unwrap();
    follow(&indexer, &address).await.unwrap();
    indexer.until_found(2).await;
    indexer.until_found(1).await;

    unfollow(&indexer, &id).await.unwrap();
    let indexer = indexer.restart(|| ()).await;
    indexer.until_status(publisher.id(), Value::is_null).await;
    assert!(indexer.contexts(1).await.is_empty());
    assert_eq!(indexer.json("/following").await["publishers"], json!([]));
}

#[tokio::test]
async fn trusting_publishers_spares_this_node_and_blocked_providers() {
    let indexer = Indexer::with(|config| config.trust_publishers = true).await;
    let [other, blocked] = [8, 9].map(|seed| SigningKey::from_seed([seed; 32]).peer_id());
    let own = indexer.node().info().peer_id;
    let (client, operator) = (indexer.client().await, indexer.operator());
    client.block(&operator, blocked).await.unwrap();
    let mut publisher = Publisher::start(1).await.unwrap();
    for (context, provider) in [("other", other), ("own", own), ("blocked", blocked)] {
        let advertisement = Advertisement {
            provider: provider.to_base58(),
            ..publisher.draft(context, 0..1)
        };
        publisher.append(advertisement).unwrap();
    }
    let refused_by = async |indexer: &Indexer| {
        indexer.sync(&publisher).await;
        let mut line = indexer.until_status(publisher.id(), Value::is_object).await;
        let mut refused: Vec<PeerId> =
            serde_json::from_value(line["RefusedProviders"].take()).unwrap();
        refused.sort_by_key(|id| [other, own, blocked].iter().position(|it| it == id));
        refused
    };
    assert_eq!(refused_by(&indexer).await, [own, blocked]);
    assert_eq!(indexer.contexts(0).await, ["other"]);

    let strict = Indexer::start().await;
    assert_eq!(refused_by(&strict).await, [other, own, blocked]);
    assert!(strict.contexts(0).await.is_empty());
}
