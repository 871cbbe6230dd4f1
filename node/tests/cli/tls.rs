//! A node behind its own certificate.

use std::{io, net::SocketAddr, sync::Arc};

use axum::{Router, extract::Path, routing::get, serve::Listener};
use futures::StreamExt;
use reqwest::{Certificate, Client, Version};
use serde_json::Value;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::{
    TlsAcceptor, TlsConnector,
    rustls::{
        ClientConfig, RootCertStore, ServerConfig,
        crypto::aws_lc_rs::default_provider,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
    server::TlsStream,
};
use tokio_tungstenite::{client_async, connect_async};
use waymark_protocol::{
    block::{Block, codec},
    ipni::Announce,
};

use super::{
    typed::as_saved,
    user::{Ran, Running, User, text},
};
use crate::{
    content::Content,
    fixture::{Rig, key},
    waiting::in_time,
};

const TLS: &str = "--tls-cert node.pem --tls-key node.key";

/// Writes a certificate for loopback and two example hosts to `<name>.pem`, and its key to `<name>.key`.
pub(super) fn certify(user: &User, name: &str) {
    let names = ["127.0.0.1", "node.example", "hosting.example"].map(String::from);
    let made = rcgen::generate_simple_self_signed(names).unwrap();
    user.write(&format!("{name}.pem"), made.cert.pem());
    user.write(&format!("{name}.key"), made.key_pair.serialize_pem());
}

fn certificate(user: &User) -> CertificateDer<'static> {
    CertificateDer::from_pem_slice(&user.read("node.pem")).unwrap()
}

pub(super) fn client(user: &User) -> reqwest::ClientBuilder {
    let root = Certificate::from_der(&certificate(user)).unwrap();
    Client::builder().no_proxy().tls_certs_only([root])
}

pub(super) async fn trusting(user: &User, roots: &str, line: &str) -> Ran {
    Ran::of(user.command(line).env("SSL_CERT_FILE", roots)).await
}

#[tokio::test]
async fn an_unusable_pair_is_named_before_anything_is_written() {
    let user = User::new();
    certify(&user, "node");
    certify(&user, "other");
    let junk = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    user.write("junk.pem", junk);
    for (flags, words) in [
        ("--tls-cert node.pem", "needs both"),
        ("--tls-key node.key", "needs both"),
        (
            "--tls-cert none.pem --tls-key node.key",
            "certificate none.pem: No such file",
        ),
        (
            "--tls-cert node.pem --tls-key none.key",
            "key none.key: No such file",
        ),
        (
            "--tls-cert node.key --tls-key node.key",
            "no certificate in PEM",
        ),
        (
            "--tls-cert junk.pem --tls-key node.key",
            "certificate junk.pem",
        ),
        (
            "--tls-cert node.pem --tls-key node.pem",
            "no unencrypted private key",
        ),
        (
            "--tls-cert node.pem --tls-key other.key",
            "not the key of the first certificate",
        ),
        (
            &format!("{TLS} --public-url http://127.0.0.1:1"),
            "must start with https://",
        ),
    ] {
        let line = format!("run --data node --http 127.0.0.1:0 {flags}");
        user.types(&line).await.exits(2).says(words);
    }
    assert!(!user.path("node").exists());
}

#[tokio::test]
async fn a_pair_reads_the_same_however_saved() {
    let user = User::new();
    certify(&user, "node");
    let client = client(&user).build().unwrap();
    let [certificates, keys] =
        ["node.pem", "node.key"].map(|name| as_saved(str::from_utf8(&user.read(name)).unwrap()));
    for (certificate, key) in certificates.into_iter().zip(keys) {
        user.write("node.pem", certificate);
        user.write("node.key", key);
        let mut node = user.starts_node(TLS).await;
        let providers = client.get(format!("{}/providers", node.url));
        assert_eq!(providers.send().await.unwrap().status(), 200);
        node.process.kill().await.unwrap();
    }
}

#[tokio::test]
async fn offers_lookups_the_gateway_and_websockets_work_over_tls() {
    let user = User::new();
    certify(&user, "node");
    certify(&user, "other");
    let node = user.starts_node(TLS).await;
    let (url, host) = (&node.url, node.url.strip_prefix("https://").unwrap());
    // A client that never shakes hands holds nobody up.
    let _silent = TcpStream::connect(host).await.unwrap();
    // Too large to be attached, and larger than HTTP/2's windows.
    let blocks = (0..9).map(|byte| Block::new(codec::RAW, vec![byte; 1 << 20]));
    let content = Content::of(blocks.collect());
    let (block, cid) = (&content.blocks[4], content.blocks[4].cid());
    user.write("a.car", content.car.bytes());

    let offer = format!("offer a.car --node {url}");
    let refused = trusting(&user, "other.pem", &offer).await;
    refused.exits(2).says("certificate");
    trusting(&user, "node.pem", &offer).await.exits(0);
    let found = trusting(&user, "node.pem", &format!("find {cid} --node {url}")).await;
    let gateway = format!("/ip4/{}/https", host.replace(':', "/tcp/"));
    found.exits(0).prints(&gateway);

    for (builder, version) in [
        (client(&user), Version::HTTP_2),
        (client(&user).http1_only(), Version::HTTP_11),
    ] {
        let request = (builder.build().unwrap()).get(format!("{url}/ipfs/{cid}?format=raw"));
        let response = request.send().await.unwrap();
        assert_eq!(response.version(), version);
        assert!(response.bytes().await.unwrap() == block.bytes());
    }

    let mut roots = RootCertStore::empty();
    roots.add(certificate(&user)).unwrap();
    let settings = ClientConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots);
    let connector = TlsConnector::from(Arc::new(settings.with_no_client_auth()));
    let socket = TcpStream::connect(host).await.unwrap();
    let socket = connector.connect("127.0.0.1".try_into().unwrap(), socket);
    let live = format!("wss://{host}/api/v1/mth/live");
    let (mut live, _) = client_async(live, socket.await.unwrap()).await.unwrap();
    let message = in_time(live.next()).await;
    assert!(!message.unwrap().unwrap().is_close());
}

struct TlsListener(TcpListener, TlsAcceptor);

impl Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, Self::Addr) {
        loop {
            let (socket, from) = self.0.accept().await.unwrap();
            if let Ok(socket) = self.1.accept(socket).await {
                return (socket, from);
            }
        }
    }

    fn local_addr(&self) -> io::Result<Self::Addr> {
        self.0.local_addr()
    }
}

/// Serves `routes` on loopback with `node.pem` until the test ends, and gives the port.
pub(super) async fn serve_tls(user: &User, routes: Router) -> u16 {
    let key = PrivateKeyDer::from_pem_slice(&user.read("node.key")).unwrap();
    let settings = ServerConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certificate(user)], key);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let listener = TlsListener(listener, Arc::new(settings.unwrap()).into());
    tokio::spawn(axum::serve(listener, routes).into_future());
    port
}

#[tokio::test]
async fn a_chain_is_ingested_from_an_https_address_with_a_path() {
    let user = User::new();
    certify(&user, "node");
    let mut command = user.command("run --json --http 127.0.0.1:0 --allow-private");
    let indexer = Running::start(command.env("SSL_CERT_FILE", "node.pem")).await;
    let publisher = Rig::open().await;
    let content = Content::new("a", 3);
    let space = key(1);
    publisher.offer(&space, &content).await.unwrap();

    let (http, behind) = (publisher.http.clone(), publisher.url(""));
    let forward = async move |Path(path): Path<String>| {
        let response = http.get(format!("{behind}/{path}")).send().await.unwrap();
        (response.status(), response.bytes().await.unwrap())
    };
    let proxy = Router::new().route("/way/mark/{*path}", get(forward));
    let port = serve_tls(&user, proxy).await;

    let live = format!("{}/api/v1/mth/live", indexer.url.replacen("http", "ws", 1));
    let (mut rounds, _) = connect_async(live).await.unwrap();
    // The only address that the indexer learns is the proxy's.
    let peer = publisher.did().peer_id().unwrap();
    let address = format!("/ip4/127.0.0.1/tcp/{port}/https/http-path/way%2Fmark/p2p/{peer}");
    let announce = Announce {
        head: publisher.head().await.unwrap(),
        addresses: vec![address.parse().unwrap()],
        extra_data: Vec::new(),
        original_peer: None,
    };
    let route = format!("{}/announce", indexer.url);
    assert_eq!(publisher.put(&route, announce.to_cbor()).await, 204);

    let find = format!(
        "find {} --json --node {}",
        content.blocks[2].cid(),
        indexer.url
    );
    let found = async {
        loop {
            let answer: Value = user.types(&find).await.json();
            if answer["status"] == "found" {
                return text(&answer["results"][0]["provider"]);
            }
            rounds.next().await.unwrap().unwrap();
        }
    };
    assert_eq!(in_time(found).await, peer.to_string());
}
