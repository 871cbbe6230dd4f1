//! One publisher's life on a node, from its first handle to its recovery. Every step is proved.

use serde_json::json;
use waymark::client::Agent;
use waymark_protocol::{
    identity::SigningKey,
    resolver::Tier,
    ucan::{Draft, ability::Register},
};

use crate::{
    content::Content,
    fixture::{Rig, field, key, refused},
};

#[tokio::test]
async fn a_publisher_earns_trust_loses_some_and_outlives_two_keys() {
    let rig = Rig::resolver().await;
    let [first_key, second_key, third_key, worker, bob, carol, dave] =
        [1, 2, 3, 4, 5, 6, 7].map(key);
    let alice = first_key.did().aip();
    let alice_with = |key: &SigningKey| Agent::for_identity(alice.clone(), key.clone());

    // The client verifies each answer that it reads, and computes scores from the proved facts.
    let client = rig.client().await;
    let standing = async || client.reputation(&alice).await.unwrap().verified.content;
    let handle = Register::new("@alice.ipn");
    let owner_of_the_handle = async || {
        let resolved = client.resolve(&"@alice.ipn".parse().unwrap()).await;
        resolved.unwrap().verified.content.identity.unwrap().owner
    };

    // Alice registers an identity, and a handle for it. Nobody knows her yet.
    let founder = Agent::new(first_key.clone());
    client.register_identity(&founder).await.unwrap();
    let agent = alice_with(&first_key);
    client.register(&agent, &handle).await.unwrap();
    assert_eq!(owner_of_the_handle().await, alice);
    assert_eq!(standing().await.score, 0);

    // She lets a worker offer in her name.
    let grant = agent.delegate(worker.did().clone(), &["ipni/offer"], None);
    let grant = grant.unwrap();
    let grant_id = client.store_delegation(&agent, &grant).await.unwrap();
    let question = json!({ "delegator": alice, "delegate": worker.did(), "action": "ipni/offer" });
    let worker_may_offer = async || rig.verdict_on(question.clone()).await["valid"] == true;
    let worker_offers = async |content: &Content| {
        let offer = Draft {
            proofs: vec![grant.clone()],
            ..rig.whole_offer(&alice, content)
        };
        rig.run(&worker, offer).await
    };
    assert!(worker_may_offer().await);

    // The worker offers a CAR. Its blocks are found, and the node attests who stands behind them.
    let [maps, charts, atlas] = ["maps", "charts", "atlas"].map(|name| Content::new(name, 130));
    let offered = worker_offers(&maps).await.unwrap();
    assert_eq!(field::<u64>(&offered, "sampled"), 32);
    let is_found = async |content: &Content| {
        let multihash = content.blocks[0].cid().hash().to_bytes();
        let found = client.find(&multihash).await.unwrap();
        found.pages().any(|page| page.results().next().is_some())
    };
    assert!(is_found(&maps).await);
    let offers = format!("attestations?car={}", maps.cid());
    let offers = rig.checked_get(&offers).await;
    assert_eq!(offers["attestations"][0]["subject"], json!(alice));
    assert_eq!(standing().await.score, 2);

    // The operator vouches for her twice. She rises to gold, and is checked half as hard.
    let operator = rig.key_in("operator.key");
    let schema = rig.any_schema(&operator).await;
    rig.attest(&operator, &alice, schema).await;
    assert_eq!(standing().await.tier, Tier::Silver);
    let operator = Agent::new(operator);
    let trust = operator.delegate(alice.clone(), &["ipni/offer"], None);
    (client.store_delegation(&operator, &trust.unwrap()).await).unwrap();
    let offered = worker_offers(&charts).await.unwrap();
    assert_eq!(field::<u64>(&offered, "sampled"), 16);
    let trusted = standing().await;
    assert_eq!(trusted.tier, Tier::Gold);

    // The worker offers a false index. Nothing is published, and it is Alice who pays.
    let lie = atlas.indexed(|_, offset| Some(offset + 1));
    refused(worker_offers(&lie).await, "InvalidIndex");
    assert!(!is_found(&atlas).await);
    let caught = standing().await;
    assert_eq!(caught.components.false_indexes, 1);
    assert_eq!(caught.score, trusted.score - 25);

    // She revokes the worker's grant.
    client.revoke(&agent, &grant).await.unwrap();
    let revocation = rig.checked_get(&format!("revocations/{grant_id}")).await;
    assert_eq!(revocation["revoked_by"], json!(alice));
    assert!(!worker_may_offer().await);
    refused(worker_offers(&atlas).await, "Unauthorized");

    // To be safe she changes her key, and the old one stops working.
    let alice_offers = async |key: &SigningKey| {
        let offer = rig.whole_offer(&alice, &atlas).sign_as(&alice, key);
        rig.send(&offer.unwrap()).await.outcome().result.clone()
    };
    let identity = format!("identity/{alice}?include_history=true&include_recovery_state=true");
    client.rotate_key(&agent, &second_key).await.unwrap();
    let rotated = rig.checked_get(&identity).await;
    assert_eq!(rotated["active_key"], json!(second_key.did()));
    refused(alice_offers(&first_key).await, "Unauthorized");

    // She names three guardians, and then loses her key. One guardian's vote is not enough.
    let guardians = Vec::from([&bob, &carol, &dave].map(|it| it.did().clone()));
    let agent = alice_with(&second_key);
    client.set_guardians(&agent, guardians, 2).await.unwrap();
    let votes = async |guardian: SigningKey| {
        let (guardian, key) = (Agent::new(guardian), Some(third_key.did().clone()));
        (client.approve_recovery(&guardian, &alice, key).await).unwrap();
    };
    let heir = Agent::new(third_key.clone());
    votes(bob).await;
    let voting = rig.checked_get(&identity).await;
    let vote = &voting["recovery_state"]["votes"][0];
    assert_eq!(vote["key"], json!(third_key.did()));
    let early = client.recover(&heir, &alice).await.unwrap_err();
    assert_eq!(early.refusal().unwrap().name, "TooFewVotes");

    // With a second vote the identity is hers again, with its handle, its offers and its past.
    votes(carol).await;
    client.recover(&heir, &alice).await.unwrap();
    let recovered = rig.checked_get(&identity).await;
    assert_eq!(recovered["active_key"], json!(third_key.did()));
    assert_eq!(recovered["key_history"].as_array().unwrap().len(), 2);
    assert_eq!(owner_of_the_handle().await, alice);
    assert!(is_found(&maps).await);
    let now = standing().await;
    assert_eq!(now.score, caught.score);
    assert_eq!(now.components.key_compromises, 1);
    refused(alice_offers(&second_key).await, "Unauthorized");
    let offered = alice_offers(&third_key).await.unwrap();
    assert_eq!(field::<u64>(&offered, "sampled"), 128);
    assert!(is_found(&atlas).await);
}
