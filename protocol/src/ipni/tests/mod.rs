//! Tests that need no outside files, and the helpers that they share.

mod advertisement;
mod announce;
mod entries;

use cid::Cid;
use libp2p_identity::{Keypair, ecdsa, secp256k1};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{Codec, SignedHead, VerifyError};
use crate::block::{Block, codec};

const CODECS: [Codec; 2] = [Codec::DagCbor, Codec::DagJson];

pub(crate) fn ed25519(seed: u8) -> Keypair {
    Keypair::ed25519_from_bytes([seed; 32]).unwrap()
}

pub(crate) fn key_of_each_type() -> [Keypair; 4] {
    let mut rsa = *include_bytes!("rsa-test-key.pk8");
    [
        ed25519(1),
        secp256k1::Keypair::from(secp256k1::SecretKey::try_from_bytes([1; 32]).unwrap()).into(),
        ecdsa::Keypair::from(ecdsa::SecretKey::try_from_bytes([1; 32]).unwrap()).into(),
        Keypair::rsa_from_pkcs8(&mut rsa).unwrap(),
    ]
}

/// Calls `check` with copies of `original` in which bytes were changed, added, removed or cut off.
pub(crate) fn for_mutations(original: &[u8], check: impl Fn(&[u8])) {
    let mut runner = TestRunner::new(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    });
    let edits = prop::collection::vec((any::<Index>(), 0..8, any::<u8>()), 1..4);
    let outcome = runner.run(&edits, |edits| {
        let mut bytes = original.to_vec();
        for (place, kind, byte) in edits {
            let place = place.index(bytes.len() + 1);
            match kind {
                _ if place == bytes.len() => bytes.push(byte),
                0 => bytes.truncate(place),
                1 => bytes.insert(place, byte),
                2 => _ = bytes.remove(place),
                3 => bytes[place] ^= 1 << (byte % 8),
                _ => bytes[place] = byte,
            }
        }
        check(&bytes);
        Ok(())
    });
    outcome.unwrap();
}

fn link(text: &str) -> Cid {
    *Block::new(codec::DAG_CBOR, text.into()).cid()
}

#[test]
fn a_head_round_trips_under_each_key_type() {
    for key in key_of_each_type() {
        for topic in [None, Some("/indexer/ingest/\"test\"")] {
            let bytes = SignedHead::sign(&key, link("ad"), topic).unwrap().encode();
            let verdict = SignedHead::decode(&bytes).unwrap().verify();
            assert_eq!(verdict, Ok((key.public().to_peer_id(), link("ad"))));
        }
    }
}

#[test]
fn a_head_with_another_link_or_topic_is_refused() {
    let head = SignedHead::sign(&ed25519(1), link("ad"), Some("one")).unwrap();
    let text = String::from_utf8(head.encode()).unwrap();
    for changed in [
        text.replace(&link("ad").to_string(), &link("other").to_string()),
        text.replace(r#""one""#, r#""two""#),
    ] {
        let verdict = SignedHead::decode(changed.as_bytes()).unwrap().verify();
        assert_eq!(verdict, Err(VerifyError::BadSignature));
    }
}

#[test]
fn a_mutated_head_never_verifies_as_another() {
    for key in key_of_each_type() {
        let head = SignedHead::sign(&key, link("ad"), None).unwrap();
        for_mutations(&head.encode(), |bytes| {
            if let Ok(Ok(verdict)) = SignedHead::decode(bytes).map(|head| head.verify()) {
                assert_eq!(verdict, (key.public().to_peer_id(), link("ad")));
            }
        });
    }
}
