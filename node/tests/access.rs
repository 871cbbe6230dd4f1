//! Admission, quotas, delegation and revocation.

use reqwest::StatusCode;
use waymark_protocol::{
    Ipld,
    block::{Block, codec},
    identity::SigningKey,
    iil::{self, Topic},
    resolver::RevocationRecord,
    ucan::{
        Delegation, Draft,
        ability::{Admit, Dismiss, Revoke},
    },
};

use crate::{
    content::Content,
    fixture::{Rig, Verdict, field, grant, key, location, refused},
    host::Host,
};

async fn admit(
    rig: &Rig,
    issuer: &SigningKey,
    proofs: &[Delegation],
    space: &SigningKey,
) -> Verdict {
    let space = space.did().clone();
    let draft = Draft {
        proofs: proofs.into(),
        ..rig.draft(rig.did(), &Admit { space })
    };
    rig.run(issuer, draft).await
}

pub(crate) async fn revoke(rig: &Rig, revoker: &SigningKey, token: &Delegation) -> Verdict {
    let revoke = Revoke {
        ucan: *token.cid(),
        proof: Vec::new(),
    };
    let draft = Draft {
        attachments: token.blocks().iter().cloned().collect(),
        ..rig.draft(revoker.did(), &revoke)
    };
    rig.run(revoker, draft).await
}

#[tokio::test]
async fn a_closed_node_serves_its_operator_and_the_spaces_that_it_admits() {
    let rig = Rig::with(|config| config.open = false).await;
    let (operator, space) = (rig.key_in("operator.key"), key(1));
    let [first, second, third] = ["a", "b", "c"].map(|name| Content::new(name, 1));
    for verdict in [
        rig.offer(&space, &first).await,
        rig.add(&space, &first.car).await,
    ] {
        let message = refused(verdict, "NotAdmitted");
        assert!(message.contains(&format!("`waymark admin admit {}`", space.did())));
    }
    rig.offer(&operator, &third).await.unwrap();

    let admitted = admit(&rig, &operator, &[], &space).await.unwrap();
    assert_eq!(field::<String>(&admitted, "space"), space.did().as_str());
    let rig = rig.restart().await;
    rig.offer(&space, &first).await.unwrap();
    let url: String = field(&rig.add(&space, &second.car).await.unwrap(), "url");

    let dismiss = Dismiss {
        space: space.did().clone(),
    };
    rig.run(&operator, rig.draft(rig.did(), &dismiss))
        .await
        .unwrap();
    refused(rig.offer(&space, &second).await, "NotAdmitted");
    assert_eq!(
        rig.put(&url, second.car.bytes().to_vec()).await,
        StatusCode::FORBIDDEN
    );
    rig.retract(&space, first.cid()).await.unwrap();
    rig.remove(&space, first.cid()).await.unwrap();
}

#[tokio::test]
async fn the_node_its_operator_and_their_delegates_administer_it() {
    for did in [None, Some("did:web:node.example".parse().unwrap())] {
        let rig = Rig::with(|config| (config.open, config.did) = (false, did)).await;
        let (deputy, space) = (key(1), key(2));
        refused(admit(&rig, &space, &[], &space).await, "Unauthorized");
        let own = Admit {
            space: space.did().clone(),
        };
        refused(rig.invoke(&space, own).await, "Unauthorized");

        for owner in ["operator.key", "node.key"].map(|file| rig.key_in(file)) {
            admit(&rig, &owner, &[], &space).await.unwrap();
            let narrow = grant(&owner, &deputy, rig.did(), "admin/dismiss");
            refused(
                admit(&rig, &deputy, &[narrow], &space).await,
                "Unauthorized",
            );
            let proofs = [grant(&owner, &deputy, rig.did(), "admin/*")];
            admit(&rig, &deputy, &proofs, &space).await.unwrap();
            revoke(&rig, &owner, &proofs[0]).await.unwrap();
            refused(admit(&rig, &deputy, &proofs, &space).await, "Unauthorized");
        }

        let operator = rig.key_in("operator.key");
        let own_space = [grant(&operator, &deputy, operator.did(), "*")];
        refused(
            admit(&rig, &deputy, &own_space, &space).await,
            "Unauthorized",
        );

        // The operator's standing ends at `admin/*`.
        let as_the_node = rig.whole_offer(rig.did(), &Content::new("a", 1));
        refused(
            rig.run(&rig.key_in("operator.key"), as_the_node).await,
            "Unauthorized",
        );
    }
}

#[tokio::test]
async fn a_delegation_works_until_it_is_revoked() {
    let (rig, [space, agent, stranger]) = (Rig::open().await, [1, 2, 3].map(key));
    let offer = async |rig: &Rig, proof: &Delegation, name| {
        let draft = Draft {
            proofs: vec![proof.clone()],
            ..rig.whole_offer(space.did(), &Content::new(name, 1))
        };
        rig.run(&agent, draft).await
    };
    for broken in [
        grant(&stranger, &agent, space.did(), "ipni/*"),
        grant(&space, &stranger, space.did(), "ipni/*"),
        grant(&space, &agent, space.did(), "store/*"),
    ] {
        refused(offer(&rig, &broken, "a").await, "Unauthorized");
    }
    assert_eq!(rig.head().await, None);

    let proof = grant(&space, &agent, space.did(), "ipni/*");
    revoke(&rig, &stranger, &proof).await.unwrap();
    offer(&rig, &proof, "a").await.unwrap();
    assert!(field::<u64>(&revoke(&rig, &space, &proof).await.unwrap(), "time") > 0);
    let rig = rig.restart().await;
    assert!(refused(offer(&rig, &proof, "b").await, "Unauthorized").contains("revoked"));
    assert_eq!(rig.chain().await.len(), 1);
}

#[tokio::test]
async fn a_revocation_or_a_dismissal_stops_an_offer_that_is_under_way() {
    let (rig, host) = (
        Rig::with(|config| config.open = false).await,
        Host::start().await,
    );
    let (operator, [space, agent]) = (rig.key_in("operator.key"), [1, 2].map(key));
    admit(&rig, &operator, &[], &space).await.unwrap();
    let content = Content::new("a", 1);
    let (claim, proof) = (content.claim(), grant(&space, &agent, space.did(), "*"));
    let located = location(&content.cid(), &[&host.put_block(&content.car)], None);

    let draft = Draft {
        proofs: vec![proof.clone()],
        ..rig.offer_draft(space.did(), &claim, &[&claim, &content.index, &located])
    };
    let revoked = host.interrupt(rig.run(&agent, draft), revoke(&rig, &space, &proof));
    refused(revoked.await, "Unauthorized");

    let dismiss = Dismiss {
        space: space.did().clone(),
    };
    let dismiss = rig.run(&operator, rig.draft(rig.did(), &dismiss));
    refused(
        host.interrupt(rig.offer_with(&space, &content, &[&located]), dismiss)
            .await,
        "NotAdmitted",
    );
    assert_eq!(rig.head().await, None);
}

#[tokio::test]
async fn anyone_may_revoke_but_only_admitted_spaces_without_limit() {
    let (rig, [space, agent]) = (
        Rig::with(|config| config.open = false).await,
        [0, 1].map(key),
    );
    admit(&rig, &rig.key_in("operator.key"), &[], &space)
        .await
        .unwrap();
    let revoke_own = async |revoker: &SigningKey| {
        revoke(&rig, revoker, &grant(revoker, &agent, revoker.did(), "*")).await
    };
    let mut seed = 2;
    let refusal = loop {
        match revoke_own(&key(seed)).await {
            Ok(_) => seed = seed.checked_add(1).expect("no stranger was refused"),
            Err(refusal) => break refusal,
        }
    };
    assert!(seed >= 2 + 64);
    assert_eq!(refusal.name, "RateLimited");
    assert!(matches!(
        refusal.details["retry_after"],
        Ipld::Integer(1..=11)
    ));
    revoke_own(&space).await.unwrap();
}

#[tokio::test]
async fn a_revocation_can_be_proved() {
    let (rig, [space, agent]) = (Rig::open().await, [1, 2].map(key));
    let proof = grant(&space, &agent, space.did(), "*");
    let fingerprint = proof.token().fingerprint();
    let topic = Topic::Revocation(fingerprint.into(), space.did().clone());
    let proved = async || {
        let answer = rig.get(&format!("/iil/about/{topic}")).await;
        let verified = iil::verify_about(&answer.bytes().await.unwrap(), rig.did());
        let about = verified.unwrap().content;
        about.payload::<RevocationRecord>(&topic).unwrap()
    };
    assert_eq!(proved().await, None);
    revoke(&rig, &space, &proof).await.unwrap();
    let record = proved().await.unwrap();
    assert_eq!(record.fingerprint, fingerprint.to_string());
    assert_eq!(&record.revoker, space.did());
    revoke(&rig, &space, &proof).await.unwrap();
    assert_eq!(proved().await, Some(record));
}

#[tokio::test]
async fn stored_bytes_count_against_a_quota() {
    let (rig, space) = (Rig::with(|config| config.quota_bytes = 10).await, key(1));
    let [first, second] = [1, 2].map(|byte| Block::new(codec::CAR, vec![byte; 6]));
    // Each fits alone, so it is the second PUT that finds no room.
    let url: String = field(&rig.add(&space, &second).await.unwrap(), "url");
    rig.upload(&space, &first).await;
    rig.upload(&space, &first).await;
    assert_eq!(
        rig.put(&url, second.bytes().to_vec()).await,
        StatusCode::FORBIDDEN
    );
    refused(rig.add(&space, &second).await, "QuotaExceeded");
    rig.upload(&key(2), &second).await;
    refused(rig.add(&space, &second).await, "QuotaExceeded");
    rig.remove(&space, *first.cid()).await.unwrap();
    rig.upload(&space, &second).await;

    let content = Content::new("a", 1);
    refused(rig.offer(&space, &content).await, "QuotaExceeded");
    assert!(rig.head().await.is_none() && !rig.has_file(&content.cid()));
    rig.offer(&rig.key_in("operator.key"), &content)
        .await
        .unwrap();
}

#[tokio::test]
async fn offered_entries_count_against_a_quota() {
    let (rig, space) = (Rig::with(|config| config.quota_entries = 5).await, key(1));
    let [first, second] = ["a", "b"].map(|name| Content::new(name, 3));
    rig.offer(&space, &first).await.unwrap();
    rig.offer(&space, &first).await.unwrap();
    let message = refused(rig.offer(&space, &second).await, "QuotaExceeded");
    assert!(message.contains("3 of its 5 entries"), "{message}");
    rig.offer(&key(2), &second).await.unwrap();
    rig.retract(&space, first.cid()).await.unwrap();
    rig.offer(&space, &second).await.unwrap();
}

#[tokio::test]
async fn retracting_does_not_refund_what_was_published() {
    let (rig, space) = (Rig::with(|config| config.quota_entries = 32).await, key(1));
    let [first, second] = ["a", "b"].map(|name| Content::new(name, 32));
    // The same chunks count for little.
    for _ in 0..4 {
        rig.offer(&space, &first).await.unwrap();
        rig.retract(&space, first.cid()).await.unwrap();
    }
    let rig = rig.restart().await;
    let head = rig.head().await;
    let message = refused(rig.offer(&space, &second).await, "RateLimited");
    assert!(message.contains("retry in"), "{message}");
    assert_eq!(rig.head().await, head);
    rig.offer(&space, &first).await.unwrap();
    rig.offer(&key(2), &second).await.unwrap();
}

#[tokio::test]
async fn a_space_pays_for_what_its_retraction_makes_the_node_advertise_again() {
    let (rig, space) = (Rig::with(|config| config.quota_entries = 2).await, key(1));
    let full = Content::new("a", 81);
    let last = full.indexed(|number, offset| (number == 80).then_some(offset));
    rig.offer(&rig.key_in("operator.key"), &full.partial(80))
        .await
        .unwrap();
    rig.offer(&space, &last).await.unwrap();
    rig.retract(&space, full.cid()).await.unwrap();
    refused(rig.offer(&space, &last).await, "RateLimited");
}
