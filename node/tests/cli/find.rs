//! `find` and `verify`.

use std::fs;

use axum::{Router, http::StatusCode};
use serde_json::Value;

use super::user::{Ran, Running, User, block, serve, text, utf16};

/// A node on which two CARs hold `shared`, one holds `other`, and none holds `absent`.
struct Scene {
    user: User,
    node: Running,
    shared: String,
    other: String,
    absent: String,
}

impl Scene {
    async fn new() -> Self {
        let user = User::new();
        let node = user.starts_node("").await;
        let mut roots = Vec::new();
        for (name, blocks) in [("a.car", 1), ("a.car", 2), ("b.car", 1)] {
            roots.push(user.write_car(name, blocks));
            user.json(&format!("offer {name} --node {}", node.url))
                .await;
        }
        Self {
            other: roots.remove(2),
            shared: roots.remove(0),
            absent: block("absent").cid().to_string(),
            user,
            node,
        }
    }

    async fn find(&self, arguments: &str) -> Ran {
        let line = format!("find {arguments} --node {}", self.node.url);
        self.user.types(&line).await
    }

    async fn answer(&self, cid: &str) -> Value {
        self.find(&format!("{cid} --save saved")).await;
        serde_json::from_slice(&self.user.read("saved")).unwrap()
    }

    async fn verify(&self, answers: impl AsRef<[u8]>, flags: &str) -> Ran {
        self.user.write("answers", answers);
        let line = format!("verify answers --node-id {} {flags}", self.node.did);
        self.user.types(&line).await
    }

    /// Looks `cids` up at a server that gives one reply to everything.
    async fn find_at_mock(&self, cids: &str, status: u16, body: impl ToString) -> Ran {
        // The reply may be from an older round than the node's last answer.
        let _ = fs::remove_dir_all(self.user.path("share/waymark/checkpoints"));
        let reply = (StatusCode::from_u16(status).unwrap(), body.to_string());
        let url = serve(Router::new().fallback(async move || reply)).await;
        let line = format!("find {cids} --node {url} --node-id {}", self.node.did);
        self.user.types(&line).await
    }
}

#[tokio::test]
async fn presence_and_absence_are_proved_on_every_transport() {
    let scene = Scene::new().await;
    let Scene {
        user,
        node,
        shared,
        absent,
        ..
    } = &scene;
    let listen = node.ready["listen"].as_array().unwrap().iter().map(text);
    for address in listen.chain([node.url.clone()]) {
        let found = user
            .json(&format!("find ipfs://{shared} --node {address}"))
            .await;
        assert_eq!(
            (&found["status"], &found["cid"]),
            (&"found".into(), &shared.as_str().into())
        );
        assert_eq!(found["results"].as_array().unwrap().len(), 2);
        let both = user
            .types(&format!("find {absent} {shared} --node {address}"))
            .await;
        both.exits(1)
            .prints("proved absent")
            .prints(&text(&node.ready["peer_id"]));
    }
    scene
        .find("not-a-cid")
        .await
        .exits(2)
        .says("expected a CID");

    // Loopback is never reached through a proxy.
    let proxy = serve(Router::new()).await;
    let mut command = user.command(&format!("find {shared} --node {}", node.url));
    Ran::of(command.env("http_proxy", proxy)).await.exits(0);
}

#[tokio::test]
async fn a_key_is_remembered_on_first_use_and_a_change_is_refused() {
    let scene = Scene::new().await;
    let (user, shared) = (&scene.user, &scene.shared);
    scene
        .find(shared)
        .await
        .exits(0)
        .says("First use")
        .says(&scene.node.did);
    assert_eq!(scene.find(shared).await.exits(0).stderr, "");

    let mut known = fs::read_dir(user.path("share/waymark/known-nodes")).unwrap();
    let known = known.next().unwrap().unwrap().path();
    let other = user.new_key("other").await;
    fs::write(&known, &other).unwrap();
    scene
        .find(shared)
        .await
        .exits(3)
        .says(known.to_str().unwrap());
    let peer_id = text(&scene.node.ready["peer_id"]);
    scene
        .find(&format!("{shared} --node-id {peer_id}"))
        .await
        .exits(0);
    fs::remove_file(known).unwrap();
    scene.find(shared).await.exits(0).says("First use");

    scene
        .find(&format!("{shared} --node-id {other}"))
        .await
        .exits(3);
    let libp2p = text(&scene.node.ready["listen"][0]);
    let other_peer = text(&user.json("key other").await["peer_id"]);
    for node in [
        format!("{libp2p} --node-id {other}"),
        libp2p.replace(&peer_id, &other_peer),
    ] {
        user.types(&format!("find {shared} --node {node}"))
            .await
            .exits(3)
            .says(&other);
    }
}

#[tokio::test]
async fn saved_answers_verify_offline_however_they_were_saved() {
    let mut scene = Scene::new().await;
    let one = scene.answer(&scene.shared).await;
    let find_both = format!("{} {} --save both", scene.shared, scene.absent);
    scene.find(&find_both).await.exits(1);
    scene.node.process.kill().await.unwrap();

    let both = scene.user.read("both");
    let ran = scene.verify(&both, "--json --max-age 3600").await;
    let status = |line| serde_json::from_str::<Value>(line).unwrap()["status"].clone();
    assert_eq!(
        Vec::from_iter(ran.exits(0).stdout.lines().map(status)),
        ["found", "absent"]
    );
    scene
        .verify(utf16(&format!("{one:#}\n")), "")
        .await
        .exits(0);
    scene.verify(format!("\u{feff}{one}"), "").await.exits(0);

    scene
        .verify(&both, "--max-age 0")
        .await
        .exits(3)
        .says("too old");
    for no_answer in [
        &b""[..],
        b" \n",
        b"{}",
        b"<html>",
        b"\xff\xff\xff",
        &both[..both.len() - 9],
    ] {
        scene.verify(no_answer, "").await.exits(3);
    }
    let other = scene.user.new_key("other").await;
    for (file, code) in [("both", 3), ("missing", 2)] {
        scene
            .user
            .types(&format!("verify {file} --node-id {other}"))
            .await
            .exits(code);
    }
}

#[tokio::test]
async fn an_answer_with_a_record_changed_added_or_left_out_is_wrong() {
    let scene = Scene::new().await;
    let (honest, other) = (
        scene.answer(&scene.shared).await,
        scene.answer(&scene.other).await,
    );
    type Change<'a> = &'a dyn Fn(&mut Vec<Value>);
    let changes: [Change; 4] = [
        &|results| results[0]["record"]["payload"]["provider"] = "another".into(),
        &|results| results.push(other["results"][0].clone()),
        &|results| drop(results.pop()),
        &|results| results.clear(),
    ];
    scene
        .find_at_mock(&scene.shared, 200, &honest)
        .await
        .exits(0);
    for change in changes {
        let mut answer = honest.clone();
        change(answer["results"].as_array_mut().unwrap());
        let ran = scene.verify(format!("{honest}\n{answer}\n"), "").await;
        ran.exits(3).says("answer 2");
        for status in [200, 404] {
            scene
                .find_at_mock(&scene.shared, status, &answer)
                .await
                .exits(3);
        }
    }
}

#[tokio::test]
async fn only_a_proof_for_the_cid_asked_about_shows_absence() {
    let scene = Scene::new().await;
    let Scene { shared, absent, .. } = &scene;
    let absence = scene.answer(absent).await;
    scene.find_at_mock(absent, 404, &absence).await.exits(1);
    let ran = scene
        .find_at_mock(&format!("{shared} {absent}"), 404, &absence)
        .await;
    ran.exits(3).says("another question");

    let unproved = r#"{"code": "record_not_found", "message": "no\u001b[2J\nsuch"}"#;
    let ran = scene.find_at_mock(absent, 404, unproved).await;
    ran.exits(2).says(r"no\u001b[2J\u000asuch");
    scene.find_at_mock(absent, 500, &absence).await.exits(2);
    scene.find_at_mock(absent, 200, "<html>").await.exits(3);
    let endless = " ".repeat(17 << 20);
    scene
        .find_at_mock(absent, 200, endless)
        .await
        .exits(2)
        .says("larger than");
}

#[tokio::test]
async fn one_page_of_several_does_not_pass_for_the_whole() {
    let scene = Scene::new().await;
    let http = reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap();
    let url = format!("{}/iil/find/{}?limit=1", scene.node.url, scene.shared);
    let page = http.get(url).send().await.unwrap().text().await.unwrap();
    let ran = scene.verify(&page, "").await;
    ran.exits(0).prints("only one page of several");
    let ran = scene.find_at_mock(&scene.shared, 200, page).await;
    ran.exits(3).says("another question");
}
