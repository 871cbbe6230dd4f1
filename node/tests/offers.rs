//! One space offering and retracting.

use std::collections::BTreeSet;

use futures::future::join_all;
use waymark_protocol::{
    Cid, Ipld,
    block::{Block, IDENTITY, codec},
    car,
    claim::Inclusion,
    ipni::{MAX_CHUNK_ENTRIES, visit_entries},
    ucan::{Ability, Draft, Map, Request, ability::Retract},
};

use crate::{
    content::Content,
    fixture::{Rig, field, key, refused},
};

fn inline(data: &[u8]) -> Block {
    let hash = cid::multihash::Multihash::wrap(IDENTITY, data).unwrap();
    Block::checked(Cid::new_v1(codec::RAW, hash), data.into()).unwrap()
}

#[tokio::test]
async fn an_offer_is_advertised_and_a_retraction_removes_it() {
    let (rig, space, content) = (Rig::open().await, key(1), Content::new("a", 40));
    let offered = rig.offer(&space, &content).await.unwrap();
    let counts = ["advertisements", "entries", "sampled"].map(|name| field::<u64>(&offered, name));
    assert_eq!(counts, [1, 40, 32]);
    assert!(field::<u64>(&offered, "round") > 0);
    let [(cid, advertisement)] = &rig.chain().await[..] else {
        panic!("not one advertisement");
    };
    assert_eq!(*cid, field(&offered, "advertisement"));
    assert_eq!(advertisement.context_id, content.cid().to_bytes());
    rig.assert_offered(&content.blocks, &content.claim()).await;

    let retracted = rig.retract(&space, content.cid()).await.unwrap();
    let (cid, removal) = &rig.chain().await[0];
    assert!(removal.is_removal && *cid == field(&retracted, "advertisement"));
    rig.assert_absent(&content.blocks).await;
    refused(rig.retract(&space, content.cid()).await, "OfferNotFound");

    // The attached CAR became an upload, which a retraction leaves.
    rig.offer_with(&space, &content, &[]).await.unwrap();
    rig.assert_offered(&content.blocks[..1], &content.claim())
        .await;
}

#[tokio::test]
async fn repeated_and_identity_blocks_are_neither_advertised_nor_sampled() {
    let [a, b] = ["a", "b"].map(|text| Block::new(codec::RAW, text.into()));
    let content = Content::of(vec![a.clone(), inline(b"c"), b.clone(), a.clone()]);
    let rig = Rig::open().await;
    let offered = rig.offer(&key(1), &content).await.unwrap();
    assert_eq!(
        ["entries", "sampled"].map(|name| field::<u64>(&offered, name)),
        [2, 2]
    );
    rig.assert_offered(&[a, b], &content.claim()).await;
}

#[tokio::test]
async fn a_bad_offer_names_its_fault_and_leaves_nothing() {
    let (rig, space) = (Rig::open().await, key(1));
    rig.offer(&space, &Content::new("earlier", 1))
        .await
        .unwrap();
    let head = rig.head().await;

    let good = Content::new("a", 5);
    let last = bs58::encode(good.blocks[4].cid().hash().to_bytes()).into_string();
    let swap_first_entries = |index: &mut Vec<u8>| index[30..110].rotate_left(40);
    for (content, name, cause) in [
        (
            good.indexed(|_, offset| Some(offset + 1)),
            "InvalidIndex",
            "entry Qm",
        ),
        (
            good.indexed(|n, at| Some(at + u64::from(n == 4))),
            "InvalidIndex",
            &last,
        ),
        (
            good.indexed(|_, _| Some(u64::MAX)),
            "InvalidIndex",
            "cut short",
        ),
        (
            good.with_car(|car| car.truncate(car.len() - 1)),
            "InvalidIndex",
            &last,
        ),
        (
            good.with_car(|car| *car.last_mut().unwrap() ^= 1),
            "InvalidIndex",
            &last,
        ),
        (
            good.with_index(|index| index[0] = 0x80),
            "InvalidIndex",
            "0x0400",
        ),
        (
            good.with_index(|index| index.truncate(100)),
            "InvalidIndex",
            "cut short",
        ),
        (
            good.with_index(swap_first_entries),
            "InvalidIndex",
            "out of order",
        ),
        (good.partial(0), "InvalidIndex", "nothing to advertise"),
        (
            Content::of(vec![inline(b"a")]),
            "InvalidIndex",
            "nothing to advertise",
        ),
        (
            good.with_car(|car| *car = b"<html>".into()),
            "InvalidCar",
            "not a CAR",
        ),
    ] {
        let message = refused(rig.offer(&space, &content).await, name);
        assert!(message.contains(cause), "{message}");
        assert_eq!(rig.head().await, head);
        assert!(!rig.has_file(&content.cid()));
    }

    let claim = good.claim();
    let inclusion = Inclusion {
        content: good.cid(),
        includes: *good.index.cid(),
    };
    let signed = |issuer, nonce: usize| {
        let draft = Draft {
            nonce: Some("n".repeat(nonce)),
            ..Draft::new(rig.did().clone(), inclusion.on(space.did()), None)
        };
        draft.sign(issuer).unwrap().token().block().clone()
    };
    let stranger = key(2);
    let (long, forged) = (signed(&space, 1024), signed(&stranger, 1));
    for (claim, attached, name, cause) in [
        (&claim, vec![], "ClaimNotFound", claim.cid().to_string()),
        (
            &claim,
            vec![&claim],
            "IndexNotFound",
            good.index.cid().to_string(),
        ),
        (
            &claim,
            vec![&claim, &good.index],
            "CarNotFound",
            good.cid().to_string(),
        ),
        (
            &good.blocks[0],
            vec![&good.blocks[0]],
            "InvalidClaim",
            "not an inclusion".into(),
        ),
        (&long, vec![&long], "InvalidClaim", "1024".into()),
        (
            &forged,
            vec![&forged],
            "InvalidClaim",
            "not accepted".into(),
        ),
    ] {
        let draft = rig.offer_draft(space.did(), claim, &attached);
        let message = refused(rig.run(&space, draft).await, name);
        assert!(message.contains(&cause), "{message}");
        assert_eq!(rig.head().await, head);
    }
    rig.assert_absent(&good.blocks).await;
}

#[tokio::test]
async fn a_repeat_gets_the_same_receipt_and_has_no_second_effect() {
    let (rig, space, content) = (Rig::open().await, key(1), Content::new("a", 3));
    let offer = rig.whole_offer(space.did(), &content).sign(&space).unwrap();
    let retract = Retract {
        content: content.cid(),
    };
    let retract = rig.draft(space.did(), &retract).sign(&space).unwrap();

    // A refusal is not remembered.
    refused(
        rig.send(&retract).await.outcome().result.clone(),
        "OfferNotFound",
    );
    let mut first = Vec::new();
    for invocation in [&offer, &retract] {
        let receipts = join_all([(); 8].map(|()| rig.send(invocation))).await;
        assert!(receipts[0].outcome().result.is_ok());
        assert!(receipts.iter().all(|receipt| *receipt == receipts[0]));
        first.push(receipts[0].clone());
    }
    let rig = rig.restart().await;
    assert_eq!(rig.send(&retract).await, first[1]);
    assert_eq!(rig.send(&offer).await, first[0]);
    assert_eq!(rig.chain().await.len(), 2);
    rig.assert_absent(&content.blocks).await;
}

#[tokio::test]
async fn another_encoding_is_a_repeat_and_a_bad_signature_is_not() {
    let (rig, space, content) = (Rig::open().await, key(1), Content::new("a", 3));
    let offer = rig.whole_offer(space.did(), &content).sign(&space).unwrap();
    let first = rig.send(&offer).await.outcome().result.clone();
    rig.retract(&space, content.cid()).await.unwrap();

    let send_jwt = async |jwt: String| {
        let token = Block::new(codec::RAW, jwt.into_bytes());
        let execute = Map::from([("execute".into(), Ipld::List(vec![token.cid().into()]))]);
        let root = Map::from([("ucanto/message@7.0.0".into(), execute.into())]);
        let root = Block::new(codec::DAG_CBOR, serde_ipld_dagcbor::to_vec(&root).unwrap());
        let request = car::encode(&[*root.cid()], [&token, &root]);
        rig.post(request, token.cid()).await
    };
    let jwt = offer.token().to_jwt();
    let unsigned = format!("{}.{}", jwt.rsplit_once('.').unwrap().0, "A".repeat(86));
    let repeat = send_jwt(jwt).await;
    assert_eq!(repeat.outcome().result, Ok(first.unwrap()));
    let forged = send_jwt(unsigned).await;
    refused(forged.outcome().result.clone(), "Unauthorized");

    let client = rig.client().await;
    client.receipt_stamp(&repeat.outcome_cid()).await.unwrap();
    assert!(client.receipt_stamp(&forged.outcome_cid()).await.is_err());
    rig.assert_absent(&content.blocks).await;
}

#[tokio::test]
async fn the_invocations_of_one_request_run_in_order() {
    let (rig, space, content) = (Rig::open().await, key(1), Content::new("a", 1));
    let retract = Retract {
        content: content.cid(),
    };
    let drafts = [
        rig.whole_offer(space.did(), &content),
        rig.draft(space.did(), &retract),
    ];
    let both = drafts.map(|draft| draft.sign(&space).unwrap());
    let receipt = rig.post(Request::encode(&both), both[1].cid()).await;
    assert!(receipt.outcome().result.is_ok());
}

#[tokio::test]
async fn a_large_index_is_chained_over_several_advertisements() {
    let rig = Rig::with(|config| config.chunks_per_advertisement = 2).await;
    let (space, content) = (key(1), Content::new("a", 2 * MAX_CHUNK_ENTRIES + 5));
    rig.upload(&space, &content.car).await;
    let offered = rig.offer_with(&space, &content, &[]).await.unwrap();
    assert_eq!(field::<u64>(&offered, "advertisements"), 2);
    assert_eq!(field::<usize>(&offered, "entries"), content.blocks.len());

    let chain = rig.chain().await;
    assert_eq!(chain[0].0, field(&offered, "advertisement"));
    let (mut sizes, mut listed) = (Vec::new(), BTreeSet::new());
    for (_, advertisement) in chain {
        assert_eq!(advertisement.context_id, content.cid().to_bytes());
        assert_eq!(advertisement.metadata, content.claim().bytes());
        let (mut next, mut chunks) = (Some(advertisement.entries), Vec::new());
        while let Some(cid) = next {
            let (bytes, mut size) = (rig.bytes(&format!("/ipni/v1/ad/{cid}")).await, 0);
            let links = visit_entries(codec::DAG_CBOR, &bytes, |multihash| {
                listed.insert(multihash.to_vec());
                size += 1;
            });
            next = links.unwrap().pop();
            chunks.push(size);
        }
        sizes.push(chunks);
    }
    assert_eq!(sizes, [vec![5], vec![MAX_CHUNK_ENTRIES; 2]]);
    let all = content
        .blocks
        .iter()
        .map(|block| block.cid().hash().to_bytes());
    assert!(listed == all.collect());
    let some = Vec::from_iter(content.blocks.iter().step_by(1000).cloned());
    rig.assert_offered(&some, &content.claim()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_hundred_offers_at_once_make_one_chain() {
    let rig = Rig::open().await;
    let offers = (0..100).map(async |number| {
        let content = Content::new(&number.to_string(), 3);
        let offered = rig.offer(&key(number % 7), &content).await.unwrap();
        rig.assert_offered(&content.blocks[..1], &content.claim())
            .await;
        field::<Cid>(&offered, "advertisement")
    });
    let promised = BTreeSet::from_iter(join_all(offers).await);
    let chain = rig.chain().await;
    assert_eq!(chain.len(), 100);
    assert_eq!(promised, chain.iter().map(|(cid, _)| *cid).collect());
}
