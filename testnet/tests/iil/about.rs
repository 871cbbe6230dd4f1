//! Records by topic.

use rand::{SeedableRng, rngs::StdRng};
use serde_json::json;
use waymark::client::Agent;
use waymark_protocol::{
    identity::SigningKey,
    iil::{Statement, Topic, Uid},
};

use super::tamper::Judge;
use crate::indexer::Indexer;

#[tokio::test]
async fn a_topic_is_proved_absent_and_then_present_and_no_proved_field_can_change() {
    let (indexer, mut random) = (Indexer::start().await, StdRng::seed_from_u64(1));
    let (client, agent) = (
        indexer.client().await,
        Agent::new(SigningKey::from_seed([1; 32])),
    );
    let judge = Judge::new(indexer.node().info().did.clone());
    let [revoked, kept] =
        [(); 2].map(|()| agent.delegate(agent.did().clone(), &["*"], None).unwrap());
    let [topic, other] = [&revoked, &kept]
        .map(|grant| Topic::Revocation(grant.token().fingerprint().into(), agent.did().clone()));
    let record = async |topic: &Topic| {
        let about = client.about(topic).await.unwrap().verified.content;
        about.records[topic].clone()
    };
    assert_eq!(record(&topic).await, None);
    client.revoke(&agent, &revoked).await.unwrap();
    assert_eq!(record(&topic).await.unwrap().kind(), "revocation");
    assert_eq!(
        record(&Topic::Agent("did:web:a%3A1".parse().unwrap())).await,
        None
    );

    let (mut items, mut batch) = (Vec::new(), json!(null));
    for (topic, status) in [
        (&topic, 200),
        (&other, 404),
        (&Topic::Schema(Uid([1; 32])), 404),
    ] {
        let route = format!("/iil/about/{topic}");
        assert_eq!(indexer.get(&route).await.status(), status);
        batch = indexer.json(&route).await;
        judge.assert_tamper_proof(&batch, &mut random);
        items.push(batch["about"][0].clone());
    }
    batch["about"] = items.into();
    let Some(Statement::About(about)) = judge.verdict(&batch) else {
        panic!("a batch is refused: {batch}");
    };
    assert_eq!(about.records.values().flatten().count(), 1);
    judge.assert_tamper_proof(&batch, &mut random);

    // A neighbour's proof of absence does not hide a record.
    batch["about"] = json!([{ "topic": topic, "completeness": batch["about"][1]["completeness"] }]);
    assert_eq!(judge.verdict(&batch), None);
}

#[tokio::test]
async fn a_malformed_topic_is_a_bad_request() {
    let indexer = Indexer::start().await;
    for topic in ["file/1", "agent/nobody", "schema/0x1", "revocation"] {
        let refusal = indexer.json(&format!("/iil/about/{topic}")).await;
        assert_eq!(refusal["code"], "invalid_topic", "{topic}");
    }
}
