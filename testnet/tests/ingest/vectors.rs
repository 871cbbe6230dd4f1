//! Chains and advertisements that other programs wrote.

use std::{collections::BTreeSet, fs, path::Path};

use waymark_protocol::{
    Cid,
    block::Block,
    ipni::{self, Advertisement},
};
use waymark_testnet::publisher::{Publisher, numbered_cid};

use crate::{indexer::Indexer, vectors::folder};

/// Serves every file in `folder` that is named by its CID, and gives those blocks.
fn serve(publisher: &Publisher, folder: &Path) -> Vec<Block> {
    let named = |file: fs::DirEntry| {
        Some(
            Block::checked(
                file.file_name().to_str()?.parse().ok()?,
                fs::read(file.path()).unwrap(),
            )
            .unwrap(),
        )
    };
    let blocks: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .flatten()
        .filter_map(named)
        .collect();
    for block in &blocks {
        publisher.put(block.clone());
    }
    blocks
}

async fn results(indexer: &Indexer, multihash: &[u8]) -> Vec<serde_json::Value> {
    let response = indexer
        .get(&format!("/multihash/{}", hex::encode(multihash)))
        .await;
    if response.status() == 404 {
        return Vec::new();
    }
    let answer: serde_json::Value =
        serde_json::from_slice(&response.bytes().await.unwrap()).unwrap();
    answer["MultihashResults"][0]["ProviderResults"]
        .as_array()
        .unwrap()
        .clone()
}

#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn of_the_go_chains_168_multihashes_126_stay() {
    let vectors = folder("ipni");
    // The chain has no signed head, so another publisher carries it.
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(7).await.unwrap());
    let mut multihashes = BTreeSet::new();
    for block in serve(&publisher, &vectors.join("go-chain")) {
        let _ = ipni::visit_entries(block.cid().codec(), block.bytes(), |multihash| {
            multihashes.insert(multihash.to_vec());
        });
    }
    publisher
        .set_head(
            "baguqeeraix5q35zho3z2x5hqsa2iga3372qj4txsr4ooc2zvbyownka57gzq"
                .parse()
                .unwrap(),
        )
        .unwrap();
    indexer.sync(&publisher).await;

    let mut found = 0;
    for multihash in &multihashes {
        for result in results(&indexer, multihash).await {
            assert_eq!(
                result["Provider"]["ID"],
                "QmPxKFBM2A7VZURXZhZLCpEnhMFtZ7WSZwFLneFEiYneES"
            );
            found += 1;
        }
    }
    assert_eq!((multihashes.len(), found), (168, 126));
}

#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn both_javascript_chains_leave_four_multihashes_with_two_providers() {
    let vectors = folder("ipni");
    for chain in ["js-chain-dagjson", "js-chain-dagcbor"] {
        let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
        serve(&publisher, &vectors.join(chain));
        let signed = fs::read(vectors.join(chain).join("head")).unwrap();
        publisher
            .set_head(
                ipni::SignedHead::decode(&signed)
                    .unwrap()
                    .verify()
                    .unwrap()
                    .1,
            )
            .unwrap();
        publisher.serve_head(signed);
        indexer.sync(&publisher).await;

        let a_then_b = serde_json::json!([
            { "ContextID": "Y3R4LTI=", "Metadata": "gBI=", "Provider": { "ID": publisher.id(), "Addrs": ["/ip4/192.0.2.1/tcp/4001"] } },
            { "ContextID": "Y3R4LTI=", "Metadata": "oBIA", "Provider": {
                "ID": "12D3KooWJWoaqZhDaoEFshF7Rh1bpY9ohihFhzcW6d69Lr2NASuq", "Addrs": ["/dns4/gateway.example/tcp/443/https"] } },
        ]);
        for number in 0..12 {
            let expected = if number < 8 {
                &[][..]
            } else {
                a_then_b.as_array().unwrap()
            };
            assert_eq!(
                results(&indexer, &numbered_cid(number).hash().to_bytes()).await,
                expected,
                "{chain} {number}"
            );
        }
    }
}

#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn a_hamt_that_go_wrote_gives_its_24_multihashes() {
    let vectors = folder("ipni");
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    serve(&publisher, &vectors.join("go-hamt"));
    let entries: Cid = "baguqeeram3c2m5fjwozifq3vrxwwrcvnwgjaszr6i5fq5soig562rttv4ybq"
        .parse()
        .unwrap();
    publisher
        .append(Advertisement {
            entries,
            ..publisher.draft("hamt", 0..0)
        })
        .unwrap();
    indexer.sync(&publisher).await;
    for number in 0..25 {
        assert_eq!(
            indexer.contexts(number).await.len(),
            usize::from(number < 24)
        );
    }
}

/// Their links lead to blocks that the vectors lack, which become gaps.
#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn each_captured_advertisement_is_applied_under_its_providers_base58_id() {
    let vectors = folder("ipni");
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(7).await.unwrap());
    let mut blocks = serve(&publisher, &vectors.join("ads"));
    let old_signature = Block::new(
        waymark_protocol::block::codec::DAG_JSON,
        fs::read(vectors.join("derived/ad-old-signature.json")).unwrap(),
    );
    publisher.put(old_signature.clone());
    blocks.push(old_signature);
    assert_eq!(blocks.len(), 5);
    for block in blocks {
        publisher.set_head(*block.cid()).unwrap();
        indexer.sync(&publisher).await;
        let provider = Advertisement::decode(block.cid().codec(), block.bytes())
            .unwrap()
            .verify()
            .unwrap()
            .provider();
        let listed = indexer.json(&format!("/providers/{provider}")).await;
        assert_eq!(listed["LastAdvertisement"]["/"], block.cid().to_string());
        assert_eq!(listed["AddrInfo"]["ID"], provider.to_base58());
    }
}
