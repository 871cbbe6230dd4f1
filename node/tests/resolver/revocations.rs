//! Revoking delegations, and checking revocations.

use serde_json::{Value, json};
use waymark_protocol::{
    identity::SigningKey,
    iil::Uid,
    resolver,
    ucan::{Capability, Delegation, Draft},
};

use super::{
    delegations::{draft, id},
    rest::Reply,
};
use crate::{
    access::revoke,
    content::Content,
    fixture::{Rig, Verdict, key, refused},
};

async fn revoke_by_rest(rig: &Rig, revoker: &SigningKey, id: Uid, reason: &str) -> Reply {
    let bearer = rig.bearer(revoker, revoker.did(), "ucan/revoke");
    let (route, body) = (
        format!("delegations/{id}/revoke"),
        json!({ "reason": reason }),
    );
    rig.api_write(&route, &bearer, &body).await
}

async fn status(rig: &Rig, uid: Uid) -> Value {
    let status = rig.api_get(&format!("revocations/{uid}")).await.is(200);
    rig.proved(&status);
    status
}

async fn offer(rig: &Rig, agent: &SigningKey, space: &SigningKey, proof: &Delegation) -> Verdict {
    let draft = Draft {
        proofs: vec![proof.clone()],
        ..rig.whole_offer(space.did(), &Content::new("a", 2))
    };
    rig.run(agent, draft).await
}

#[tokio::test]
async fn a_revocation_by_rest_stops_offers_and_is_proved() {
    let (rig, [space, alice, stranger]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let proof = rig.keep(&space, draft(&alice, &space, "*", &[])).await;
    let uid = id(&proof);
    (revoke_by_rest(&rig, &stranger, uid, "spite").await).fails(403, "FORBIDDEN");
    revoke(&rig, &stranger, &proof).await.unwrap();
    (revoke_by_rest(&rig, &space, uid, &"x".repeat(257)).await).fails(400, "INVALID_REQUEST");
    (revoke_by_rest(&rig, &space, Uid([0; 32]), "").await).fails(404, "DELEGATION_NOT_FOUND");
    let before = status(&rig, uid).await;
    assert_eq!(before["revoked"], false);
    assert_eq!(before["type"], "delegation");
    rig.assert_is_checked(&before, "/revoked", json!(true));
    offer(&rig, &alice, &space, &proof).await.unwrap();

    let revoked = revoke_by_rest(&rig, &space, uid, "lost").await.is(200);
    assert_eq!(revoked["revoked"], true);
    assert!(revoked["block_number"].is_u64() && revoked["transaction_hash"].is_string());
    rig.proved(&revoked);
    rig.assert_is_checked(&revoked, "/revoked", json!(false));
    let message = refused(offer(&rig, &alice, &space, &proof).await, "Unauthorized");
    assert!(message.contains("was revoked"));

    revoke_by_rest(&rig, &space, uid, "again").await.is(200);
    revoke_by_rest(&rig, &alice, uid, "too").await.is(200);
    let after = status(&rig, uid).await;
    assert_eq!(after["revoked_at"], revoked["revoked_at"]);
    assert_eq!(after["revoked_by"], json!(space.did()));
    assert_eq!(after["revocation_reason"], "lost");
    for (field, value) in [
        ("/uid", json!(Uid([0; 32]))),
        ("/uid", Value::Null),
        ("/type", json!("attestation")),
        ("/revoked", json!(false)),
        ("/revoked_at", Value::Null),
        ("/revoked_by", json!(alice.did())),
        ("/revocation_reason", json!("too")),
        ("/iil", before["iil"].clone()),
    ] {
        rig.assert_is_checked(&after, field, value);
    }
}

#[tokio::test]
async fn a_revoked_token_above_counts_but_no_revoker_from_below() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let root = draft(&alice, &space, "*", &[]).sign(&space).unwrap();
    let onward = rig.keep(&alice, draft(&bob, &space, "*", &[&root])).await;
    revoke(&rig, &bob, &root).await.unwrap();
    let before = status(&rig, id(&onward)).await;
    assert_eq!(before["revoked"], false);
    // "Not revoked" needs the proof for every one who counts.
    for left_out in 0..before["iil"]["about"].as_array().unwrap().len() {
        let mut fewer = before.clone();
        fewer["iil"]["about"]
            .as_array_mut()
            .unwrap()
            .remove(left_out);
        assert!(resolver::verify(fewer.to_string().as_bytes(), rig.did()).is_err());
    }

    revoke(&rig, &space, &root).await.unwrap();
    let after = status(&rig, id(&onward)).await;
    assert_eq!(after["revoked_token"], json!(id(&root)));
    assert!(after["revoked_at"].is_string() && after["revocation_reason"].is_null());
    assert_eq!(
        rig.stored_delegation(id(&onward)).await["status"],
        "revoked"
    );
}

#[tokio::test]
async fn a_delegation_is_revoked_only_once_all_its_paths_are() {
    let (rig, [space, alice, bob]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let roots = [(); 2].map(|()| draft(&alice, &space, "*", &[]).sign(&space).unwrap());
    let mut onward = draft(&bob, &space, "*", &[&roots[0], &roots[1]]);
    let named = rig.keep(&alice, onward.clone()).await;
    onward.capabilities = vec![Capability::new("ucan:*", "*")];
    let forwarded = rig.keep(&alice, onward).await;
    let question = json!({
        "delegator": alice.did(), "delegate": bob.did(),
        "action": "ipni/offer", "resource": space.did(),
    });
    for (root, is_last) in roots.iter().zip([false, true]) {
        revoke(&rig, &space, root).await.unwrap();
        assert_eq!(status(&rig, id(&named)).await["revoked"], is_last);
        assert_eq!(offer(&rig, &bob, &space, &named).await.is_err(), is_last);
        assert_eq!(rig.verdict_on(question.clone()).await["valid"], !is_last);
    }
    // It still grants what Alice herself owns.
    assert_eq!(status(&rig, id(&forwarded)).await["revoked"], false);
}

#[tokio::test]
async fn a_batch_is_answered_in_order_and_is_bounded() {
    let (rig, [space, alice]) = (Rig::resolver().await, [1, 2].map(key));
    let kept = rig.keep(&space, draft(&alice, &space, "*", &[])).await;
    let ended = rig.keep(&space, draft(&alice, &space, "*", &[])).await;
    revoke(&rig, &space, &ended).await.unwrap();
    let unknown = |number: u16| {
        let mut uid = Uid([0; 32]);
        uid.0[..2].copy_from_slice(&number.to_be_bytes());
        uid
    };
    let ask = async |uids: Vec<Uid>| {
        rig.api_post("revocations/batch", &json!({ "uids": uids }))
            .await
    };

    let batch = ask(vec![id(&ended), unknown(0), id(&kept)]).await.is(200);
    rig.proved(&batch);
    for (number, revoked) in [json!(true), Value::Null, json!(false)].iter().enumerate() {
        assert_eq!(&batch["results"][number]["revoked"], revoked);
        let other = json!(revoked != true);
        rig.assert_is_checked(&batch, &format!("/results/{number}/revoked"), other);
    }
    let absent = rig.api_get(&format!("revocations/{}", unknown(0))).await;
    rig.proved(&absent.body);
    rig.assert_is_checked(&absent.body, "/uid", json!(id(&kept)));
    absent.fails(404, "NOT_FOUND");
    (rig.api_get("revocations/0x12").await).fails(400, "INVALID_REQUEST");

    (ask((0..1001).map(unknown).collect()).await).fails(400, "INVALID_REQUEST");
    let mut uids: Vec<_> = (0..980).map(unknown).collect();
    for _ in 0..20 {
        let root = draft(&alice, &space, "*", &[]).sign(&space).unwrap();
        uids.push(id(&rig
            .keep(&alice, draft(&space, &space, "*", &[&root]))
            .await));
    }
    let refusal = ask(uids.clone()).await.is(400);
    uids.truncate(refusal["fit"].as_u64().unwrap() as usize);
    rig.proved(&ask(uids).await.is(200));
}
