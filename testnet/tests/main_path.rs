//! From an offer on one node to a verified answer on another, and back.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    path::Path,
};

use futures::{StreamExt, stream};
use waymark::{
    Client,
    client::{ClientError, Finding, Offered},
};
use waymark_protocol::{Cid, block::IDENTITY, car, ipni};
use waymark_testnet::{
    Member, SampleCar, Testnet, TestnetError,
    publisher::{Publisher, numbered_cid},
};

/// Offers a CAR on node 0, and gives its root too.
async fn offer(net: &Testnet, seed: u64) -> (Offered, Cid) {
    let (sample, file) = (SampleCar::new(seed, 50), net.folder().join("sample.car"));
    sample.write(&file).unwrap();
    let offered = net.node(0).unwrap().offer(file).await.unwrap();
    (offered, *sample.block(0).cid())
}

async fn retract(net: &Testnet, offered: &Offered) {
    let first = net.node(0).unwrap();
    let removal = first.client().retract(first.operator(), offered.car).await;
    assert!(removal.unwrap().is_some());
}

/// Clients for HTTP, TCP and QUIC.
async fn clients(node: &Member) -> Vec<Client> {
    let mut addresses = vec![node.info().http.clone()];
    addresses.extend(node.info().listen.iter().map(ToString::to_string));
    assert!(addresses[1].contains("/tcp/") && addresses[2].contains("/quic-v1/"));
    let mut clients = Vec::new();
    for address in addresses {
        let client = Client::connect(&address.parse().unwrap()).await.unwrap();
        assert_eq!(client.status().await.unwrap().key, node.info().did);
        clients.push(client);
    }
    clients
}

/// Fetches a block from the gateway that the answer names.
async fn fetch(finding: &Finding, cid: &Cid) -> Vec<u8> {
    let (_, service) = finding.results().next().unwrap();
    let gateway = service.extended_providers[0].addresses[0].parse().unwrap();
    let url = format!(
        "{}/ipfs/{cid}?format=raw",
        ipni::http_url(&gateway).unwrap()
    );
    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    let response = http.build().unwrap().get(url).send().await.unwrap();
    let block = response.error_for_status().unwrap().bytes().await;
    block.unwrap().into()
}

fn cars(finding: &Finding) -> Vec<String> {
    let cars = finding.results().map(|(file, _)| file.car.clone().unwrap());
    cars.collect()
}

#[tokio::test]
async fn an_offer_is_found_two_hops_away_and_its_retraction_is_proved_everywhere() {
    let net = Testnet::start(3).await.unwrap();
    let (offered, root) = offer(&net, 1).await;
    assert_eq!((offered.entries, offered.sampled), (50, 32));
    let (first, last) = (net.node(0).unwrap(), net.node(2).unwrap());
    last.until_found(&root).await.unwrap();

    let sample = SampleCar::new(1, 50);
    for client in clients(last).await {
        for block in [0, 49].map(|number| sample.block(number)) {
            let finding = client.find(&block.cid().hash().to_bytes()).await.unwrap();
            assert_eq!(cars(&finding), [offered.car.to_string()]);
            let (file, _) = finding.results().next().unwrap();
            assert_eq!(file.provider, first.info().peer_id.to_string());
            assert_eq!(file.index, Some(offered.index.to_string()));
            assert_eq!(fetch(&finding, block.cid()).await, block.bytes());
        }
        let outside = sample.block(50).cid().hash().to_bytes();
        assert!(client.find(&outside).await.unwrap().is_absent());
    }

    retract(&net, &offered).await;
    for node in net.nodes() {
        node.until_absent(&root).await.unwrap();
    }
    net.shutdown().await.unwrap();
}

#[tokio::test]
async fn a_late_joiner_learns_the_chain_from_a_mirror() {
    let mut net = Testnet::start(2).await.unwrap();
    let (retracted, gone) = offer(&net, 1).await;
    retract(&net, &retracted).await;
    let (_, kept) = offer(&net, 2).await;
    net.node(1).unwrap().until_found(&kept).await.unwrap();
    net.stop(0).await.unwrap();
    assert!(matches!(net.node(0), Err(TestnetError::NotRunning(0))));

    let late = net.join().await.unwrap();
    late.until_found(&kept).await.unwrap();
    let finding = late.client().find(&gone.hash().to_bytes()).await.unwrap();
    assert!(finding.is_absent());
    net.shutdown().await.unwrap();
}

#[tokio::test]
async fn a_restarted_node_catches_up() {
    let mut net = Testnet::start(3).await.unwrap();
    let (before, old) = offer(&net, 1).await;
    net.node(2).unwrap().until_found(&old).await.unwrap();
    net.stop(2).await.unwrap();
    retract(&net, &before).await;
    let (_, new) = offer(&net, 2).await;

    let last = net.restart(2).await.unwrap();
    last.until_found(&new).await.unwrap();
    last.until_absent(&old).await.unwrap();
    net.shutdown().await.unwrap();
}

#[tokio::test]
async fn everything_survives_a_restart_of_all() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Testnet::builder().folder(folder.path()).start(3);
    let net = start().await.unwrap();
    let (offered, root) = offer(&net, 1).await;
    let mut before = Vec::new();
    for node in net.nodes() {
        let finding = node.until_found(&root).await.unwrap();
        before.push(finding.first_page().verified.clone());
    }
    net.shutdown().await.unwrap();

    let net = start().await.unwrap();
    for (node, before) in net.nodes().zip(before) {
        let finding = node.client().find(&root.hash().to_bytes()).await.unwrap();
        let after = &finding.first_page().verified;
        assert_eq!(after.checkpoint.signer(), before.checkpoint.signer());
        assert_eq!(after.content.files, before.content.files);
        assert!(after.head.round.index > before.head.round.index);
    }

    // The gateway has moved to another port, which the chain has to tell.
    let (_, new) = offer(&net, 2).await;
    let last = net.node(2).unwrap();
    last.until_found(&new).await.unwrap();
    let finding = last.until_found(&root).await.unwrap();
    assert_eq!(
        fetch(&finding, &root).await,
        SampleCar::new(1, 1).block(0).bytes()
    );
    retract(&net, &offered).await;
    last.until_absent(&root).await.unwrap();
    net.shutdown().await.unwrap();
}

#[tokio::test]
async fn a_lookup_follows_every_page() {
    let net = Testnet::start(1).await.unwrap();
    let (node, mut publisher) = (net.node(0).unwrap(), Publisher::start(1).await.unwrap());
    for context in 0..201 {
        publisher.add(&context.to_string(), 0..1).unwrap();
    }
    publisher.announce(&node.info().http).await.unwrap();
    let all = |finding: &Finding| finding.results().count() == 201;
    let finding = node.until(&numbered_cid(0), all).await.unwrap();
    assert_eq!(finding.pages().count(), 2);
    net.shutdown().await.unwrap();
}

/// The data of each block that has a real hash.
fn hashed_blocks(path: &Path) -> BTreeMap<Cid, Vec<u8>> {
    let mut reader = car::Reader::new(File::open(path).unwrap()).unwrap();
    let mut blocks = BTreeMap::new();
    while let Some(section) = reader.next_section().unwrap() {
        if section.cid.code() != IDENTITY {
            blocks.insert(section.cid.to_cid().unwrap(), section.data.to_vec());
        }
    }
    blocks
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
async fn every_block_of_the_public_cars_is_found_and_fetched() {
    let folder = crate::vectors::folder("car");
    let net = Testnet::start(3).await.unwrap();
    let (first, last) = (net.node(0).unwrap(), net.node(2).unwrap());
    let clients = clients(last).await;
    let mut offers = 0;
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|extension| extension != "car") {
            continue;
        }
        let offered = first.offer(&path).await;
        if path.ends_with("sample-rootless-v42.car") {
            let refusal = offered.unwrap_err();
            assert!(matches!(
                refusal,
                TestnetError::Client(ClientError::Car { .. })
            ));
            assert!(refusal.to_string().contains("version 42"), "{refusal}");
            continue;
        }
        let (offered, blocks) = (offered.unwrap(), hashed_blocks(&path));
        assert_eq!(offered.entries, blocks.len() as u64, "{path:?}");
        let in_car = |finding: &Finding| cars(finding).contains(&offered.car.to_string());
        last.until(blocks.keys().next().unwrap(), in_car)
            .await
            .unwrap();
        let check = async |(number, (cid, data)): (usize, (&Cid, &Vec<u8>))| {
            let multihash = cid.hash().to_bytes();
            let by_http = clients[0].find(&multihash).await.unwrap();
            let by_libp2p = clients[1 + number % 2].find(&multihash).await.unwrap();
            assert!(in_car(&by_http) && in_car(&by_libp2p), "{cid} of {path:?}");
            assert_eq!(&fetch(&by_http, cid).await, data, "{cid} of {path:?}");
        };
        stream::iter(blocks.iter().enumerate())
            .for_each_concurrent(8, check)
            .await;

        // Several files hold the same blocks, and each must serve them itself.
        retract(&net, &offered).await;
        offers += 1;
    }
    assert_eq!(offers, 9);
    net.shutdown().await.unwrap();
}
