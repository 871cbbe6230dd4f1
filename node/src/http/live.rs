//! Every round's checkpoint, in order, over a WebSocket.
//!
//! Nothing is queued for a listener: each reads the next round from the store when it is ready for it.

use std::{pin::pin, sync::Arc, time::Duration};

use axum::{
    Extension,
    extract::{
        Query, State,
        rejection::QueryRejection,
        ws::{Message, WebSocket, WebSocketUpgrade, rejection::WebSocketUpgradeRejection},
    },
    response::Response,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use futures::{Stream, StreamExt, stream};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use tokio::{
    sync::oneshot,
    time::{sleep, timeout},
};
use waymark_protocol::log::TreeHead;

use super::{
    ApiError, Caller, Node,
    limits::Shares,
    negotiate::{self, Format},
    openapi::{Api, get},
};
use crate::{base::profile::Profile, http::service::Service};

const MOST_LISTENERS: usize = 256;
const MOST_LISTENERS_EACH: usize = 64;
/// How long a listener may take to accept a message, or to answer a ping.
const PATIENCE: Duration = Duration::from_secs(60);
/// A listener has nothing to say but pings, pongs and goodbye.
const LARGEST_INCOMING: usize = 1 << 10;
/// The most bytes that wait to be sent. Pongs wait here too, so the buffer must be bounded.
const WRITE_BUFFER: usize = 64 << 10;

pub(super) fn routes() -> Api<Arc<Service>> {
    let slots = Shares::new("listeners", MOST_LISTENERS, MOST_LISTENERS_EACH);
    let operation = get(
        "/api/v1/mth/live",
        "Each round as it is sealed, over a WebSocket",
    )
    .slash_optional()
    .query::<Start>()
    .empty(
        101,
        "A message for each round: its `Checkpoint`, with `mth`, `index` and `state`.",
    )
    .error(400, "not_a_websocket")
    .error(426, "not_a_websocket")
    .or_not_found();
    Api::about("Log")
        .route(operation, listen)
        .wrap(|router| router.layer(Extension(slots)))
}

#[derive(Deserialize, JsonSchema)]
struct Start {
    /// The first round to send; by default the next.
    from: Option<u64>,
}

async fn listen(
    State(node): Node,
    Extension(slots): Extension<Shares>,
    Extension(caller): Extension<Caller>,
    Extension(format): Extension<Format>,
    start: Result<Query<Start>, QueryRejection>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response, ApiError> {
    let upgrade = upgrade
        .map_err(|error| ApiError::new(error.status(), "not_a_websocket", error.body_text()))?;
    let next = node.core.ledger.latest().index() + 1;
    let from = start?.from.unwrap_or(next);
    if from > next {
        return Err(ApiError::not_found(format!("the next round is {next}")));
    }
    let slot = slots.take(caller, 1)?;

    // The task that axum starts is not the node's, so all that it does is hand the socket over.
    let (hand_over, socket) = oneshot::channel();
    let messages = rounds(Arc::clone(&node), from, format);
    node.core.tasks.spawn(async move {
        if let Ok(Ok(socket)) = timeout(PATIENCE, socket).await {
            deliver(messages, socket, PATIENCE).await;
        }
        drop(slot);
    });
    Ok(upgrade
        .read_buffer_size(LARGEST_INCOMING)
        .max_frame_size(LARGEST_INCOMING)
        .max_message_size(LARGEST_INCOMING)
        .write_buffer_size(0)
        .max_write_buffer_size(WRITE_BUFFER)
        .on_upgrade(async |socket| drop(hand_over.send(socket))))
}

/// A message for each round from `from` on. It ends rather than leave one out.
fn rounds(node: Arc<Service>, from: u64, format: Format) -> impl Stream<Item = Message> {
    stream::unfold((node, from), move |(node, index)| async move {
        let mut rounds = node.core.ledger.watch();
        rounds.wait_for(|last| last.index() >= index).await.ok()?;
        let signer = Arc::clone(&node.profile);
        let read = node.core.ledger.read(move |last| {
            let head = last.snapshot.tree_head_at(index)?;
            head.map(|head| message(&head, &signer, format)).transpose()
        });
        // An `ApiError` of the node's own making has been logged.
        let message = read.await.ok()??;
        Some((message, (node, index + 1)))
    })
}

fn message(head: &TreeHead, signer: &Profile, format: Format) -> Result<Message, ApiError> {
    let checkpoint = signer.checkpoint(head);
    let mut message = json!(checkpoint);
    message["mth"] = checkpoint.reference().into();
    message["index"] = head.round.index.into();
    message["state"] = STANDARD.encode(head.round.state.hash()).into();
    Ok(match format {
        Format::Json => Message::text(message.to_string()),
        Format::Cbor => Message::binary(negotiate::to_cbor(message)?),
    })
}

/// Sends `messages` until they end, or the listener leaves or stalls.
async fn deliver(messages: impl Stream<Item = Message>, mut socket: WebSocket, patience: Duration) {
    let (mut messages, mut ping_due) = (pin!(messages), pin!(sleep(patience)));
    // Without pings, a listener that never reads would keep its slot until the kernel's buffers fill.
    let mut owes_pong = false;
    loop {
        let message = tokio::select! {
            message = messages.next() => message,
            heard = socket.recv() => match heard {
                Some(Ok(heard)) => {
                    owes_pong &= !matches!(heard, Message::Pong(_));
                    continue;
                }
                _ => None,
            },
            () = &mut ping_due => {
                ping_due.set(sleep(patience));
                let stalled = std::mem::replace(&mut owes_pong, true);
                (!stalled).then(|| Message::Ping(Default::default()))
            }
        };
        let Some(message) = message else { return };
        if !matches!(timeout(patience, socket.send(message)).await, Ok(Ok(()))) {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use axum::{Router, routing::get};
    use tokio::{net::TcpListener, sync::Notify};

    use super::*;

    /// Returns once a listener that never reads has been dropped.
    async fn outwait(messages: fn() -> stream::BoxStream<'static, Message>) {
        let dropped = Arc::new(Notify::new());
        let done = Arc::clone(&dropped);
        let listen = move |upgrade: WebSocketUpgrade| async move {
            upgrade.on_upgrade(async move |socket| {
                deliver(messages(), socket, Duration::from_millis(50)).await;
                done.notify_one();
            })
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let url = format!("ws://{}/", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, Router::new().route("/", get(listen))).into_future());
        let _socket = tokio_tungstenite::connect_async(url).await.unwrap();
        assert!(timeout(PATIENCE, dropped.notified()).await.is_ok());
    }

    #[tokio::test]
    async fn a_listener_that_answers_no_ping_is_dropped() {
        outwait(|| stream::pending().boxed()).await;
    }

    #[tokio::test]
    async fn a_listener_whose_socket_is_full_is_dropped() {
        outwait(|| stream::repeat(Message::binary(vec![0; 16 << 20])).boxed()).await;
    }
}
