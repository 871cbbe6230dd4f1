//! `waymark identity`, and other commands that act as an identity.

use super::user::{User, text};
use crate::fixture::Rig;

#[tokio::test]
async fn a_space_is_rotated_lost_and_recovered() {
    let (user, rig) = (User::new(), Rig::open().await);
    let at = |line: &str| format!("{line} --node {}", rig.url(""));
    let json = async |line: &str| user.json(&at(line)).await;
    let types = async |line: &str| user.types(&at(line)).await;
    let first = user.new_key("first").await;
    types(&format!("identity show {first}")).await.exits(1);
    let id = text(&json("identity register --key first").await["did"]);
    let named = json("identity register @a.ipn --key first").await;
    assert_eq!(named["did"], id);
    let (guardian, helper) = (user.new_key("guardian").await, user.new_key("helper").await);
    json(&format!("identity guardians {guardian} --key first")).await;
    json(&format!(
        "delegate {helper} -o grant --key first --identity {id}"
    ))
    .await;
    user.write_car("a.car", 2);
    let car = text(&json("offer a.car --key helper --proof grant").await["car"]);

    json("identity rotate second --key first").await;
    let stale = types(&format!("retract {car} --key helper --proof grant")).await;
    stale.exits(2).says("not signed by the active key");
    let second = format!("--key second --identity {id}");
    user.write_car("b.car", 2);
    json(&format!("offer b.car {second}")).await;
    let waiting = types(&format!("identity guardians --none {second}")).await;
    waiting.exits(0).prints("not in effect");

    let third = user.new_key("third").await;
    let recover = format!("identity recover {id} --key third");
    types(&recover).await.exits(2).says("0 of the guardians");
    json(&format!("identity approve {id} {third} --key guardian")).await;
    assert_eq!(json(&recover).await["active_key"], third);
    json(&format!("retract {car} --key third --identity {id}")).await;
    let ending = json(&format!("identity deactivate {id} --key third")).await;
    assert_eq!(ending["pending"]["change"]["type"], "deactivate");

    let shown = json(&format!("identity show {id} --save answer")).await;
    assert_eq!(shown["identity"]["recoveries"], 1);
    let verify = format!("verify answer --node-id {}", rig.did());
    user.types(&verify).await.exits(0).prints(&third);
    types("identity show did:web:a")
        .await
        .exits(2)
        .says("did:aip");
}

#[tokio::test]
async fn a_score_is_shown_and_computed_again_from_a_saved_response() {
    let (user, rig) = (User::new(), Rig::open().await);
    let at = |line: &str| format!("{line} --node {}", rig.url(""));
    let space = user.new_key("space").await;
    let show = at(&format!("identity reputation {space} --save answer"));
    assert_eq!(user.json(&show).await["score"], 0);
    user.write_car("a.car", 2);
    user.json(&at("offer a.car --key space")).await;
    user.types(&show).await.exits(0).prints("2 of 100");
    let verify = |file: &str| format!("verify {file} --node-id {}", rig.did());
    user.types(&verify("answer"))
        .await
        .exits(0)
        .prints("2 of 100");

    let mut response = rig.api_get(&format!("reputation/{space}")).await.is(200);
    std::fs::write(user.path("response"), response.to_string()).unwrap();
    assert_eq!(
        user.json(&verify("response")).await["reputations"][&space]["score"],
        2
    );
    response["score"] = 99.into();
    std::fs::write(user.path("response"), response.to_string()).unwrap();
    user.types(&verify("response")).await.exits(3).says("score");
}
