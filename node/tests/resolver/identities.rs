//! Identities: rotation, guardians, recovery, and the routes that show them.

use std::time::Duration;

use serde_json::{Value, json};
use waymark::client::{Agent, ClientError};
use waymark_protocol::{
    identity::{Did, SigningKey},
    iil::Topic,
    ucan::{
        Ability, Draft,
        ability::{Approve, Deactivate, Recover, Register, Rotate, SetGuardians, StoreAdd},
    },
};

use crate::{
    content::Content,
    fixture::{Rig, Verdict, field, key, refused},
};

fn did(seed: u8) -> Did {
    key(seed).did().clone()
}

/// The identity that key 1 registers.
fn alice() -> Did {
    did(1).aip()
}

fn alice_with(seed: u8) -> Agent {
    Agent::for_identity(alice(), key(seed))
}

fn guardians(seeds: &[u8], threshold: u64) -> SetGuardians {
    SetGuardians {
        guardians: seeds.iter().copied().map(did).collect(),
        threshold,
    }
}

fn vote(epoch: u64, seed: u8) -> Approve {
    Approve {
        identity: alice(),
        epoch,
        key: Some(did(seed)),
    }
}

#[track_caller]
fn refusal<T: std::fmt::Debug>(result: Result<T, ClientError>) -> String {
    result.unwrap_err().refusal().unwrap().name.clone()
}

impl Rig {
    async fn with_alice() -> Self {
        let rig = Self::resolver().await;
        let ok = rig.invoke(&key(1), Register::default()).await.unwrap();
        assert_eq!(field::<String>(&ok, "did"), alice().as_str());
        rig
    }

    async fn run_as_alice(&self, signer: &SigningKey, draft: Draft) -> Verdict {
        let receipt = self.send(&draft.sign_as(&alice(), signer).unwrap()).await;
        receipt.outcome().result.clone()
    }

    async fn as_alice(&self, seed: u8, ability: impl Ability) -> Verdict {
        (self.run_as_alice(&key(seed), self.draft(&alice(), &ability))).await
    }

    async fn rotate_alice(&self, from: u8, to: u8, epoch: u64) -> Verdict {
        (self.as_alice(from, Rotate::new(self.did(), &alice(), epoch, &key(to)))).await
    }

    async fn identity_of(&self, seed: u8) -> super::rest::Reply {
        (self.api_get(&format!("identity-by-address/{}", did(seed)))).await
    }
}

#[tokio::test]
async fn a_space_outlives_its_key_and_what_that_key_signed_does_not() {
    let (rig, content) = (Rig::with_alice().await, Content::new("kept", 3));
    let offer = rig.whole_offer(&alice(), &content);
    rig.run_as_alice(&key(1), offer).await.unwrap();
    let grant = alice_with(1).delegate(did(5), &["*"], None).unwrap();
    let delegate = Agent::new(key(5)).with_proof(grant).unwrap();
    let (client, handle) = (rig.client().await, Register::new("@alice.ipn"));
    client.register(&delegate, &handle).await.unwrap();
    let (link, size) = (*content.index.cid(), content.index.bytes().len() as u64);
    let added = rig.as_alice(1, StoreAdd { link, size }).await.unwrap();

    let record = client.rotate_key(&alice_with(1), &key(2)).await.unwrap();
    assert_eq!((record.active_key, record.controller), (did(2), did(1)));
    let (url, file) = (field::<String>(&added, "url"), content.index.bytes());
    assert!(rig.put(&url, file.to_vec()).await.is_client_error());
    let rig = rig.restart().await;
    let (client, car) = (rig.client().await, *content.car.cid());
    for old in [alice_with(1), delegate] {
        assert_eq!(refusal(client.retract(&old, car).await), "Unauthorized");
    }
    refused(rig.invoke(&key(1), Register::default()).await, "InvalidKey");
    refused(rig.invoke(&key(1), handle.clone()).await, "HandleTaken");
    refused(rig.rotate_alice(2, 1, 1).await, "InvalidKey");
    client.register(&alice_with(2), &handle).await.unwrap();
    assert!(client.retract(&alice_with(2), car).await.unwrap().is_some());
}

#[tokio::test]
async fn a_key_is_taken_only_with_its_consent_for_this_node_identity_and_epoch() {
    let rig = Rig::with_alice().await;
    let mut claimed = Rotate::new(rig.did(), &alice(), 0, &key(1));
    claimed.key = did(2);
    for rotate in [
        claimed,
        Rotate::new(&did(9), &alice(), 0, &key(2)),
        Rotate::new(rig.did(), &did(9).aip(), 0, &key(2)),
    ] {
        let message = refused(rig.as_alice(1, rotate).await, "InvalidKey");
        assert!(message.contains("consent"), "{message}");
    }
    refused(rig.rotate_alice(1, 2, 1).await, "WrongEpoch");
    rig.identity_of(2).await.fails(404, "IDENTITY_NOT_FOUND");
}

#[tokio::test]
async fn a_delegate_can_take_neither_the_identity_nor_its_keys_handle() {
    let rig = Rig::with_alice().await;
    let (client, handle) = (rig.client().await, Register::new("@alice.ipn"));
    rig.invoke(&key(1), handle.clone()).await.unwrap();
    let delegate_of = |agent: Agent| {
        let grant = agent.delegate(did(5), &["*"], None).unwrap();
        Agent::new(key(5)).with_proof(grant).unwrap()
    };
    let delegate = delegate_of(alice_with(1));
    rig.as_alice(1, guardians(&[11], 1)).await.unwrap();
    let proxy = delegate_of(Agent::new(key(11)));
    for attempt in [
        client.rotate_key(&delegate, &key(5)).await,
        client.set_guardians(&delegate, vec![did(5)], 1).await,
        client.deactivate(&delegate).await,
        (client.approve_recovery(&proxy, &alice(), Some(did(5)))).await,
    ] {
        assert_eq!(refusal(attempt), "Forbidden");
    }
    let taken = client.register(&delegate, &handle).await;
    assert_eq!(refusal(taken), "HandleTaken");
    rig.as_alice(1, handle).await.unwrap();
    let resolved = client.resolve(&"@alice.ipn".parse().unwrap()).await;
    let identity = resolved.unwrap().verified.content.identity;
    assert_eq!(identity.unwrap().owner, alice());
}

#[tokio::test]
async fn guardians_recover_an_identity_from_whoever_holds_its_key() {
    let (rig, recover) = (Rig::with_alice().await, Recover { identity: alice() });
    let client = rig.client().await;
    client
        .register_identity(&Agent::new(key(12)))
        .await
        .unwrap();
    let named = vec![did(11), did(12).aip(), did(13)];
    let record = client
        .set_guardians(&alice_with(1), named, 2)
        .await
        .unwrap();

    rig.invoke(&key(11), vote(1, 2)).await.unwrap();
    for waiting in [
        rig.rotate_alice(1, 66, 1).await,
        rig.as_alice(1, guardians(&[66], 1)).await,
        rig.as_alice(1, Deactivate).await,
        rig.as_alice(1, Deactivate).await,
    ] {
        let ok = waiting.unwrap();
        assert_eq!(field::<u64>(&ok, "epoch"), 1);
        assert!(field::<String>(&ok, "ready_at") > record.updated_at.to_string());
    }
    refused(rig.invoke(&key(66), vote(1, 2)).await, "Forbidden");
    refused(rig.invoke(&key(2), recover.clone()).await, "TooFewVotes");
    let guardian = Agent::for_identity(did(12).aip(), key(12));
    (client
        .approve_recovery(&guardian, &alice(), Some(did(2)))
        .await)
        .unwrap();
    refused(rig.as_alice(1, Deactivate).await, "IdentityLocked");
    refused(rig.invoke(&key(66), recover).await, "TooFewVotes");

    let record = client.recover(&Agent::new(key(2)), &alice()).await.unwrap();
    assert_eq!((record.signer(), record.recoveries), (Some(&did(2)), 1));
    assert_eq!(record.pending, None);
    refused(rig.as_alice(1, Deactivate).await, "Unauthorized");
    refused(rig.invoke(&key(13), vote(1, 3)).await, "WrongEpoch");
    refused(rig.invoke(&key(13), vote(2, 1)).await, "InvalidKey");
}

#[tokio::test]
async fn a_change_that_has_waited_is_made_and_deactivation_is_final() {
    let rig = Rig::with_alice().await;
    let rig = (rig.restart_with(|config| config.guardian_delay = Duration::ZERO)).await;
    let client = rig.client().await;
    rig.as_alice(1, guardians(&[11], 1)).await.unwrap();
    assert!(client.deactivate(&alice_with(1)).await.unwrap().is_active);
    assert!(!client.deactivate(&alice_with(1)).await.unwrap().is_active);
    refused(rig.rotate_alice(1, 2, 2).await, "Unauthorized");
    refused(rig.invoke(&key(11), vote(2, 2)).await, "IdentityLocked");
    refused(rig.invoke(&key(1), Register::default()).await, "InvalidKey");
    rig.identity_of(1).await.fails(404, "IDENTITY_NOT_FOUND");
}

#[tokio::test]
async fn an_identity_is_admitted_apart_from_its_key_and_can_rotate_either_way() {
    let rig = Rig::with_alice().await;
    let rig = rig.restart_with(|config| config.open = false).await;
    refused(
        rig.invoke(&key(9), Register::default()).await,
        "NotAdmitted",
    );
    let (client, operator) = (rig.client().await, Agent::new(rig.key_in("operator.key")));
    rig.rotate_alice(1, 2, 0).await.unwrap();
    client.admit(&operator, did(2)).await.unwrap();
    refused(
        rig.as_alice(2, Register::new("@a.ipn")).await,
        "NotAdmitted",
    );
    client.admit(&operator, alice()).await.unwrap();
    rig.rotate_alice(2, 3, 1).await.unwrap();
    rig.as_alice(3, Register::new("@a.ipn")).await.unwrap();
}

#[tokio::test]
async fn an_identity_is_shown_with_a_proof_of_every_field() {
    let rig = Rig::with_alice().await;
    rig.rotate_alice(1, 2, 0).await.unwrap();
    rig.as_alice(2, guardians(&[11, 12], 2)).await.unwrap();
    rig.invoke(&key(11), vote(2, 3)).await.unwrap();
    let route = format!("identity/{}", alice());
    let plain = rig.api_get(&route).await.is(200);
    assert!(
        plain
            .get("key_history")
            .or(plain.get("recovery_state"))
            .is_none()
    );
    let route = format!("{route}?include_history=true&include_recovery_state=true");
    let shown = rig.api_get(&route).await.is(200);
    assert!(rig.proved(&shown).records[&Topic::Agent(alice())].is_some());
    assert_eq!(shown["active_key"], did(2).as_str());
    assert_eq!(shown["key_history"][0]["old_key"], did(1).as_str());
    assert_eq!(shown["recovery_state"]["votes"][0]["key"], did(3).as_str());
    for name in shown.as_object().unwrap().keys() {
        rig.assert_is_checked(&shown, &format!("/{name}"), json!(did(9)));
    }
    let bare = json!({ "did": alice(), "status": "active", "iil": shown["iil"] });
    rig.proved(&bare);
    rig.assert_is_checked(&bare, "/status", json!("deactivated"));

    let absent = rig
        .api_get(&format!("identity/{}", did(9).aip()))
        .await
        .is(404);
    assert_eq!(absent["code"], "IDENTITY_NOT_FOUND");
    rig.proved(&absent);
    let mut denial = absent.clone();
    denial["did"] = json!(alice());
    for proof in [&absent["iil"], &shown["iil"]] {
        rig.assert_is_checked(&denial, "/iil", proof.clone());
    }
    for (route, code) in [
        ("identity/did:aip:0x12", "INVALID_DID"),
        (&format!("identity/{}", did(1)), "INVALID_DID"),
        (
            &format!("identity/{}?include_history=2", alice()),
            "INVALID_REQUEST",
        ),
        ("identity-by-address/0x742d", "INVALID_ADDRESS"),
        ("identities?controller=0x742d", "INVALID_ADDRESS"),
        ("identities", "INVALID_REQUEST"),
        (
            &format!("identities?controller={}&sort=did", did(1)),
            "INVALID_REQUEST",
        ),
    ] {
        rig.api_get(route).await.fails(400, code);
    }
}

#[tokio::test]
async fn a_keys_identities_are_filtered_sorted_and_paged() {
    let rig = Rig::with_alice().await;
    let client = rig.client().await;
    for seed in [2, 3] {
        rig.invoke(&key(seed), Register::default()).await.unwrap();
    }
    let third = |seed| Agent::for_identity(did(3).aip(), key(seed));
    client.rotate_key(&third(3), &key(2)).await.unwrap();
    client.deactivate(&third(2)).await.unwrap();
    rig.rotate_alice(1, 2, 0).await.unwrap();
    let route = format!("identities?controller={}", key(2).peer_id());
    for (query, seeds, total) in [
        ("", &[2, 1][..], 2),
        ("&status=deactivated", &[3], 1),
        ("&status=all&order=asc", &[1, 2, 3], 3),
        ("&status=all&sort=updated_at", &[1, 3, 2], 3),
        ("&status=all&limit=1&offset=1", &[2], 3),
        ("&offset=2", &[], 2),
    ] {
        let page = rig.api_get(&format!("{route}{query}")).await.is(200);
        let listed = page["identities"].as_array().unwrap().iter();
        let listed = Value::from_iter(listed.map(|it| it["did"].clone()));
        assert_eq!(
            listed,
            Value::from_iter(seeds.iter().map(|&it| json!(did(it).aip())))
        );
        assert_eq!(page["total"], total);
        assert_eq!(page["has_more"], query.contains("limit"));
        rig.proved(&page);
    }
    let page = rig.api_get(&route).await.is(200);
    for name in page["identities"][1].as_object().unwrap().keys() {
        rig.assert_is_checked(&page, &format!("/identities/1/{name}"), json!(did(9)));
    }
}

#[tokio::test]
async fn an_address_leads_only_to_an_identity_that_it_has_agreed_to() {
    let rig = Rig::with_alice().await;
    let own = rig.identity_of(1).await.is(200);
    assert_eq!(
        (&own["did"], &own["is_controller"]),
        (&json!(alice()), &json!(true))
    );
    rig.proved(&own);
    rig.assert_is_checked(&own, "/address", json!(did(2)));
    rig.assert_is_checked(&own, "/is_guardian", json!(true));

    rig.rotate_alice(1, 2, 0).await.unwrap();
    rig.as_alice(2, guardians(&[11], 1)).await.unwrap();
    assert_eq!(rig.identity_of(2).await.is(200)["did"], alice().as_str());
    rig.proved(&rig.identity_of(11).await.is(404));
    let retired = rig.identity_of(1).await.is(404);
    rig.proved(&retired);
    rig.assert_is_checked(&retired, "/iil", own["iil"].clone());

    let accept = Approve {
        key: None,
        ..vote(2, 0)
    };
    rig.invoke(&key(11), accept).await.unwrap();
    let guardian = rig.identity_of(11).await.is(200);
    assert_eq!(guardian["is_guardian"], true);
    rig.proved(&guardian);
    rig.assert_is_checked(&guardian, "/is_controller", json!(true));
}
