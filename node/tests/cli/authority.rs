//! `key`, `delegate`, `revoke` and `admin`.

use axum::Router;
use waymark_protocol::{
    Ipld,
    identity::SigningKey,
    ucan::{Outcome, Receipt, Request, Response},
};

use super::user::{User, block, serve, text, utf16};

#[tokio::test]
async fn a_key_is_made_once_and_never_replaced() {
    let user = User::new();
    user.types("key show a.key").await.exits(2).says("a.key");
    let made = user.types("key a.key --json").await;
    let did = text(&made.exits(0).says("Made a new key").json()["did"]);
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        assert_eq!(user.path("a.key").metadata().unwrap().mode() & 0o777, 0o600);
    }
    user.types("key new a.key").await.exits(2).says("exists");
    let onto_key = user.types(&format!("delegate {did} --output a.key")).await;
    onto_key.exits(2).says("holds a private key");
    for line in [
        "key a.key",
        "key show a.key",
        "key --key a.key",
        "key --key a.key show",
    ] {
        assert_eq!(user.json(line).await, made.json());
    }
    let default = user.json("key").await;
    assert_eq!(
        user.json("key show share/waymark/operator.key").await["did"],
        default["did"]
    );
}

#[tokio::test]
async fn a_stranger_offers_only_while_admitted() {
    let (operator, stranger) = (User::new(), User::new());
    let node = operator
        .starts_node("--data node --did did:web:node.example")
        .await;
    let at = format!("--node {}", node.url);
    stranger.write_car("a.car", 2);
    let offer = format!("offer a.car {at}");

    let refused = stranger.types(&offer).await;
    let space = text(&stranger.json("key").await["did"]);
    let admit = format!("admin admit {space}");
    refused.exits(2).says("Made a new key").says(&admit);
    let ran = stranger.types(&format!("{admit} {at}")).await;
    ran.exits(2).says("Unauthorized").says("--data");

    operator.json(&format!("{admit} {at}")).await;
    assert_eq!(stranger.json(&offer).await["space"], space);
    operator
        .json(&format!("admin dismiss {space} {at} --data node"))
        .await;
    stranger.types(&offer).await.exits(2).says("NotAdmitted");
}

#[tokio::test]
async fn a_stored_delegation_is_fetched_used_and_proved_revoked() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let at = format!("--node {}", node.url);
    let alice = user.new_key("alice").await;
    let store = format!("delegate {alice} --store {at}");
    let id = text(&user.json(&store).await["id"]);
    let stranger = user.types(&format!("{store} --key alice")).await;
    stranger.exits(2).says("admin admit");

    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    let http = http.build().unwrap();
    let get = async |route: &str| {
        let request = http.get(format!("{}/api/v1/{route}/{id}", node.url));
        request.send().await.unwrap().text().await.unwrap()
    };
    let stored: serde_json::Value = serde_json::from_str(&get("delegations").await).unwrap();
    user.write("proof", text(&stored["archive"]));
    user.write_car("a.car", 2);
    user.json(&format!("offer a.car --key alice --proof proof {at}"))
        .await;

    user.json(&format!("revoke proof --reason lost {at}")).await;
    let revoked = get("revocations").await;
    assert!(revoked.contains(r#""revocation_reason":"lost""#));
    let key = text(&user.json(&format!("status {at}")).await["did"]);
    let verify = format!("verify answer --node-id {key}");
    user.write("answer", &revoked);
    user.types(&verify).await.exits(0);
    let forged = revoked.replace(r#""revoked":true"#, r#""revoked":false"#);
    user.write("answer", forged);
    user.types(&verify).await.exits(3).says("revoked");
}

#[tokio::test]
async fn a_chain_of_delegations_works_until_a_link_is_revoked() {
    let user = User::new();
    let node = user.starts_node("--data node").await;
    let at = format!("--node {}", node.url);
    let (alice, bob) = (user.new_key("alice").await, user.new_key("bob").await);
    let space = user.json("key show --data node").await["did"].clone();
    user.json(&format!(
        "delegate {alice} --expiration 1h --output to-alice {at}"
    ))
    .await;
    let onward = format!("delegate {bob} --key alice --proof to-alice --can ipni/* --base64");
    let exported = user.types(&onward).await;
    assert!(exported.exits(0).stdout.starts_with("mAYIEA"));
    user.write("to-bob", utf16(&exported.stdout));

    let shown = user.json("delegate show to-bob").await;
    assert_eq!(
        (&shown["issuer"], &shown["audience"]),
        (&alice.into(), &bob.into())
    );
    assert_eq!(shown["capabilities"][0]["with"], space);
    assert!(shown["expiration"].is_null() && shown["proofs"][0]["expiration"].is_u64());

    user.write_car("a.car", 2);
    let offer = format!("offer a.car --proof to-bob {at}");
    user.types(&offer).await.exits(2).says("is addressed to");
    let offered = user.json(&format!("{offer} --key bob")).await;
    assert_eq!(offered["space"], space);
    let car = text(&offered["car"]);
    user.json(&format!("retract {car} --key bob --proof to-bob {at}"))
        .await;

    let ran = user.types(&format!("revoke to-alice --key bob {at}")).await;
    ran.exits(2).says("has no part");
    user.json(&format!("revoke to-bob {at}")).await;
    let ran = user.types(&format!("{offer} --key bob")).await;
    ran.exits(2).says("was revoked");
    user.json(&format!("offer a.car --key alice --proof to-alice {at}"))
        .await;
}

#[tokio::test]
async fn delegations_from_two_spaces_need_a_choice() {
    let user = User::new();
    let node = user.starts_node("--open").await;
    let (agent, second) = (user.new_key("agent").await, user.new_key("second").await);
    user.json(&format!("delegate {agent} -o one")).await;
    user.json(&format!("delegate {agent} -o two --key second"))
        .await;
    user.write_car("a.car", 2);
    let offer = format!(
        "offer a.car --key agent --proof one --proof two --node {}",
        node.url
    );
    user.types(&offer)
        .await
        .exits(2)
        .says(&second)
        .says("--space");
    let offered = user.json(&format!("{offer} --space {second}")).await;
    assert_eq!(offered["space"], second);
}

#[tokio::test]
async fn a_delegation_that_could_not_work_is_not_made() {
    let user = User::new();
    for (arguments, words) in [
        ("bob", "a DID has the form"),
        ("did:web:a --can offer", "expected an ability"),
        ("did:web:a --expiration 3600", "give a unit"),
        ("did:web:a --expiration 4102444800000", "counts seconds"),
    ] {
        user.types(&format!("delegate {arguments}"))
            .await
            .exits(2)
            .says(words);
    }
}

#[tokio::test]
async fn a_receipt_counts_only_if_the_node_signed_it() {
    let (user, signer) = (User::new(), SigningKey::from_seed([1; 32]));
    let (signer_did, other) = (signer.did().clone(), user.new_key("other").await);
    let approve = async move |body: axum::body::Bytes| {
        let outcome = Outcome {
            ran: *Request::decode(&body).unwrap().invocations[0].cid(),
            issuer: signer.did().clone(),
            result: Ok(Ipld::Null),
        };
        Response::encode(&[Receipt::sign(&outcome, &signer).unwrap()])
    };
    let url = serve(Router::new().fallback(approve)).await;
    let retract = format!("retract {} --node {url} --node-id", block("a").cid());
    user.types(&format!("{retract} {signer_did}"))
        .await
        .exits(0);
    let ran = user.types(&format!("{retract} {other}")).await;
    ran.exits(3).says("not signed by");
}

#[tokio::test]
async fn an_operator_blocks_and_allows_a_publisher_by_either_of_its_names() {
    let user = User::new();
    let node = user.starts_node("").await;
    let (did, at) = (
        user.new_key("publisher.key").await,
        format!("--node {}", node.url),
    );

    let blocked = user.json(&format!("admin block {did} {at}")).await;
    let id = text(&blocked["publisher"]);
    let status = format!("status {at}");
    user.types(&status).await.prints(&id).prints("blocked");
    let resync = user.types(&format!("admin resync {id} {at}")).await;
    resync.exits(2).says("has read nothing from");

    user.types(&format!("admin allow {id} {at}")).await.exits(0);
    assert!(!user.types(&status).await.stdout.contains(&id));
    let misspelt = user.types(&format!("admin block 12D3 {at}")).await;
    misspelt.exits(2).says("expected a peer ID");
}
