//! Several spaces offering one CAR.

use waymark_protocol::{
    Cid, Ipld,
    block::Block,
    claim::Inclusion,
    identity::SigningKey,
    ucan::{Ability, Draft, Map},
};

use crate::{
    content::Content,
    fixture::{Rig, Verdict, field, key, location, refused},
    host::Host,
};

/// Offers `served`, at a location, under the name `car`.
async fn offer_at(
    rig: &Rig,
    host: &Host,
    space: &SigningKey,
    car: Cid,
    served: &Content,
) -> Verdict {
    let (claim, located) = (
        served.claim_for(car),
        location(&car, &[&host.put_block(&served.car)], None),
    );
    let draft = rig.offer_draft(space.did(), &claim, &[&claim, &served.index, &located]);
    rig.run(space, draft).await
}

fn signed_claim(space: &SigningKey, content: &Content) -> Block {
    let inclusion = Inclusion {
        content: content.cid(),
        includes: *content.index.cid(),
    };
    let draft = Draft::new(space.did().clone(), inclusion.on(space.did()), None);
    draft.sign(space).unwrap().token().block().clone()
}

#[tokio::test]
async fn the_same_index_is_advertised_once_and_until_the_last_space_retracts() {
    let (rig, content, [alice, bob, carol]) =
        (Rig::open().await, Content::new("a", 3), [1, 2, 3].map(key));
    let first = rig.offer(&alice, &content).await.unwrap();
    let head = rig.head().await;
    for space in [&alice, &bob] {
        let again = rig.offer(space, &content).await.unwrap();
        assert_eq!(
            again.get("advertisement").unwrap(),
            first.get("advertisement").unwrap()
        );
    }
    refused(rig.retract(&carol, content.cid()).await, "OfferNotFound");
    refused(rig.remove(&carol, content.cid()).await, "UploadNotFound");
    assert_eq!(
        rig.retract(&alice, content.cid()).await,
        Ok(Ipld::Map(Map::new()))
    );
    assert_eq!(rig.head().await, head);
    rig.assert_offered(&content.blocks, &content.claim()).await;

    let last = rig.retract(&bob, content.cid()).await.unwrap();
    assert_eq!(rig.head().await, Some(field(&last, "advertisement")));
    rig.assert_absent(&content.blocks).await;
}

#[tokio::test]
async fn an_offer_keeps_the_bytes_that_another_space_uploaded() {
    let (rig, content, [alice, bob]) = (Rig::open().await, Content::new("a", 3), [1, 2].map(key));
    rig.upload(&alice, &content.car).await;
    rig.offer_with(&bob, &content, &[]).await.unwrap();
    rig.remove(&alice, content.cid()).await.unwrap();
    rig.assert_offered(&content.blocks, &content.claim()).await;

    let removed = rig.remove(&bob, content.cid()).await.unwrap();
    assert_eq!(rig.head().await, Some(field(&removed, "advertisement")));
    rig.assert_absent(&content.blocks).await;
    assert!(!rig.has_file(&content.cid()));
}

#[tokio::test]
async fn each_index_brings_its_entries_and_takes_them_when_it_goes() {
    let (rig, full, [alice, bob]) = (Rig::open().await, Content::new("a", 6), [1, 2].map(key));
    let partial = full.partial(2);
    rig.offer(&alice, &partial).await.unwrap();
    rig.assert_absent(&full.blocks[2..]).await;
    rig.offer(&bob, &full).await.unwrap();
    rig.assert_offered(&full.blocks, &partial.claim()).await;

    assert_eq!(
        rig.retract(&bob, full.cid()).await,
        Ok(Ipld::Map(Map::new()))
    );
    rig.assert_offered(&full.blocks[..2], &partial.claim())
        .await;
    rig.assert_absent(&full.blocks[2..]).await;

    rig.offer(&bob, &full).await.unwrap();
    let rig = rig.restart().await;
    rig.remove(&alice, full.cid()).await.unwrap();
    rig.assert_offered(&full.blocks, &full.claim()).await;
}

#[tokio::test]
async fn a_retraction_ends_every_index_that_the_space_offered() {
    let (rig, full, space) = (Rig::open().await, Content::new("a", 4), key(1));
    rig.offer(&space, &full).await.unwrap();
    rig.offer(&space, &full.partial(1)).await.unwrap();
    rig.assert_offered(&full.blocks, &full.claim()).await;
    rig.retract(&space, full.cid()).await.unwrap();
    rig.assert_absent(&full.blocks).await;
}

#[tokio::test]
async fn the_real_bytes_end_a_false_offer_and_bar_another() {
    let (rig, host, [owner, liar]) = (Rig::open().await, Host::start().await, [1, 2].map(key));
    let (real, fake) = (Content::new("real", 3), Content::new("fake", 3));
    offer_at(&rig, &host, &liar, real.cid(), &fake)
        .await
        .unwrap();
    rig.assert_offered(&fake.blocks, &fake.claim_for(real.cid()))
        .await;

    rig.offer(&owner, &real).await.unwrap();
    refused(
        offer_at(&rig, &host, &liar, real.cid(), &fake).await,
        "InvalidIndex",
    );
    rig.assert_offered(&real.blocks, &real.claim()).await;
    rig.assert_absent(&fake.blocks).await;
    refused(rig.retract(&liar, real.cid()).await, "OfferNotFound");
}

#[tokio::test]
async fn the_real_bytes_with_a_partial_index_do_not_spoil_a_true_offer() {
    let (rig, host, [alice, bob]) = (Rig::open().await, Host::start().await, [1, 2].map(key));
    let full = Content::new("a", 4);
    offer_at(&rig, &host, &alice, full.cid(), &full)
        .await
        .unwrap();
    rig.offer(&bob, &full.partial(1)).await.unwrap();
    rig.assert_offered(&full.blocks, &full.partial(1).claim())
        .await;
    rig.remove(&bob, full.cid()).await.unwrap();
    rig.assert_offered(&full.blocks, &full.claim()).await;
}

#[tokio::test]
async fn an_earlier_location_does_not_take_the_lead_back_from_the_real_bytes() {
    let (rig, host, [owner, rival]) = (Rig::open().await, Host::start().await, [1, 2].map(key));
    let full = Content::new("a", 4);
    let partial = full.partial(1);
    let early = || offer_at(&rig, &host, &rival, full.cid(), &partial);
    early().await.unwrap();
    rig.offer(&owner, &full).await.unwrap();
    // This time it is sampled against the owner's upload, and so is verified.
    early().await.unwrap();
    rig.assert_offered(&full.blocks, &full.claim()).await;
}

#[tokio::test]
async fn the_metadata_follows_the_leading_offer_of_one_index() {
    let (rig, host, [alice, bob]) = (Rig::open().await, Host::start().await, [1, 2].map(key));
    let content = Content::new("a", 3);
    offer_at(&rig, &host, &alice, content.cid(), &content)
        .await
        .unwrap();
    let claim = signed_claim(&bob, &content);
    let draft = rig.offer_draft(bob.did(), &claim, &[&claim, &content.index, &content.car]);
    let offered = rig.run(&bob, draft).await.unwrap();
    assert_eq!(rig.head().await, Some(field(&offered, "advertisement")));
    rig.assert_offered(&content.blocks, &claim).await;

    rig.remove(&bob, content.cid()).await.unwrap();
    rig.assert_offered(&content.blocks, &content.claim()).await;
    assert!(
        rig.chain()
            .await
            .iter()
            .all(|(_, advertisement)| !advertisement.is_removal)
    );
}

#[tokio::test]
async fn a_crowd_of_dead_locations_does_not_keep_the_real_bytes_out() {
    let (rig, host, content) = (Rig::open().await, Host::start().await, Content::new("a", 1));
    for number in 0..32 {
        offer_at(&rig, &host, &key(number), content.cid(), &content)
            .await
            .unwrap();
        let invented = Content::new(&number.to_string(), 1).cid();
        offer_at(&rig, &host, &key(number), invented, &content)
            .await
            .unwrap();
    }
    refused(
        offer_at(&rig, &host, &key(40), content.cid(), &content).await,
        "TooManyOffers",
    );
    host.shelf.lock().files.clear();
    rig.offer(&key(40), &content).await.unwrap();
    rig.assert_offered(&content.blocks, &content.claim()).await;
}

#[tokio::test]
async fn a_slow_false_offer_neither_holds_up_nor_slips_past_the_real_bytes() {
    let (rig, host, [owner, liar]) = (Rig::open().await, Host::start().await, [1, 2].map(key));
    let (real, fake) = (Content::new("real", 3), Content::new("fake", 3));
    let slow = offer_at(&rig, &host, &liar, real.cid(), &fake);
    refused(
        host.interrupt(slow, rig.offer(&owner, &real)).await,
        "InvalidIndex",
    );
    rig.assert_offered(&real.blocks, &real.claim()).await;
    rig.assert_absent(&fake.blocks).await;
}

#[tokio::test]
async fn an_index_that_adds_nothing_comes_and_goes_unpublished() {
    let (rig, full, [alice, bob]) = (Rig::open().await, Content::new("a", 4), [1, 2].map(key));
    let partial = full.partial(1);
    rig.offer(&alice, &full).await.unwrap();
    let head = rig.head().await;
    let offered = rig.offer(&bob, &partial).await.unwrap();
    assert_eq!(field::<u64>(&offered, "advertisements"), 0);
    assert_eq!(Some(field(&offered, "advertisement")), head);
    rig.retract(&bob, full.cid()).await.unwrap();
    assert_eq!(rig.head().await, head);

    // It is an offer all the same, and outlasts the one that covered it.
    rig.offer(&bob, &partial).await.unwrap();
    rig.retract(&alice, full.cid()).await.unwrap();
    rig.assert_offered(&full.blocks[..1], &partial.claim())
        .await;
    rig.assert_absent(&full.blocks[1..]).await;
}
