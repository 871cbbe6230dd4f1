//! A DNS server and an HTTPS server on loopback, whose contents a test chooses.

use std::{collections::HashMap, net::SocketAddr, sync::Arc};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, Uri, header::HOST},
};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::{net::UdpSocket, sync::Notify};

use crate::cli::{
    tls::{certify, serve_tls},
    user::{Running, User},
};

pub(super) const WELL_KNOWN: &str = "/.well-known/aiip";
const A: u8 = 1;
const TXT: u8 = 16;

#[derive(Default)]
pub(super) struct Zone {
    /// The record at `_aiip.node.example`.
    pub(super) txt: Option<String>,
    pub(super) is_down: bool,
    /// Whether only the lookups of TXT records fail.
    pub(super) txt_is_down: bool,
    /// By host and path.
    pages: HashMap<String, String>,
}

pub(super) struct World {
    pub(super) user: User,
    pub(super) zone: Arc<Mutex<Zone>>,
    pub(super) asked: Arc<Notify>,
    pub(super) dns: SocketAddr,
    pub(super) port: u16,
}

impl World {
    pub(super) async fn new() -> Self {
        let (user, zone) = (User::new(), Arc::<Mutex<Zone>>::default());
        certify(&user, "node");
        let site = Arc::clone(&zone);
        let page = async move |headers: HeaderMap, uri: Uri| {
            let (host, _) = headers[HOST].to_str().unwrap().split_once(':').unwrap();
            let page = site.lock().pages.get(&format!("{host}{uri}")).cloned();
            page.ok_or(StatusCode::NOT_FOUND)
        };
        let port = serve_tls(&user, Router::new().fallback(page)).await;

        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let (dns, asked) = (socket.local_addr().unwrap(), Arc::new(Notify::new()));
        let (records, notify) = (Arc::clone(&zone), Arc::clone(&asked));
        tokio::spawn(async move {
            let mut query = [0; 512];
            while let Ok((_, from)) = socket.recv_from(&mut query).await {
                let response = respond(&query, &records.lock());
                socket.send_to(&response, from).await.unwrap();
                notify.notify_one();
            }
        });
        Self {
            user,
            zone,
            asked,
            dns,
            port,
        }
    }

    pub(super) fn flags(&self) -> String {
        format!("--dns-server {} --ca-cert node.pem", self.dns)
    }

    /// The name whose HTTPS is this world's, and the flags that resolve it.
    pub(super) fn name(&self) -> String {
        format!("aiip://node.example:{} {}", self.port, self.flags())
    }

    pub(super) fn serve(&self, host: &str, path: &str, page: impl ToString) {
        let mut zone = self.zone.lock();
        zone.pages.insert(format!("{host}{path}"), page.to_string());
    }

    pub(super) fn point_to(&self, host: &str, path: &str) {
        let record = format!("v=aiip1; endpoint=https://{host}:{}{path}", self.port);
        self.zone.lock().txt = Some(record);
    }
}

pub(super) fn plain_http() -> reqwest::Client {
    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    http.build().unwrap()
}

pub(super) async fn document_of(node: &Running) -> Value {
    let request = plain_http().get(node.url.clone() + WELL_KNOWN);
    serde_json::from_slice(&request.send().await.unwrap().bytes().await.unwrap()).unwrap()
}

/// As RFC 1035 lays it out. Every name is at 127.0.0.1.
fn respond(query: &[u8], zone: &Zone) -> Vec<u8> {
    let end = 12 + query[12..].iter().position(|&byte| byte == 0).unwrap();
    let (name, kind) = (&query[12..end], query[end + 2]);
    let is_down = zone.is_down || (zone.txt_is_down && kind == TXT);
    let mut records = Vec::new();
    match (kind, &zone.txt) {
        _ if is_down => {}
        (A, _) => records.push(vec![127, 0, 0, 1]),
        (TXT, Some(text)) if name.eq_ignore_ascii_case(b"\x05_aiip\x04node\x07example") => {
            // Beside a record of another kind, and in several strings as long records are.
            for text in ["v=spf1 -all", text] {
                let strings = text.as_bytes().chunks(30);
                let strings = strings.flat_map(|it| [&[it.len() as u8], it].concat());
                records.push(strings.collect());
            }
        }
        _ => {}
    }
    let status = if is_down { 0x82 } else { 0x80 };
    let counts = [0x85, status, 0, 1, 0, records.len() as u8, 0, 0, 0, 0];
    let mut response = [&query[..2], &counts, &query[12..end + 5]].concat();
    for data in records {
        response.extend([0xc0, 12, 0, kind, 0, 1, 0, 0, 0, 60, 0, data.len() as u8]);
        response.extend(data);
    }
    response
}
