//! Tokens as a draft signs them, and edited afterwards.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::{Capability, FormatError, Map, fields, signature::Signature, token::*};
use crate::{
    Cid, Ipld,
    block::{Block, codec},
    identity::SigningKey,
    ucan::{
        Draft,
        fields::{list, map},
    },
};

fn token() -> Token {
    let key = SigningKey::from_seed([1; 32]);
    let nb = map([
        ("link", Cid::default().into()),
        ("bytes", Ipld::Bytes(vec![0xfb])),
    ]);
    let capability = Capability::new(key.did(), "a/b").with_nb(nb);
    Draft::new(key.did().clone(), capability, Some(9))
        .sign(&key)
        .unwrap()
        .token()
        .clone()
}

fn edited(edit: impl FnOnce(&mut Map)) -> Result<Token, FormatError> {
    let mut map = fields::decode(token().block().bytes()).unwrap();
    edit(&mut map);
    Token::decode(&Block::new(codec::DAG_CBOR, fields::encode(&map).unwrap()))
}

fn with(name: &str, value: Ipld) -> Result<Token, FormatError> {
    edited(|token| drop(token.insert(name.to_owned(), value)))
}

#[test]
fn every_encoding_of_one_signature_has_one_fingerprint() {
    let original = token();
    let mut capitals = original.capabilities()[0].to_map();
    capitals.insert("can".to_owned(), "A/B".into());
    let mut padded = Signature::create(
        &SigningKey::from_seed([1; 32]),
        original.signed_text.as_bytes(),
    );
    padded.push(0);
    for other in [
        Token::decode(&Block::new(codec::RAW, original.to_jwt().into_bytes())),
        with("unknown", 1.into()),
        with("nnc", "".into()),
        with("nbf", 0.into()),
        with("fct", Ipld::List(Vec::new())),
        with("att", list([capitals])),
        with("s", Ipld::Bytes(padded)),
        edited(|token| drop(token.remove("prf"))),
    ] {
        let other = other.unwrap();
        assert_ne!(other.cid(), original.cid());
        assert_eq!(other.fingerprint(), original.fingerprint());
        assert_eq!(other.capabilities(), original.capabilities());
        assert!(other.is_signed_by(original.issuer()));
    }
}

#[test]
fn every_field_is_signed() {
    let original = token();
    let stranger = Ipld::Bytes(SigningKey::from_seed([2; 32]).did().to_bytes());
    let mut extended = original.capabilities()[0].to_map();
    extended.insert("other".to_owned(), 1.into());
    for (name, value) in [
        ("v", "0.9.2".into()),
        ("iss", stranger.clone()),
        ("aud", stranger),
        ("att", list([extended])),
        ("exp", Ipld::Null),
        ("nbf", 1.into()),
        ("nnc", "a".into()),
        ("fct", list([Map::new()])),
        ("prf", list([Cid::default()])),
    ] {
        let other = with(name, value).unwrap();
        assert_ne!(other.fingerprint(), original.fingerprint(), "{name}");
        assert!(!other.is_signed_by(original.issuer()), "{name}");
    }
}

#[test]
fn a_missing_or_mistyped_field_is_named() {
    let names = |result: Result<Token, _>, field| matches!(result, Err(FormatError::Field { name, .. }) if name == field);
    for name in ["s", "v", "att", "aud", "exp", "iss"] {
        assert!(
            names(edited(|token| drop(token.remove(name))), name),
            "{name}"
        );
    }
    for name in [
        "s", "v", "att", "aud", "exp", "iss", "fct", "nbf", "nnc", "prf",
    ] {
        assert!(names(with(name, (-1).into()), name), "{name}");
    }
    assert!(names(with("v", "0.9".into()), "v"));
    assert!(names(with("iss", Ipld::Bytes(vec![0xed, 0x01])), "iss"));
}

#[test]
fn oversized_tokens_and_other_blocks_are_refused() {
    let large = with("unknown", Ipld::Bytes(vec![0; MAX_BYTES]));
    assert!(matches!(large, Err(FormatError::Limit { .. })));
    let bottomless = [&[0xa1, 0x61, b'a'][..], &[0x81; 60_000]].concat();
    for (codec, bytes) in [
        (codec::DAG_CBOR, bottomless),
        (codec::CAR, token().block().bytes().to_vec()),
        (codec::RAW, token().signed_text.into_bytes()),
        (codec::RAW, b"e30.e30.".to_vec()),
    ] {
        assert!(Token::decode(&Block::new(codec, bytes)).is_err());
    }
}

#[test]
fn a_jwt_that_is_not_ascii_is_not_parsed() {
    // The header is not JSON, which only parsing it would show.
    let jwt = format!("{}.e30.é", URL_SAFE_NO_PAD.encode("{"));
    let refusal = Token::decode(&Block::new(codec::RAW, jwt.into_bytes()));
    assert!(matches!(refusal, Err(FormatError::Expected(_))));
}

#[test]
fn an_overlong_link_in_a_jwt_is_not_decoded() {
    let long = "z".repeat(1000);
    let is_over_limit = |header: String| {
        let jwt = format!("{}.e30.", URL_SAFE_NO_PAD.encode(header));
        let refusal = Token::decode(&Block::new(codec::RAW, jwt.into_bytes()));
        matches!(refusal, Err(FormatError::Limit { .. }))
    };
    assert!(is_over_limit(format!(r#"{{"a":{{"/":"{long}"}}}}"#)));
    assert!(is_over_limit(format!(
        r#"{{"\"":{{"\u002f" : "{long}"}},"\"":1}}"#
    )));
    assert!(!is_over_limit(format!(r#"{{"a":["/","{long}"]}}"#)));
}
