//! Schemas and attestations.

use std::time::{Duration, SystemTime};

use futures::future::join_all;
use serde_json::{Value, json};
use waymark_protocol::{
    identity::{Did, SigningKey},
    iil::Uid,
    log::Timestamp,
    resolver::SchemaRecord,
    ucan::{
        Map,
        ability::{Attest, DeprecateSchema, RegisterSchema, RevokeAttestation},
    },
};

use super::rest::Reply;
use crate::{
    content::Content,
    fixture::{Rig, Verdict, field, key, refused},
};

fn uid(verdict: Verdict) -> Uid {
    field::<String>(&verdict.unwrap(), "uid").parse().unwrap()
}

fn kyc() -> Value {
    let definition = json!({
        "name": "KYC",
        "type": "object",
        "properties": { "verified": { "type": "boolean" }, "country": { "maxLength": 2 } },
        "required": ["verified"],
    });
    json!({ "name": "KYC", "description": "Know your customer", "definition": definition })
}

fn with(mut object: Value, name: &str, value: Value) -> Value {
    object[name] = value;
    object
}

fn column(list: &Value, name: &str) -> Vec<Value> {
    let items = list.get("schemas").unwrap_or(&list["attestations"]);
    Vec::from_iter(items.as_array().unwrap().iter().map(|it| it[name].clone()))
}

impl Rig {
    async fn write_as(&self, seed: u8, can: &str, route: &str, body: &Value) -> Reply {
        let bearer = self.bearer(&key(seed), key(seed).did(), can);
        self.api_write(route, &bearer, body).await
    }

    async fn new_schema(&self, body: &Value) -> Reply {
        self.write_as(1, "schema/register", "schemas", body).await
    }

    /// A schema that allows anything.
    pub(super) async fn any_schema(&self, creator: &SigningKey) -> Uid {
        uid(self
            .invoke(creator, RegisterSchema::new("any", Map::new()))
            .await)
    }

    pub(super) async fn attest(&self, issuer: &SigningKey, subject: &Did, schema: Uid) -> Uid {
        uid(self
            .invoke(issuer, Attest::new(subject.clone(), schema, Map::new()))
            .await)
    }

    pub(super) async fn unattest(&self, issuer: &SigningKey, uid: Uid) -> Verdict {
        self.invoke(issuer, RevokeAttestation { uid, reason: None })
            .await
    }

    /// The response of `route`, which verifies.
    pub(super) async fn checked_get(&self, route: &str) -> Value {
        let response = self.api_get(route).await.is(200);
        self.proved(&response);
        response
    }
}

#[tokio::test]
async fn schemas_are_versioned_searched_deprecated_and_proved() {
    let rig = Rig::resolver().await;
    let first = rig.new_schema(&kyc()).await.is(201)["uid"].clone();
    let second = rig.new_schema(&kyc()).await.is(201)["uid"].clone();
    rig.any_schema(&key(2)).await;
    let route = format!("schemas/{}", second.as_str().unwrap());
    let schema = rig.checked_get(&route).await;
    assert_eq!(schema["version"], 2);
    assert_eq!(schema["definition"], kyc()["definition"]);
    for (field, value) in [
        ("/uid", first.clone()),
        ("/creator", json!(key(2).did())),
        ("/status", json!("deprecated")),
        ("/definition/required", json!([])),
        ("/min_issuer_reputation", json!(90)),
    ] {
        rig.assert_is_checked(&schema, field, value);
    }

    let (can, deprecate, none) = ("schema/deprecate", format!("{route}/deprecate"), json!({}));
    (rig.write_as(2, can, &deprecate, &none).await).fails(403, "FORBIDDEN");
    rig.write_as(1, can, &deprecate, &none).await.is(200);
    let closed = serde_json::from_value(second.clone()).unwrap();
    let late = Attest::new(key(3).did().clone(), closed, Map::new());
    refused(rig.invoke(&key(1), late).await, "SchemaDeprecated");
    for (query, expected) in [
        ("search=CUSTOMER", vec![&first]),
        ("status=deprecated", vec![&second]),
        ("status=all&search=kyc", vec![&second, &first]),
        ("status=all&offset=1&limit=1", vec![&second]),
        (&format!("creator={}", key(1).did()), vec![&first]),
    ] {
        let list = rig.checked_get(&format!("schemas?{query}")).await;
        assert_eq!(json!(column(&list, "uid")), json!(expected), "{query}");
        rig.assert_is_checked(&list, "/schemas/0/name", json!("other"));
    }
    let missing = rig.api_get(&format!("schemas/{}", Uid([7; 32]))).await;
    let absent = rig.proved(&missing.is(404)).records;
    assert_eq!(Vec::from_iter(absent.into_values()), [None]);
}

#[tokio::test]
async fn a_schema_that_cannot_be_kept_to_is_refused_with_the_cause() {
    let rig = Rig::resolver().await;
    let pattern = json!({ "properties": { "a": { "pattern": "x" } } });
    for (name, value, cause) in [
        (
            "definition",
            pattern,
            "a/pattern is not a supported keyword",
        ),
        ("definition", json!({ "minimum": 0.5 }), "integers"),
        ("definition", json!({ "type": "string" }), "object"),
        ("definition", json!({ "title": "a".repeat(4096) }), "4096"),
        ("name", json!("a\u{1b}"), "control"),
        ("name", json!(" "), "empty"),
        ("min_issuer_reputation", json!(101), "100"),
        ("revokable", json!(false), "revokable"),
    ] {
        let reply = rig.new_schema(&with(kyc(), name, value)).await;
        let message = reply.fails(400, "INVALID_REQUEST");
        assert!(message.contains(cause), "{message}");
    }
    (rig.api_post("schemas", &kyc()).await).fails(401, "UNAUTHORIZED");
    let closed = rig.restart_with(|config| config.open = false).await;
    closed.new_schema(&kyc()).await.fails(403, "FORBIDDEN");
}

#[tokio::test]
async fn an_attestation_is_checked_issued_proved_and_revoked() {
    let (rig, subject) = (Rig::resolver().await, key(9));
    let schema = rig.new_schema(&kyc()).await.is(201)["uid"].clone();
    let body = json!({
        "subject": subject.peer_id().to_string(),
        "schema_uid": schema,
        "data": { "verified": true, "country": "US", "note": null },
        "expiry_time": "2999-02-15T10:30:00Z",
    });
    let issue = async |name, value| {
        let body = with(body.clone(), name, value);
        (rig.write_as(2, "attestation/issue", "attestations", &body)).await
    };
    let strict = with(kyc(), "min_issuer_reputation", json!(1));
    let strict = rig.new_schema(&strict).await.is(201)["uid"].clone();
    for (name, value, status, cause) in [
        ("data", json!({}), 400, "data/verified is required"),
        ("data", json!({ "verified": 1 }), 400, "boolean"),
        ("expiry_time", json!("2001-01-01T00:00:00Z"), 400, "past"),
        ("expiry_time", json!("soon"), 400, "expiry_time"),
        ("subject", json!("nobody"), 400, "DID"),
        ("schema_uid", json!(Uid([7; 32])), 404, "no schema"),
        ("schema_uid", json!(SchemaRecord::OFFER), 403, "node's own"),
        ("schema_uid", strict.clone(), 403, "min_issuer_reputation"),
    ] {
        let error = issue(name, value).await.is(status);
        assert!(
            error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
    }
    rig.offer(&key(2), &Content::new("a", 1)).await.unwrap();
    issue("schema_uid", strict).await.is(201);

    let issued = issue("revocable", json!(true)).await.is(201);
    let route = format!("attestations/{}", issued["uid"].as_str().unwrap());
    let shown = rig.checked_get(&route).await;
    assert_eq!(shown["subject"]["did"], subject.did().as_str());
    assert_eq!(shown["data"], body["data"]);
    assert_eq!(shown["timestamps"]["block_number"], issued["block_number"]);
    for (field, value) in [
        ("/uid", schema),
        ("/issuer/did", json!(rig.did())),
        ("/issuer/reputation", json!(99)),
        ("/subject/did", json!(rig.did())),
        ("/schema/name", json!("other")),
        ("/timestamps/expiry_time", json!(null)),
        ("/status/valid", json!(false)),
        ("/data/country", json!("FR")),
    ] {
        rig.assert_is_checked(&shown, field, value);
    }

    let (revoke, why) = (format!("{route}/revoke"), json!({ "reason": "a mistake" }));
    for (seed, status) in [(9, 403), (2, 200), (2, 409)] {
        (rig.write_as(seed, "attestation/revoke", &revoke, &why)
            .await)
            .is(status);
    }
    let rig = rig.restart().await;
    let shown = rig.checked_get(&route).await;
    assert_eq!(shown["status"]["revoked"], true);
    rig.assert_is_checked(&shown, "/status/revoked", json!(false));
    let missing = rig.api_get(&format!("attestations/{}", Uid([7; 32]))).await;
    rig.proved(&missing.is(404));
}

#[tokio::test]
async fn what_is_not_revocable_stays() {
    let (rig, issuer) = (Rig::resolver().await, key(1));
    let mut lasting = RegisterSchema::new("lasting", Map::new());
    lasting.revocable = Some(false);
    let schema = uid(rig.invoke(&issuer, lasting).await);
    let mut revocable = Attest::new(key(2).did().clone(), schema, Map::new());
    revocable.revocable = Some(true);
    refused(rig.invoke(&issuer, revocable).await, "InvalidAttestation");
    let attestation = rig.attest(&issuer, key(2).did(), schema).await;
    refused(rig.unattest(&issuer, attestation).await, "Forbidden");
}

#[tokio::test]
async fn a_list_is_filtered_sorted_and_summed_up() {
    let (rig, subject) = (Rig::resolver().await, key(9).did().clone());
    let operator = rig.key_in("operator.key");
    let (usual, other) = (rig.any_schema(&key(1)).await, rig.any_schema(&key(1)).await);
    let known = rig.attest(&operator, &subject, usual).await;
    let revoked = rig.attest(&key(1), &subject, usual).await;
    rig.unattest(&key(1), revoked).await.unwrap();
    let mut life = Duration::from_millis(20);
    let expired = loop {
        let mut brief = Attest::new(subject.clone(), usual, Map::new());
        brief.expiry_time = Some(Timestamp::from(SystemTime::now() + life).to_string());
        match rig.invoke(&key(2), brief).await {
            Err(late) if late.message.contains("past") => life *= 2,
            verdict => break uid(verdict),
        }
    };
    // Each attestation makes a round, whose time is what counts.
    let status = async || rig.checked_get(&format!("attestations/{expired}")).await;
    while status().await["status"]["expired"] == false {
        rig.attest(&operator, key(8).did(), other).await;
    }
    let newest = rig.attest(&key(1), &subject, other).await;

    let list = async |query: &str| {
        rig.checked_get(&format!("attestations/{subject}?{query}"))
            .await
    };
    for (query, expected) in [
        ("", vec![known, newest]),
        ("sort=issued_at", vec![newest, known]),
        ("status=revoked", vec![revoked]),
        ("status=expired", vec![expired]),
        ("status=all&sort=expiry&limit=1", vec![expired]),
        ("status=all&offset=2", vec![expired, revoked]),
        (&format!("schema={other}"), vec![newest]),
        (
            &format!("status=all&issuer={}", key(1).did()),
            vec![newest, revoked],
        ),
    ] {
        assert_eq!(
            json!(column(&list(query).await, "uid")),
            json!(expected),
            "{query}"
        );
    }
    let all = list("status=all&sort=issuer").await;
    assert!(column(&all, "issuer").is_sorted_by_key(|it| it.to_string()));
    let summary = json!({
        "active_count": 2,
        "revoked_count": 1,
        "expired_count": 1,
        "unique_issuers": 3,
        "average_issuer_reputation": 0,
    });
    assert_eq!(all["summary"], summary);
    rig.assert_is_checked(
        &list("status=revoked").await,
        "/attestations/0/revoked",
        json!(false),
    );
    let uses = json!({ "total_count": 3, "unique_issuers": 3, "unique_subjects": 1 });
    assert_eq!(
        rig.checked_get(&format!("schemas/{usual}")).await["attestations"],
        uses
    );
    (rig.api_get(&format!("attestations/{subject}?sort=size"))
        .await)
        .fails(400, "INVALID_REQUEST");
}

#[tokio::test]
async fn a_stranger_is_bounded_and_pushes_nothing_off_the_first_page() {
    let (rig, subject, stranger) = (Rig::resolver().await, key(9), key(1));
    let schema = rig.any_schema(&stranger).await;
    let real = rig
        .attest(&rig.key_in("operator.key"), subject.did(), schema)
        .await;
    rig.offer(&subject, &Content::new("a", 1)).await.unwrap();
    join_all((0..64).map(|_| rig.attest(&stranger, subject.did(), schema))).await;
    let more = Attest::new(subject.did().clone(), schema, Map::new());
    refused(rig.invoke(&stranger, more).await, "QuotaExceeded");
    let list = rig
        .checked_get(&format!("attestations/{}?limit=2", subject.did()))
        .await;
    assert_eq!(list["attestations"][0]["uid"], json!(real));
    assert_eq!(column(&list, "schema_name"), ["any", "ipni/offer"]);
    assert_eq!(list["total"], 66);
}

#[tokio::test]
async fn the_node_attests_who_offers_a_car_for_as_long_as_they_do() {
    let (rig, content) = (Rig::resolver().await, Content::new("a", 40));
    for seed in [1, 2, 2] {
        rig.offer(&key(seed), &content).await.unwrap();
    }
    let route = format!("attestations?car={}", content.cid());
    let list = rig.checked_get(&route).await;
    assert_eq!(
        column(&list, "subject"),
        [2, 1].map(|seed| json!(key(seed).did()))
    );
    let data = json!({
        "car": content.cid().to_string(),
        "index": content.index.cid().to_string(),
        "entries": 40,
        "sampled": 32,
        "car_verified": true,
    });
    let offer = &list["attestations"][0];
    assert_eq!(
        (&offer["data"], &offer["issuer"]),
        (&data, &json!(rig.did()))
    );
    rig.assert_is_checked(&list, "/attestations/0/subject", json!(key(3).did()));

    let (node, uid) = (rig.key_in("node.key"), offer["uid"].as_str().unwrap());
    refused(rig.unattest(&node, uid.parse().unwrap()).await, "Forbidden");
    let deprecate = DeprecateSchema {
        uid: SchemaRecord::OFFER,
    };
    refused(rig.invoke(&node, deprecate).await, "Forbidden");
    rig.retract(&key(2), content.cid()).await.unwrap();
    assert_eq!(
        column(&rig.checked_get(&route).await, "subject"),
        [json!(key(1).did())]
    );
    let ended = rig.checked_get(&format!("attestations/{uid}")).await;
    assert_eq!(ended["status"]["revoked"], true);
    (rig.api_get("attestations?car=a").await).fails(400, "INVALID_REQUEST");
}
