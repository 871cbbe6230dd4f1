//! What is left to a key that has lost its authority, and to a location that misbehaves.

use std::convert::Infallible;

use axum::{Router, body::Body, routing::get};
use futures::{StreamExt, future::join_all, stream};
use reqwest::StatusCode;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};
use waymark_protocol::{
    block::{Block, codec},
    car,
    ucan::{
        Capability, Delegation, Draft, Map,
        ability::{Revoke, StoreAdd},
    },
};

use crate::{
    access::revoke,
    content::Content,
    disconnects::begin,
    fixture::{Rig, field, grant, key, location, refused},
    host::Host,
    waiting::{DEADLINE, in_time},
};

/// `delegation` with another block as its token.
fn replacing_token(delegation: &Delegation, token: &Block) -> Delegation {
    assert_ne!(token.cid(), delegation.cid());
    let others = (delegation.blocks().iter()).filter(|block| block.cid() != delegation.cid());
    Delegation::decode(&car::encode(&[*token.cid()], others.chain([token]))).unwrap()
}

fn as_jwt(delegation: &Delegation) -> Delegation {
    let jwt = delegation.token().to_jwt();
    replacing_token(delegation, &Block::new(codec::RAW, jwt.into_bytes()))
}

/// The same token, with a field that its signature does not cover.
fn padded(delegation: &Delegation, padding: u64) -> Delegation {
    let bytes = delegation.token().block().bytes();
    let mut fields: Map = serde_ipld_dagcbor::from_slice(bytes).unwrap();
    fields.insert("padding".into(), padding.into());
    let bytes = serde_ipld_dagcbor::to_vec(&fields).unwrap();
    replacing_token(delegation, &Block::new(codec::DAG_CBOR, bytes))
}

#[tokio::test]
async fn revoking_one_encoding_of_a_token_revokes_them_all() {
    let (rig, space) = (Rig::open().await, key(9));
    for revoked in 0..3 {
        let agent = key(revoked);
        let proof = grant(&space, &agent, space.did(), "*");
        let encodings = [as_jwt(&proof), padded(&proof, 0), proof];
        let offer = async |proof: &Delegation| {
            let draft = Draft {
                proofs: vec![proof.clone()],
                ..rig.whole_offer(space.did(), &Content::new("a", 1))
            };
            rig.run(&agent, draft).await
        };
        for proof in &encodings {
            offer(proof).await.unwrap();
        }
        let revoked = &encodings[usize::from(revoked)];
        revoke(&rig, &space, revoked).await.unwrap();
        for proof in &encodings {
            assert!(refused(offer(proof).await, "Unauthorized").contains("revoked"));
        }
    }
}

#[tokio::test]
async fn encoding_an_invocation_anew_does_not_fill_the_log() {
    let (rig, stranger) = (Rig::with(|config| config.open = false).await, key(1));
    let token = grant(&stranger, &key(2), stranger.did(), "*");
    let revocation = Revoke {
        ucan: *token.cid(),
        proof: Vec::new(),
    };
    let draft = Draft {
        attachments: token.blocks().iter().cloned().collect(),
        ..rig.draft(stranger.did(), &revocation)
    };
    let invocation = draft.sign(&stranger).unwrap();
    let send = async |invocation: &Delegation| rig.send(invocation).await.outcome().result.clone();
    let first = send(&invocation).await.unwrap();

    let mut repeats = 0;
    while send(&padded(&invocation, repeats)).await.as_ref() == Ok(&first) {
        repeats += 1;
        assert!(repeats < 200, "no repeat was refused");
    }
    assert!(repeats >= 64);
    // Those that have a receipt already cost nothing.
    for known in [padded(&invocation, 0), invocation] {
        assert_eq!(send(&known).await.as_ref(), Ok(&first));
    }
}

#[tokio::test]
async fn a_revocation_cancels_an_upload_url_even_while_it_is_in_use() {
    let (rig, [space, agent, deputy]) = (Rig::open().await, [1, 2, 3].map(key));
    let root = grant(&space, &agent, space.did(), "store/*");
    let onward = Draft {
        proofs: vec![root.clone()],
        ..Draft::new(
            deputy.did().clone(),
            Capability::new(space.did(), "*"),
            None,
        )
    };
    let onward = onward.sign(&agent).unwrap();
    let name = |text: &str| *Block::new(codec::CAR, text.into()).cid();
    let url = async |text: &str| {
        let (link, size) = (name(text), text.len() as u64);
        let draft = Draft {
            proofs: vec![onward.clone()],
            ..rig.draft(space.did(), &StoreAdd { link, size })
        };
        field::<String>(&rig.run(&deputy, draft).await.unwrap(), "url")
    };
    let (before, during, after) = (url("a").await, url("b").await, url("c").await);

    // The deputy is below that token, and has no say in it.
    revoke(&rig, &deputy, &root).await.unwrap();
    assert_eq!(rig.put(&before, "a").await, StatusCode::OK);

    let mut socket = begin("PUT", &during, 1).await;
    revoke(&rig, &space, &onward).await.unwrap();
    socket.write_all(b"b").await.unwrap();
    let mut status = [0; 12];
    socket.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 403");
    assert_eq!(rig.put(&after, "c").await, StatusCode::FORBIDDEN);
    assert!(!rig.has_file(&name("b")) && !rig.has_file(&name("c")));
}

#[tokio::test]
async fn a_location_that_ignores_ranges_and_never_ends_fails_the_offer() {
    let (rig, content) = (Rig::open().await, Content::new("a", 3));
    let car = content.car.bytes().to_vec();
    let endless = async move || {
        let pieces = stream::iter([car]).chain(stream::repeat(vec![0; 4096]));
        Body::from_stream(pieces.map(Ok::<_, Infallible>))
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/", get(endless))).into_future());

    let located = location(&content.cid(), &[&url], None);
    let verdict = in_time(rig.offer_with(&key(1), &content, &[&located])).await;
    assert!(refused(verdict, "CarNotFound").contains("ignores Range"));
    assert_eq!(rig.head().await, None);
}

#[tokio::test]
async fn a_location_that_leads_back_to_the_gateway_is_followed_once() {
    let (rig, host, content) = (Rig::open().await, Host::start().await, Content::new("a", 1));
    let located = location(&content.cid(), &[&host.put_block(&content.car)], None);
    let offered = rig.offer_with(&key(1), &content, &[&located]).await;
    offered.unwrap();

    let block = &content.blocks[0];
    let gateway = rig.url(&format!("/ipfs/{}?format=raw", block.cid()));
    host.shelf.lock().redirect = Some(gateway);
    host.shelf.lock().requests = 0;
    assert_eq!(rig.raw(block).await.status(), StatusCode::BAD_GATEWAY);
    assert_eq!(host.shelf.lock().requests, 1);
}

#[tokio::test]
async fn one_spaces_slow_locations_leave_room_for_anothers_index() {
    for index_is_in_source in [false, true] {
        let (source, content) = (Host::start().await, Content::new("slow", 1));
        if index_is_in_source {
            source.put_block(&content.index);
        }
        let rig = Rig::with(|config| {
            config.fetch_timeout = DEADLINE * 10;
            config.sources = vec![format!("{}/{{cid}}", source.url)];
        });
        let rig = rig.await;
        let offer = async |seed, content: &Content, attached: &[&Block]| {
            let (space, claim) = (key(seed), content.claim());
            let attached = [&[&claim][..], attached].concat();
            let draft = rig.offer_draft(space.did(), &claim, &attached);
            rig.run(&space, draft).await
        };
        let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", silent.local_addr().unwrap());
        let located =
            [content.cid(), *content.index.cid()].map(|cid| location(&cid, &[&url], None));
        let located = located.each_ref();
        let slow = join_all((0..32).map(|_| offer(1, &content, &located)));

        let prompt = async {
            let _held = silent.accept().await.unwrap();
            // Several, so that the slow ones have all arrived before the last.
            for name in ["a", "b", "c"] {
                let content = Content::new(name, 1);
                source.put_block(&content.index);
                offer(2, &content, &[&content.car]).await.unwrap();
            }
        };
        tokio::select! {
            _ = slow => panic!("the slow offers ended"),
            () = in_time(prompt) => {}
        }
    }
}

#[tokio::test]
async fn a_browser_is_never_handed_a_page_by_the_gateway() {
    let rig = Rig::open().await;
    let page = Block::new(codec::RAW, b"<!doctype html><p>a page".into());
    let content = Content::of(vec![page.clone()]);
    rig.offer(&key(1), &content).await.unwrap();
    let inline = format!("f01550003{}", hex::encode("<p>"));
    for name in [page.cid().to_string(), inline] {
        for (ending, served) in [
            ("?format=raw", true),
            ("?format=raw&filename=a.html&download=false", true),
            ("", false),
            ("?format=html", false),
            ("/index.html?format=raw", false),
        ] {
            let request = rig.http.get(rig.url(&format!("/ipfs/{name}{ending}")));
            let request = request.header("accept", "text/html,*/*;q=0.8");
            let response = request.send().await.unwrap();
            let header = |name: &str| response.headers()[name].to_str().unwrap();
            assert_eq!(response.status().is_success(), served, "{ending}");
            assert_eq!(header("x-content-type-options"), "nosniff");
            if served {
                assert_eq!(header("content-type"), "application/vnd.ipld.raw");
                assert!(header("content-security-policy").ends_with("sandbox"));
                let disposition = format!("attachment; filename=\"{name}.bin\"");
                assert_eq!(header("content-disposition"), disposition);
            } else {
                assert_eq!(header("content-type"), "application/json");
            }
        }
    }
}
