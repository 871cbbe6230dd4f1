//! What all the resolver's routes share, and its health.

use serde_json::json;

use super::rest::Reply;
use crate::{
    content::Content,
    fixture::{Rig, field, key},
};

#[tokio::test]
async fn every_response_counts_against_one_rate_and_says_so() {
    let rig = Rig::with(|config| config.api_rate = 3).await;
    for (route, status, remaining) in [
        ("health", 200, "2"),
        ("nothing", 404, "1"),
        ("offers", 405, "0"),
        ("health", 429, "0"),
    ] {
        let response = rig.get(&format!("/api/v1/{route}")).await;
        let headers = response.headers();
        assert_eq!(response.status(), status);
        assert_eq!(headers["x-ratelimit-limit"], "3");
        assert_eq!(headers["x-ratelimit-remaining"], remaining);
        assert!(headers.contains_key("x-ratelimit-reset"));
        assert_eq!(headers.contains_key("retry-after"), status == 429);
        assert_eq!(headers["content-type"], "application/json");
    }
    let limited = rig.api_get("health").await;
    let details = limited.body["details"].clone();
    limited.fails(429, "RATE_LIMITED");
    assert_eq!(
        (&details["limit"], &details["window_seconds"]),
        (&json!(3), &json!(60))
    );
    assert!((1..=20).contains(&details["retry_after_seconds"].as_u64().unwrap()));
    assert_eq!(rig.get("/api/v1/mth/current").await.status(), 200);
}

#[tokio::test]
async fn a_wrong_route_or_method_is_an_error_in_the_usual_form() {
    let rig = Rig::resolver().await;
    rig.api_get("nothing/here").await.fails(404, "NOT_FOUND");
    let put = rig.http.put(rig.url("/api/v1/health"));
    Reply::to(put).await.fails(405, "METHOD_NOT_ALLOWED");
    let wrong = rig.get("/api/v1/offers").await;
    assert_eq!(wrong.headers()["allow"], "POST");
    assert!(!wrong.headers().contains_key("x-ratelimit-limit"));
}

#[tokio::test]
async fn health_follows_the_node() {
    let rig = Rig::resolver().await;
    let before = rig.api_get("health").await.is(200);
    assert_eq!(before["status"], "healthy");
    assert!(before["services"]["indexer"]["last_event_processed"].is_null());

    let offered = rig.offer(&key(1), &Content::new("a", 3)).await.unwrap();
    let after = &rig.api_get("health").await.is(200)["services"];
    assert!(after["blockchain"]["block_number"].as_u64() >= Some(field(&offered, "round")));
    assert!(after["indexer"]["last_event_processed"].as_str() > before["timestamp"].as_str());
    assert!(after["database"]["latency_ms"].as_f64() > Some(0.0));
    assert!(after["cache"]["memory_used_mb"].as_f64() > Some(0.0));
    assert!((0.01..=1.0).contains(&after["cache"]["hit_rate"].as_f64().unwrap()));

    let full = rig
        .restart_with(|config| config.min_free_bytes = u64::MAX)
        .await;
    let health = full.api_get("health").await.is(200);
    assert_eq!(health["status"], "degraded");
    assert_eq!(health["services"]["database"]["status"], "disk_full");
}
