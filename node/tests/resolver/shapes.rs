//! Each route answers with every field that a client of the Agent Identity Protocol reads.

use serde_json::{Value, json};
use waymark_protocol::{iil::Uid, ucan::ability::Register};

use crate::fixture::{Rig, grant, key};

const PAGE: &str = "total limit offset has_more";
const REVOKED: &str = "revoked revoked_at transaction_hash block_number";
const SCHEMA: &str = "uid name description creator version status created_at ipfs_hash";
const PROOF: &str = "leaf proof root index";

/// Asserts that the object at each JSON pointer has the fields that are named beside it.
#[track_caller]
fn assert_has(response: &Value, expected: &[(&str, &str)]) {
    for (at, names) in expected {
        for name in names.split_whitespace() {
            let field = format!("{at}/{name}");
            assert!(response.pointer(&field).is_some(), "{field}: {response}");
        }
    }
}

#[tokio::test]
async fn health_and_identities() {
    let (rig, owner) = (Rig::resolver().await, key(1));
    rig.invoke(&owner, Register::default()).await.unwrap();
    let health = [
        ("", "status version uptime_seconds timestamp"),
        ("/services/database", "status latency_ms last_check"),
        ("/services/blockchain", "status block_number"),
        ("/services/blockchain", "sync_lag_blocks last_check"),
        ("/services/indexer", "status last_event_processed"),
        ("/services/indexer", "events_behind"),
        ("/services/cache", "status memory_used_mb hit_rate"),
    ];
    assert_has(&rig.api_get("health").await.is(200), &health);

    let address = owner.did();
    let one = "did controller active_key guardians guardian_count guardian_threshold status
        created_at updated_at key_rotation_time is_active";
    let listed = "did controller status created_at reputation_score";
    for (route, fields) in [
        (format!("identity/{}", address.aip()), &[("", one)][..]),
        (
            format!("identities?controller={address}"),
            &[("", PAGE), ("/identities/0", listed)],
        ),
        (
            format!("identity-by-address/{address}"),
            &[("", "address did is_controller is_guardian")],
        ),
    ] {
        assert_has(&rig.checked_get(&route).await, fields);
    }
}

#[tokio::test]
async fn reputation() {
    let (rig, did) = (Rig::resolver().await, key(1).did().clone());
    let freshness = "last_update age_seconds is_stale staleness_threshold_seconds";
    let breakdown = "attestation_score delegation_score activity_score";
    let components = "attestation_count unique_issuers delegation_count transaction_count_30d
        days_active key_compromises";
    let one = [
        ("", "did score tier"),
        ("/freshness", freshness),
        ("/breakdown", breakdown),
        ("/breakdown/weights", "attestations delegations activity"),
        ("/components", components),
        ("/merkle_proof", PROOF),
    ];
    let route = format!("reputation/{did}?include_proof=true");
    assert_has(&rig.checked_get(&route).await, &one);

    let history = [
        ("", "did trend"),
        ("/history/0", "timestamp score tier"),
        ("/period", "start end days"),
    ];
    let route = format!("reputation/{did}/history?days=365&granularity=daily");
    assert_has(&rig.checked_get(&route).await, &history);

    let most = json!({ "dids": vec![&did; 1000], "include_breakdown": true });
    let batch = [
        ("", "timestamp computation_time_ms"),
        ("/results/999", "did score tier"),
        ("/results/999/breakdown", breakdown),
    ];
    let answer = rig.api_post("reputation/batch", &most).await.is(200);
    assert_has(&answer, &batch);

    let data = "proof_size_bytes computation_time_ms root_timestamp";
    let proof = [
        ("", "did score meets_minimum"),
        ("/proof", PROOF),
        ("/verification_data", data),
    ];
    let asked = json!({ "did": did, "min_score": 50 });
    assert_has(&rig.api_post("merkle-proof", &asked).await.is(200), &proof);
}

#[tokio::test]
async fn schemas_and_attestations() {
    let (rig, issuer, subject) = (Rig::resolver().await, key(1), key(2).did().clone());
    let schema = rig.any_schema(&issuer).await;
    let write = async |can, route: &str, body: Value| {
        let bearer = rig.bearer(&issuer, issuer.did(), can);
        rig.api_write(route, &bearer, &body).await
    };
    let body = json!({ "subject": subject, "schema_uid": schema, "data": {} });
    let issued = (write("attestation/issue", "attestations", body).await).is(201);
    let fields = "uid issuer subject transaction_hash block_number status created_at";
    assert_has(&issued, &[("", fields)]);

    let uid = issued["uid"].as_str().unwrap();
    let listed = "uid issuer subject schema_uid issued_at expiry_time revoked issuer_reputation
        schema_name";
    let summary = "active_count revoked_count expired_count unique_issuers
        average_issuer_reputation";
    let terms = "attestation_count min_issuer_reputation revocable";
    for (route, fields) in [
        (
            "schemas".into(),
            &[("", PAGE), ("/schemas/0", SCHEMA), ("/schemas/0", terms)][..],
        ),
        (
            format!("schemas/{schema}"),
            &[
                ("", SCHEMA),
                ("", "updated_at definition"),
                ("/attestations", "total_count unique_issuers"),
                ("/attestations", "unique_subjects"),
            ],
        ),
        (
            format!("attestations/{subject}"),
            &[
                ("", PAGE),
                ("/attestations/0", listed),
                ("/summary", summary),
            ],
        ),
        (
            format!("attestations/{uid}"),
            &[
                ("", "uid data_hash proof"),
                ("/issuer", "address did reputation"),
                ("/subject", "did address"),
                ("/schema", "uid name ipfs_hash version status"),
                ("/timestamps", "issued_at expiry_time block_number"),
                ("/status", "revoked expired valid"),
            ],
        ),
    ] {
        assert_has(&rig.checked_get(&route).await, fields);
    }

    let (route, why) = (
        format!("attestations/{uid}/revoke"),
        json!({ "reason": "a" }),
    );
    let revoked = write("attestation/revoke", &route, why).await.is(200);
    assert_has(&revoked, &[("", "uid"), ("", REVOKED)]);
}

#[tokio::test]
async fn delegations_and_revocations() {
    let (rig, [space, alice]) = (Rig::resolver().await, [1, 2].map(key));
    let write = async |can, route: &str, body: Value| {
        let bearer = rig.bearer(&space, space.did(), can);
        rig.api_write(route, &bearer, &body).await
    };
    let body = json!({ "token": grant(&space, &alice, space.did(), "ipni/offer").to_text() });
    let created = write("delegation/store", "delegations", body).await.is(201);
    let fields = "delegation_id delegator delegate status created_at";
    assert_has(&created, &[("", fields), ("/transaction", "hash data to")]);

    let listed = "id delegator delegate chain_id created_at expiry_time status days_until_expiry";
    let list = [
        ("", PAGE),
        ("/delegations/0", listed),
        ("/delegations/0/scope", "bits capabilities"),
        ("/delegations/0/scope", "total_capabilities"),
        ("/summary", "active_count expired_count total_scopes"),
    ];
    let route = format!("delegations/{}?role=active", space.did());
    assert_has(&rig.api_get(&route).await.is(200), &list);

    let asked =
        json!({ "delegator": space.did(), "delegate": alice.did(), "action": "ipni/offer" });
    let verdict = [
        ("", "valid delegator delegate action delegation_id scope"),
        ("", "expiry_time days_until_expiry"),
        ("/details", "scope_includes_action not_expired"),
        ("/details", "chain_matches"),
    ];
    assert_has(&rig.verdict_on(asked).await, &verdict);

    let id = created["delegation_id"].as_str().unwrap();
    let fields = "uid type revoked revoked_at revoked_by revocation_reason";
    let status = rig.checked_get(&format!("revocations/{id}")).await;
    assert_has(&status, &[("", fields)]);
    let (route, why) = (format!("delegations/{id}/revoke"), json!({ "reason": "a" }));
    let revoked = write("ucan/revoke", &route, why).await.is(200);
    assert_has(&revoked, &[("", "delegation_id"), ("", REVOKED)]);
    let asked = json!({ "uids": [id, Uid([0; 32])] });
    let batch = rig.api_post("revocations/batch", &asked).await.is(200);
    let fields = [("", "timestamp"), ("/results/0", "uid revoked revoked_at")];
    assert_has(&batch, &fields);
}

#[tokio::test]
async fn every_list_has_pages_of_50_and_up_to_500() {
    let (rig, did) = (Rig::resolver().await, key(1).did().clone());
    for list in [
        format!("identities?controller={did}&"),
        format!("attestations/{did}?"),
        format!("delegations/{did}?"),
        "schemas?".into(),
    ] {
        for (query, limit) in [("", 50), ("limit=500", 500), ("limit=501", 500)] {
            let page = rig.api_get(&format!("{list}{query}")).await.is(200);
            assert_eq!(page["limit"], limit, "{list}");
        }
        for query in ["limit=0", "offset=-1"] {
            (rig.api_get(&format!("{list}{query}")).await).fails(400, "INVALID_REQUEST");
        }
    }
}
