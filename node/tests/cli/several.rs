//! Several CARs in one command.

use std::fs::File;

use super::user::{Ran, User, text, utf16};

fn column(ran: &Ran, field: &str) -> Vec<String> {
    Vec::from_iter(ran.json_lines().iter().map(|line| text(&line[field])))
}

#[tokio::test]
async fn a_failed_offer_hides_no_other() {
    let user = User::new();
    let node = user.starts_node("--quota-entries 10").await;
    let at = format!("--node {}", node.url);
    let [a, big, b] = [("a.car", 2), ("big.car", 11), ("b.car", 3)]
        .map(|(name, blocks)| user.write_car(name, blocks));
    user.write("notes", "no CAR");
    let space = user.new_key("key").await;
    user.json(&format!("admin admit {space} {at}")).await;

    let files = ["notes", "a.car", "big.car", "b.car"];
    let offer = format!("offer {} --key key {at}", files.join(" "));
    let ran = user.types(&format!("{offer} --json")).await;
    ran.exits(2)
        .says("error: notes: not a CAR")
        .says("error: big.car: the node refused")
        .says("2 of 4 offered; failed: notes, big.car");
    assert_eq!(column(&ran, "file"), files);
    assert_eq!(column(&ran, "status"), ["failed", "offered"].repeat(2));
    user.types(&format!("find {a} {b} {at}")).await.exits(0);
    user.types(&format!("find {big} {at}")).await.exits(1);

    let ran = user.types(&format!("offer a.car b.car {at}")).await;
    ran.exits(0).prints("Offered a.car").prints("Offered b.car");
    assert_eq!(ran.stderr, "", "progress is for terminals");
    let alone = user.json(&format!("offer a.car {at}")).await;
    assert_eq!([alone.get("file"), alone.get("status")], [None; 2]);
    let ran = user.types(&format!("{offer} --url {}", node.url)).await;
    assert_eq!(ran.exits(2).says("describe one CAR").stdout, "");
}

#[tokio::test]
async fn a_list_is_retracted_past_a_failure_and_only_if_it_is_sound() {
    let user = User::new();
    let node = user.starts_node("").await;
    let at = format!("--json --node {}", node.url);
    let [root_a, root_b] = ["a.car", "b.car"].map(|name| user.write_car(name, 2));
    let offered = user.types(&format!("offer a.car b.car {at}")).await;
    let [a, b] = <[String; 2]>::try_from(column(offered.exits(0), "car")).unwrap();
    user.write("roots", format!("{root_a}\n{root_b}\n"));
    let find = format!("find --list roots {at}");

    user.write("list", format!("{a}\nb.car\n"));
    let ran = user.types(&format!("retract --list list {at}")).await;
    ran.exits(2).says("list: line 2");
    user.types(&find).await.exits(0);
    user.types(&format!("audit --list roots {at}"))
        .await
        .exits(0);
    let ran = user.types(&format!("audit --list list {at}")).await;
    ran.exits(2).says("list: line 2");

    user.write(
        "list",
        utf16(&format!("{root_a} # no CAR\n\"{b}\",\n{a}\n")),
    );
    let mut retract = user.command(&format!("retract {a} --list - {at}"));
    let ran = Ran::of(retract.stdin(File::open(user.path("list")).unwrap())).await;
    ran.exits(2).says("2 of 3 retracted");
    assert_eq!(column(&ran, "car"), [a, root_a, b]);
    assert_eq!(column(&ran, "status"), ["retracted", "failed", "retracted"]);
    assert_eq!(column(&user.types(&find).await, "status"), ["absent"; 2]);
}
