//! Clients that stop in the middle of a request.

use std::fs;

use reqwest::StatusCode;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::Mutex,
};
use url::{Position, Url};
use waymark_protocol::{
    block::{Block, codec},
    ucan::{CONTENT_TYPE, Request},
};

use crate::{
    content::Content,
    fixture::{Rig, field, key, location, refused},
    host::Host,
};

/// Sends a request's head, and waits until the node asks for its body.
pub(crate) async fn begin(method: &str, url: &str, length: usize) -> TcpStream {
    let url = Url::parse(url).unwrap();
    let (host, path) = (url.authority(), &url[Position::BeforePath..]);
    let mut socket = TcpStream::connect(host).await.unwrap();
    let head = format!(
        "{method} {path} HTTP/1.1\r\nhost: {host}\r\ncontent-type: {CONTENT_TYPE}\r\n\
         content-length: {length}\r\nexpect: 100-continue\r\n\r\n"
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    let mut answer = [0; 25];
    socket.read_exact(&mut answer).await.unwrap();
    assert_eq!(&answer, b"HTTP/1.1 100 Continue\r\n\r\n");
    socket
}

/// Closes the connection, and waits until the node has noticed.
async fn hang_up(socket: &mut TcpStream) {
    socket.shutdown().await.unwrap();
    socket.read_to_end(&mut Vec::new()).await.unwrap();
}

fn files(rig: &Rig) -> usize {
    let count = |folder| fs::read_dir(rig.path(folder)).unwrap().count();
    count("scratch") + count("uploads")
}

#[tokio::test]
async fn an_upload_takes_up_quota_while_it_arrives_and_leaves_nothing_if_it_breaks() {
    let (rig, space) = (Rig::with(|config| config.quota_bytes = 10).await, key(1));
    let file = Block::new(codec::CAR, b"abcdef".into());
    let url: String = field(&rig.add(&space, &file).await.unwrap(), "url");
    let mut socket = begin("PUT", &url, 6).await;
    socket.write_all(b"abc").await.unwrap();
    assert_eq!(files(&rig), 1);

    let second = rig.http.put(&url).body("abcdef").send().await.unwrap();
    assert_eq!(second.status(), StatusCode::SERVICE_UNAVAILABLE);
    assert!(second.headers().contains_key("retry-after"));

    hang_up(&mut socket).await;
    assert_eq!(files(&rig), 0);
    refused(rig.remove(&space, *file.cid()).await, "UploadNotFound");
    assert_eq!(rig.put(&url, "abcdef").await, StatusCode::OK);
}

#[tokio::test]
async fn an_offer_that_is_abandoned_leaves_nothing_and_can_be_sent_again() {
    let (rig, host) = (
        Rig::with(|config| config.quota_entries = 3).await,
        Host::start().await,
    );
    let (space, content) = (key(1), Content::new("a", 3));
    let claim = content.claim();
    let located = location(&content.cid(), &[&host.put_block(&content.car)], None);
    let draft = rig.offer_draft(space.did(), &claim, &[&claim, &content.index, &located]);
    let offer = draft.sign(&space).unwrap();
    let request = Request::encode(std::slice::from_ref(&offer));

    let socket = Mutex::new(begin("POST", &rig.url("/"), request.len()).await);
    let send = async { socket.lock().await.write_all(&request).await.unwrap() };
    host.interrupt(send, async { hang_up(&mut *socket.lock().await).await })
        .await;

    refused(rig.retract(&space, content.cid()).await, "OfferNotFound");
    assert_eq!((rig.head().await, files(&rig)), (None, 0));
    assert!(rig.send(&offer).await.outcome().result.is_ok());
    rig.assert_offered(&content.blocks, &claim).await;
    assert_eq!(rig.chain().await.len(), 1);
}
