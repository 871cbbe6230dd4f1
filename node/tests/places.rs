//! Where the claim, the index and the CAR are found.

use std::fs;

use reqwest::StatusCode;
use waymark::{Config, Node, NodeError};
use waymark_protocol::{
    block::{Block, codec},
    claim::Range,
};

use crate::{
    content::Content,
    fixture::{Rig, Verdict, field, key, location, refused},
    host::Host,
};

/// Offers with only `attached` in the request.
async fn offer(rig: &Rig, content: &Content, attached: &[&Block]) -> Verdict {
    let space = key(1);
    rig.run(
        &space,
        rig.offer_draft(space.did(), &content.claim(), attached),
    )
    .await
}

async fn assert_offered_across_a_restart(rig: Rig, content: &Content) -> Rig {
    rig.assert_offered(&content.blocks, &content.claim()).await;
    let rig = rig.restart().await;
    rig.assert_offered(&content.blocks, &content.claim()).await;
    rig
}

#[tokio::test]
async fn in_the_uploads() {
    let (rig, mut content) = (Rig::open().await, Content::new("a", 3));
    content.index = Block::new(codec::RAW, content.index.into_bytes());
    for file in [&content.claim(), &content.index, &content.car] {
        rig.upload(&key(1), file).await;
    }
    offer(&rig, &content, &[]).await.unwrap();
    // The node has its own copy of the index.
    rig.remove(&key(1), *content.index.cid()).await.unwrap();
    assert_offered_across_a_restart(rig, &content).await;
}

#[tokio::test]
async fn in_a_folder_under_any_usual_name() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig =
        Rig::with(|config| config.sources = vec![folder.path().display().to_string()]).await;
    for (number, (car, index)) in [("", ""), (".car", ".idx"), (".car", ".car.idx")]
        .iter()
        .enumerate()
    {
        let content = Content::new(&number.to_string(), 3);
        for (file, extension) in [
            (&content.claim(), &""),
            (&content.index, index),
            (&content.car, car),
        ] {
            fs::write(
                folder.path().join(format!("{}{extension}", file.cid())),
                file.bytes(),
            )
            .unwrap();
        }
        offer(&rig, &content, &[]).await.unwrap();
        rig = assert_offered_across_a_restart(rig, &content).await;
    }

    let content = Content::new("beside its CAR", 3);
    for (file, extension) in [(&content.car, "car"), (&content.index, "car.idx")] {
        fs::write(
            folder.path().join(format!("{}.{extension}", content.cid())),
            file.bytes(),
        )
        .unwrap();
    }
    offer(&rig, &content, &[&content.claim()]).await.unwrap();
}

#[tokio::test]
async fn at_a_url_template_past_a_source_with_the_wrong_bytes() {
    let (wrong, right, content) = (
        Host::start().await,
        Host::start().await,
        Content::new("a", 3),
    );
    for file in [&content.claim(), &content.index, &content.car] {
        wrong.put(&file.cid().to_string(), Content::new("b", 3).car.bytes());
        right.put_block(file);
    }
    let rig = Rig::with(|config| {
        config.sources = [&wrong, &right]
            .map(|host| format!("{}/{{cid}}", host.url))
            .into();
        config.allow_private = false;
    });
    let rig = rig.await;
    offer(&rig, &content, &[]).await.unwrap();
    assert_offered_across_a_restart(rig, &content).await;
}

#[tokio::test]
async fn at_ranges_of_a_location() {
    let (rig, host, content) = (Rig::open().await, Host::start().await, Content::new("a", 3));
    let (url, missing) = (host.put("pack", &[]), format!("{}/missing", host.url));
    let (mut pack, mut claims) = (b"something else".to_vec(), Vec::new());
    for (file, is_last) in [
        (&content.claim(), false),
        (&content.car, false),
        (&content.index, true),
    ] {
        let range = Range {
            offset: pack.len() as u64,
            length: (!is_last).then_some(file.bytes().len() as u64),
        };
        claims.push(location(file.cid(), &[&missing, &url], Some(range)));
        pack.extend(file.bytes());
    }
    host.put("pack", &pack);
    offer(&rig, &content, &Vec::from_iter(&claims))
        .await
        .unwrap();
    assert_offered_across_a_restart(rig, &content).await;
}

#[tokio::test]
async fn a_carv2_brings_its_own_index() {
    let (rig, host) = (Rig::open().await, Host::start().await);
    let [attached, uploaded, remote] =
        ["a", "b", "c"].map(|name| Content::new(name, 3).version_2());
    rig.upload(&key(1), &uploaded.car).await;
    let located = location(&remote.cid(), &[&host.put_block(&remote.car)], None);
    for (content, more) in [
        (&attached, vec![&attached.car]),
        (&uploaded, vec![]),
        (&remote, vec![&located]),
    ] {
        let claim = content.claim();
        offer(&rig, content, &[vec![&claim], more].concat())
            .await
            .unwrap();
        rig.assert_offered(&content.blocks, &claim).await;
    }
    let other = uploaded.partial(1);
    let message = refused(
        offer(&rig, &other, &[&other.claim()]).await,
        "IndexNotFound",
    );
    assert!(message.contains("inside the upload"), "{message}");
}

#[tokio::test]
async fn the_work_on_a_remote_car_is_set_by_the_samples() {
    let (rig, host) = (
        Rig::with(|config| config.samples = 5).await,
        Host::start().await,
    );
    let content = Content::new("a", 5000);
    let located = location(&content.cid(), &[&host.put_block(&content.car)], None);
    let offered = rig
        .offer_with(&key(1), &content, &[&located])
        .await
        .unwrap();
    assert_eq!(field::<u64>(&offered, "sampled"), 5);
    let shelf = host.shelf.lock();
    assert_eq!(shelf.requests, 1 + 5);
    assert!(shelf.bytes_sent < content.car.bytes().len() / 8);
}

#[tokio::test]
async fn a_failing_location_is_named_and_is_not_the_fault_of_the_index() {
    let (rig, host, content) = (Rig::open().await, Host::start().await, Content::new("a", 3));
    let (missing, page) = (format!("{}/missing", host.url), host.put("page", b"<html>"));
    let other = host.put_block(&Content::new("b", 3).car);
    for (urls, name) in [
        (vec![&*missing], "CarNotFound"),
        (vec![&missing, &page], "InvalidCar"),
        (vec![&other, &missing], "InvalidIndex"),
    ] {
        let located = location(&content.cid(), &urls, None);
        let message = refused(rig.offer_with(&key(1), &content, &[&located]).await, name);
        assert!(urls.iter().all(|url| message.contains(url)), "{message}");
    }
    assert_eq!(rig.head().await, None);
}

#[tokio::test]
async fn a_location_on_loopback_is_refused_by_default() {
    let (rig, host) = (
        Rig::with(|config| config.allow_private = false).await,
        Host::start().await,
    );
    let content = Content::new("a", 3);
    let by_address = host.put_block(&content.car);
    let by_name = by_address.replace("127.0.0.1", "localhost");
    let refusal = async |url| {
        let located = location(&content.cid(), &[url], None);
        refused(
            rig.offer_with(&key(1), &content, &[&located]).await,
            "CarNotFound",
        )
    };
    assert!(refusal(&by_address).await.contains("--allow-private"));
    let message = refusal(&by_name).await;
    assert!(message.contains("--allow-private"), "{message}");
    assert!(
        !message.contains("127.0.0.1") && !message.contains("::1"),
        "{message}"
    );
    assert_eq!(host.shelf.lock().requests, 0);
}

#[tokio::test]
async fn the_gateway_tries_each_location_and_sends_only_what_matches() {
    let (rig, host, content) = (Rig::open().await, Host::start().await, Content::new("a", 1));
    let [first, second] = ["first", "second"].map(|name| host.put(name, content.car.bytes()));
    let located = location(&content.cid(), &[&first, &second], None);
    rig.offer_with(&key(1), &content, &[&located])
        .await
        .unwrap();

    host.put(
        "first",
        content
            .with_car(|car| *car.last_mut().unwrap() ^= 1)
            .car
            .bytes(),
    );
    rig.assert_offered(&content.blocks, &content.claim()).await;
    host.shelf.lock().files.remove("second");
    assert_eq!(
        rig.raw(&content.blocks[0]).await.status(),
        StatusCode::BAD_GATEWAY
    );

    // Offering again is how a space says that the CAR has moved.
    let moved = location(&content.cid(), &[&host.put_block(&content.car)], None);
    rig.offer_with(&key(1), &content, &[&moved]).await.unwrap();
    rig.assert_offered(&content.blocks, &content.claim()).await;
    assert_eq!(rig.chain().await.len(), 1);
}

#[tokio::test]
async fn an_unusable_source_stops_the_start() {
    let folder = tempfile::tempdir().unwrap();
    for (source, reason) in [
        (
            &*folder.path().join("missing").display().to_string(),
            "not a readable folder",
        ),
        ("http://127.0.0.1/cars", "needs {cid}"),
        ("ftp://127.0.0.1/{cid}", "neither http nor https"),
        ("http://[/{cid}", "not a URL"),
    ] {
        let mut config = Config::new(folder.path());
        config.http.set_port(0);
        config.sources = vec![source.into()];
        let Err(NodeError::Config(message)) = Node::start(config).await else {
            panic!("{source} was accepted");
        };
        assert!(message.contains(reason), "{message}");
    }
}

#[tokio::test]
async fn a_location_does_not_overrule_a_source() {
    let (source, host) = (Host::start().await, Host::start().await);
    let rig = Rig::with(|config| config.sources = vec![format!("{}/{{cid}}", source.url)]).await;
    let (real, fake) = (Content::new("real", 3), Content::new("fake", 3));
    source.put_block(&real.car);
    let claim = fake.claim_for(real.cid());
    let located = location(&real.cid(), &[&host.put_block(&fake.car)], None);
    let draft = rig.offer_draft(key(1).did(), &claim, &[&claim, &fake.index, &located]);
    refused(rig.run(&key(1), draft).await, "InvalidIndex");
    assert_eq!(rig.head().await, None);
}
