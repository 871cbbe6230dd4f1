//! `waymark delegate --bearer`

use reqwest::Client;
use waymark_protocol::ucan::CONTENT_TYPE;

use super::user::{User, text};

#[tokio::test]
async fn a_minted_token_offers_until_it_is_revoked() {
    let user = User::new();
    let node = user.starts_node("--data data").await;
    let at = format!("--node {}", node.url);
    let http = Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap();
    user.write_car("a.car", 3);
    let offer = async |bearer: &str, proofs: &str| {
        let post = http.post(format!("{}/api/v1/offers", node.url));
        let post = post.bearer_auth(bearer.trim()).header("ucans", proofs);
        let post = post.header("content-type", CONTENT_TYPE);
        post.body(user.read("a.car")).send().await.unwrap().status()
    };

    let minted = user.types(&format!("delegate --bearer {at}")).await;
    let bearer = &minted.exits(0).stdout;
    assert_eq!(offer(bearer, "").await, 201);
    user.write("token.jwt", bearer);
    let shown = user.json("delegate show token.jwt").await;
    assert_eq!(shown["audience"], node.did);
    assert!(shown["expiration"].is_u64());
    for copied in ["Bearer _", "'authorization: Bearer _'", "\"_\""] {
        user.write("copied", copied.replace('_', bearer.trim()));
        assert_eq!(user.json("delegate show copied").await, shown);
    }
    user.json(&format!("revoke token.jwt {at}")).await;
    assert_eq!(offer(bearer, "").await, 401);

    let agent = user.new_key("agent.key").await;
    user.json(&format!("delegate {agent} --output proof.car {at}"))
        .await;
    let line = format!(
        "delegate {} --bearer --key agent.key --proof proof.car",
        node.did
    );
    let minted = user.json(&line).await;
    let (bearer, proofs) = (text(&minted["bearer"]), text(&minted["ucans"]));
    assert_eq!(offer(&bearer, "").await, 510);
    assert_eq!(offer(&bearer, &proofs).await, 201);

    user.types(&format!("delegate --bearer --store {at}"))
        .await
        .exits(2)
        .says("--store");
}
