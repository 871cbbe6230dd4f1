//! Tokens that `ucan` 0.4.0 mints, sent to the `waymark` binary.

use cid::{
    Cid,
    multihash::{Code, MultihashDigest},
};
use pollster::block_on;
use serde_json::{Value, json};
use ucan::{Ucan, builder::UcanBuilder, time::now};
use waymark_interop_ucan::{Key, Node};

const RAW: u64 = 0x55;
const CAR: u64 = 0x0202;

fn cid(codec: u64, bytes: &[u8]) -> Cid {
    Cid::new_v1(codec, Code::Sha2_256.digest(bytes))
}

/// A CAR of one small block.
fn car(text: &str) -> Vec<u8> {
    let root = cid(RAW, text.as_bytes()).to_bytes();
    let header = [
        &b"\xa2\x65roots\x81\xd8\x2a\x58\x25\x00"[..],
        &root,
        b"\x67version\x01",
    ]
    .concat();
    let parts = [header, [&root, text.as_bytes()].concat()];
    parts
        .map(|part| [vec![part.len() as u8], part].concat())
        .concat()
}

fn from<'a>(issuer: &'a Key, audience: &str) -> UcanBuilder<'a, Key> {
    let builder = UcanBuilder::default().issued_by(issuer);
    builder.for_audience(audience).with_nonce()
}

fn granting<'a>(
    issuer: &'a Key,
    audience: &str,
    space: &str,
    caveat: Value,
) -> UcanBuilder<'a, Key> {
    from(issuer, audience).claiming_capability((space, "ipni/offer", &caveat))
}

fn mint(builder: UcanBuilder<Key>) -> Ucan {
    block_on(builder.build().unwrap().sign()).unwrap()
}

fn offer_with(node: &Node, text: &str, bearer: &Ucan, proofs: &str) -> (u16, Value) {
    let headers = [
        format!("Authorization: Bearer {}", bearer.encode().unwrap()),
        format!("ucans: {proofs}"),
        "Content-Type: application/vnd.ipld.car".into(),
    ];
    node.send("POST /api/v1/offers", &headers, &car(text))
}

fn offer(node: &Node, text: &str, bearer: &Ucan, proofs: &[&Ucan]) -> (u16, Value) {
    let proofs = Vec::from_iter(proofs.iter().map(|proof| proof.encode().unwrap()));
    offer_with(node, text, bearer, &proofs.join(", "))
}

#[track_caller]
fn assert_refused((status, body): (u16, Value), expected: u16, cause: &str) {
    assert_eq!(status, expected, "{body}");
    assert!(body["message"].as_str().unwrap().contains(cause), "{body}");
}

/// Asserts that the offer was made in `space`, and that `waymark find` proves its block.
#[track_caller]
fn assert_offered(node: &Node, text: &str, space: &str, (status, body): (u16, Value)) {
    assert_eq!((status, &body["space"]), (201, &json!(space)), "{body}");
    let found = node.command(&format!("find {}", cid(RAW, text.as_bytes())));
    assert_eq!(found["status"], "found");
}

#[test]
fn a_chain_of_three_offers_the_one_car_that_its_caveat_names() {
    let (node, [space, alice, bob]) = (Node::start("chain"), [1, 2, 3].map(Key::new));
    let all = (space.did.as_str(), "ipni/*", &json!({}));
    let root = mint(
        from(&space, &alice.did)
            .claiming_capability(all)
            .with_lifetime(600),
    );
    let one_car = json!({ "content": cid(CAR, &car("a")).to_string() });
    let middle = granting(&alice, &bob.did, &space.did, one_car);
    let middle = mint(middle.witnessed_by(&root, Some(Code::Sha2_256)));
    let bearer = granting(&bob, &node.did, &space.did, json!({})).witnessed_by(&middle, None);
    let bearer = mint(
        bearer
            .not_before(now())
            .with_fact("note", json!({ "a": [1.5] })),
    );

    assert_refused(offer(&node, "b", &bearer, &[&root, &middle]), 403, "caveat");
    let (status, missing) = offer(&node, "a", &bearer, &[&middle]);
    let wanted = root.to_cid(Code::Sha2_256).unwrap().to_string();
    assert_eq!((status, &missing["prf"]), (510, &json!([wanted])));
    assert_offered(
        &node,
        "a",
        &space.did,
        offer(&node, "a", &bearer, &[&root, &middle]),
    );
    assert_eq!(
        offer(&node, "a", &bearer, &[&middle, &root]).1["repeat"],
        true
    );
}

#[test]
fn forwarded_authority_holds_at_each_link() {
    let (node, [space, alice, bob]) = (Node::start("forward"), [1, 2, 3].map(Key::new));
    let root = mint(granting(&space, &alice.did, &space.did, json!({})));
    let middle = mint(from(&alice, &bob.did).delegating_from(&root, None));
    let bearer = mint(from(&bob, &node.did).delegating_from(&middle, None));
    assert_offered(
        &node,
        "a",
        &space.did,
        offer(&node, "a", &bearer, &[&root, &middle]),
    );

    let own = granting(&bob, &node.did, &alice.did, json!({})).witnessed_by(&middle, None);
    assert_refused(
        offer(&node, "b", &mint(own), &[&root, &middle]),
        403,
        "another resource",
    );
}

#[test]
fn a_token_that_is_untimely_misaddressed_or_unrooted_is_refused() {
    let (node, [space, stranger]) = (Node::start("refusals"), [1, 2].map(Key::new));
    let by = |issuer, audience| granting(issuer, audience, &space.did, json!({}));
    for (builder, cause) in [
        (by(&space, &node.did).with_expiration(now() - 1), "expired"),
        (
            by(&space, &node.did).not_before(now() + 600),
            "not valid until",
        ),
        (by(&space, &stranger.did), "is addressed to"),
        (by(&stranger, &node.did), "gives no proof"),
    ] {
        assert_refused(offer(&node, "a", &mint(builder), &[]), 401, cause);
    }
}

#[test]
fn a_delegation_of_waymarks_backs_a_token_of_the_crates_until_it_is_revoked() {
    let (node, agent) = (Node::start("mixed"), Key::new(1));
    let grant = node.command(&format!("delegate {}", agent.did));
    let [space, name, proof] = ["issuer", "cid", "base64"].map(|it| grant[it].as_str().unwrap());
    let mut bearer = granting(&agent, &node.did, space, json!({}))
        .build()
        .unwrap();
    bearer.proofs.push(name.into());
    let bearer = block_on(bearer.sign()).unwrap();
    assert_offered(&node, "a", space, offer_with(&node, "a", &bearer, proof));

    node.write("proof.txt", proof);
    node.command("revoke proof.txt");
    assert_refused(offer_with(&node, "b", &bearer, proof), 401, "was revoked");
}

#[test]
fn the_crate_reads_a_token_that_waymark_mints() {
    let node = Node::start("minted");
    let minted = node.command("delegate --bearer --can ipni/offer");
    let bearer: Ucan = minted["bearer"].as_str().unwrap().parse().unwrap();
    assert_eq!(bearer.audience(), node.did);
    // The crate writes it anew, so the signature holds only if both write the same bytes.
    assert_offered(&node, "a", bearer.issuer(), offer(&node, "a", &bearer, &[]));
}
