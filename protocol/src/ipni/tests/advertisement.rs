use libp2p_identity::Keypair;

use super::{CODECS, ed25519, for_mutations, key_of_each_type, link};
use crate::block::codec::{DAG_CBOR, DAG_JSON, RAW};
use crate::ipni::envelope::{self, Purpose};
use crate::ipni::verify::MAX_EXTENDED_PROVIDERS;
use crate::ipni::*;

fn id(key: &Keypair) -> PeerId {
    key.public().to_peer_id()
}

fn entry(key: &Keypair) -> ExtendedProvider {
    ExtendedProvider {
        id: id(key).to_string(),
        addresses: vec!["/dns/gateway.example/https".into()],
        metadata: vec![0xa0, 0x12, 0],
        signature: Vec::new(),
    }
}

/// An advertisement by `key` that names `key` and key 2 as extended providers, signed after `edit`.
fn signed(key: &Keypair, edit: impl FnOnce(&mut Advertisement)) -> Advertisement {
    let mut ad = Advertisement {
        previous: Some(link("previous")),
        provider: id(key).to_string(),
        addresses: vec!["/ip4/192.0.2.1/tcp/4001".into()],
        entries: link("entries"),
        context_id: b"context".into(),
        metadata: vec![0x80, 0x12],
        is_removal: false,
        extended_providers: Some(ExtendedProviders {
            providers: vec![entry(key), entry(&ed25519(2))],
            overrides: false,
        }),
        signature: Vec::new(),
    };
    edit(&mut ad);
    ad.sign(key).unwrap();
    ad.sign_extended(&ed25519(2)).unwrap();
    ad
}

fn plain() -> Advertisement {
    signed(&ed25519(1), |_| ())
}

fn block(ad: &mut Advertisement) -> &mut ExtendedProviders {
    ad.extended_providers.as_mut().unwrap()
}

/// The usable extended providers, and how many were left out.
fn extended(ad: Advertisement) -> (Option<Vec<PeerId>>, usize) {
    let ad = ad.verify().unwrap();
    let ids = |usable: &[UsableProvider]| usable.iter().map(|entry| entry.id).collect();
    (ad.extended_providers().map(ids), ad.ignored_providers())
}

fn json(ad: &Advertisement) -> String {
    String::from_utf8(ad.encode(Codec::DagJson).into_bytes()).unwrap()
}

#[test]
fn each_key_type_signs_in_each_codec() {
    for key in key_of_each_type() {
        let ad = signed(&key, |_| ());
        for codec in CODECS {
            let block = ad.encode(codec);
            assert_eq!(
                Advertisement::decode(block.cid().codec(), block.bytes()).as_ref(),
                Ok(&ad)
            );
        }
        assert_eq!(
            extended(ad.clone()),
            (Some(vec![id(&key), id(&ed25519(2))]), 0)
        );
        let ad = ad.verify().unwrap();
        assert_eq!((ad.provider(), ad.signer()), (id(&key), id(&key)));
    }
}

#[test]
fn an_advertisement_with_nothing_in_it_is_valid() {
    let ad = signed(&ed25519(1), |ad| {
        (ad.previous, ad.entries) = (None, NO_ENTRIES);
        (ad.addresses, ad.context_id, ad.metadata) = Default::default();
        block(ad).providers.clear();
    });
    for codec in CODECS {
        let decoded = Advertisement::decode(codec.code(), ad.encode(codec).bytes());
        assert_eq!(decoded.unwrap().verify().unwrap().entries(), None);
    }
    assert_eq!(extended(ad), (Some(vec![]), 0));
    assert_eq!(NO_ENTRIES.to_string(), "bafkreehdwdcefgh4dqkjv67uzcmw7oje");
}

#[test]
fn a_change_to_any_signed_field_is_refused() {
    let edits: [fn(&mut Advertisement); 6] = [
        |ad| ad.previous = None,
        |ad| ad.entries = NO_ENTRIES,
        |ad| ad.provider = id(&ed25519(3)).to_string(),
        |ad| ad.addresses.clear(),
        |ad| ad.metadata.push(0),
        |ad| ad.is_removal = true,
    ];
    for edit in edits {
        let mut ad = plain();
        edit(&mut ad);
        assert_eq!(ad.verify(), Err(VerifyError::OtherContent));
    }
}

#[test]
fn a_bad_envelope_is_refused_with_its_cause() {
    let with_signature = |edit: &dyn Fn(&mut Vec<u8>)| {
        let mut ad = plain();
        edit(&mut ad.signature);
        ad.verify().unwrap_err()
    };
    assert_eq!(with_signature(&Vec::clear), VerifyError::BadEnvelope);
    assert_eq!(with_signature(&|bytes| bytes[3] = 9), VerifyError::BadKey);
    assert_eq!(
        with_signature(&|bytes| *bytes.last_mut().unwrap() ^= 1),
        VerifyError::BadSignature
    );
    let other = envelope::seal(
        &ed25519(1),
        Purpose::ExtendedProvider,
        &plain().signed_bytes(),
    )
    .unwrap();
    assert_eq!(
        with_signature(&|bytes| bytes.clone_from(&other)),
        VerifyError::WrongPayloadType
    );
}

#[test]
fn limits_hold_to_the_byte() {
    let sized = |context, metadata| {
        signed(&ed25519(1), |ad| {
            (ad.context_id, ad.metadata) = (vec![1; context], vec![1; metadata])
        })
        .verify()
    };
    assert!(sized(64, 1024).is_ok());
    assert_eq!(sized(65, 0), Err(VerifyError::ContextIdTooLong(65)));
    assert_eq!(sized(0, 1025), Err(VerifyError::MetadataTooLong(1025)));
}

#[test]
fn the_provider_may_be_a_key_cid_but_no_other_text() {
    let key = ed25519(1);
    let spelled = |text: String| signed(&key, |ad| ad.provider = text).verify();
    let as_cid = |codec| Cid::new_v1(codec, id(&key).into()).to_string();
    assert_eq!(spelled(as_cid(0x72)).unwrap().provider(), id(&key));
    for text in [
        as_cid(RAW),
        format!("/ipfs/{}", as_cid(0x72)),
        String::new(),
    ] {
        assert_eq!(spelled(text), Err(VerifyError::BadProvider));
    }
}

#[test]
fn a_delegate_signs_for_the_provider_and_for_nobody_else() {
    let (provider, delegate) = (ed25519(1), ed25519(3));
    let mut ad = plain();
    ad.sign(&delegate).unwrap();
    let signed = entry(&ed25519(2)).signed_bytes(&ad.shared_signed_bytes(), false);
    block(&mut ad).providers[1].signature =
        envelope::seal(&delegate, Purpose::ExtendedProvider, &signed).unwrap();
    assert_eq!(extended(ad.clone()), (Some(vec![id(&provider)]), 1));
    let verified = ad.clone().verify().unwrap();
    assert_eq!(
        (verified.provider(), verified.signer()),
        (id(&provider), id(&delegate))
    );

    // The delegate's entry counts only in an advertisement that the delegate signed.
    ad.signature = plain().signature;
    assert_eq!(extended(ad), (Some(vec![]), 2));
}

#[test]
fn a_bad_extended_provider_is_left_out_alone() {
    let only_provider = (Some(vec![id(&ed25519(1))]), 1);
    let edits: [fn(&mut ExtendedProvider); 4] = [
        |entry| entry.id = "nobody".into(),
        |entry| entry.id = id(&ed25519(3)).to_string(),
        |entry| entry.addresses.clear(),
        |entry| entry.metadata = vec![0; 1025],
    ];
    for edit in edits {
        let ad = signed(&ed25519(1), |ad| edit(&mut block(ad).providers[1]));
        assert_eq!(extended(ad), only_provider);
    }
    let mut ad = plain();
    block(&mut ad).providers[1].addresses[0].push('x');
    assert_eq!(extended(ad), only_provider);
}

#[test]
fn extended_providers_are_bound_to_their_context_and_override_flag() {
    let edits: [fn(&mut Advertisement); 2] =
        [|ad| ad.context_id.push(0), |ad| block(ad).overrides = true];
    for edit in edits {
        let mut ad = plain();
        edit(&mut ad);
        assert_eq!(extended(ad), (Some(vec![]), 2));
    }
}

#[test]
fn extended_providers_are_ignored_on_a_removal_or_a_chain_level_override() {
    let key = ed25519(1);
    assert_eq!(extended(signed(&key, |ad| ad.is_removal = true)), (None, 2));
    let overriding = |context: &[u8]| {
        signed(&key, |ad| {
            ad.context_id = context.into();
            block(ad).overrides = true;
        })
    };
    assert_eq!(extended(overriding(b"")), (None, 2));
    assert!(!overriding(b"").verify().unwrap().overrides());
    assert!(overriding(b"context").verify().unwrap().overrides());
}

#[test]
fn only_so_many_extended_providers_are_checked() {
    let mut ad = plain();
    let providers = &mut block(&mut ad).providers;
    providers.resize(MAX_EXTENDED_PROVIDERS + 3, providers[1].clone());
    assert_eq!(extended(ad).1, 3);
}

#[test]
fn spacing_key_order_padding_and_absent_metadata_are_accepted() {
    let ad = signed(&ed25519(1), |ad| block(ad).providers[1].metadata.clear());
    let text = json(&ad)
        .replace(r#""Metadata":{"/":{"bytes":""}},"#, "")
        .replace(r#""gBI""#, r#""gBI=""#)
        .replace(r#""IsRm":false,"#, "")
        .replacen('{', r#"{"IsRm":false,"#, 1);
    for text in [text.replace(':', " :\n").replace('/', "\\/") + "\n", text] {
        assert_eq!(
            Advertisement::decode(DAG_JSON, text.as_bytes()).as_ref(),
            Ok(&ad)
        );
    }

    let cbor = ad.encode(Codec::DagCbor).into_bytes();
    let (first_field, rest) = cbor[1..].split_at(b"\x64IsRm\xf4".len());
    assert_eq!(
        Advertisement::decode(DAG_CBOR, &[&cbor[..1], rest, first_field].concat()),
        Ok(ad)
    );
}

#[test]
fn a_malformed_advertisement_is_refused_but_gives_up_its_link() {
    let text = json(&plain());
    for (field, error) in [
        ("", "the field IsRm is missing"),
        (r#""IsRm":null,"#, "expected a boolean at byte"),
        (
            r#""IsRm":true,"IsRm":false,"#,
            r#"the field "IsRm" is unknown or repeated"#,
        ),
        (
            r#""A\n":[{"PreviousID":1}],"#,
            r#"the field "A\n" is unknown or repeated"#,
        ),
    ] {
        let bytes = text.replace(r#""IsRm":false,"#, field).into_bytes();
        let found = Advertisement::decode(DAG_JSON, &bytes).unwrap_err();
        assert!(found.to_string().starts_with(error), "{found}");
        assert_eq!(previous_link(DAG_JSON, &bytes), Ok(Some(link("previous"))));
    }
    assert!(Advertisement::decode(DAG_JSON, (text + "{}").as_bytes()).is_err());
    assert_eq!(
        Advertisement::decode(RAW, b""),
        Err(DecodeError::UnsupportedCodec(RAW))
    );

    let mut cbor = plain().encode(Codec::DagCbor).into_bytes();
    cbor.pop();
    assert!(Advertisement::decode(DAG_CBOR, &cbor).is_err());
    assert_eq!(previous_link(DAG_CBOR, &cbor), Ok(Some(link("previous"))));
}

#[test]
fn the_start_of_a_chain_is_told_from_a_link_that_cannot_be_read() {
    assert_eq!(previous_link(DAG_JSON, br#"{"IsRm":1}"#), Ok(None));
    assert_eq!(previous_link(DAG_JSON, br#"{"PreviousID":null}"#), Ok(None));
    assert_eq!(previous_link(DAG_CBOR, b"\xa1\x6aPreviousID\xf6"), Ok(None));
    assert!(previous_link(DAG_JSON, br#"{"PreviousID":"text"}"#).is_err());
    for (codec, start, nest) in [
        (DAG_JSON, &br#"{"a":"#[..], b'['),
        (DAG_CBOR, b"\xa1\x61a", 0x81),
    ] {
        let deep = [start, &vec![nest; 200_000]].concat();
        assert!(previous_link(codec, &deep).is_err());
    }
}

#[test]
fn a_mutated_advertisement_never_verifies_with_other_signed_fields() {
    let ad = signed(&ed25519(1), |ad| block(ad).providers.truncate(1));
    for codec in CODECS {
        for_mutations(ad.encode(codec).bytes(), |bytes| {
            let previous = previous_link(codec.code(), bytes);
            let Ok(mutated) = Advertisement::decode(codec.code(), bytes) else {
                return;
            };
            assert_eq!(previous, Ok(mutated.previous));
            assert!(mutated.signed_bytes() == ad.signed_bytes() || mutated.verify().is_err());
        });
    }
}
