//! Offers and uploads over plain HTTP.

use axum::{Router, http::HeaderMap, routing::get};
use serde_json::{Value, json};
use waymark_protocol::ucan::{Ability, CONTENT_TYPE, Capability, Draft, ability::Offer};

use super::rest::{Reply, jwt};
use crate::{
    content::Content,
    fixture::{Rig, key, refused},
};

async fn post_car(rig: &Rig, bearer: &str, car: &[u8]) -> Reply {
    let post = rig.http.post(rig.url("/api/v1/offers")).bearer_auth(bearer);
    Reply::to(post.header("content-type", CONTENT_TYPE).body(car.to_vec())).await
}

async fn delete(rig: &Rig, bearer: &str, route: &str) -> Reply {
    let delete = rig.http.delete(rig.url(&format!("/api/v1/{route}")));
    Reply::to(delete.bearer_auth(bearer)).await
}

#[tokio::test]
async fn a_car_is_offered_in_one_request_and_a_repeat_changes_nothing() {
    let (rig, space, content) = (Rig::resolver().await, key(1), Content::new("a", 40));
    let mint = || rig.bearer(&space, space.did(), "ipni/*");
    let (bearer, car) = (mint(), content.car.bytes());
    let mut offered = post_car(&rig, &bearer, car).await.is(201);
    assert_eq!(offered["content"], content.cid().to_string());
    assert_eq!(offered["inclusion"], content.claim().cid().to_string());
    assert_eq!(
        (&offered["entries"], &offered["repeat"]),
        (&json!(40), &json!(false))
    );
    rig.assert_offered(&content.blocks, &content.claim()).await;

    let route = format!("offers/{}", content.cid());
    let retracted = delete(&rig, &bearer, &route).await.is(200);
    assert_eq!(
        retracted["advertisement"],
        rig.head().await.unwrap().to_string()
    );
    offered["repeat"] = true.into();
    assert_eq!(post_car(&rig, &bearer, car).await.is(201), offered);
    rig.assert_absent(&content.blocks).await;
    delete(&rig, &mint(), &route).await.fails(404, "NOT_FOUND");

    post_car(&rig, &mint(), car).await.is(201);
    let again = rig.http.delete(rig.url(&format!("/api/v1/{route}")));
    let again = again.bearer_auth(&bearer).send().await.unwrap();
    assert_eq!(again.headers()["idempotent-replayed"], "true");
    rig.assert_offered(&content.blocks, &content.claim()).await;
}

#[tokio::test]
async fn an_upload_is_indexed_for_the_space_that_holds_it() {
    let (rig, space, content) = (Rig::resolver().await, key(1), Content::new("a", 3));
    let bearer = rig.bearer(&space, space.did(), "*");
    let offer = json!({ "content": content.cid().to_string() });
    rig.api_write("offers", &bearer, &offer)
        .await
        .fails(404, "NOT_FOUND");

    // What `sha256sum` prints, behind a fixed prefix.
    let link = format!("f0182041220{}", hex::encode(content.cid().hash().digest()));
    let file = json!({ "link": link, "size": content.car.bytes().len() });
    let added = rig.api_write("uploads", &bearer, &file).await.is(200);
    let url = added["url"].as_str().unwrap();
    assert_eq!(rig.put(url, content.car.bytes().to_vec()).await, 200);
    assert_eq!(
        rig.api_write("uploads", &bearer, &file).await.is(200)["status"],
        "done"
    );

    for (with, status) in [(space.did(), 401), (key(2).did(), 404)] {
        let stranger = rig.bearer(&key(2), with, "*");
        rig.api_write("offers", &stranger, &offer).await.is(status);
    }
    rig.api_write("offers", &bearer, &offer).await.is(201);
    rig.assert_offered(&content.blocks, &content.claim()).await;
    delete(&rig, &bearer, &format!("uploads/{link}"))
        .await
        .is(200);
    rig.assert_absent(&content.blocks).await;
}

#[tokio::test]
async fn a_car_may_stay_at_a_url_and_its_index_is_sampled() {
    let (rig, space, content) = (Rig::resolver().await, key(1), Content::new("a", 3));
    let car = content.car.bytes().to_vec();
    let ranges = async move |headers: HeaderMap| {
        let range = headers["range"]
            .to_str()
            .unwrap()
            .trim_start_matches("bytes=");
        let (start, end) = range.split_once('-').unwrap();
        let (start, end) = (
            start.parse().unwrap(),
            end.parse::<usize>().unwrap().min(car.len() - 1),
        );
        let range = [(
            "content-range",
            format!("bytes {start}-{end}/{}", car.len()),
        )];
        (
            axum::http::StatusCode::PARTIAL_CONTENT,
            range,
            car[start..=end].to_vec(),
        )
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/a.car", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/a.car", get(ranges))).into_future());

    let bearer = rig.bearer(&space, space.did(), "ipni/offer");
    let shifted = content.indexed(|_, offset| Some(offset + 1));
    for (index, status) in [(&shifted.index, 400), (&content.index, 201)] {
        rig.upload(&space, index).await;
        let (car, index) = (content.cid().to_string(), index.cid().to_string());
        let offer = json!({ "content": car, "includes": index, "locations": [url] });
        rig.api_write("offers", &bearer, &offer).await.is(status);
    }
    rig.assert_offered(&content.blocks, &content.claim()).await;
}

#[tokio::test]
async fn a_caveat_holds_an_offer_to_one_car_by_either_transport() {
    let (rig, space, agent) = (Rig::resolver().await, key(1), key(2));
    let (allowed, other) = (Content::new("a", 2), Content::new("b", 2));
    for (name, cid) in [
        ("content", allowed.cid()),
        ("inclusion", *allowed.claim().cid()),
    ] {
        let cap = json!({ space.did().as_str(): { "ipni/offer": [{ name: cid.to_string() }] } });
        let bearer = jwt(&space, json!({ "aud": rig.did(), "cap": cap }));
        post_car(&rig, &bearer, other.car.bytes())
            .await
            .fails(403, "FORBIDDEN");
        post_car(&rig, &bearer, allowed.car.bytes()).await.is(201);
    }

    let mut nb = [("content".into(), allowed.cid().into())].into();
    let limited = |nb| Capability::new(space.did(), Offer::CAN).with_nb(nb);
    let proof = Draft::new(agent.did().clone(), limited(Clone::clone(&nb)), None);
    nb.insert("inclusion".into(), (*other.claim().cid()).into());
    let draft = Draft {
        capabilities: vec![limited(nb)],
        proofs: vec![proof.sign(&space).unwrap()],
        ..rig.whole_offer(space.did(), &other)
    };
    assert!(refused(rig.run(&agent, draft).await, "InvalidClaim").contains("`content`"));
    rig.assert_absent(&other.blocks).await;
}

#[tokio::test]
async fn a_mistake_is_named() {
    let rig = Rig::with(|config| (config.api_rate, config.open) = (0, false)).await;
    let (space, content) = (key(1), Content::new("a", 2));
    let (bearer, cid) = (
        rig.bearer(&space, space.did(), "*"),
        content.cid().to_string(),
    );
    let closed = post_car(&rig, &bearer, content.car.bytes()).await;
    assert!(closed.fails(403, "FORBIDDEN").contains("admin admit"));
    // Nothing is indexed for a stranger, so these are not found to be no CAR.
    post_car(&rig, &bearer, b"text")
        .await
        .fails(403, "FORBIDDEN");
    let rig = rig.restart_with(|config| config.open = true).await;
    let stranger = rig.bearer(&key(2), space.did(), "*");
    post_car(&rig, &stranger, b"text")
        .await
        .fails(401, "UNAUTHORIZED");

    let damaged = content.with_car(|car| *car.last_mut().unwrap() ^= 1);
    for (car, cause) in [(damaged.car.bytes(), "offset"), (b"text", "CAR")] {
        let message = post_car(&rig, &bearer, car)
            .await
            .fails(400, "INVALID_REQUEST");
        assert!(message.contains(cause), "{message}");
    }
    for (body, code) in [
        (Value::Null, "INVALID_REQUEST"),
        (json!({ "content": cid, "index": cid }), "INVALID_REQUEST"),
        (
            json!({ "content": cid, "locations": ["here"] }),
            "INVALID_REQUEST",
        ),
        (json!({ "content": "a" }), "INVALID_CID"),
    ] {
        rig.api_write("offers", &bearer, &body)
            .await
            .fails(400, code);
    }
    let elsewhere = rig.api_write("offers?space=a", &bearer, &Value::Null).await;
    elsewhere.fails(400, "INVALID_DID");
}
