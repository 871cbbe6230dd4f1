//! Proved answers: their pages, and what becomes of one that is tampered with.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use waymark_protocol::iil::{self, VerifyError};
use waymark_testnet::publisher::{Publisher, numbered_cid};

use crate::indexer::Indexer;

#[tokio::test]
async fn pages_cover_every_live_context_once() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    for context in 0..70 {
        publisher.add(&context.to_string(), 0..1).unwrap();
    }
    indexer.sync(&publisher).await;
    for context in (0..70).step_by(7) {
        publisher.remove(&context.to_string()).unwrap();
    }
    indexer.sync(&publisher).await;

    let (mut cursor, mut sizes, mut contexts) = (Some(0), Vec::new(), BTreeSet::new());
    while let Some(from) = cursor {
        let page = indexer
            .verified(&format!(
                "/iil/find/{}?limit=25&cursor={from}",
                numbered_cid(0)
            ))
            .await
            .content;
        sizes.push(page.files.len());
        contexts.extend(page.files.into_iter().map(|file| file.context_id));
        cursor = page.next_cursor;
    }
    assert_eq!(sizes, [25, 25, 10]);
    assert_eq!(
        contexts,
        (0..70)
            .filter(|context| context % 7 != 0)
            .map(|context| context.to_string().into())
            .collect()
    );
}

#[tokio::test]
async fn an_answer_with_a_record_changed_added_or_left_out_is_refused() {
    let indexer = Indexer::start().await;
    for (seed, numbers) in [(1, 0..1), (2, 0..1), (3, 1..2)] {
        let mut publisher = Publisher::start(seed).await.unwrap();
        publisher.add("a", numbers).unwrap();
        indexer.sync(&publisher).await;
    }
    let answer = async |number| {
        indexer
            .json(&format!("/iil/find/{}", numbered_cid(number)))
            .await
    };
    let (honest, other, absence) = (answer(0).await, answer(1).await, answer(2).await);
    let verdict = |answer: &Value, change: &dyn Fn(&mut Value)| {
        let mut answer = answer.clone();
        change(&mut answer);
        iil::verify_find(answer.to_string().as_bytes(), &indexer.node().info().did).map(drop)
    };
    let push = |list: &mut Value, item: &Value| list.as_array_mut().unwrap().push(item.clone());
    let pop = |list: &mut Value| drop(list.as_array_mut().unwrap().pop());

    assert!(verdict(&honest, &|_| ()).is_ok() && verdict(&absence, &|_| ()).is_ok());
    for list in ["results", "providers"] {
        let changed = verdict(&honest, &|it| {
            it[list][0]["record"]["payload"]["provider"] = json!("another")
        });
        assert!(matches!(changed, Err(VerifyError::Malformed(_))));
        let swapped = verdict(&honest, &|it| {
            it[list][0]["record"] = other[list][0]["record"].clone();
            it[list][0]["proof"]["integrity"] = other[list][0]["proof"]["integrity"].clone();
        });
        assert!(matches!(swapped, Err(VerifyError::Invented(..))));
        for added in [&other[list][0], &honest[list][0]] {
            assert!(matches!(
                verdict(&honest, &|it| push(&mut it[list], added)),
                Err(VerifyError::Unrelated(_))
            ));
        }
        assert!(matches!(
            verdict(&honest, &|it| pop(&mut it[list])),
            Err(VerifyError::LeftOut)
        ));
    }
    let denied = verdict(&absence, &|it| {
        it["multihash"] = honest["multihash"].clone()
    });
    assert!(matches!(denied, Err(VerifyError::LeftOut)));
}
