//! `POST /iil/query`

use serde_json::{Value, json};
use waymark_protocol::{
    iil::{self, Queried, Record},
    ucan::ability::Register,
};
use waymark_testnet::publisher::{Publisher, numbered_cid};

use crate::indexer::Indexer;

async fn ask(indexer: &Indexer, query: &Value) -> Queried {
    let response = indexer.post("/iil/query", query.to_string()).await;
    assert_eq!(response.status(), 200);
    iil::verify_query(&response.bytes().await.unwrap(), &indexer.node().info().did)
        .unwrap()
        .content
}

/// Five handles, and one provider with two contexts; and a query that names them all, and some that are absent.
async fn populated() -> (Indexer, Value) {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..2).unwrap();
    publisher.add("b", 1..3).unwrap();
    indexer.sync(&publisher).await;
    for number in 0..5 {
        indexer
            .register(1, &Register::new(format!("@{number}.ipn")))
            .await
            .unwrap();
    }
    let query = json!({
        "handles": ["@0.ipn", "@1.ipn", "@2.ipn", "@3.ipn", "@4.ipn", "@4.IPN", "@absent.ipn"],
        "cids": ([0, 1, 9].map(|number| numbered_cid(number).to_string())),
        "providers": [publisher.id(), indexer.node().info().peer_id],
    });
    (indexer, query)
}

#[tokio::test]
async fn a_query_gives_each_match_once_in_order_and_by_kind() {
    let (indexer, mut query) = populated().await;
    let all = ask(&indexer, &query).await;
    assert_eq!(all.records.len(), 8);
    assert!(all.records.is_sorted_by_key(Record::hashid));
    assert_eq!(Vec::from_iter(all.holders.iter().map(Vec::len)), [1, 2, 0]);
    assert_eq!((all.providers.len(), all.next_cursor), (1, None));

    for (kind, count) in [("identity", 5), ("file", 2), ("service", 1)] {
        query["kinds"] = json!([kind]);
        let records = ask(&indexer, &query).await.records;
        assert_eq!(
            Vec::from_iter(records.iter().map(Record::kind)),
            vec![kind; count]
        );
    }
    assert_eq!(ask(&indexer, &json!({})).await.records, []);
}

#[tokio::test]
async fn a_limit_cuts_the_sorted_list_and_a_cursor_goes_on() {
    let (indexer, mut query) = populated().await;
    let all = ask(&indexer, &query).await.records;
    query["limit"] = json!(3);
    for expected in all.chunks(3) {
        let page = ask(&indexer, &query).await;
        assert_eq!(page.records, expected);
        assert_eq!(page.on_other_pages.len(), all.len() - expected.len());
        query["cursor"] = json!(page.next_cursor);
    }
    assert_eq!(query["cursor"], Value::Null);
}

#[tokio::test]
async fn the_limit_defaults_to_50_and_is_capped_at_200() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    for context in 0..201 {
        publisher.add(&context.to_string(), 0..10).unwrap();
    }
    indexer.sync(&publisher).await;
    let cids = Vec::from_iter((0..10).map(|number| numbered_cid(number).to_string()));
    assert_eq!(
        ask(&indexer, &json!({ "cids": cids[..1] }))
            .await
            .records
            .len(),
        50
    );
    assert_eq!(
        ask(&indexer, &json!({ "cids": cids[..1], "limit": 9999 }))
            .await
            .records
            .len(),
        200
    );
    assert_eq!(
        indexer
            .post("/iil/query", json!({ "cids": cids }).to_string())
            .await
            .status(),
        422
    );
}

#[tokio::test]
async fn a_bad_query_gets_the_code_that_names_its_fault() {
    let indexer = Indexer::with(|config| config.iil_max_body_bytes = 100).await;
    for (body, status, code) in [
        ("{".into(), 400, "invalid_json"),
        ("[]".into(), 400, "invalid_json"),
        (r#"{"limit":1.5}"#.into(), 400, "invalid_json"),
        (r#"{"cursor":"x"}"#.into(), 400, "invalid_json"),
        (r#"{"handles":["alice"]}"#.into(), 400, "invalid_handle"),
        (r#"{"cids":["x"]}"#.into(), 400, "invalid_cid"),
        (r#"{"providers":["x"]}"#.into(), 400, "invalid_peer_id"),
        (r#"{"kinds":["planet"]}"#.into(), 501, "not_implemented"),
        (" ".repeat(99) + "{}", 413, "body_too_large"),
    ] {
        let response = indexer.post("/iil/query", body.clone()).await;
        assert_eq!(response.status(), status, "{body}");
        let error: Value = serde_json::from_slice(&response.bytes().await.unwrap()).unwrap();
        assert_eq!(error["code"], code, "{body}");
    }
}
