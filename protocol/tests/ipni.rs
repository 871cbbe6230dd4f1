//! Advertisements, entries, heads and announcements written by Go and JavaScript.

use std::collections::BTreeSet;
use std::path::Path;

use libp2p_identity::Keypair;
use waymark_protocol::block::codec::DAG_JSON;
use waymark_protocol::block::{Block, sha256};
use waymark_protocol::ipni::{
    self, Advertisement, Announce, ChunkWriter, Codec, ExtendedProvider, ExtendedProviders,
    NO_ENTRIES, SignedHead, VerifyError,
};
use waymark_protocol::{Cid, PeerId};

use crate::vectors;

const GO_HEAD: &str = "baguqeeraix5q35zho3z2x5hqsa2iga3372qj4txsr4ooc2zvbyownka57gzq";
const MAINNET_PEER: &str = "QmQzqxhK82kAmKvARFZSkUVS6fo9sySaiogAnx5EnZ6ZmC";
const MAINNET_AD: &str = "baguqeeranpqrweyey2zsab2mmt33ixc3jkg27p5ri3abr5di2pbbsbaig74q";

fn read(folder: &Path, name: &str) -> Vec<u8> {
    std::fs::read(folder.join(name)).unwrap()
}

fn block(folder: &Path, cid: Cid) -> Block {
    Block::checked(cid, read(folder, &cid.to_string())).unwrap()
}

fn multihash(number: u32) -> Vec<u8> {
    [
        &[0x12, 0x20][..],
        &sha256(format!("block-{number}").as_bytes()),
    ]
    .concat()
}

/// The multihashes under `root`, and how many blocks hold them.
fn entries(folder: &Path, root: Cid) -> (BTreeSet<Vec<u8>>, usize) {
    let (mut found, mut pending, mut blocks) = (BTreeSet::new(), vec![root], 0);
    while let Some(cid) = pending.pop() {
        let visit = |multihash: &[u8]| assert!(found.insert(multihash.to_vec()));
        pending
            .extend(ipni::visit_entries(cid.codec(), block(folder, cid).bytes(), visit).unwrap());
        blocks += 1;
    }
    (found, blocks)
}

/// Checks that every signature in `ad` verifies, and that none does once it is tampered with.
fn check_signatures(ad: &Advertisement) -> PeerId {
    let verified = ad.clone().verify().unwrap();
    assert_eq!(verified.signer(), verified.provider());
    assert_eq!(verified.ignored_providers(), 0);

    let tampered = |edit: &dyn Fn(&mut Advertisement)| {
        let mut ad = ad.clone();
        edit(&mut ad);
        ad.verify().map(|ad| ad.ignored_providers())
    };
    let spoil = |signature: &mut Vec<u8>| *signature.last_mut().unwrap() ^= 1;
    assert_eq!(
        tampered(&|ad| ad.metadata.push(0)),
        Err(VerifyError::OtherContent)
    );
    assert_eq!(
        tampered(&|ad| spoil(&mut ad.signature)),
        Err(VerifyError::BadSignature)
    );
    for place in 0..verified.extended_providers().map_or(0, <[_]>::len) {
        let edit = |ad: &mut Advertisement| {
            spoil(&mut ad.extended_providers.as_mut().unwrap().providers[place].signature);
        };
        assert_eq!(tampered(&edit), Ok(1));
    }
    verified.provider()
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn each_advertisement_verifies_and_encodes_to_its_canonical_cid() {
    let folder = vectors::folder("ipni");
    let canonical = |cid| (cid, Some(cid));
    for ((name, cid), provider, extended) in [
        ((MAINNET_AD, None), MAINNET_PEER, 0),
        (
            canonical("baguqeerau3bc6i65bol7yn73jr3ix3xgfl57w635bih6szvpon2b27ajf47q"),
            "12D3KooWMipN",
            1,
        ),
        (
            canonical("baguqeeracmkjvbtns3llljh2dtzoaryulc2kk7tfx3geut7mb6ornd37j6oq"),
            "12D3KooWLjR7",
            3,
        ),
        (
            canonical("baguqeeract2ajcyrt7uhzl7o42oe6qcm4edbn7hb3txlmwsfwywndjpww6wa"),
            "12D3KooWGm71",
            0,
        ),
        (
            (
                "go-ep-genesis.json",
                Some("baguqeeralozxmzstuckoq6nlnivy3gzweasm6lbmpsutcsbk6gcm6fwzmzfa"),
            ),
            "QmVRvNE5",
            2,
        ),
        (
            (
                "go-ep-previous.json",
                Some("baguqeerapeoqvt4hjs27fyp2gomfjiuwedl3exlsevmrjtsej5rauscjcpeq"),
            ),
            "QmVRvNE5",
            2,
        ),
        (
            (
                "js-rsa-genesis.json",
                Some("baguqeeralytnemvt4s5iu2euyx5hozgbyphga5d2h7warhg4nelvx332w7da"),
            ),
            "QmVRvNE5",
            0,
        ),
        (
            (
                "js-rsa-previous.json",
                Some("baguqeerayybp64plr4zjei5po2txa77wxq4u4wom2nksgkjucsk5tqvcrjxq"),
            ),
            "QmTkkmVi",
            0,
        ),
        (("doc-blake2b-entries.json", None), "12D3KooWGVwc", 0),
        (
            (
                "../derived/ad-old-signature.json",
                Some("baguqeerafpx6hfgbhoqctgde7io52z5cfonkkvzl7d5ys7bxzlmlb7aaqt4a"),
            ),
            "12D3KooWK99V",
            0,
        ),
    ] {
        let ad = Advertisement::decode(DAG_JSON, &read(&folder.join("ads"), name)).unwrap();
        assert!(
            check_signatures(&ad).to_string().starts_with(provider),
            "{name}"
        );
        if let Some(cid) = cid {
            assert_eq!(ad.encode(Codec::DagJson).cid().to_string(), cid);
        }
        assert_eq!(
            ad.verify()
                .unwrap()
                .extended_providers()
                .map_or(0, <[_]>::len),
            extended,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn a_chain_written_by_go_is_walked_to_its_start() {
    let folder = vectors::folder("ipni/go-chain");
    let (mut next, mut seen) = (Some(GO_HEAD.parse().unwrap()), Vec::new());
    while let Some(cid) = next {
        let block = block(&folder, cid);
        let ad = Advertisement::decode(cid.codec(), block.bytes()).unwrap();
        assert_eq!(ad.encode(Codec::DagJson), block);
        check_signatures(&ad);
        let ad = ad.verify().unwrap();
        let count = ad
            .entries()
            .map_or(0, |root| entries(&folder, root).0.len());
        let context = String::from_utf8_lossy(ad.context_id());
        seen.push(format!(
            "{context} {} {count}",
            if ad.is_removal() { '-' } else { '+' }
        ));
        next = ad.previous();
    }
    assert_eq!(
        seen,
        [
            "byte - 0",
            "tree + 42",
            "star + 42",
            "ping + 42",
            "byte + 42"
        ]
    );
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn the_javascript_chains_are_reproduced_byte_for_byte() {
    let folder = vectors::folder("ipni");
    let [a, b] = [1, 2].map(|seed| Keypair::ed25519_from_bytes([seed; 32]).unwrap());
    let entry = |key: &Keypair, address: &str, metadata: &[u8]| ExtendedProvider {
        id: key.public().to_peer_id().to_string(),
        addresses: vec![address.into()],
        metadata: metadata.into(),
        signature: Vec::new(),
    };
    let own = entry(&a, "/ip4/192.0.2.1/tcp/4001", &[0x80, 0x12]);
    let gateway = entry(&b, "/dns4/gateway.example/tcp/443/https", &[0xa0, 0x12, 0]);

    for (name, codec) in [
        ("js-chain-dagjson", Codec::DagJson),
        ("js-chain-dagcbor", Codec::DagCbor),
    ] {
        let folder = folder.join(name);
        let mut writer = ChunkWriter::new(codec);
        let mut chunk = |numbers: std::ops::Range<u32>, next| {
            assert!(
                numbers
                    .into_iter()
                    .all(|number| writer.push(&multihash(number)))
            );
            let ours = writer.finish(next);
            assert_eq!(ours, block(&folder, *ours.cid()));
            assert_eq!(ipni::next_link(codec.code(), ours.bytes()), next);
            *ours.cid()
        };
        let tail = chunk(0..5, None);
        let (first, second) = (chunk(5..10, Some(tail)), chunk(8..12, None));
        assert_eq!(
            entries(&folder, first),
            ((0..10).map(multihash).collect(), 2)
        );

        let extended = ExtendedProviders {
            providers: vec![own.clone(), gateway.clone()],
            overrides: false,
        };
        let mut previous = None;
        for (context, entries, extended_providers) in [
            ("ctx-1", first, None),
            ("ctx-2", second, Some(extended)),
            ("ctx-1", NO_ENTRIES, None),
        ] {
            let mut ad = Advertisement {
                previous,
                provider: own.id.clone(),
                addresses: own.addresses.clone(),
                entries,
                context_id: context.into(),
                metadata: own.metadata.clone(),
                is_removal: entries == NO_ENTRIES,
                extended_providers,
                signature: Vec::new(),
            };
            ad.sign(&a).unwrap();
            ad.sign_extended(&b).unwrap();
            let ours = ad.encode(codec);
            assert_eq!(ours, block(&folder, *ours.cid()));
            check_signatures(&Advertisement::decode(codec.code(), ours.bytes()).unwrap());
            previous = Some(*ours.cid());
        }
        let head = SignedHead::sign(&a, previous.unwrap(), Some("/indexer/ingest/mainnet"));
        assert_eq!(head.unwrap().encode(), read(&folder, "head"));
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn heads_verify_until_they_are_tampered_with() {
    let folder = vectors::folder("ipni/heads");
    for (name, signer, head) in [
        ("mainnet-rsa-padded.json", MAINNET_PEER, MAINNET_AD),
        (
            "go-ed25519-topic.json",
            "12D3KooWQ9j3Ur5V9U63Vi6ved72TcA3sv34k74W3wpW5rwNvDc3",
            "baguqeerar6uhbs23pfhmtgspgbxk6k6vwu5ccvvudw22ikzh63beqwzuemyq",
        ),
    ] {
        let verify = |text: &str| SignedHead::decode(text.as_bytes()).unwrap().verify();
        let text = String::from_utf8(read(&folder, name)).unwrap();
        assert_eq!(
            verify(&text),
            Ok((signer.parse().unwrap(), head.parse().unwrap()))
        );
        assert_eq!(
            verify(&text.replace(head, GO_HEAD)),
            Err(VerifyError::BadSignature)
        );
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn a_hamt_written_by_go_gives_all_its_keys() {
    let folder = vectors::folder("ipni/go-hamt");
    let root = "baguqeeram3c2m5fjwozifq3vrxwwrcvnwgjaszr6i5fq5soig562rttv4ybq";
    assert_eq!(
        entries(&folder, root.parse().unwrap()),
        ((0..24).map(multihash).collect(), 6)
    );
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn the_specifications_hamt_links_to_each_of_its_blocks() {
    let folder = vectors::folder("car");
    let archive = waymark_protocol::car::decode(&read(&folder, "hamt-alice-words.car")).unwrap();
    let mut linked = BTreeSet::from_iter(archive.roots);
    for block in &archive.blocks {
        linked.extend(ipni::visit_entries(block.cid().codec(), block.bytes(), |_| ()).unwrap());
    }
    assert_eq!(
        linked,
        archive.blocks.iter().map(|block| *block.cid()).collect()
    );
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn announcements_round_trip_and_have_their_message_ids() {
    let folder = vectors::folder("ipni/derived");
    for (name, url, id) in [
        (
            "announce-3",
            Some("https://publisher.example:443"),
            "0b1ca8d3a9e6fc818f63de1ea41fda4ffc1dba05ac37b30c7cb7ded4cd20b0a4",
        ),
        (
            "announce-4",
            None,
            "93d1f0369fa1def2ae2f46d70dc4dfe0cd09f0ecf6c2a6e7e24c594b2c5f6721",
        ),
    ] {
        let [cbor, json] = ["cbor", "json"].map(|form| read(&folder, &format!("{name}.{form}")));
        let announce = Announce::from_cbor(&cbor).unwrap();
        assert_eq!(Announce::from_json(&json).as_ref(), Ok(&announce));
        assert_eq!(announce.to_cbor(), cbor);
        assert_eq!(announce.to_json(), json.trim_ascii_end());
        assert_eq!(hex::encode(ipni::message_id(&cbor)), id);
        assert_eq!(ipni::http_url(&announce.addresses[0]).as_deref(), url);
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn an_address_with_an_unknown_protocol_is_skipped() {
    let folder = vectors::folder("ipni");
    let unknown = read(&folder, "announce/unknown-protocol.multiaddr");
    let json = read(&folder, "derived/announce-4.json");
    let mut more: serde_json::Value = serde_json::from_slice(&json).unwrap();
    let unknown = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, unknown);
    more["Addrs"]
        .as_array_mut()
        .unwrap()
        .insert(0, unknown.into());
    let announce = Announce::from_json(more.to_string().as_bytes()).unwrap();
    assert_eq!(announce, Announce::from_json(&json).unwrap());
}
