//! Storing, listing and verifying delegations.

use std::time::SystemTime;

use serde_json::{Value, json};
use waymark::client::Agent;
use waymark_protocol::{
    block::{Block, codec},
    identity::SigningKey,
    iil::Uid,
    log::Timestamp,
    resolver,
    ucan::{
        Capability, Delegation, Draft,
        ability::{Register, Rotate, StoreDelegation},
    },
};

use super::rest::{Reply, jwt};
use crate::{
    access::revoke,
    fixture::{Rig, grant, key, refused},
};

pub(super) fn id(delegation: &Delegation) -> Uid {
    delegation.token().fingerprint().into()
}

/// A grant of `can` on `space` that is no repeat of any other.
pub(super) fn draft(
    to: &SigningKey,
    space: &SigningKey,
    can: &str,
    proofs: &[&Delegation],
) -> Draft {
    Draft {
        proofs: proofs.iter().copied().cloned().collect(),
        nonce: Some(rand::random::<u64>().to_string()),
        ..Draft::new(to.did().clone(), Capability::new(space.did(), can), None)
    }
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

impl Rig {
    async fn post_delegation(&self, issuer: &SigningKey, body: Value) -> Reply {
        let bearer = self.bearer(issuer, issuer.did(), "delegation/store");
        self.api_write("delegations", &bearer, &body).await
    }

    async fn try_to_keep(&self, issuer: &SigningKey, delegation: &Delegation) -> Reply {
        let body = json!({ "token": delegation.to_text() });
        self.post_delegation(issuer, body).await
    }

    /// Signs `draft` and stores it.
    pub(super) async fn keep(&self, issuer: &SigningKey, draft: Draft) -> Delegation {
        let delegation = draft.sign(issuer).unwrap();
        self.try_to_keep(issuer, &delegation).await.is(201);
        delegation
    }

    pub(super) async fn stored_delegation(&self, id: Uid) -> Value {
        let stored = self.api_get(&format!("delegations/{id}")).await.is(200);
        self.proved(&stored);
        stored
    }

    pub(super) async fn verdict_on(&self, question: Value) -> Value {
        let verdict = self.api_post("delegations/verify", &question).await.is(200);
        self.proved(&verdict);
        verdict
    }
}

#[tokio::test]
async fn an_archive_is_stored_once_and_fetched_back_whole() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let mut root = draft(&alice, &space, "*", &[]);
    root.expiration = Some(now() + 10 * 86_400 + 60);
    // Enough for several pieces.
    root.facts = vec![[("note".into(), "x".repeat(7000).into())].into()];
    let root = root.sign(&space).unwrap();
    let onward = draft(&bob, &space, "ipni/*", &[&root])
        .sign(&alice)
        .unwrap();

    let created = rig.try_to_keep(&alice, &onward).await.is(201);
    assert_eq!(created["delegation_id"], json!(id(&onward)));
    assert_eq!(created["status"], "active");
    assert_eq!(created["transaction"]["to"], json!(rig.did()));
    rig.proved(&created);
    rig.assert_is_checked(&created, "/transaction/data", root.to_text().into());
    let as_jwts = json!({ "token": onward.token().to_jwt(), "proofs": [root.token().to_jwt()] });
    let again = rig.post_delegation(&alice, as_jwts).await.is(201);
    assert_eq!(again["delegation_id"], created["delegation_id"]);
    assert_eq!(again["created_at"], created["created_at"]);

    let rig = rig.restart().await;
    let stored = rig.stored_delegation(id(&onward)).await;
    assert_eq!(stored["archive"], onward.to_text());
    assert_eq!(stored["days_until_expiry"], 10);
    assert_eq!(stored["resources"], json!([space.did()]));
    let scope =
        json!({ "bits": "0x0000000c", "capabilities": ["ipni/*"], "total_capabilities": 1 });
    assert_eq!(stored["scope"], scope);
    for (field, value) in [
        ("/delegation_id", json!(id(&root))),
        ("/delegation_id", Value::Null),
        ("/delegator", json!(space.did())),
        ("/delegate", json!(space.did())),
        ("/scope/capabilities", json!(["*"])),
        ("/scope/bits", json!("0x0000007f")),
        ("/scope/total_capabilities", json!(7)),
        ("/days_until_expiry", json!(100)),
        ("/proofs", json!([onward.token().to_jwt()])),
        ("/resources", json!([alice.did()])),
        ("/expiry_time", Value::Null),
        ("/status", json!("revoked")),
        ("/archive", root.to_text().into()),
        ("/jwt", root.token().to_jwt().into()),
    ] {
        rig.assert_is_checked(&stored, field, value);
    }
    let list = rig.api_get(&format!("delegations/{}", alice.did())).await;
    assert_eq!(list.is(200)["total"], 1);

    let absent = rig.api_get(&format!("delegations/{}", id(&root))).await;
    rig.proved(&absent.body);
    rig.assert_is_checked(&absent.body, "/iil", stored["iil"].clone());
    absent.fails(404, "DELEGATION_NOT_FOUND");
}

#[tokio::test]
async fn a_jwt_is_stored_if_the_other_fields_agree_with_it() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let cap = json!({ space.did().as_str(): { "ipni/offer": [{}], "store/add": [{}] } });
    let root = jwt(&space, json!({ "aud": alice.did(), "cap": cap }));
    let link = Block::new(codec::RAW, root.clone().into())
        .cid()
        .to_string();
    let claims = json!({
        "aud": bob.did(), "cap": cap, "prf": [link], "nnc": "5",
        "exp": now() + 180 * 86_400, "fct": { "chain_id": 1 },
    });
    let body = json!({
        "token": jwt(&alice, claims), "proofs": [root],
        "delegator": alice.did(), "delegate": bob.did().peer_id().unwrap().to_string(),
        "scope": ["store/add", "ipni/offer"], "chain_id": 1, "expiry_days": 180, "nonce": 5,
    });
    for (name, value) in [
        ("delegator", json!(space.did())),
        ("delegate", json!(space.did())),
        ("scope", json!(["ipni/offer"])),
        ("chain_id", json!(2)),
        ("expiry_days", json!(178)),
        ("nonce", json!("6")),
        ("proofs", json!([])),
        ("token", json!("a.b.c")),
    ] {
        let mut wrong = body.clone();
        wrong[name] = value;
        let reply = rig.post_delegation(&alice, wrong).await;
        assert!(reply.fails(400, "INVALID_REQUEST").contains(name), "{name}");
    }
    let created = rig.post_delegation(&alice, body.clone()).await.is(201);
    let id = created["delegation_id"].as_str().unwrap().parse().unwrap();
    let stored = rig.stored_delegation(id).await;
    assert_eq!(stored["jwt"], body["token"]);
    assert_eq!(stored["proofs"], body["proofs"]);

    for (chain_id, valid) in [(1, true), (2, false)] {
        let question = json!({
            "delegator": alice.did(), "delegate": bob.did(), "resource": space.did(),
            "action": "ipni/offer", "chain_id": chain_id,
        });
        let verdict = rig.verdict_on(question).await;
        assert_eq!(verdict["valid"], valid);
        assert_eq!(verdict["details"]["chain_matches"], valid);
        let route = format!("delegations/{}?chain_id={chain_id}", alice.did());
        assert_eq!(rig.api_get(&route).await.is(200)["total"], u8::from(valid));
    }
}

#[tokio::test]
async fn only_a_valid_delegation_is_stored_and_only_by_its_issuer() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let root = grant(&space, &alice, space.did(), "ipni/*");
    let revoked = draft(&alice, &space, "*", &[]).sign(&space).unwrap();
    revoke(&rig, &space, &revoked).await.unwrap();
    let signed = |edit: &dyn Fn(&mut Draft)| {
        let mut draft = draft(&bob, &space, "ipni/offer", &[&root]);
        edit(&mut draft);
        draft.sign(&alice).unwrap()
    };
    let forged = |with| Draft::new(bob.did().clone(), Capability::new(with, "*"), None);
    let forged = |with| forged(with).sign_as(alice.did(), &bob).unwrap();
    let more = Capability::new(space.did(), "store/add");
    for (delegation, cause) in [
        (forged(alice.did().as_str()), "valid signature"),
        (forged("ucan:*"), "valid signature"),
        (signed(&|it| it.proofs.clear()), "does not own"),
        (signed(&|it| it.proofs = vec![revoked.clone()]), "revoked"),
        (signed(&|it| it.expiration = Some(1)), "expired"),
        (
            signed(&|it| it.capabilities.push(more.clone())),
            "does not grant",
        ),
        (signed(&|it| it.capabilities.clear()), "1 to 16"),
        (
            signed(&|it| it.audience = rig.did().clone()),
            "addressed to this node",
        ),
        (
            signed(&|it| it.nonce = Some("n".repeat(13_000))),
            "12288 bytes",
        ),
    ] {
        let reply = rig.try_to_keep(&alice, &delegation).await;
        let message = reply.fails(400, "INVALID_REQUEST");
        assert!(message.contains(cause), "{message}");
    }

    let valid = signed(&|_| {});
    assert!(matches!(
        rig.try_to_keep(&bob, &valid).await.status,
        401 | 403
    ));
    let body = json!({ "token": valid.to_text() });
    (rig.api_post("delegations", &body).await).fails(401, "UNAUTHORIZED");
    let by_delegate = Draft {
        attachments: valid.blocks().iter().cloned().collect(),
        ..rig.draft(bob.did(), &StoreDelegation { ucan: *valid.cid() })
    };
    refused(rig.run(&bob, by_delegate).await, "Forbidden");
    let route = format!("delegations/{}?role=all", alice.did());
    assert_eq!(rig.api_get(&route).await.is(200)["total"], 0);
}

#[tokio::test]
async fn a_list_is_filtered_and_paged() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let mut ids = Vec::new();
    for to in [&alice, &bob, &bob] {
        let kept = rig.keep(&space, draft(to, &space, "*", &[])).await;
        ids.push(json!(id(&kept)));
    }
    let ended = rig.keep(&space, draft(&alice, &space, "*", &[])).await;
    revoke(&rig, &alice, &ended).await.unwrap();
    ids.push(json!(id(&ended)));

    let route = |query: &str| format!("delegations/{}?{query}", space.did());
    let to_alice = format!("role=all&delegate={}", alice.did());
    for (query, expected) in [
        ("", &[2, 1, 0][..]),
        ("role=all&limit=2&offset=1", &[2, 1]),
        ("role=revoked", &[3]),
        ("role=expired", &[]),
        (&to_alice, &[3, 0]),
    ] {
        let list = rig.api_get(&route(query)).await.is(200);
        let listed = list["delegations"].as_array().unwrap().iter();
        let listed: Vec<_> = listed.map(|entry| &entry["id"]).collect();
        assert_eq!(listed, Vec::from_iter(expected.iter().map(|&n| &ids[n])));
        assert_eq!(list["has_more"], query.contains("limit"));
        assert_eq!(list["summary"]["revoked_count"], 1);
    }
    (rig.api_get(&route("role=boss")).await).fails(400, "INVALID_REQUEST");
    (rig.api_get("delegations/nobody").await).fails(400, "INVALID_DID");
}

#[tokio::test]
async fn a_full_list_makes_room_only_by_forgetting_what_has_ended() {
    let (rig, [space, alice]) = (Rig::resolver().await, [1, 2].map(key));
    let (client, agent) = (rig.client().await, Agent::new(space.clone()));
    let fresh = || draft(&alice, &space, "*", &[]).sign(&space).unwrap();
    let all: Vec<_> = (0..256).map(|_| fresh()).collect();
    for some in all.chunks(32) {
        let stores = some.iter().map(|it| client.store_delegation(&agent, it));
        futures::future::try_join_all(stores).await.unwrap();
    }
    let another = fresh();
    let message = rig
        .try_to_keep(&space, &another)
        .await
        .fails(409, "CONFLICT");
    assert!(message.contains("revoke one"));
    revoke(&rig, &space, &all[7]).await.unwrap();
    rig.try_to_keep(&space, &another).await.is(201);
    let forgotten = rig.api_get(&format!("delegations/{}", id(&all[7]))).await;
    forgotten.fails(404, "DELEGATION_NOT_FOUND");
    rig.try_to_keep(&space, &all[7]).await.is(400);
}

#[tokio::test]
async fn a_verdict_minds_the_ability_the_resource_and_the_caveats() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let mut limited = draft(&alice, &space, "ipni/*", &[]);
    let size = [("size".into(), 10.into())].into();
    (limited.capabilities).push(Capability::new(space.did(), "store/add").with_nb(size));
    let limited = rig.keep(&space, limited).await;
    rig.keep(&space, draft(&alice, &space, "other/thing", &[]))
        .await;
    let ask = async |name: &str, value: Value| {
        let mut question = json!({
            "delegator": space.did(), "delegate": alice.did(),
            "action": "store/add", "arguments": { "size": 9 },
        });
        question[name] = value;
        rig.verdict_on(question).await
    };
    let valid = ask("chain_id", json!(1)).await;
    assert_eq!(valid["valid"], true);
    assert_eq!(valid["delegation_id"], json!(id(&limited)));
    rig.assert_is_checked(&valid, "/action", json!("store/remove"));
    rig.assert_is_checked(&valid, "/resource", json!(bob.did()));
    for (name, value, cause) in [
        ("arguments", json!({ "size": 11 }), "caveat"),
        ("action", json!("store/remove"), "does not grant"),
        ("resource", json!(bob.did()), "not authorized"),
        ("delegate", json!(bob.did()), "no delegation"),
    ] {
        let verdict = ask(name, value).await;
        assert_eq!(verdict["valid"], false);
        assert!(
            verdict["reason"].as_str().unwrap().contains(cause),
            "{verdict}"
        );
        if name != "arguments" {
            assert_eq!(verdict["details"]["scope_includes_action"], false);
            rig.assert_is_checked(&verdict, "/valid", json!(true));
        }
    }
}

#[tokio::test]
async fn a_delegation_ends_with_its_earliest_proof() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let (mut root, end) = (draft(&alice, &space, "*", &[]), now() + 3600);
    root.expiration = Some(end);
    let root = root.sign(&space).unwrap();
    let onward = rig.keep(&alice, draft(&bob, &space, "*", &[&root])).await;
    let mut stored = rig.stored_delegation(id(&onward)).await;
    let end = json!(Timestamp::from_micros(end * 1_000_000));
    assert_eq!(stored["expiry_time"], end);
    rig.assert_is_checked(&stored, "/timestamp", end.clone());
    (stored["timestamp"], stored["status"]) = (end, json!("expired"));
    rig.proved(&stored);
}

#[tokio::test]
async fn a_rotated_out_key_takes_its_delegations_with_it() {
    let (rig, [old, new, alice]) = (Rig::resolver().await, [1, 2, 3].map(key));
    rig.invoke(&old, Register::new("@owner.ipn")).await.unwrap();
    let (client, identity) = (rig.client().await, old.did().aip());
    let text = Draft::new(alice.did().clone(), Capability::new(&identity, "*"), None);
    let store = async |key: &SigningKey| {
        let agent = Agent::for_identity(identity.clone(), key.clone());
        let delegation = text.clone().sign_as(&identity, key).unwrap();
        client.store_delegation(&agent, &delegation).await.unwrap()
    };
    let question =
        json!({ "delegator": identity, "delegate": alice.did(), "action": "ipni/offer" });
    let id = store(&old).await;
    assert_eq!(rig.verdict_on(question.clone()).await["valid"], true);

    let rotate = rig.draft(&identity, &Rotate::new(rig.did(), &identity, 0, &new));
    let receipt = rig.send(&rotate.sign_as(&identity, &old).unwrap()).await;
    receipt.outcome().result.as_ref().unwrap();
    let stored = rig.stored_delegation(id).await;
    assert_eq!(stored["status"], "invalid");
    rig.assert_is_checked(&stored, "/status", json!("active"));
    let verdict = rig.verdict_on(question.clone()).await;
    assert!(verdict["reason"].as_str().unwrap().contains("active key"));
    rig.assert_is_checked(&verdict, "/valid", json!(true));

    assert_eq!(store(&new).await, id);
    assert_eq!(rig.verdict_on(question).await["valid"], true);
}

#[tokio::test]
async fn a_narrower_proof_is_a_path_too() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let root = |can| draft(&alice, &space, can, &[]);
    let mut small = root("store/*");
    let size = [("size".into(), 10.into())].into();
    small.capabilities = vec![Capability::new(space.did(), "store/*").with_nb(size)];
    let question = json!({
        "delegator": alice.did(), "delegate": bob.did(), "resource": space.did(),
        "action": "store/add", "arguments": { "size": 10 },
    });
    for narrow in [root("store/add"), small] {
        let [wide, narrow] = [root("*"), narrow].map(|it| it.sign(&space).unwrap());
        let onward = draft(&bob, &space, "store/*", &[&wide, &narrow]);
        let onward = id(&rig.keep(&alice, onward).await);
        for (proof, status) in [(wide, "active"), (narrow, "revoked")] {
            revoke(&rig, &space, &proof).await.unwrap();
            assert_eq!(rig.stored_delegation(onward).await["status"], status);
            let verdict = rig.verdict_on(question.clone()).await;
            assert_eq!(verdict["valid"], status == "active");
        }
    }

    let narrow = root("store/add").sign(&space).unwrap();
    let mut everything = draft(&bob, &space, "*", &[&narrow]);
    everything.capabilities = vec![Capability::new("ucan:*", "*")];
    rig.keep(&alice, everything).await;
    assert_eq!(rig.verdict_on(question).await["valid"], true);

    let mut early = root("*");
    early.not_before = Some(now() + 3600);
    let proofs = [&narrow, &early.sign(&space).unwrap()];
    let onward = draft(&bob, &space, "store/add", &proofs)
        .sign(&alice)
        .unwrap();
    let reply = rig.try_to_keep(&alice, &onward).await;
    assert!(
        reply
            .fails(400, "INVALID_REQUEST")
            .contains("not valid yet")
    );
}

#[tokio::test]
async fn a_true_proof_carries_no_false_response() {
    let (rig, [space, alice]) = (Rig::resolver().await, [1, 2].map(key));
    let revoked = rig.keep(&space, draft(&alice, &space, "*", &[])).await;
    revoke(&rig, &space, &revoked).await.unwrap();
    let (id, verifies) = (id(&revoked), |json: String| {
        resolver::verify(json.as_bytes(), rig.did()).is_ok()
    });
    let stored = rig.stored_delegation(id).await;
    for mut forged in [
        json!({ "id": id, "status": "active" }),
        json!({ "delegations": [{ "id": id, "status": "active" }] }),
        json!({ "error": "not_found", "uid": id }),
        json!({ "error": "delegation_not_found" }),
        json!({ "code": "DELEGATION_NOT_FOUND", "delegation_id": id }),
    ] {
        let said = forged.to_string();
        forged["iil"] = stored["iil"].clone();
        assert!(!verifies(forged.to_string()), "{said}");
    }

    // Parsers differ on which of two values counts.
    let after = |text: &str, more: &str| {
        stored
            .to_string()
            .replacen(text, &format!("{text}{more}"), 1)
    };
    assert!(verifies(after("{", r#""share":0.5,"#)));
    assert!(!verifies(after("{", r#""revoked":false,"#)));
    assert!(!verifies(after(r#""scope":{"#, r#""bits":"0x0","#)));
}
