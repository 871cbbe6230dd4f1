//! Advertisements, their metadata, entry chunks, HAMT nodes and signed heads.

use std::sync::LazyLock;

use waymark_protocol::{
    PeerId,
    block::split_multihash,
    ipni::{
        self, Advertisement, ChunkWriter, Codec, ExtendedProvider, ExtendedProviders, SignedHead,
        VerifiedAdvertisement,
    },
};

use crate::{key, link};

const CODECS: [Codec; 2] = [Codec::DagCbor, Codec::DagJson];

static PUBLISHER: LazyLock<PeerId> = LazyLock::new(|| key(0).peer_id());
static GENUINE: LazyLock<VerifiedAdvertisement> = LazyLock::new(|| signed().verify().unwrap());

pub fn check(input: &[u8]) {
    for codec in CODECS {
        advertisement(codec, input);
        entries(codec, input);
    }
    let segments = Vec::from_iter(ipni::segments(input).map(|segment| segment.bytes));
    assert!(input.starts_with(&segments.concat()));
    if let Ok(head) = SignedHead::decode(input) {
        assert_eq!(SignedHead::decode(&head.encode()).unwrap(), head);
        if let Ok((signer, head)) = head.verify() {
            assert!(signer != *PUBLISHER || head == link(1));
        }
    }
}

fn advertisement(codec: Codec, input: &[u8]) {
    let previous = ipni::previous_link(codec.code(), input);
    let Ok(decoded) = Advertisement::decode(codec.code(), input) else {
        return;
    };
    assert_eq!(previous.unwrap(), decoded.previous);
    for codec in CODECS {
        let block = decoded.encode(codec);
        assert_eq!(
            Advertisement::decode(codec.code(), block.bytes()).unwrap(),
            decoded
        );
    }
    if let Ok(verified) = decoded.verify()
        && verified.signer() == *PUBLISHER
    {
        assert_eq!(verified.signed_digest(), GENUINE.signed_digest());
        // Only the signatures of extended providers cover the ContextID.
        if verified
            .extended_providers()
            .is_some_and(|providers| providers.iter().any(|it| it.id == *PUBLISHER))
        {
            assert_eq!(verified.context_id(), GENUINE.context_id());
        }
    }
}

fn entries(codec: Codec, input: &[u8]) {
    let read = |bytes: &[u8]| {
        let mut multihashes = Vec::new();
        let links = ipni::visit_entries(codec.code(), bytes, |it| multihashes.push(it.to_vec()));
        links.ok().map(|links| (multihashes, links))
    };
    let next = ipni::next_link(codec.code(), input);
    let Some((multihashes, _)) = read(input) else {
        return;
    };
    let mut writer = ChunkWriter::new(codec);
    for multihash in &multihashes {
        assert!(split_multihash(multihash).is_some() && writer.push(multihash));
    }
    let chunk = writer.finish(next);
    assert_eq!(ipni::next_link(codec.code(), chunk.bytes()), next);
    assert_eq!(
        read(chunk.bytes()),
        Some((multihashes, Vec::from_iter(next)))
    );
}

pub(crate) fn signed() -> Advertisement {
    let addresses = vec!["/dns/ads.example/https".to_owned()];
    let provider = ExtendedProvider {
        id: PUBLISHER.to_base58(),
        addresses: addresses.clone(),
        metadata: vec![0xa0, 0x12, 0],
        signature: Vec::new(),
    };
    let mut advertisement = Advertisement {
        previous: Some(link(1)),
        provider: PUBLISHER.to_base58(),
        addresses,
        entries: link(2),
        context_id: b"context".into(),
        metadata: vec![0x80, 0x12],
        is_removal: false,
        extended_providers: Some(ExtendedProviders {
            providers: vec![provider],
            overrides: true,
        }),
        signature: Vec::new(),
    };
    advertisement.sign(&key(0).libp2p_keypair()).unwrap();
    advertisement
}

pub fn seeds() -> Vec<Vec<u8>> {
    let head = SignedHead::sign(&key(0).libp2p_keypair(), link(1), Some("topic")).unwrap();
    let hamt = format!(
        r#"{{"bucketSize":3,"hamt":[{bytes},[[[{bytes},true]],{{"/":"{}"}}]],"hashAlg":0}}"#,
        link(1),
        bytes = r#"{"/":{"bytes":"AAEB"}}"#,
    );
    let cbor_hamt = b"\x82\x41\x01\x81\x81\x82\x43\x00\x01\x01\xf5";
    let mut seeds = vec![
        head.encode(),
        hamt.into(),
        cbor_hamt.into(),
        signed().metadata,
    ];
    for codec in CODECS {
        let mut writer = ChunkWriter::new(codec);
        assert!((1..3).all(|number| writer.push(&link(number).hash().to_bytes())));
        seeds.push(writer.finish(Some(link(3))).into_bytes());
        seeds.push(signed().encode(codec).into_bytes());
    }
    seeds
}
