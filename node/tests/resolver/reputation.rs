//! Scores: where they come from, what cannot move them, and what they are used for.

use serde_json::{Value, json};
use waymark::client::Agent;
use waymark_protocol::{
    block::{Block, codec},
    identity::{Did, SigningKey},
    resolver,
    ucan::{
        Ability, Delegation, Draft,
        ability::{Admit, Approve, Dismiss, Recover, Register, Revoke, StoreDelegation},
    },
};

use crate::{
    content::Content,
    fixture::{Rig, field, grant, key, location, refused},
    host::Host,
};

/// With an index whose every offset is wrong.
fn falsified(content: &Content) -> Content {
    content.indexed(|_, offset| Some(offset + 1))
}

impl Rig {
    async fn standing_of(&self, subject: &Did) -> Value {
        self.checked_get(&format!("reputation/{subject}")).await
    }

    async fn score_of(&self, subject: &SigningKey) -> u32 {
        let page = self.client().await.reputation(subject.did()).await;
        page.unwrap().verified.content.score
    }

    async fn catches_of(&self, space: &SigningKey) -> Value {
        self.standing_of(space.did()).await["components"]["false_indexes"].clone()
    }

    async fn as_operator(&self, ability: impl Ability) {
        let operator = self.key_in("operator.key");
        self.run(&operator, self.draft(self.did(), &ability))
            .await
            .unwrap();
    }

    async fn invoke_on(&self, issuer: &SigningKey, ability: impl Ability, token: &Delegation) {
        let draft = Draft {
            attachments: token.blocks().iter().cloned().collect(),
            ..self.draft(issuer.did(), &ability)
        };
        self.run(issuer, draft).await.unwrap();
    }

    async fn vouch(&self, from: &SigningKey, to: &SigningKey) -> Delegation {
        let token = grant(from, to, from.did(), "ipni/offer");
        self.invoke_on(from, StoreDelegation { ucan: *token.cid() }, &token)
            .await;
        token
    }

    /// How many entries of a new offer by `space` are checked.
    async fn depth_for(&self, space: &SigningKey) -> u64 {
        let content = Content::new(&rand::random::<u64>().to_string(), 130);
        field(&self.offer(space, &content).await.unwrap(), "sampled")
    }
}

#[tokio::test]
async fn trust_thins_the_sample_and_a_false_index_deepens_it() {
    let (rig, space) = (Rig::resolver().await, key(1));
    let operator = rig.key_in("operator.key");
    assert_eq!(rig.standing_of(space.did()).await["tier"], "unknown");
    assert_eq!(
        (rig.depth_for(&space).await, rig.score_of(&space).await),
        (32, 2)
    );
    rig.attest(&operator, space.did(), rig.any_schema(&operator).await)
        .await;
    rig.vouch(&operator, &space).await;
    assert_eq!(
        (rig.score_of(&space).await, rig.depth_for(&space).await),
        (72, 16)
    );

    let lie = rig.whole_offer(space.did(), &falsified(&Content::new("a", 3)));
    let lie = lie.sign(&space).unwrap();
    let receipt = rig.send(&lie).await;
    refused(receipt.outcome().result.clone(), "InvalidIndex");
    let outcome = Block::new(codec::DAG_CBOR, receipt.outcome().encode().unwrap());
    rig.bytes(&format!("/api/v1/ts/receipt:{}", outcome.cid()))
        .await;
    refused(
        rig.send(&lie).await.outcome().result.clone(),
        "InvalidIndex",
    );

    let rig = rig.restart().await;
    assert_eq!(rig.catches_of(&space).await, 1);
    assert_eq!(
        (rig.score_of(&space).await, rig.depth_for(&space).await),
        (48, 128)
    );
}

#[tokio::test]
async fn a_ring_of_fresh_keys_gains_nothing_even_from_a_trusted_member() {
    let (rig, ring, loner) = (Rig::resolver().await, [1, 2, 3].map(key), key(4));
    let (operator, schema) = (rig.key_in("operator.key"), rig.any_schema(&loner).await);
    rig.attest(&operator, ring[0].did(), schema).await;
    for space in ring.iter().chain([&loner]) {
        rig.offer(space, &Content::new(space.did().as_str(), 1))
            .await
            .unwrap();
    }
    for (from, to) in ring
        .iter()
        .flat_map(|from| ring.iter().map(move |to| (from, to)))
    {
        rig.attest(from, to.did(), schema).await;
        rig.vouch(from, to).await;
    }
    let alone = rig.score_of(&loner).await;
    for (member, more) in ring.iter().zip([40, 0, 0]) {
        assert_eq!(rig.score_of(member).await, alone + more);
    }
}

#[tokio::test]
async fn an_endorsement_counts_once_and_takes_back_only_what_it_gave() {
    let (rig, [first, second, subject]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let (schema, score) = (rig.any_schema(&first).await, async || {
        rig.score_of(&subject).await
    });
    let early = rig.attest(&first, subject.did(), schema).await;
    for space in [&first, &second].map(|space| space.did().clone()) {
        rig.as_operator(Admit { space }).await;
    }
    let again = rig.attest(&first, subject.did(), schema).await;
    rig.attest(&first, first.did(), schema).await;
    assert_eq!((score().await, rig.score_of(&first).await), (10, 0));
    rig.attest(&second, subject.did(), schema).await;
    let token = rig.vouch(&second, &subject).await;
    assert_eq!(score().await, 27);

    let revoke = Revoke {
        ucan: *token.cid(),
        proof: Vec::new(),
    };
    rig.invoke_on(&key(66), revoke.clone(), &token).await;
    rig.unattest(&first, early).await.unwrap();
    assert_eq!(score().await, 27);
    rig.unattest(&first, again).await.unwrap();
    assert_eq!(score().await, 17);
    rig.invoke_on(&second, revoke, &token).await;
    assert_eq!(score().await, 10);
    refused(
        rig.offer(&second, &falsified(&Content::new("a", 3))).await,
        "InvalidIndex",
    );
    assert_eq!(score().await, 4);
    rig.as_operator(Dismiss {
        space: second.did().clone(),
    })
    .await;
    assert_eq!(score().await, 0);
}

#[tokio::test]
async fn the_word_of_a_former_operator_can_be_taken_back() {
    let (rig, [first, second]) = (Rig::resolver().await, [1, 2].map(key));
    let former = rig.key_in("operator.key");
    let schema = rig.any_schema(&former).await;
    let attestation = rig.attest(&former, first.did(), schema).await;
    rig.attest(&former, second.did(), schema).await;
    std::fs::remove_file(rig.path("operator.key")).unwrap();
    let rig = rig.restart().await;

    rig.unattest(&former, attestation).await.unwrap();
    assert_eq!(rig.score_of(&first).await, 0);
    let space = former.did().clone();
    rig.as_operator(Dismiss { space }).await;
    assert_eq!(rig.score_of(&second).await, 0);
}

#[tokio::test]
async fn only_the_cars_own_bytes_convict_and_only_the_space_that_lied() {
    let (rig, host) = (Rig::resolver().await, Host::start().await);
    let ([honest, liar, early], content) = ([1, 2, 3].map(key), Content::new("a", 3));
    let at = |name: &str, content: &Content, bytes: &Block| {
        location(&content.cid(), &[&host.put(name, bytes.bytes())], None)
    };
    // Attachments are not signed, so anyone could have sent this location.
    let wrong = at("wrong", &content, &Content::new("b", 3).car);
    refused(
        rig.offer_with(&honest, &content, &[&wrong]).await,
        "InvalidIndex",
    );

    let right = at("right", &content, &content.car);
    refused(
        rig.offer_with(&liar, &falsified(&content), &[&right]).await,
        "InvalidIndex",
    );
    assert_eq!(rig.catches_of(&liar).await, 1);

    // A false index passes at a location that lies too, until the CAR itself comes.
    let decoy = Content::new("c", 3);
    let passed_off = decoy.with_car(|car| *car = content.car.bytes().to_vec());
    let lying = at("decoy", &content, &decoy.car);
    rig.offer_with(&early, &passed_off, &[&lying])
        .await
        .unwrap();
    rig.offer(&honest, &content).await.unwrap();
    assert_eq!(rig.catches_of(&early).await, 1);
    assert_eq!(rig.catches_of(&honest).await, 0);
    assert_eq!(
        (rig.score_of(&honest).await, rig.score_of(&early).await),
        (2, 0)
    );
    let offers = rig
        .checked_get(&format!("attestations?car={}", content.cid()))
        .await;
    assert_eq!(offers["total"], 1);
}

#[tokio::test]
async fn lookups_give_the_score_of_the_provider_or_the_owner() {
    let (rig, content) = (Rig::resolver().await, Content::new("a", 1));
    let operator = rig.key_in("operator.key");
    rig.offer(&key(1), &content).await.unwrap();
    let found = rig
        .bytes(&format!("/iil/find/{}", content.blocks[0].cid()))
        .await;
    let found: Value = serde_json::from_slice(&found).unwrap();
    let provider = found["results"][0]["record"]["payload"]["provider"]
        .as_str()
        .unwrap();
    let score = rig.checked_get(&format!("reputation/{provider}")).await["score"].clone();
    assert_eq!(
        [
            &found["results"][0]["score"],
            &found["providers"][0]["score"]
        ],
        [&score; 2]
    );
    assert_eq!(score, 2);

    for (seed, handle) in [(2, "@a.ipn"), (3, "@b.ipn")] {
        rig.invoke(&key(seed), Register::new(handle)).await.unwrap();
    }
    let schema = rig.any_schema(&operator).await;
    rig.attest(&operator, key(3).did(), schema).await;
    let query = json!({ "handles": ["@a.ipn", "@b.ipn"], "providers": [provider] });
    let post = rig.http.post(rig.url("/iil/query")).body(query.to_string());
    let answer = super::rest::Reply::to(post).await.is(200);
    assert_eq!(
        [0, 1, 2].map(|at| &answer["results"][at]["score"]),
        [40, 2, 0]
    );

    let rsa = "QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N";
    rig.attest(
        &operator,
        &format!("did:libp2p:{rsa}").parse().unwrap(),
        schema,
    )
    .await;
    assert_eq!(
        rig.checked_get(&format!("reputation/{rsa}")).await["score"],
        40
    );
}

#[tokio::test]
async fn every_route_proves_its_score() {
    let (rig, space, other) = (Rig::resolver().await, key(1), key(2));
    let (did, operator) = (space.did(), rig.key_in("operator.key"));
    rig.attest(&operator, did, rig.any_schema(&operator).await)
        .await;

    let one = rig
        .checked_get(&format!("reputation/{did}?include_proof=true"))
        .await;
    assert_eq!(
        (&one["score"], &one["tier"]),
        (&json!(40), &json!("silver"))
    );
    assert_eq!(one["breakdown"]["weights"]["attestations"], 0.4);
    for (field, value) in [
        ("/did", json!(other.did())),
        ("/score", json!(41)),
        ("/tier", json!("gold")),
        ("/breakdown/activity_score", json!(1)),
        ("/components/days_active", json!(1)),
        ("/merkle_proof/leaf", json!(null)),
        ("/merkle_proof/proof/0", json!("0x00")),
        ("/iil/about/0/record/payload/caught", json!(1)),
    ] {
        rig.assert_is_checked(&one, field, value);
    }
    let bare = json!({ "score": 100, "iil": one["iil"] }).to_string();
    assert!(resolver::verify(bare.as_bytes(), rig.did()).is_err());
    let brief = rig
        .checked_get(&format!("reputation/{did}?include_breakdown=false"))
        .await;
    assert!(
        brief
            .get("breakdown")
            .or(brief.get("merkle_proof"))
            .is_none()
    );

    let asked = json!({ "dids": [other.did(), did, other.did()] });
    let batch = rig.api_post("reputation/batch", &asked).await.is(200);
    assert_eq!(
        [0, 1, 2].map(|at| &batch["results"][at]["score"]),
        [0, 40, 0]
    );
    rig.proved(&batch);
    rig.assert_is_checked(&batch, "/results/2/score", json!(40));

    for (subject, least, meets) in [(did, 40, true), (did, 41, false), (other.did(), 1, false)] {
        let asked = json!({ "did": subject, "min_score": least });
        let proof = rig.api_post("merkle-proof", &asked).await.is(200);
        assert_eq!(proof["meets_minimum"], meets);
        rig.proved(&proof);
        rig.assert_is_checked(&proof, "/meets_minimum", json!(!meets));
        rig.assert_is_checked(&proof, "/proof/root", json!("0x00"));
    }

    for (query, points) in [
        ("", 30),
        ("days=2&granularity=hourly", 48),
        ("granularity=weekly", 5),
    ] {
        let past = rig
            .checked_get(&format!("reputation/{did}/history?{query}"))
            .await;
        assert_eq!(past["history"].as_array().unwrap().len(), points);
        assert_eq!([0, 2].map(|at| &past["history"][at]["score"]), [40, 0]);
        assert_eq!(past["trend"], "rising");
        rig.assert_is_checked(&past, "/history/0/score", json!(99));
    }

    let too_many = json!({ "dids": vec![did; 1001] });
    (rig.api_post("reputation/batch", &too_many).await).fails(400, "INVALID_REQUEST");
    (rig.api_get("reputation/nobody").await).fails(400, "INVALID_DID");
    (rig.api_get(&format!("reputation/{did}/history?days=366"))
        .await)
        .fails(400, "INVALID_REQUEST");
}

#[tokio::test]
async fn an_identity_keeps_its_score_through_a_recovery_which_is_counted() {
    let (rig, [old, guardian, new]) = (Rig::resolver().await, [1, 2, 3].map(key));
    let (identity, operator) = (old.did().aip(), rig.key_in("operator.key"));
    rig.invoke(&old, Register::default()).await.unwrap();
    let schema = rig.any_schema(&operator).await;
    rig.attest(&operator, &identity, schema).await;
    let listed = rig
        .checked_get(&format!("identities?controller={}", old.did()))
        .await;
    assert_eq!(listed["identities"][0]["reputation_score"], 40);
    rig.assert_is_checked(&listed, "/identities/0/reputation_score", json!(41));
    // Its own key's word is nobody else's.
    rig.as_operator(Admit {
        space: old.did().clone(),
    })
    .await;
    let token = Draft::new(identity.clone(), Register::default().on(old.did()), None);
    let token = token.sign(&old).unwrap();
    rig.invoke_on(&old, StoreDelegation { ucan: *token.cid() }, &token)
        .await;

    let (agent, guardians) = (
        Agent::for_identity(identity.clone(), old),
        vec![guardian.did().clone()],
    );
    let record = rig
        .client()
        .await
        .set_guardians(&agent, guardians, 1)
        .await
        .unwrap();
    let vote = Approve {
        identity: identity.clone(),
        epoch: record.epoch,
        key: Some(new.did().clone()),
    };
    rig.invoke(&guardian, vote).await.unwrap();
    rig.invoke(
        &new,
        Recover {
            identity: identity.clone(),
        },
    )
    .await
    .unwrap();
    let standing = rig.standing_of(&identity).await;
    assert_eq!(
        [
            &standing["score"],
            &standing["components"]["key_compromises"]
        ],
        [40, 1]
    );
}
