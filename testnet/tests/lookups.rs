//! Plain lookups: IPNI's, and Delegated Routing's.

use std::fs;

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::{Method, Response};
use serde_json::{Value, from_value, json};
use waymark_protocol::{
    block::{Block, codec},
    claim::Inclusion,
    identity::SigningKey,
    ipni::{Advertisement, ChunkWriter, Codec},
};
use waymark_testnet::{
    SampleCar, Testnet,
    publisher::{BITSWAP, Publisher, http_client, numbered_cid},
};

use crate::indexer::Indexer;

const NDJSON: &str = "application/x-ndjson";
const GATEWAY: [u8; 3] = [0xa0, 0x12, 0x00];

async fn ask(node: &Indexer, method: Method, path: &str, accept: &str) -> Response {
    let request = node.http().request(method, format!("{}{path}", node.url()));
    request.header("accept", accept).send().await.unwrap()
}

fn lines(text: &str) -> Vec<Value> {
    let lines = text.lines().filter(|line| !line.is_empty());
    Vec::from_iter(lines.map(|line| serde_json::from_str(line).unwrap()))
}

async fn streamed(node: &Indexer, path: &str) -> Vec<Value> {
    let response = ask(node, Method::GET, path, NDJSON).await;
    assert_eq!(response.headers()["content-type"], NDJSON);
    lines(&response.text().await.unwrap())
}

fn routing(number: u64) -> String {
    format!("/routing/v1/providers/{}", numbered_cid(number))
}

/// Advertises block 0 for the provider whose key is made from `seed`.
fn provide(publisher: &mut Publisher, seed: u8, metadata: &[u8], addresses: &[&str]) -> String {
    let key = SigningKey::from_seed([seed; 32]);
    let mut advertisement = Advertisement {
        provider: key.peer_id().to_string(),
        metadata: metadata.into(),
        addresses: addresses.iter().map(ToString::to_string).collect(),
        ..publisher.draft(&hex::encode(metadata)[..4], 0..1)
    };
    advertisement.sign(&key.libp2p_keypair()).unwrap();
    publisher.append(advertisement).unwrap();
    key.peer_id().to_string()
}

#[tokio::test]
async fn each_request_gets_its_status_type_and_cache_life() {
    const JSON: &str = "application/json";
    const UTF8: &str = "application/json; charset=utf-8";
    const TEXT: &str = "text/plain; charset=utf-8";
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    node.sync(&publisher).await;
    let [hit, miss] = [0, 1].map(|number| format!("/cid/{}", numbered_cid(number)));
    let multihash = numbered_cid(0).hash().to_bytes();
    let base58 = format!("/multihash/{}", bs58::encode(&multihash).into_string());
    let hex = format!("/multihash/{}", hex::encode(multihash));
    let either = "application/json, application/x-ndjson;q=0.1";
    for (path, accept, status, content_type, life) in [
        (&hit, "", 200, UTF8, 300),
        (&hit, "text/html, */*;q=0.8", 200, UTF8, 300),
        (&hit, either, 200, NDJSON, 300),
        (&base58, JSON, 200, UTF8, 300),
        (&hex, NDJSON, 200, NDJSON, 300),
        (&miss, "*/*", 404, TEXT, 15),
        (&miss, NDJSON, 404, TEXT, 15),
        (&routing(0), "text/html", 200, JSON, 300),
        (&routing(0), either, 200, NDJSON, 300),
        (&routing(1), JSON, 200, JSON, 15),
    ] {
        let response = ask(&node, Method::GET, path, accept).await;
        assert_eq!(response.status(), status, "{path} {accept}");
        for (name, value) in [
            ("content-type", content_type),
            ("cache-control", &format!("public, max-age={life}")),
            ("vary", "Accept"),
            ("access-control-allow-origin", "*"),
        ] {
            assert_eq!(response.headers()[name], value, "{path} {accept}");
        }
    }
    assert_eq!(node.json(&routing(1)).await, json!({ "Providers": [] }));
    assert!(streamed(&node, &routing(1)).await.is_empty());

    for (method, path, status) in [
        (Method::GET, &*hit, 406),
        (Method::GET, "/cid/nonsense", 400),
        (Method::GET, "/multihash/1220", 400),
        (Method::OPTIONS, &hit, 200),
        (Method::OPTIONS, &routing(0), 200),
        (Method::GET, "/routing/v1/providers/nonsense", 422),
        (Method::GET, "/routing/v1/nonsense", 400),
        (Method::PUT, "/routing/v1/providers", 501),
        (Method::POST, &routing(0), 501),
        (Method::GET, "/routing/v1/peers/a", 501),
        (Method::PUT, "/routing/v1/ipns/a", 501),
        (Method::GET, "/routing/v1/dht/closest/peers/a", 501),
    ] {
        let response = ask(&node, method, path, "text/html").await;
        assert_eq!(response.status(), status, "{path}");
        assert_eq!(response.headers()["access-control-allow-origin"], "*");
    }
    assert_eq!(ask(&node, Method::POST, &hit, JSON).await.status(), 405);
}

#[tokio::test]
async fn a_block_in_200_contexts_is_one_routing_record() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let [content, includes] = [codec::CAR, codec::CAR_INDEX].map(|c| *Block::new(c, vec![]).cid());
    let claim = Inclusion { content, includes }.to_block();
    let kinds = [claim.bytes(), &BITSWAP, b"\xff", &GATEWAY];
    for (context, metadata) in (0..200).zip(kinds.iter().cycle()) {
        let advertisement = Advertisement {
            metadata: metadata.to_vec(),
            ..publisher.draft(&context.to_string(), 0..1)
        };
        publisher.append(advertisement).unwrap();
    }
    node.sync(&publisher).await;
    let plain = streamed(&node, &format!("/cid/{}", numbered_cid(0))).await;
    assert_eq!(plain.len(), 200);
    let record = json!({
        "Schema": "peer",
        "ID": publisher.id(),
        "Addrs": ["/dns4/provider.example/tcp/4001"],
        "Protocols": ["transport-bitswap", "transport-ipfs-gateway-http"],
        "transport-bitswap": "gBI=",
        "transport-ipfs-gateway-http": "oBIA",
    });
    assert_eq!(node.json(&routing(0)).await["Providers"], json!([record]));
    assert_eq!(streamed(&node, &routing(0)).await, [record]);
}

#[tokio::test]
async fn json_ends_at_100_providers_after_filtering_and_ndjson_has_all() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    for seed in 0..101 {
        provide(&mut publisher, seed, &BITSWAP, &["/dns4/a.example/tcp/1"]);
    }
    let last = provide(&mut publisher, 101, &GATEWAY, &["/dns4/a.example/https"]);
    node.sync(&publisher).await;
    let listed = node.json(&routing(0)).await;
    assert_eq!(listed["Providers"].as_array().unwrap().len(), 100);
    assert_eq!(streamed(&node, &routing(0)).await.len(), 102);
    let filtered = format!("{}?filter-addrs=https", routing(0));
    assert_eq!(node.json(&filtered).await["Providers"][0]["ID"], last);
}

#[tokio::test]
async fn filters_choose_providers_and_addresses() {
    const TCP: &str = "/ip4/192.0.2.1/tcp/1";
    const QUIC: &str = "/ip6/2001:db8::1/udp/1/quic-v1";
    // A host that is named like a protocol must not pass for it.
    const WEB: &str = "/dns4/udp/tcp/443/https";
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let a = provide(&mut publisher, 2, &BITSWAP, &[TCP, QUIC]);
    let b = provide(&mut publisher, 3, &GATEWAY, &[WEB]);
    let c = provide(&mut publisher, 4, b"\x80\x80\xc0\x01\x00", &[]);
    node.sync(&publisher).await;
    let (all_a, all_b, all_c) = (json!([a, [TCP, QUIC]]), json!([b, [WEB]]), json!([c, []]));
    for (query, expected) in [
        ("filter-addrs=", json!([all_a, all_b, all_c])),
        ("filter-protocols=Transport-Bitswap", json!([all_a])),
        (
            "filter-protocols=unknown%2Ctransport-ipfs-gateway-http",
            json!([all_b, all_c]),
        ),
        ("filter-addrs=udp", json!([[a, [QUIC]]])),
        ("filter-addrs=!ip6", json!([[a, [TCP]], all_b])),
        (
            "filter-addrs=TCP,!https,unknown",
            json!([[a, [TCP]], all_c]),
        ),
        (
            "filter-addrs=https&filter-protocols=transport-bitswap",
            json!([]),
        ),
    ] {
        let peers = streamed(&node, &format!("{}?{query}", routing(0))).await;
        let peers = peers.iter().map(|peer| json!([peer["ID"], peer["Addrs"]]));
        assert_eq!(Value::from_iter(peers), expected, "{query}");
    }
}

#[tokio::test]
async fn an_offer_is_routed_to_the_gateway_of_its_node() {
    let net = Testnet::start(1).await.unwrap();
    let (sample, file) = (SampleCar::new(1, 1), net.folder().join("sample.car"));
    sample.write(&file).unwrap();
    let node = net.node(0).unwrap();
    node.offer(&file).await.unwrap();
    let (base, cid) = (&node.info().http, *sample.block(0).cid());
    let url = format!("{base}/routing/v1/providers/{cid}?filter-addrs=http");
    let response = http_client().unwrap().get(url).send().await.unwrap();
    let port = base.rsplit(':').next().unwrap();
    let record = json!({
        "Schema": "peer",
        "ID": node.info().peer_id,
        "Addrs": [format!("/ip4/127.0.0.1/tcp/{port}/http")],
        "Protocols": ["transport-ipfs-gateway-http"],
        "transport-ipfs-gateway-http": "oBIA",
    });
    let answer = lines(&response.text().await.unwrap());
    assert_eq!(answer, [json!({ "Providers": [record] })]);
}

fn bytes(base64: &Value) -> Vec<u8> {
    BASE64_STANDARD.decode(base64.as_str().unwrap()).unwrap()
}

/// A node that has been told what these find records say about `multihash`.
async fn holding(multihash: &[u8], records: &[Value]) -> Indexer {
    let mut publisher = Publisher::start(1).await.unwrap();
    let mut chunk = ChunkWriter::new(Codec::DagCbor);
    assert!(chunk.push(multihash));
    let entries = publisher.put(chunk.finish(None));
    let mut allowed = Vec::new();
    for record in records {
        let provider: String = from_value(record["Provider"]["ID"].clone()).unwrap();
        allowed.push((publisher.id(), provider.parse().unwrap()));
        let advertisement = Advertisement {
            provider,
            addresses: from_value(record["Provider"]["Addrs"].clone()).unwrap(),
            context_id: bytes(&record["ContextID"]),
            metadata: bytes(&record["Metadata"]),
            entries,
            ..publisher.draft("", 0..0)
        };
        publisher.append(advertisement).unwrap();
    }
    let node = Indexer::with(|config| config.allowed_publishers = allowed).await;
    node.sync(&publisher).await;
    node
}

#[tokio::test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn answers_are_those_of_the_public_indexers() {
    let folder = crate::vectors::folder("ipni/find");
    let read = |name| fs::read_to_string(folder.join(name)).unwrap();
    for name in ["spec-find.json", "cid-contact-find.json"] {
        let expected: Value = serde_json::from_str(&read(name)).unwrap();
        let result = &expected["MultihashResults"][0];
        let multihash = bytes(&result["Multihash"]);
        let node = holding(&multihash, result["ProviderResults"].as_array().unwrap()).await;
        let path = format!("/multihash/{}", bs58::encode(multihash).into_string());
        assert_eq!(node.json(&path).await, expected);
    }
    let cid = numbered_cid(0);
    for (given, path, expected) in [
        (
            "spec-find.ndjson",
            format!("/cid/{cid}"),
            "spec-find.ndjson",
        ),
        ("routing-v1.in.ndjson", routing(0), "routing-v1.out.ndjson"),
    ] {
        let node = holding(&cid.hash().to_bytes(), &lines(&read(given))).await;
        assert_eq!(streamed(&node, &path).await, lines(&read(expected)));
    }
}
