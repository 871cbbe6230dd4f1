//! What the bulk routes answer, and what a mirror frees.

use ipld_core::{ipld, ipld::Ipld};
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    car,
    ipni::Advertisement,
};
use waymark_testnet::{
    SampleCar, Testnet,
    publisher::{Fault, Publisher, http_client, numbered_cid},
};

use super::{add_in_chunks, filling_from, mirror, records};
use crate::{indexer::Indexer, waiting::until};

async fn served_at(url: &str, route: String) -> Vec<Cid> {
    let request = http_client().unwrap().get(format!("{url}/ipni/v1/{route}"));
    let response = request.send().await.unwrap().error_for_status().unwrap();
    let archive = car::decode(&response.bytes().await.unwrap()).unwrap();
    Vec::from_iter(archive.blocks.iter().map(|block| *block.cid()))
}

async fn served(node: &Indexer, route: String) -> Vec<Cid> {
    served_at(node.url(), route).await
}

async fn status(node: &Indexer, route: String) -> u16 {
    let response = node.get(&format!("/ipni/v1/{route}")).await;
    response.status().as_u16()
}

#[tokio::test]
async fn a_stretch_has_all_of_an_advertisements_entries_or_none() {
    let (mirror, mut publisher) = (mirror().await, Publisher::start(1).await.unwrap());
    let oldest = add_in_chunks(&mut publisher, "oldest", 0..2);
    let large = add_in_chunks(&mut publisher, "large", 100..200);
    let holed = add_in_chunks(&mut publisher, "holed", 2..5);
    let newest = add_in_chunks(&mut publisher, "newest", 5..8);
    publisher.fault(holed[3], Some(Fault::Status(404)));
    mirror.sync(&publisher).await;

    let head = newest[0];
    let all = [&newest[..], &holed[..1], &large, &oldest].concat();
    assert_eq!(served(&mirror, format!("chain/{head}")).await, all);
    let without_large = [&newest[..], &holed[..1], &large[..1], &oldest].concat();
    assert_eq!(
        served(&mirror, format!("chain/{head}?bytes=8000")).await,
        without_large
    );
    assert_eq!(
        served(&mirror, format!("chain/{head}?until={}", holed[0])).await,
        newest
    );
    assert_eq!(
        served(&mirror, format!("chain/{head}?bytes=0")).await,
        [head]
    );

    assert_eq!(
        served(&mirror, format!("entries/{}", large[40])).await,
        large[40..]
    );
    assert_eq!(
        served(&mirror, format!("entries/{}", holed[1])).await,
        holed[1..3]
    );
    for route in ["chain", "entries"] {
        assert_eq!(status(&mirror, format!("{route}/{}", holed[3])).await, 404);
        assert_eq!(status(&mirror, format!("{route}/nonsense")).await, 400);
    }
    for query in ["until=nonsense", "bytes=-1"] {
        assert_eq!(status(&mirror, format!("chain/{head}?{query}")).await, 400);
    }
}

#[tokio::test]
async fn a_hamt_is_sent_depth_first_and_each_of_its_blocks_once() {
    let (mirror, mut publisher) = (mirror().await, Publisher::start(1).await.unwrap());
    let node = |elements| {
        let node = ipld!([Ipld::Bytes(vec![0]), elements]);
        publisher.put(Block::new(
            codec::DAG_CBOR,
            serde_ipld_dagcbor::to_vec(&node).unwrap(),
        ))
    };
    let key = |number| Ipld::Bytes(numbered_cid(number).hash().to_bytes());
    let leaves = [0, 1].map(|number| node(ipld!([[[key(number), true]]])));
    let inner = node(ipld!([leaves[0], leaves[1]]));
    let root = node(ipld!([leaves[0], inner]));
    let advertisement = Advertisement {
        entries: root,
        ..publisher.draft("hamt", 0..0)
    };
    publisher.append(advertisement).unwrap();
    mirror.sync(&publisher).await;
    let order = [root, inner, leaves[1], leaves[0]];
    assert_eq!(served(&mirror, format!("entries/{root}")).await, order);
}

#[tokio::test]
async fn an_answer_has_a_cap_and_a_reader_goes_on_from_it() {
    let (mirror, mut publisher) = (mirror().await, Publisher::start(1).await.unwrap());
    // Each chunk has one multihash, and is padded with an entry that is none.
    let mut chunks: Vec<Cid> = Vec::new();
    for number in 0..4 {
        let entries = [numbered_cid(number).hash().to_bytes(), vec![0; 3 << 19]];
        let entries = Ipld::List(entries.map(Into::into).into());
        let chunk = match chunks.first() {
            Some(next) => ipld!({ "Entries": entries, "Next": *next }),
            None => ipld!({ "Entries": entries }),
        };
        let chunk = Block::new(codec::DAG_CBOR, serde_ipld_dagcbor::to_vec(&chunk).unwrap());
        chunks.insert(0, publisher.put(chunk));
    }
    let advertisement = Advertisement {
        entries: chunks[0],
        ..publisher.draft("large", 0..0)
    };
    let head = publisher.append(advertisement).unwrap();
    mirror.sync(&publisher).await;
    assert_eq!(
        served(&mirror, format!("chain/{head}?bytes={}", u64::MAX)).await,
        [head]
    );
    assert_eq!(
        served(&mirror, format!("entries/{}", chunks[0])).await,
        chunks[..3]
    );

    let (before, new) = (publisher.tally().blocks, filling_from(mirror.url()).await);
    new.sync(&publisher).await;
    assert_eq!(records(&new, 0..4).await, [["large"]; 4]);
    assert_eq!(publisher.tally().blocks, before);
}

#[tokio::test]
async fn a_node_sends_no_entries_of_an_offer_that_it_has_retracted() {
    let net = Testnet::start(1).await.unwrap();
    let (node, file) = (net.node(0).unwrap(), net.folder().join("sample.car"));
    SampleCar::new(1, 3).write(&file).unwrap();
    let offered = node.offer(&file).await.unwrap();
    let stretch = async || {
        served_at(
            &node.info().http,
            format!("chain/{}", offered.advertisement),
        )
        .await
    };
    let before = stretch().await;
    assert_eq!(
        before.len(),
        3,
        "the offer, its chunk, and the chain's start"
    );
    node.client()
        .retract(node.operator(), offered.car)
        .await
        .unwrap();
    assert_eq!(stretch().await, [before[0], before[2]]);
}

#[tokio::test]
async fn a_mirror_frees_the_entries_of_a_removed_context_but_not_those_that_another_shares() {
    let (mirror, mut publisher) = (mirror().await, Publisher::start(1).await.unwrap());
    let removed = add_in_chunks(&mut publisher, "removed", 0..3);
    let kept = add_in_chunks(&mut publisher, "kept", 0..1);
    assert_eq!(removed[3], kept[1]);
    mirror.sync(&publisher).await;
    assert_eq!(status(&mirror, format!("ad/{}", removed[1])).await, 200);

    let removal = publisher.remove("removed").unwrap();
    mirror.sync(&publisher).await;
    until(async || status(&mirror, format!("ad/{}", removed[1])).await == 404).await;
    assert_eq!(status(&mirror, format!("ad/{}", removed[2])).await, 404);
    let chain = [removal, kept[0], kept[1], removed[0]];
    assert_eq!(served(&mirror, format!("chain/{removal}")).await, chain);

    let (before, new) = (publisher.tally().blocks, filling_from(mirror.url()).await);
    new.sync(&publisher).await;
    assert_eq!(records(&new, 0..3).await, [vec!["kept"], vec![], vec![]]);
    assert_eq!(publisher.tally().blocks, before);

    publisher.remove("kept").unwrap();
    mirror.sync(&publisher).await;
    until(async || status(&mirror, format!("ad/{}", kept[1])).await == 404).await;
}

#[tokio::test]
async fn what_a_mirror_frees_makes_room_under_its_bound() {
    let mirror =
        Indexer::with(|config| (config.mirror, config.mirror_bytes) = (true, 20_000)).await;
    let mut publisher = Publisher::start(1).await.unwrap();
    // Each context's chunk takes over half of the room.
    for numbers in (0..4).map(|turn| 300 * turn..300 * (turn + 1)) {
        let chunk = publisher.chunks(numbers.clone(), usize::MAX)[0];
        let addition = publisher.add("a", numbers).unwrap();
        mirror.sync(&publisher).await;
        let stretch = served(&mirror, format!("chain/{addition}")).await;
        assert_eq!(stretch[..2], [addition, chunk]);
        publisher.remove("a").unwrap();
        mirror.sync(&publisher).await;
        until(async || status(&mirror, format!("ad/{chunk}")).await == 404).await;
    }
}
