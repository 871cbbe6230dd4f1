//! Answers of a node that signs whatever it likes, in whatever JSON it likes.

use base64::{Engine, prelude::BASE64_STANDARD};
use rand::{SeedableRng, rngs::StdRng};
use serde_json::{Value, json};
use waymark_protocol::{
    iil::{self, Topic, Uid, key},
    log::Attestation,
};

use super::{
    forgery::{Forgery, MULTIHASH, NOW, climb, prefixed, signer, with},
    tamper::Judge,
};

fn holds(answer: &(impl ToString + ?Sized)) -> bool {
    Judge::new(signer(0).did().clone())
        .verdict(answer)
        .is_some()
}

fn file() -> Value {
    json!({ "provider": "p", "context_id": "", "metadata": "", "advertisement": "a" })
}

fn service() -> Value {
    json!({ "provider": "p", "addresses": [], "extended_providers": [] })
}

fn status() -> Value {
    Forgery::of(&[(key::file(1), "file", file())]).answer(json!({ "status": "ok" }))
}

#[test]
fn a_signed_record_must_have_its_shape_and_its_place() {
    let (f, s, r) = (key::file(1), key::service("p"), b"r".to_vec());
    let i = key::identity(&"@a.ipn".parse().unwrap());
    let file = |fields| with(file(), fields);
    let service = |fields| with(service(), fields);
    let identity = |fields| {
        let owner = signer(1).did().clone();
        with(
            json!({ "handle": "@a.ipn", "owner": owner, "status": "active", "metadata": {} }),
            fields,
        )
    };
    let extended = |provider| json!({ "extended": { "override": true, "providers": [provider] } });
    let odd_keys = json!({ "__proto__": { "a": 1 }, "10": 0, "9": 0, "\u{ff21}": "\u{7f}\u{2028}\u{1f}", "😀": [] });
    let special = json!({ "a": { "$serde_json::private::RawValue": "[" } });
    let owned_by = |did: &str| identity(json!({ "owner": did }));
    for (valid, place, kind, payload) in [
        (
            true,
            &f,
            "file",
            file(json!({ "car": null, "unknown": [] })),
        ),
        (
            true,
            &f,
            "file",
            file(extended(
                json!({ "provider": "q", "addresses": [], "metadata": "" }),
            )),
        ),
        (false, &f, "file", file(extended(json!(["q", [], ""])))),
        (false, &f, "file", file(json!({ "extended": [true, []] }))),
        (false, &f, "file", json!(["p", "", "", "a"])),
        (false, &f, "file", file(json!({ "metadata": "AB==" }))),
        (false, &f, "file", file(json!({ "metadata": "AA" }))),
        (false, &f, "other", file(json!({}))),
        (false, &r, "file", file(json!({}))),
        (true, &s, "service", service(json!({}))),
        (false, &s, "service", service(json!({ "provider": "q" }))),
        (
            false,
            &s,
            "service",
            service(json!({ "extended_providers": [["q", [], ""]] })),
        ),
        (
            true,
            &i,
            "identity",
            identity(json!({ "metadata": odd_keys })),
        ),
        (
            true,
            &i,
            "identity",
            identity(json!({ "metadata": special })),
        ),
        (false, &i, "identity", identity(json!({ "metadata": [] }))),
        (
            false,
            &i,
            "identity",
            identity(json!({ "handle": "@b.ipn" })),
        ),
        (
            true,
            &i,
            "identity",
            identity(json!({ "expires_at": NOW + 1 })),
        ),
        (
            false,
            &i,
            "identity",
            identity(json!({ "expires_at": NOW })),
        ),
        (false, &i, "identity", identity(json!({ "expires_at": -1 }))),
        (
            true,
            &i,
            "identity",
            owned_by("did:mailto:a.example:b%2B(c)"),
        ),
        (false, &i, "identity", owned_by("did:web:a.example#key")),
        (false, &i, "identity", owned_by("did:web:a.example\n")),
        (false, &i, "identity", owned_by("did:key:z1abc")),
        (false, &i, "identity", owned_by("did:key:abc")),
        (true, &r, "other", json!({})),
        (false, &r, "other", json!([])),
        (false, &r, "revocation\"", json!({})),
    ] {
        let answer = Forgery::of(&[(place.clone(), kind, payload)]).get();
        assert_eq!(holds(&answer), valid, "{}", answer["record"]);
    }
}

#[test]
fn cosignatures_are_of_this_round_by_different_witnesses() {
    let [round, other] = [1, 2].map(|context| Forgery::of(&[(key::file(context), "file", file())]));
    let cosigned =
        |list: Vec<Attestation>| round.answer(json!({ "status": "ok", "attestations": list }));
    let by = |witnesses: &[u8]| {
        cosigned(
            witnesses
                .iter()
                .map(|&seed| round.cosignature(seed))
                .collect(),
        )
    };
    Judge::new(signer(0).did().clone())
        .assert_tamper_proof(&by(&[1]), &mut StdRng::seed_from_u64(1));
    assert!(holds(&by(&[2, 1])));
    assert!(!holds(&by(&[1, 2, 1])));
    assert!(!holds(&by(&[0])));
    assert!(!holds(&cosigned(vec![other.cosignature(1)])));

    // With the neutral point as the key and as `R`, an `S` of zero signs every message.
    let neutral = [&[1][..], &[0; 31]].concat();
    let mut weak = by(&[1]);
    let did = bs58::encode([&[0xed, 1], &*neutral].concat()).into_string();
    weak["attestations"][0]["witness"] = format!("did:key:z{did}").into();
    weak["attestations"][0]["signature"] = BASE64_STANDARD
        .encode([neutral, vec![0; 32]].concat())
        .into();
    assert!(!holds(&weak));
}

#[test]
fn json_that_readers_could_differ_on_is_refused_even_where_it_is_ignored() {
    let honest = status().to_string();
    let nested = |depth| format!(r#""a":{}{}"#, "[".repeat(depth), "]".repeat(depth));
    for (valid, field) in [
        (true, r#""__proto__":{"multihash":"a"}"#),
        (
            true,
            " \"a\" :\t{\"a\":\"\\\":{\\\\\", \"b\":{\"a\":0}}\r\n",
        ),
        (
            true,
            r#""a":[9007199254740991,-9007199254740991,"\ud83d\ude00"]"#,
        ),
        (true, &nested(126)),
        (false, &nested(127)),
        (false, r#""status":"ok""#),
        (false, r#""st\u0061tus":"ok""#),
        (false, r#""a":[{"__proto__":0,"__proto__":0}]"#),
        (false, r#""a":9007199254740992"#),
        (false, r#""a":-9007199254740992"#),
        (false, r#""a":18446744073709551616"#),
        (false, r#""a":-0"#),
        (false, r#""a":1.0"#),
        (false, r#""a":1e0"#),
        (false, r#""a":01"#),
        (false, r#""a":"\ud83d""#),
        (false, r#""\ude00":0"#),
        (false, "\"a\":\"\n\""),
        (false, r#""record":null"#),
        (false, r#""handle":null"#),
    ] {
        let answer = honest.replacen('{', &format!("{{{field},"), 1);
        assert_eq!(holds(&answer), valid, "{field}");
    }
    for answer in [
        format!("\u{feff}{honest}"),
        format!("{honest}{{}}"),
        format!("[{honest}]"),
    ] {
        assert!(!holds(&answer), "{answer}");
    }
}

#[test]
fn each_route_s_verifier_refuses_what_the_general_one_does() {
    let (answer, node) = (
        Forgery::of(&[(key::file(1), "file", file())]).get(),
        signer(0),
    );
    let verify =
        |answer: &Value| iil::verify_get(answer.to_string().as_bytes(), node.did()).is_ok();
    let advised = with(answer.clone(), json!({ "message": 7 }));
    assert!(holds(&advised) && verify(&advised));
    for rider in [json!({ "results": [] }), json!({ "handle": "@a.ipn" })] {
        let answer = with(answer.clone(), rider);
        assert!(!holds(&answer) && !verify(&answer));
    }
    assert!(!verify(&status()));
}

/// Two contexts and their provider.
fn two_files(second: Value) -> Forgery {
    Forgery::of(&[
        (key::file(1), "file", file()),
        (key::file(2), "file", second),
        (key::service("p"), "service", service()),
    ])
}

#[test]
fn a_page_of_a_find_holds_exactly_its_range() {
    let round = two_files(file());
    let page = |cursor: u64, next: Option<u64>, shown: &[usize]| {
        round.answer(json!({
            "multihash": bs58::encode(MULTIHASH).into_string(),
            "cursor": cursor,
            "next_cursor": next,
            "truncated": next.is_some(),
            "results": Vec::from_iter(shown.iter().map(|&which| round.proved(which))),
            "providers": Vec::from_iter(shown.first().map(|_| round.proved(2))),
            "completeness": BASE64_STANDARD.encode(round.range(0..=u64::MAX)),
        }))
    };
    for (valid, cursor, next, shown) in [
        (true, 0, None, &[0, 1][..]),
        (true, 0, Some(2), &[0]),
        (true, 2, None, &[1]),
        (true, 0, Some(1), &[]),
        (true, 3, None, &[]),
        (false, 0, None, &[0]),
        (false, 0, None, &[0, 0]),
        (false, 0, Some(2), &[0, 1]),
        (false, 0, Some(3), &[0]),
        (false, 2, None, &[]),
        (false, 2, Some(2), &[]),
        (false, 0, Some(0), &[]),
    ] {
        assert_eq!(
            holds(&page(cursor, next, shown)),
            valid,
            "{cursor} {next:?} {shown:?}"
        );
    }
    assert!(!holds(&with(
        page(3, None, &[]),
        json!({ "code": "record_not_found" })
    )));
}

#[test]
fn a_page_of_a_query_skips_no_rank() {
    let round = two_files(with(file(), json!({ "advertisement": "b" })));
    let hashid = round.records[0].1["hashid"].as_str().unwrap();
    // The first file is shown with the score 5, and the second is said to be elsewhere with `score`.
    let page = |cursor: Option<u32>, score: u32, truncated: bool| {
        let (place, hash) = &round.leaves[2];
        let account = [
            &[1][..],
            &score.to_be_bytes(),
            hash,
            &climb(&round.leaves, place).1,
        ]
        .concat();
        let completeness = [round.range(0..=u64::MAX), prefixed(&account)].concat();
        round.answer(json!({
            "query": {
                "handles": [],
                "multihashes": [bs58::encode(MULTIHASH).into_string()],
                "providers": [],
                "cursor": cursor.map(|score| format!("{score}.{hashid}")),
            },
            "results": [with(round.proved(0), json!({ "score": 5 }))],
            "providers": [round.proved(2)],
            "holders": [[hashid]],
            "truncated": truncated,
            "next_cursor": truncated.then(|| format!("5.{hashid}")),
            "completeness": BASE64_STANDARD.encode(completeness),
        }))
    };
    for (valid, cursor, score, truncated) in [
        (true, None, 4, true),
        (true, Some(7), 4, true),
        (true, Some(7), 8, false),
        (false, None, 4, false),
        (false, None, 6, true),
        (false, Some(7), 6, true),
        (false, Some(7), 6, false),
        (false, Some(7), 8, true),
        (false, Some(5), 8, false),
    ] {
        assert_eq!(
            holds(&page(cursor, score, truncated)),
            valid,
            "{cursor:?} {score} {truncated}"
        );
    }
}

#[test]
fn a_topic_has_one_spelling_one_place_and_one_kind() {
    let (did, uid) = (signer(1).did().clone(), Uid([0xab; 32]));
    let topics = [
        Topic::Agent("did:web:a%3A1".parse().unwrap()),
        Topic::Reputation(did.clone()),
        Topic::Schema(uid),
        Topic::Attestation(uid),
        Topic::Delegation(uid),
        Topic::Revocation(uid, did),
    ];
    let item = |forgery: &Forgery, which: usize, topic: &str| {
        with(
            forgery.proved(which),
            json!({ "topic": topic, "completeness": "" }),
        )
    };
    let about =
        |forgery: &Forgery, items: &[Value]| holds(&forgery.answer(json!({ "about": items })));
    for topic in &topics {
        let text = topic.to_string();
        let honest = Forgery::of(&[(topic.key(), topic.kind(), json!({}))]);
        let found = item(&honest, 0, &text);
        assert!(about(&honest, std::slice::from_ref(&found)), "{text}");
        assert!(!about(&honest, &[found.clone(), found.clone()]));
        assert!(!about(
            &honest,
            &[with(found.clone(), json!({ "completeness": "AA==" }))]
        ));
        let hidden = json!({ "topic": text, "completeness": found["proof"]["inclusion"] });
        assert!(!about(&honest, &[hidden]));
        for other in [
            text.replace("ab", "AB"),
            text.replace("0x", ""),
            format!("{text}/"),
            format!("{text}\n"),
        ] {
            assert_eq!(
                about(&honest, &[item(&honest, 0, &other)]),
                other == text,
                "{other}"
            );
        }
        for (place, kind) in [(topic.key(), "other"), (b"x".into(), topic.kind())] {
            let misplaced = Forgery::of(&[(place, kind, json!({}))]);
            assert!(!about(&misplaced, &[item(&misplaced, 0, &text)]), "{text}");
        }
    }

    let all = Forgery::of(
        &topics
            .each_ref()
            .map(|topic| (topic.key(), topic.kind(), json!({}))),
    );
    let items =
        (topics.iter().enumerate()).map(|(which, topic)| item(&all, which, &topic.to_string()));
    let mut items = Vec::from_iter(items);
    assert!(about(&all, &items) && about(&all, &[]));
    assert!(!holds(
        &all.answer(json!({ "about": items, "results": [] }))
    ));
    items[2]["topic"] = Topic::Schema(Uid([0; 32])).to_string().into();
    assert!(!about(&all, &items));
}
