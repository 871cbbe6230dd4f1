//! Logs whose order is not the chain's: those of honest nodes, and lies that look like them.

use waymark_protocol::{
    audit::{Exhibit, Omission},
    block::Block,
    identity::SigningKey,
    log::OpenRound,
};

use super::*;
use crate::waiting::eventually;

async fn rounds(node: &Indexer, query: &str) -> Vec<OpenRound> {
    let mut page = node.json(&format!("/api/v1/mth/rounds?{query}")).await;
    serde_json::from_value(page["rounds"].take()).unwrap()
}

/// Waits until the first words of an advertisement's fates, in the log's order, end with `wanted`.
async fn until_logged(node: &Indexer, cid: Cid, wanted: &[&str]) {
    eventually(async || {
        let (rounds, cid) = (rounds(node, "from=0").await, cid.to_string());
        let events = rounds.iter().flat_map(|round| &round.events);
        let fates = events.filter_map(|it| it.data.split_once(&cid)?.1.split(' ').nth(1));
        Vec::from_iter(fates).ends_with(wanted).then_some(())
    })
    .await;
}

/// Audits whole and by sample, from every round. Only the first round shows every record's event.
async fn assert_clean(node: &Indexer) {
    let client = node.client().await;
    for options in [full(), sampled()] {
        let audited = audit(&client, options.clone()).await;
        let Summary {
            traced, untraced, ..
        } = audited.finds(&[]).summary;
        assert!(traced > 0 && untraced == 0, "{:?}", audited.summary);
        for from in 1..audited.summary.rounds {
            let mut late = options.clone();
            late.from = from;
            let mut found = audit(&client, late).await.found();
            found.retain(|it| !["Unchecked unlogged", "Unchecked posting"].contains(&&**it));
            assert_eq!(found, [""; 0], "from round {from}");
        }
    }
}

#[tokio::test]
async fn a_back_fill_is_clean_in_its_middle_and_at_its_end() {
    for mirror in [false, true] {
        let node = Indexer::with(|config| config.mirror = mirror).await;
        let mut publisher = Publisher::start(1).await.unwrap();
        let gone = publisher.add("gone", 0..3).unwrap();
        let beneath = publisher.add("again", 3..6).unwrap();
        let idle = publisher.remove("again").unwrap();
        publisher.add("shared", 6..9).unwrap();
        let held = publisher.add("held", 9..10).unwrap();
        publisher.add("again", 5..8).unwrap();
        publisher.add("shared", 10..12).unwrap();
        publisher.remove("gone").unwrap();
        let head = publisher.add("head", 12..13).unwrap();
        publisher.fault(held, Some(Fault::Hold));
        publisher.announce(node.url()).await.unwrap();
        until_logged(&node, head, &["applied"]).await;
        for number in [5, 10] {
            node.until_found(number).await;
        }
        let audited = audit(&node.client().await, full()).await;
        assert_eq!(audited.finds(&[]).summary.traced, 4);

        publisher.fault(held, None);
        node.until_synced(&publisher).await;
        for cid in [gone, beneath, idle] {
            until_logged(&node, cid, &["superseded"]).await;
        }
        assert_clean(&node).await;
        if mirror {
            publisher.go_down();
            let audited = audit(&node.client().await, full()).await;
            assert_eq!(audited.finds(&[]).summary.traced, 9);
        }
    }
}

#[tokio::test]
async fn a_removal_between_older_and_newer_entries_is_clean() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..3).unwrap();
    node.sync(&publisher).await;
    let removal = publisher.remove("a").unwrap();
    let newer = publisher.add("a", 2..5).unwrap();
    // The record names this one, which has no entries and so is not logged again.
    publisher.add("a", 0..0).unwrap();
    publisher.add("b", 2..5).unwrap();
    publisher.fault(removal, LOST);
    node.sync(&publisher).await;
    let audited = audit(&node.client().await, full()).await;
    let found = audited.finds(&["Gap missing", "Unchecked untraced"]);
    assert_eq!((found.summary.traced, found.summary.untraced), (3, 1));

    let chunk = publisher.chunks(2..5, 3)[0];
    publisher.fault(chunk, LOST);
    let node = node.restart(|| publisher.fault(removal, None)).await;
    until_logged(&node, newer, &["applied", "partial"]).await;
    let audited = audit(&node.client().await, full()).await;
    audited.finds(&["Gap partial", "Unchecked entries"]);

    let node = node.restart(|| publisher.fault(chunk, None)).await;
    until_logged(&node, newer, &["applied", "partial", "applied"]).await;
    assert_clean(&node).await;
}

#[tokio::test]
async fn a_chain_that_is_read_again_is_clean_and_yields_no_evidence() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    let removal = publisher.remove("a").unwrap();
    node.sync(&publisher).await;
    let stale = publisher.add("stale", 1..2).unwrap();
    let lost = publisher.add("lost", 2..3).unwrap();
    let head = publisher.add("a", 3..4).unwrap();
    let chunk = publisher.chunks(3..4, 1)[0];
    let mut exhibits = Vec::new();
    for cid in [head, chunk, lost, stale] {
        let url = format!("{}/ipni/v1/ad/{cid}", url_of(&publisher));
        let bytes = node.http().get(url).send().await.unwrap().bytes().await;
        let block = Block::checked(cid, bytes.unwrap().into()).unwrap();
        exhibits.push(Exhibit::from(&block));
    }
    publisher.fault(lost, LOST);
    node.sync(&publisher).await;
    publisher.set_head(stale).unwrap();
    node.sync(&publisher).await;

    publisher.set_head(head).unwrap();
    publisher.fault(chunk, LOST);
    let node = node.restart(|| publisher.fault(lost, None)).await;
    until_logged(&node, removal, &["removed", "removed"]).await;
    let client = node.client().await;
    let finding = client.find(&multihash(3)).await.unwrap();
    let page = finding.first_page();
    let accusation = Evidence::Omission(Omission {
        answers: vec![String::from_utf8(page.answer.clone()).unwrap()],
        advertisement: exhibits[0].clone(),
        entries: exhibits[1..2].to_vec(),
        false_removals: Vec::new(),
        ancestors: exhibits[2..].to_vec(),
        before: Vec::new(),
        rounds: rounds(
            &node,
            &format!("from=0&to={}", page.verified.head.round.index),
        )
        .await,
    });
    let verdict = accusation.verify(client.key());
    assert!(
        matches!(verdict, Err(EvidenceError::Explained)),
        "{verdict:?}"
    );
    assert_eq!(audit(&client, full()).await.summary.caught, 0);

    let node = node.restart(|| publisher.fault(chunk, None)).await;
    until_logged(&node, head, &["partial", "applied"]).await;
    let is_synced = |line: &serde_json::Value| line["State"] == "synced" && line["GapCount"] == 0;
    node.until_status(publisher.id(), is_synced).await;
    assert_clean(&node).await;
}

#[tokio::test]
async fn entries_that_were_never_fetched_are_no_gap_once_they_are_removed() {
    let mut forger = Forger::new().await;
    for context in ["owed", "removed"] {
        let cid = forger.publisher.add(context, 0..5).unwrap();
        forger.log(cid, Fate::Partial);
    }
    let removal = forger.publisher.remove("removed").unwrap();
    forger.log_removal(removal, "removed");
    let audited = forger.start().await.audit(full()).await;
    audited.finds(&["Gap partial"]);
}

#[tokio::test]
async fn a_trusted_publisher_s_word_for_another_provider_is_not_held_against_the_node() {
    let node = Indexer::with(|config| config.trust_publishers = true).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    let mut advertisement = publisher.draft("a", 0..3);
    advertisement.provider = SigningKey::from_seed([2; 32]).peer_id().to_base58();
    publisher.append(advertisement).unwrap();
    node.sync(&publisher).await;
    let audited = audit(&node.client().await, full()).await;
    let summary = &audited.finds(&["Unchecked authority"]).summary;
    assert_eq!((summary.multihashes, summary.traced), (3, 1));
}

#[tokio::test]
async fn only_a_valid_and_newer_removal_supersedes() {
    let mut forger = Forger::new().await;
    let older = forger.publisher.remove("older").unwrap();
    for context in ["older", "unsigned"] {
        let hidden = forger.publisher.add(context, 0..5).unwrap();
        forger.log(hidden, Fate::Superseded);
    }
    forger.log_removal(older, "older");
    let mut unsigned = forger.publisher.draft("unsigned", 0..0);
    (unsigned.is_removal, unsigned.signature) = (true, vec![1]);
    forger.publisher.append(unsigned).unwrap();
    let audited = forger.start().await.audit(sampled()).await;
    audited.finds(&["Gap superseded", "Gap superseded"]);
}

#[tokio::test]
async fn an_advertisement_that_is_passed_off_as_a_removal_is_caught() {
    let mut forger = Forger::new().await;
    let hidden = forger.publisher.add("hidden", 0..5).unwrap();
    forger.log_removal(hidden, "hidden");
    let audited = forger.start().await.audit(sampled()).await;
    audited.finds(&["Caught false_removal"]);
}

#[tokio::test]
async fn an_older_removal_that_is_logged_late_hides_nothing() {
    for (story, expected) in [
        ("read", &["Caught false_removal", "Caught omission"][..]),
        ("unread", &["Gap late_removal"]),
        ("withdrawn", &["Gap partial"]),
        ("reread", &["Gap dropped"]),
    ] {
        let mut forger = Forger::new().await;
        let removal = forger.publisher.remove("censored").unwrap();
        let between = forger.publisher.add("between", 0..0).unwrap();
        if story != "unread" {
            forger.log(between, Fate::Applied);
        }
        let context = forger.apply("censored", 0..5, 0..5);
        forger.round(|round| round.retire_context(context));
        forger.log_removal(removal, "censored");
        if story == "withdrawn" {
            forger.log(forger.publisher.announcement().head, Fate::Partial);
        } else if story == "reread" {
            let dropped = format!("dropped {} reread", forger.publisher.id());
            forger.round(|round| round.log(EventKind::Advertisement, dropped));
        }
        forger.start().await.audit(sampled()).await.finds(expected);
    }
}

#[tokio::test]
async fn postings_of_a_removed_advertisement_do_not_pass_however_it_is_logged() {
    for (removed, fates, expected) in [
        (true, &[Fate::Superseded][..], "Caught invented"),
        (false, &[Fate::Superseded], "Caught invented"),
        (
            false,
            &[Fate::Partial, Fate::Superseded],
            "Unchecked posting",
        ),
        (true, &[Fate::Applied], "Unchecked posting"),
    ] {
        let mut forger = Forger::new().await;
        let old = forger.publisher.add("a", 0..1).unwrap();
        let removal = forger.publisher.remove("a").unwrap();
        if removed {
            forger.log_removal(removal, "a");
        }
        forger.apply("a", 1..2, 0..2);
        if !removed {
            forger.log(removal, Fate::Superseded);
        }
        (fates.iter()).for_each(|fate| forger.log(old, fate.clone()));
        let mut named = sampled();
        named.sample = Some(Sample {
            advertisements: 0,
            multihashes: 1,
        });
        named.multihashes = vec![multihash(0)];
        forger.start().await.audit(named).await.finds(&[expected]);
    }
}

#[tokio::test]
async fn a_removed_context_that_is_brought_back_does_not_pass() {
    let mut forger = Forger::new().await;
    let old = forger.publisher.add("a", 0..1).unwrap();
    let removal = forger.publisher.remove("a").unwrap();
    forger.log_removal(removal, "a");
    forger.index(&forger.record("a", old), 0..1);
    forger.log(old, Fate::Applied);
    let audited = forger.start().await.audit(full()).await;
    audited.finds(&["Unchecked order"]);
}

#[tokio::test]
async fn a_record_that_outlives_its_removal_is_caught_from_a_later_round() {
    let mut forger = Forger::new().await;
    forger.apply("kept", 0..1, 0..1);
    let removal = forger.publisher.remove("kept").unwrap();
    forger.log_removal(removal, "kept");
    let mut late = full();
    (late.from, late.multihashes) = (3, vec![multihash(0)]);
    let audited = forger.start().await.audit(late).await;
    audited.finds(&["Caught unlogged"]);
}
