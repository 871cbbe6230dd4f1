//! `/ipfs/{cid}`.

use reqwest::{Method, StatusCode};
use waymark_protocol::block::{Block, codec};

use crate::{
    content::Content,
    fixture::{Rig, key},
};

const RAW: &str = "application/vnd.ipld.raw";

#[tokio::test]
async fn a_block_comes_as_an_attachment_that_can_be_cached() {
    let page = Block::new(codec::RAW, b"<p>a page</p>".repeat(1000));
    let (rig, cid) = (Rig::open().await, page.cid());
    rig.offer(&key(1), &Content::of(vec![page.clone()]))
        .await
        .unwrap();
    let (url, etag) = (rig.url(&format!("/ipfs/{cid}")), format!("\"{cid}.raw\""));
    for (method, body) in [(Method::GET, page.bytes()), (Method::HEAD, &[])] {
        let response = rig
            .http
            .request(method, &url)
            .header("accept", RAW)
            .send()
            .await
            .unwrap();
        for (name, value) in [
            ("content-type", RAW),
            ("content-length", "13000"),
            (
                "content-disposition",
                &format!("attachment; filename=\"{cid}.bin\""),
            ),
            ("content-security-policy", "default-src 'none'; sandbox"),
            ("x-content-type-options", "nosniff"),
            ("cache-control", "public, max-age=29030400, immutable"),
            ("etag", &etag),
        ] {
            assert_eq!(response.headers()[name], value);
        }
        assert_eq!(response.bytes().await.unwrap(), body);
    }
    let cached = rig
        .http
        .get(format!("{url}?format=raw"))
        .header("if-none-match", etag);
    assert_eq!(
        cached.send().await.unwrap().status(),
        StatusCode::NOT_MODIFIED
    );
}

#[tokio::test]
async fn each_request_gets_its_status() {
    let (rig, content) = (Rig::open().await, Content::new("a", 1));
    // Uploading is not offering.
    rig.upload(&key(1), &content.car).await;
    let unknown = format!("{}?format=raw", content.blocks[0].cid());
    for (path, name, value, status) in [
        ("bafkqaaa?format=raw", "accept", "text/html", 200),
        (
            "bafkqaaa",
            "accept",
            "text/html, application/vnd.ipld.raw;q=0.5",
            200,
        ),
        ("bafkqaaa", "accept", "application/vnd.ipld.raw;q=0", 406),
        ("bafkqaaa", "accept", "*/*", 406),
        ("bafkqaaa?format=car", "accept", RAW, 406),
        ("nonsense", "accept", RAW, 400),
        (&unknown, "accept", RAW, 404),
        (&unknown, "cache-control", "only-if-cached", 412),
    ] {
        let request = rig
            .http
            .get(rig.url(&format!("/ipfs/{path}")))
            .header(name, value);
        assert_eq!(
            request.send().await.unwrap().status(),
            status,
            "{path} {value}"
        );
    }
    assert_eq!(rig.bytes("/ipfs/bafkqaaa?format=raw").await, b"");
    assert_eq!(rig.bytes("/ipfs/bafkqaatine?format=raw").await, b"hi");
}
