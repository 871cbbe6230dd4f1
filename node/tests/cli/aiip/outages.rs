//! What becomes of a `--peer` name while a part of its discovery is down.

use serde_json::json;
use tokio::net::{TcpListener, TcpStream};
use waymark_protocol::aiip::{Document, Statement};

use super::world::{WELL_KNOWN, World, plain_http};
use crate::{
    cli::user::{Running, text},
    fixture::key,
    resolver::rest::Reply,
    waiting::{eventually, in_time},
};

/// A node that follows a name, which its host has delegated to `hosted.key` elsewhere.
struct Following {
    world: World,
    follower: Running,
    /// At the hosted node's address. The follower resolves the name again when a call here ends.
    listener: TcpListener,
}

impl Following {
    async fn start() -> Self {
        let world = World::new().await;
        let hosted = world.user.new_key("hosted.key").await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let scopes = vec!["aiip://node.example".parse().unwrap()];
        let statement = Statement::new(hosted.parse().unwrap(), scopes, 1 << 40).sign(&key(1));
        let node = json!({ "key": hosted, "addresses": [format!("/ip4/127.0.0.1/tcp/{port}")] });
        let document = json!({ "v": "aiip1", "node": node, "delegations": [statement] });
        let home = Document::new(vec![key(1).did().clone()]);
        world.serve("node.example", WELL_KNOWN, json!(home));
        world.serve("hosting.example", WELL_KNOWN, document);
        world.point_to("hosting.example", WELL_KNOWN);
        let flags = format!("--data follower --peer {}", world.name());
        Self {
            follower: world.user.starts_node(&flags).await,
            world,
            listener,
        }
    }

    async fn next_call(&self) -> TcpStream {
        let call = in_time(self.listener.accept()).await;
        call.unwrap().0
    }
}

#[tokio::test]
async fn a_failed_lookup_of_the_record_is_no_word_against_the_peer() {
    let following = Following::start().await;
    let (world, call) = (&following.world, following.next_call().await);
    world.zone.lock().txt_is_down = true;
    let resolve = format!("aiip resolve {}", world.name());
    let ran = world.user.types(&resolve).await;
    ran.exits(2).says("cannot look up _aiip.node.example");
    drop(call);
    following.next_call().await;
}

#[tokio::test]
async fn a_peer_does_not_outlast_its_revocation_by_hiding_its_document() {
    let following = Following::start().await;
    let (world, call) = (&following.world, following.next_call().await);
    world.serve("hosting.example", WELL_KNOWN, "gone");
    drop(call);
    let call = following.next_call().await;
    world.serve("node.example", WELL_KNOWN, json!(Document::new(Vec::new())));
    drop(call);

    let Running { ready, url, .. } = &following.follower;
    let flags = format!("--key hosted.key --peer {}", text(&ready["listen"][0]));
    let _hosted = world.user.starts_node(&flags).await;
    eventually(async || {
        let roster = Reply::to(plain_http().get(format!("{url}/peers"))).await;
        (roster.is(200)["peers"][0]["configured"] == false).then_some(())
    })
    .await;
}
