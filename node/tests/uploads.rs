//! `store/add`, the PUT, and `store/remove`.

use std::{convert::Infallible, fs, time::Duration};

use futures::{future::join, stream};
use reqwest::{Body, StatusCode};
use waymark::Clock;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    ucan::ability::StoreAdd,
};

use crate::fixture::{Rig, field, key, refused};

fn file(bytes: &[u8]) -> Block {
    Block::new(codec::CAR, bytes.into())
}

async fn status(rig: &Rig, seed: u8, file: &Block) -> String {
    field(&rig.add(&key(seed), file).await.unwrap(), "status")
}

#[tokio::test]
async fn a_file_is_sent_once_and_kept_while_a_space_holds_it() {
    let (rig, file) = (Rig::open().await, file(&vec![7; 3 << 20]));
    let (link, size) = (*file.cid(), file.bytes().len() as u64);
    let add = rig
        .draft(key(1).did(), &StoreAdd { link, size })
        .sign(&key(1))
        .unwrap();
    let send = async || rig.send(&add).await.outcome().result.clone().unwrap();
    let url: String = field(&send().await, "url");
    assert_eq!(rig.put(&url, file.bytes().to_vec()).await, StatusCode::OK);
    assert_eq!(field::<String>(&send().await, "status"), "done");
    assert!(fs::read(rig.path(&format!("uploads/{link}"))).unwrap() == file.bytes());

    refused(
        rig.invoke(&key(2), StoreAdd { link, size: 1 }).await,
        "InvalidUpload",
    );
    assert_eq!(status(&rig, 2, &file).await, "done");
    assert_eq!(
        field::<u64>(&rig.remove(&key(1), link).await.unwrap(), "size"),
        size
    );
    refused(rig.remove(&key(1), link).await, "UploadNotFound");
    assert!(rig.has_file(&link));
    rig.remove(&key(2), link).await.unwrap();
    assert!(!rig.has_file(&link));
    assert_eq!(status(&rig, 2, &file).await, "upload");
}

#[tokio::test]
async fn a_url_takes_only_its_own_bytes_size_and_space() {
    let (rig, file, other) = (Rig::open().await, file(b"right"), file(b"wrong"));
    let url: String = field(&rig.add(&key(1), &file).await.unwrap(), "url");
    for body in ["wrong", "righ", "right!"] {
        assert_eq!(rig.put(&url, body).await, StatusCode::BAD_REQUEST);
        let of_unknown_length = Body::wrap_stream(stream::iter([Ok::<_, Infallible>(body)]));
        assert_eq!(
            rig.put(&url, of_unknown_length).await,
            StatusCode::BAD_REQUEST
        );
    }
    let name = |seed| key(seed).did().as_str().replace("did:key:", "");
    let fingerprint = url.split_once("fingerprint=").unwrap().1[..64].to_owned();
    for altered in [
        url.replace(&file.cid().to_string(), &other.cid().to_string()),
        url.replace("size=5", "size=6"),
        url.replace(&fingerprint, &"0".repeat(64)),
        url.replace("expires=", "expires=1"),
        url.replace("proofs=", "proofs=AAA&was="),
        url.replace(&name(1), &name(2)),
        url.replace("seal=", "seal=00"),
        url.split('?').next().unwrap().into(),
    ] {
        assert_eq!(rig.put(&altered, "right").await, StatusCode::FORBIDDEN);
    }
    for folder in ["uploads", "scratch"] {
        assert_eq!(fs::read_dir(rig.path(folder)).unwrap().count(), 0);
    }
    assert_eq!(rig.put(&url, "right").await, StatusCode::OK);
}

#[tokio::test]
async fn only_sha256_names_an_upload() {
    let (link, size) = ("bafkqaaa".parse::<Cid>().unwrap(), 0);
    refused(
        Rig::open()
            .await
            .invoke(&key(1), StoreAdd { link, size })
            .await,
        "InvalidUpload",
    );
}

#[tokio::test]
async fn a_start_sweeps_orphans_and_a_lost_file_can_be_sent_again() {
    let (rig, [held, lost, orphan]) = (
        Rig::open().await,
        [b"a", b"b", b"c"].map(|bytes| file(bytes)),
    );
    rig.upload(&key(1), &held).await;
    rig.upload(&key(1), &lost).await;
    let path = |file: &Block| rig.path(&format!("uploads/{}", file.cid()));
    fs::write(path(&orphan), orphan.bytes()).unwrap();
    fs::remove_file(path(&lost)).unwrap();

    let rig = rig.restart().await;
    assert!(rig.has_file(held.cid()) && !rig.has_file(orphan.cid()));
    rig.upload(&key(1), &lost).await;
    assert!(rig.has_file(lost.cid()));
}

#[tokio::test(flavor = "multi_thread")]
async fn freeing_a_file_never_takes_it_from_a_new_holder() {
    let (rig, file, [alice, bob]) = (Rig::open().await, file(b"a"), [1, 2].map(key));
    for _ in 0..20 {
        let url: String = field(&rig.add(&bob, &file).await.unwrap(), "url");
        rig.upload(&alice, &file).await;
        let (removed, put) = join(rig.remove(&alice, *file.cid()), rig.put(&url, "a")).await;
        assert!(removed.is_ok() && put.is_success() && rig.has_file(file.cid()));
        rig.remove(&bob, *file.cid()).await.unwrap();
    }
}

#[tokio::test]
async fn neither_a_replayed_add_nor_its_url_undoes_a_removal() {
    let (rig, file, space) = (Rig::open().await, file(b"a"), key(1));
    let link = *file.cid();
    let add = rig
        .draft(space.did(), &StoreAdd { link, size: 1 })
        .sign(&space)
        .unwrap();
    let url: String = field(
        rig.send(&add).await.outcome().result.as_ref().unwrap(),
        "url",
    );
    // A sender that missed the answer can try again.
    for _ in 0..2 {
        assert_eq!(rig.put(&url, "a").await, StatusCode::OK);
    }
    rig.upload(&key(2), &file).await;
    rig.remove(&space, link).await.unwrap();

    rig.send(&add).await;
    assert_eq!(rig.put(&url, "a").await, StatusCode::FORBIDDEN);
    refused(rig.remove(&space, link).await, "UploadNotFound");
}

#[tokio::test]
async fn a_url_expires_after_a_quarter_of_an_hour_by_the_nodes_clock() {
    let clock = Clock::default();
    let rig = Rig::with(|config| config.clock = clock.clone()).await;
    let (early, late) = (file(b"early"), file(b"late"));
    let url = async |file| field::<String>(&rig.add(&key(1), file).await.unwrap(), "url");
    let (early_url, late_url) = (url(&early).await, url(&late).await);

    clock.advance(Duration::from_mins(10));
    assert_eq!(rig.put(&early_url, "early").await, StatusCode::OK);
    clock.advance(Duration::from_mins(5));
    assert_eq!(rig.put(&late_url, "late").await, StatusCode::FORBIDDEN);
    assert!(!rig.has_file(late.cid()));
}
