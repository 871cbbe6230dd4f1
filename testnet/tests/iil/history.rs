//! A node against plain maps, through a seeded history of adds, removals, re-adds, merges and restarts.

use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};
use waymark_protocol::{
    iil::{FileRecord, HashId, Record, Statement},
    ucan::ability::Register,
};
use waymark_testnet::publisher::{Publisher, numbered_cid};

use super::tamper::Judge;
use crate::indexer::Indexer;

const STEPS: usize = 60;
const MULTIHASHES: u64 = 2500;
const CONTEXTS: u8 = 6;
const HANDLES: u8 = 4;

#[derive(Default)]
struct Model {
    contexts: BTreeMap<String, BTreeSet<u64>>,
    handles: BTreeMap<String, HashId>,
    replaced: Vec<HashId>,
}

impl Model {
    fn holders(&self, number: u64) -> BTreeSet<Vec<u8>> {
        let holders = self
            .contexts
            .iter()
            .filter(|(_, held)| held.contains(&number));
        holders
            .map(|(context, _)| context.clone().into_bytes())
            .collect()
    }
}

fn context_ids(files: impl IntoIterator<Item = FileRecord>) -> BTreeSet<Vec<u8>> {
    files.into_iter().map(|file| file.context_id).collect()
}

#[tokio::test]
async fn every_answer_is_true_and_proved_and_no_proved_field_can_change() {
    let mut random = StdRng::seed_from_u64(4);
    let (mut indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let (judge, mut model) = (
        Judge::new(indexer.node().info().did.clone()),
        Model::default(),
    );
    publisher.add("empty", 0..0).unwrap();

    for step in 0..STEPS {
        let context = random.random_range(0..CONTEXTS).to_string();
        match random.random_range(0..10) {
            0..=1 => {
                publisher.remove(&context).unwrap();
                model.contexts.remove(&context);
            }
            2 => indexer = indexer.restart(|| ()).await,
            3 => {
                let mut registration =
                    Register::new(format!("@{}.ipn", random.random_range(0..HANDLES)));
                registration.metadata.insert("step".into(), step.into());
                let hashid = indexer.register(1, &registration).await.unwrap();
                model
                    .replaced
                    .extend(model.handles.insert(registration.handle.unwrap(), hashid));
            }
            _ => {
                // The larger size makes a run of its own, and every fourth such run a merge.
                let start = random.random_range(0..MULTIHASHES / 2);
                let numbers = start..start + [20, 1100][random.random_range(0..2)];
                publisher.add(&context, numbers.clone()).unwrap();
                model.contexts.entry(context).or_default().extend(numbers);
            }
        }
        indexer.sync(&publisher).await;

        let answers = check_against_model(&indexer, &model, &judge, &mut random).await;
        if step % 12 == 11 {
            answers
                .iter()
                .for_each(|answer| judge.assert_tamper_proof(answer, &mut random));
        }
    }
}

/// Asks one question of each kind, checks what the answers prove, and gives them.
async fn check_against_model(
    indexer: &Indexer,
    model: &Model,
    judge: &Judge,
    random: &mut StdRng,
) -> Vec<Value> {
    let mut answers = Vec::new();
    let mut proved = |answer: Value| {
        let statement = judge
            .verdict(&answer)
            .unwrap_or_else(|| panic!("an honest answer was refused: {answer}"));
        answers.push(answer);
        statement
    };
    let number = random.random_range(0..MULTIHASHES);
    let (cid, handle) = (
        numbered_cid(number),
        format!("@{}.ipn", random.random_range(0..HANDLES)),
    );

    assert_eq!(proved(indexer.json("/iil/status").await), Statement::Status);
    let Statement::Find(found) = proved(indexer.json(&format!("/iil/find/{cid}")).await) else {
        panic!()
    };
    assert_eq!(context_ids(found.files), model.holders(number));
    let Statement::Find(page) = proved(indexer.json(&format!("/iil/find/{cid}?limit=1")).await)
    else {
        panic!()
    };
    assert_eq!(page.next_cursor.is_some(), model.holders(number).len() > 1);
    let (mut files, mut next_cursor) = (page.files, page.next_cursor);
    while let Some(cursor) = next_cursor {
        let route = format!("/iil/find/{cid}?limit=1&cursor={cursor}");
        let Statement::Find(page) = proved(indexer.json(&route).await) else {
            panic!()
        };
        assert_eq!(page.cursor, cursor);
        files.extend(page.files);
        next_cursor = page.next_cursor;
    }
    assert_eq!(context_ids(files), model.holders(number));

    let Statement::Resolve(resolved) =
        proved(indexer.json(&format!("/iil/resolve/{handle}")).await)
    else {
        panic!()
    };
    let hashid = resolved
        .identity
        .map(|identity| Record::new(&identity).unwrap().hashid());
    assert_eq!(hashid.as_ref(), model.handles.get(&handle));
    for (wanted, current) in [(hashid, true), (model.replaced.last().copied(), false)] {
        let Some(wanted) = wanted else { continue };
        let Statement::Get(got) = proved(indexer.json(&format!("/iil/get/{wanted}")).await) else {
            panic!()
        };
        assert_eq!(got.record.is_some(), current);
    }

    let mut query = json!({ "cids": [cid.to_string()], "handles": [handle], "limit": 2 });
    let mut records = Vec::new();
    loop {
        let answer = indexer
            .post("/iil/query", query.to_string())
            .await
            .bytes()
            .await
            .unwrap();
        let Statement::Query(page) = proved(serde_json::from_slice(&answer).unwrap()) else {
            panic!()
        };
        records.extend(page.records);
        let Some(cursor) = page.next_cursor else {
            break;
        };
        query["cursor"] = json!(cursor);
    }
    assert_eq!(
        context_ids(records.iter().filter_map(Record::payload)),
        model.holders(number)
    );
    assert_eq!(
        records.iter().any(|record| record.kind() == "identity"),
        hashid.is_some()
    );
    answers
}
