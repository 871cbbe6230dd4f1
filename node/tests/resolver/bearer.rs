//! Bearer tokens, tried on a route that asks for an upload URL.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use waymark::client::Agent;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    identity::{Did, SigningKey},
    ucan::{Capability, Delegation, Draft, ability::Register},
};

use super::rest::{Reply, jwt};
use crate::fixture::{Rig, grant, key, refused};

const SIZE: u64 = 100;

fn raw(text: &str) -> Cid {
    *Block::new(codec::RAW, text.into()).cid()
}

fn link() -> String {
    raw("a file").to_string()
}

fn token(issuer: &SigningKey, audience: &Did, cap: Value, proofs: &[&str]) -> String {
    let proofs = Vec::from_iter(proofs.iter().map(|proof| raw(proof).to_string()));
    jwt(
        issuer,
        json!({ "aud": audience, "cap": cap, "prf": proofs }),
    )
}

fn may_add(space: &SigningKey, caveats: Value) -> Value {
    json!({ space.did().as_str(): { "store/add": caveats } })
}

async fn add_in(rig: &Rig, query: &str, bearer: &str, proofs: &[&str]) -> Reply {
    let body = json!({ "link": link(), "size": SIZE });
    let request = rig.api_request(&format!("uploads{query}"), &body);
    Reply::to(
        request
            .bearer_auth(bearer)
            .header("ucans", proofs.join(", ")),
    )
    .await
}

async fn add(rig: &Rig, bearer: &str, proofs: &[&str]) -> Reply {
    add_in(rig, "", bearer, proofs).await
}

#[track_caller]
fn is_unauthorized(reply: Reply, cause: &str) {
    let message = reply.fails(401, "UNAUTHORIZED");
    assert!(message.contains(cause), "{message}");
}

#[tokio::test]
async fn one_caveat_must_cover_the_body() {
    let (rig, space) = (Rig::resolver().await, key(1));
    for (caveats, status) in [
        (json!([{}]), 200),
        (json!([{ "link": link(), "size": SIZE + 1 }]), 200),
        (json!([{ "size": 1 }, { "link": link() }]), 200),
        (json!([{ "size": SIZE - 1 }]), 403),
        (json!([{ "link": raw("another").to_string() }]), 403),
        (
            json!([{ "size": 1, "link": link() }, { "size": SIZE, "link": "" }]),
            403,
        ),
        (json!([{ "unknown": true }]), 403),
        (json!([]), 403),
        (json!({}), 401),
        (json!([1]), 401),
    ] {
        let bearer = token(&space, rig.did(), may_add(&space, caveats.clone()), &[]);
        let named = format!("?space={}", space.did());
        for query in ["", &named] {
            let reply = add_in(&rig, query, &bearer, &[]).await;
            assert_eq!(reply.status, status, "{caveats} {}", reply.body);
        }
    }
    let other_ability = rig.bearer(&space, space.did(), "ipni/*");
    add(&rig, &other_ability, &[]).await.fails(403, "FORBIDDEN");
}

#[tokio::test]
async fn a_token_is_for_one_node_and_one_span_of_time() {
    let (rig, space) = (Rig::resolver().await, key(1));
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs();
    let with = |name: &str, value: Value| {
        let mut fields = json!({ "aud": rig.did(), "cap": may_add(&space, json!([{}])) });
        fields[name] = value;
        jwt(&space, fields)
    };
    add(&rig, &with("nbf", now.into()), &[]).await.is(200);
    add(&rig, &with("exp", (now + 600).into()), &[])
        .await
        .is(200);
    for (name, value, cause) in [
        ("aud", json!(key(2).did()), "is addressed to"),
        ("exp", json!(now), "expired"),
        ("nbf", json!(now + 600), "not valid until"),
        ("iss", json!(key(2).did()), "valid signature"),
        ("ucv", json!("1.0.0"), "`ucv`"),
        ("prf", json!(["inline"]), "`prf`"),
    ] {
        is_unauthorized(add(&rig, &with(name, value), &[]).await, cause);
    }
    let stranger = rig.bearer(&key(2), space.did(), "*");
    is_unauthorized(add(&rig, &stranger, &[]).await, "gives no proof");
    is_unauthorized(add(&rig, "a.b.c", &[]).await, "malformed");
    let good = with("nnc", "".into());
    is_unauthorized(
        add(&rig, &good, &["a.b.c"; 65]).await,
        "more than 64 proofs",
    );

    let bare = rig.api_request("uploads", &json!({})).send().await.unwrap();
    assert_eq!(bare.status(), 401);
    assert_eq!(bare.headers()["www-authenticate"], "Bearer");
}

#[tokio::test]
async fn a_proof_must_be_there_true_wide_enough_and_not_revoked() {
    let (rig, space, agent) = (Rig::resolver().await, key(1), key(2));
    let any = may_add(&space, json!([{}]));
    let under = |proof: &str| token(&agent, rig.did(), any.clone(), &[proof]);
    let proof = token(&space, agent.did(), any.clone(), &[]);
    let bearer = under(&proof);
    let done = add(&rig, &bearer, &[&proof]).await.is(200);
    assert_eq!(done["space"], json!(space.did()));

    let missing = add(&rig, &bearer, &[]).await.is(510);
    assert_eq!(missing["prf"], json!([raw(&proof).to_string()]));
    let forged = jwt(
        &agent,
        json!({ "iss": space.did(), "aud": agent.did(), "cap": any }),
    );
    is_unauthorized(
        add(&rig, &under(&forged), &[&forged]).await,
        "valid signature",
    );
    let narrow = token(
        &space,
        agent.did(),
        may_add(&space, json!([{ "size": 1 }])),
        &[],
    );
    add(&rig, &under(&narrow), &[&narrow])
        .await
        .fails(403, "FORBIDDEN");
    is_unauthorized(add(&rig, &proof, &[]).await, "is addressed to");

    let (client, other) = (rig.client().await, under(&proof));
    for (revoker, revoked, refused) in [(&agent, &bearer, &bearer), (&space, &proof, &other)] {
        add(&rig, refused, &[&proof]).await.is(200);
        let revoked = Delegation::decode(revoked.as_bytes()).unwrap();
        client
            .revoke(&Agent::new(revoker.clone()), &revoked)
            .await
            .unwrap();
        is_unauthorized(add(&rig, refused, &[&proof]).await, "was revoked");
    }
}

#[tokio::test]
async fn forwarding_passes_on_the_named_proof_and_nothing_else() {
    let (rig, spaces, agent) = (Rig::resolver().await, [key(1), key(2)], key(3));
    let proofs = spaces
        .each_ref()
        .map(|it| token(it, agent.did(), may_add(it, json!([{}])), &[]));
    let proofs = proofs.each_ref().map(String::as_str);
    let forwarding = |with: &str, caveat: Value| {
        let cap = json!({ with: { "ucan/DELEGATE": [caveat] } });
        token(&agent, rig.did(), cap, &proofs)
    };
    let second = add(&rig, &forwarding("prf:1", json!({})), &proofs)
        .await
        .is(200);
    assert_eq!(second["space"], json!(spaces[1].did()));
    for (with, caveat, space, status) in [
        ("prf:0", json!({}), &spaces[0], 200),
        ("prf:*", json!({}), &spaces[1], 200),
        ("prf:0", json!({}), &spaces[1], 403),
        ("prf:*", json!({}), &agent, 403),
        ("prf:2", json!({}), &spaces[0], 403),
        ("prf:18446744073709551615", json!({}), &spaces[0], 403),
        ("prf:0", json!({ "size": 1 }), &spaces[0], 403),
    ] {
        let query = format!("?space={}", space.did());
        let reply = add_in(&rig, &query, &forwarding(with, caveat), &proofs).await;
        assert_eq!(reply.status, status, "{with} {}", reply.body);
    }
    let missing = add(&rig, &forwarding("prf:1", json!({})), &[])
        .await
        .is(510);
    assert_eq!(missing["prf"], json!([raw(proofs[1]).to_string()]));
    let ambiguous = add(&rig, &forwarding("prf:*", json!({})), &proofs).await;
    assert!(
        ambiguous
            .fails(403, "FORBIDDEN")
            .contains("exactly one DID")
    );
}

#[tokio::test]
async fn a_chain_may_mix_the_two_versions() {
    let (rig, space, first, second) = (Rig::resolver().await, key(1), key(2), key(3));
    let draft = |audience: &Did, proof: &Delegation| Draft {
        proofs: vec![proof.clone()],
        ..Draft::new(
            audience.clone(),
            Capability::new(space.did(), "store/*"),
            None,
        )
    };
    let root = grant(&space, &first, space.did(), "*");
    let middle = draft(second.did(), &root).sign(&first).unwrap();
    let bearer = draft(rig.did(), &middle).sign_bearer(second.did(), &second);
    let bearer = bearer.unwrap().token().to_jwt();
    add(&rig, &bearer, &[&middle.to_text()]).await.is(200);
    add(&rig, &bearer, &[&root.to_text()]).await.is(510);

    let root = root.token().to_jwt();
    let bearer = token(&first, rig.did(), may_add(&space, json!([{}])), &[&root]);
    add(&rig, &bearer, &[&root]).await.is(200);
}

#[tokio::test]
async fn an_invocation_is_no_bearer_token_and_a_bearer_token_no_invocation() {
    let (rig, space) = (Rig::resolver().await, key(1));
    let everything = Draft::new(
        rig.did().clone(),
        Capability::new(space.did(), "store/add"),
        None,
    );
    let rewritten = everything.sign(&space).unwrap().token().to_jwt();
    is_unauthorized(add(&rig, &rewritten, &[]).await, "version 0.10");

    let draft = rig.draft(space.did(), &Register::new("@a.ipn"));
    let bearer = draft.clone().sign_bearer(space.did(), &space).unwrap();
    let verdict = rig.send(&bearer).await.outcome().result.clone();
    assert!(refused(verdict, "Unauthorized").contains("bearer token"));
    rig.run(&space, draft).await.unwrap();
}
