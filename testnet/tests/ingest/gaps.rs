//! Parts of a chain that cannot be had, or cannot be used.

use ipld_core::ipld;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    identity::SigningKey,
    ipni::Advertisement,
    log::{Fate, IndexEvent, OpenRound},
};
use waymark_testnet::publisher::{Fault, Publisher};

use crate::indexer::Indexer;

const LOST: Option<Fault> = Some(Fault::Status(404));
const NONE: [&str; 0] = [];

async fn start() -> (Indexer, Publisher) {
    (Indexer::start().await, Publisher::start(1).await.unwrap())
}

async fn until_whole(indexer: &Indexer, publisher: &Publisher) {
    indexer
        .until_status(publisher.id(), |line| {
            line["GapCount"] == 0 && line["Lag"] == 0
        })
        .await;
}

/// What the log says became of one advertisement, in order.
async fn fates(indexer: &Indexer, cid: Cid) -> Vec<Fate> {
    let rounds: Vec<OpenRound> =
        serde_json::from_value(indexer.json("/api/v1/mth/rounds?from=0").await["rounds"].take())
            .unwrap();
    let events = rounds
        .into_iter()
        .flat_map(|round| round.events)
        .map(|event| event.data.parse().unwrap());
    let of_cid = |event| match event {
        IndexEvent::Advertisement {
            advertisement,
            fate,
            ..
        } if advertisement == cid => Some(fate),
        _ => None,
    };
    events.filter_map(of_cid).collect()
}

#[tokio::test]
async fn a_lost_chunk_is_a_gap_that_is_shown_logged_and_filled_after_a_restart() {
    for fault in [LOST, Some(Fault::Status(500))] {
        let (indexer, mut publisher) = start().await;
        let chunks = publisher.chunks(0..3, 1);
        let holed = publisher
            .append(Advertisement {
                entries: chunks[0],
                ..publisher.draft("a", 0..0)
            })
            .unwrap();
        let head = publisher.add("b", 3..4).unwrap();
        publisher.fault(chunks[1], fault);
        indexer.sync(&publisher).await;
        assert_eq!(
            (indexer.contexts(2).await, indexer.contexts(3).await),
            (vec!["a".into()], vec!["b".into()])
        );
        assert_eq!(indexer.contexts(0).await, NONE);

        let line = indexer
            .json(&format!("/sync/status/{}", publisher.id()))
            .await;
        assert_eq!(
            (&line["KnownHead"], &line["AppliedHead"]),
            (&head.to_string().into(), &head.to_string().into())
        );
        assert_eq!((&line["Lag"], &line["GapCount"]), (&0.into(), &1.into()));
        assert_eq!(line["Gaps"][0]["Block"], chunks[1].to_string());
        assert!(
            line["LastError"]
                .as_str()
                .unwrap()
                .contains(&chunks[1].to_string())
        );

        let indexer = indexer.restart(|| publisher.fault(chunks[1], None)).await;
        until_whole(&indexer, &publisher).await;
        assert_eq!(indexer.contexts(0).await, ["a"]);
        assert_eq!(fates(&indexer, holed).await, [Fate::Partial, Fate::Applied]);
    }
}

#[tokio::test]
async fn a_lost_chunk_of_a_removed_context_is_given_up() {
    let (indexer, mut publisher) = start().await;
    publisher.add("a", 0..1).unwrap();
    let chunk = publisher.chunks(0..1, 1)[0];
    publisher.fault(chunk, LOST);
    indexer.sync(&publisher).await;
    publisher.remove("a").unwrap();
    publisher.add("a", 1..2).unwrap();
    indexer.sync(&publisher).await;

    publisher.fault(chunk, None);
    until_whole(&indexer, &publisher).await;
    assert_eq!(indexer.contexts(0).await, NONE);
    assert_eq!(indexer.contexts(1).await, ["a"]);
}

#[tokio::test]
async fn the_oldest_advertisements_come_late_and_undo_nothing_newer() {
    let (indexer, mut publisher) = start().await;
    let oldest = publisher.add("kept", 0..1).unwrap();
    publisher.add("removed", 1..2).unwrap();
    publisher.add("added again", 2..3).unwrap();
    let lost = publisher.add("updated", 3..4).unwrap();
    publisher.remove("added again").unwrap();
    publisher.add("added again", 4..5).unwrap();
    let moved = vec!["/dns4/moved.example/tcp/1".to_owned()];
    publisher
        .append(Advertisement {
            metadata: b"new".into(),
            ..publisher.draft("updated", 5..6)
        })
        .unwrap();
    [oldest, lost]
        .into_iter()
        .for_each(|cid| publisher.fault(cid, LOST));
    indexer.sync(&publisher).await;
    publisher
        .append(Advertisement {
            is_removal: true,
            addresses: moved.clone(),
            ..publisher.draft("removed", 0..0)
        })
        .unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(5).await, ["updated"]);
    assert_eq!(
        indexer.json("/sync/status").await[publisher.id().to_string()]["Gaps"][0]["Advertisement"],
        lost.to_string()
    );

    publisher.fault(lost, None);
    let updated = indexer.until_found(3).await;
    assert_eq!(
        (
            &updated.files[0].metadata[..],
            &updated.providers[0].addresses
        ),
        (&b"new"[..], &moved)
    );
    publisher.fault(oldest, None);
    until_whole(&indexer, &publisher).await;
    assert_eq!(fates(&indexer, lost).await, [Fate::Missing, Fate::Applied]);
    assert_same_as_with_no_gaps(&indexer, &publisher, 6).await;
}

#[tokio::test]
async fn a_removal_that_comes_late_takes_the_older_entries_and_leaves_the_newer() {
    let (indexer, mut publisher) = start().await;
    publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let removal = publisher.remove("a").unwrap();
    publisher.add("a", 1..2).unwrap();
    publisher.fault(removal, LOST);
    indexer.sync(&publisher).await;
    assert_eq!(indexer.contexts(0).await, ["a"]);

    publisher.fault(removal, None);
    until_whole(&indexer, &publisher).await;
    assert_eq!(indexer.contexts(0).await, NONE);
    assert_same_as_with_no_gaps(&indexer, &publisher, 2).await;
}

#[tokio::test]
async fn a_context_opened_above_two_gaps_survives_an_add_and_a_removal_in_them() {
    let (indexer, mut publisher) = start().await;
    let add = publisher.add("a", 0..1).unwrap();
    publisher.fault(add, LOST);
    publisher.add("between", 1..2).unwrap();
    indexer.sync(&publisher).await;
    let removal = publisher.remove("a").unwrap();
    publisher.fault(removal, LOST);
    publisher.add("a", 2..3).unwrap();
    indexer.sync(&publisher).await;

    publisher.fault(add, None);
    indexer.until_found(0).await;
    publisher.fault(removal, None);
    until_whole(&indexer, &publisher).await;
    assert_same_as_with_no_gaps(&indexer, &publisher, 3).await;
}

#[tokio::test]
async fn a_first_sync_that_ends_after_opening_a_gap_applies_nothing_twice_or_out_of_order() {
    let (indexer, mut publisher) = start().await;
    let oldest = publisher.remove("a").unwrap();
    let lost = publisher.add("b", 0..1).unwrap();
    publisher.add("a", 1..2).unwrap();
    let held = publisher.chunks(1..2, 1)[0];
    [oldest, lost]
        .into_iter()
        .for_each(|cid| publisher.fault(cid, LOST));
    publisher.fault(held, Some(Fault::Hold));
    publisher.announce(indexer.url()).await.unwrap();
    indexer
        .until_status(publisher.id(), |line| line["GapCount"] == 1)
        .await;

    let indexer = indexer
        .restart(|| {
            [lost, held]
                .into_iter()
                .for_each(|cid| publisher.fault(cid, None))
        })
        .await;
    indexer.until_found(1).await;
    publisher.fault(oldest, None);
    until_whole(&indexer, &publisher).await;
    assert_eq!(fates(&indexer, lost).await, [Fate::Missing, Fate::Applied]);
    assert_eq!(indexer.contexts(1).await, ["a"]);
}

#[tokio::test]
async fn any_gaps_filled_in_any_order_leave_the_same_records() {
    use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
    const STEPS: u64 = 24;

    let history = async |seed| {
        let (mut random, (indexer, mut publisher)) = (StdRng::seed_from_u64(seed), start().await);
        let mut lost = Vec::new();
        for step in 0..STEPS {
            let context = random.random_range(0..3).to_string();
            let draft = match random.random_range(0..4) {
                0 => Advertisement {
                    is_removal: true,
                    ..publisher.draft(&context, 0..0)
                },
                _ => Advertisement {
                    metadata: vec![step as u8],
                    ..publisher.draft(&context, step..step + 1)
                },
            };
            let cid = publisher
                .append(Advertisement {
                    addresses: vec![format!("/dns4/a.example/tcp/{step}")],
                    ..draft
                })
                .unwrap();
            if step < STEPS - 1 && random.random_bool(0.25) {
                publisher.fault(cid, LOST);
                lost.push(cid);
            } else if step == STEPS - 1 || random.random_bool(0.6) {
                indexer.sync(&publisher).await;
            }
        }
        lost.shuffle(&mut random);
        let mut indexer = indexer;
        for cid in lost {
            // A restart tries the gaps at once.
            indexer = indexer.restart(|| publisher.fault(cid, None)).await;
            indexer
                .until_status(publisher.id(), |line| {
                    !line["Gaps"].to_string().contains(&cid.to_string())
                })
                .await;
        }
        until_whole(&indexer, &publisher).await;
        assert_same_as_with_no_gaps(&indexer, &publisher, STEPS).await;
    };
    futures::future::join_all((0..6).map(history)).await;
}

async fn assert_same_as_with_no_gaps(indexer: &Indexer, publisher: &Publisher, multihashes: u64) {
    let fresh = Indexer::start().await;
    fresh.sync(publisher).await;
    for number in 0..multihashes {
        assert_eq!(
            indexer.until(number, |_| true).await,
            fresh.until(number, |_| true).await,
            "multihash {number}"
        );
    }
}

#[tokio::test]
async fn a_bad_advertisement_is_skipped_if_its_link_back_can_be_read() {
    let (indexer, mut publisher) = start().await;
    publisher.add("before", 0..1).unwrap();
    let mut forged = publisher.draft("forged", 0..1);
    forged
        .sign(&SigningKey::from_seed([7; 32]).libp2p_keypair())
        .unwrap();
    let forged = publisher.append(forged).unwrap();
    let wordy = publisher
        .append(Advertisement {
            metadata: vec![1; 1025],
            ..publisher.draft("wordy", 0..1)
        })
        .unwrap();
    let huge = publisher
        .append(Advertisement {
            addresses: vec!["x".repeat(4 << 20)],
            ..publisher.draft("huge", 0..1)
        })
        .unwrap();
    let malformed =
        serde_ipld_dagcbor::to_vec(&ipld!({ "PreviousID": huge, "Surprise": true })).unwrap();
    let malformed = publisher.put(Block::new(codec::DAG_CBOR, malformed));
    publisher.set_head(malformed).unwrap();
    publisher.add("after", 0..1).unwrap();
    indexer.sync(&publisher).await;

    assert_eq!(indexer.contexts(0).await, ["after", "before"]);
    for (cid, fate) in [
        (forged, Fate::Unsigned),
        (wordy, Fate::Invalid),
        (huge, Fate::Invalid),
        (malformed, Fate::Malformed),
    ] {
        assert_eq!(fates(&indexer, cid).await, [fate]);
    }
    let line = indexer.until_status(publisher.id(), |_| true).await;
    assert_eq!(
        (&line["Skipped"], &line["GapCount"]),
        (&4.into(), &0.into())
    );
    assert!(
        line["LastError"]
            .as_str()
            .unwrap()
            .contains(&malformed.to_string())
    );
}

#[tokio::test]
async fn one_whose_link_cannot_be_read_is_a_gap_for_good() {
    let (indexer, mut publisher) = start().await;
    let rubbish = publisher.put(Block::new(codec::DAG_JSON, b"{rubbish".into()));
    publisher.set_head(rubbish).unwrap();
    let garbled = publisher.put(Block::new(codec::DAG_CBOR, vec![0xff]));
    publisher
        .append(Advertisement {
            entries: garbled,
            ..publisher.draft("garbled", 0..0)
        })
        .unwrap();
    publisher.add("after", 0..1).unwrap();
    indexer.sync(&publisher).await;

    assert_eq!(indexer.contexts(0).await, ["after"]);
    let line = indexer.until_status(publisher.id(), |_| true).await;
    assert_eq!(
        (&line["Gaps"][0]["Kind"], &line["Skipped"]),
        (&"link".into(), &2.into())
    );
}
