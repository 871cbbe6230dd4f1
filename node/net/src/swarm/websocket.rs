//! Dialling libp2p peers over WebSocket.
//!
//! `libp2p-websocket` is not used, because a peer that it has dialled may send messages of 256 MiB,
//! and because it trusts its own list of certificates and not the system's.

use std::{
    future::ready,
    io,
    net::SocketAddr,
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures::{SinkExt, StreamExt, TryStreamExt, future::BoxFuture};
use libp2p::{
    Multiaddr, Transport, TransportError,
    core::transport::{DialOpts, ListenerId, TransportEvent},
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};
use tokio_tungstenite::{
    client_async_with_config,
    tungstenite::{Message, protocol::WebSocketConfig},
};
use tokio_util::{
    compat::{Compat, TokioAsyncReadCompatExt},
    io::{CopyToBytes, SinkWriter, StreamReader},
};

use crate::{
    address::{Port, ip, split},
    tls,
};

/// A message holds what Noise or TLS wrote at once, which is about 64 KiB at most.
const LARGEST_MESSAGE: usize = 1 << 20;
const BUFFER: usize = 16 << 10;

pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// It dials only IP addresses, follows no redirect, and does not listen.
pub(super) struct WebSocket;

impl Transport for WebSocket {
    type Output = Compat<Box<dyn Duplex>>;
    type Error = io::Error;
    type ListenerUpgrade = Self::Dial;
    type Dial = BoxFuture<'static, io::Result<Self::Output>>;

    fn listen_on(&mut self, _: ListenerId, at: Multiaddr) -> Result<(), TransportError<io::Error>> {
        Err(TransportError::MultiaddrNotSupported(at))
    }

    fn remove_listener(&mut self, _: ListenerId) -> bool {
        false
    }

    fn dial(
        &mut self,
        to: Multiaddr,
        _: DialOpts,
    ) -> Result<Self::Dial, TransportError<io::Error>> {
        let (socket, tls_host) = match split(&to).and_then(|(host, port)| Some((ip(&host)?, port)))
        {
            Some((ip, Port::WebSocket(port))) => ((ip, port), None),
            Some((ip, Port::SecureWebSocket(port, name))) => {
                ((ip, port), Some(name.unwrap_or_else(|| ip.to_string())))
            }
            _ => return Err(TransportError::MultiaddrNotSupported(to)),
        };
        Ok(Box::pin(connect(socket.into(), tls_host)))
    }

    fn poll(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<TransportEvent<Self::Dial, io::Error>> {
        Poll::Pending
    }
}

async fn connect(
    socket: SocketAddr,
    tls_host: Option<String>,
) -> io::Result<Compat<Box<dyn Duplex>>> {
    let stream = TcpStream::connect(socket).await?;
    stream.set_nodelay(true)?;
    let (url, stream): (_, Box<dyn Duplex>) = match tls_host {
        None => (format!("ws://{socket}/"), Box::new(stream)),
        Some(host) => {
            let stream = Box::new(tls::connect(stream, &host, &[b"http/1.1"]).await?);
            // Of the hosts that TLS accepts, only an IPv6 address has a colon.
            let host = if host.contains(':') {
                format!("[{host}]")
            } else {
                host
            };
            (format!("wss://{host}:{}/", socket.port()), stream)
        }
    };
    let config = WebSocketConfig::default()
        .read_buffer_size(BUFFER)
        .write_buffer_size(BUFFER)
        .max_write_buffer_size(LARGEST_MESSAGE)
        .max_frame_size(Some(LARGEST_MESSAGE))
        .max_message_size(Some(LARGEST_MESSAGE));
    let opened = client_async_with_config(url, stream, Some(config)).await;
    let (messages, _) = opened.map_err(io::Error::other)?;
    let (sent, received) = messages.split();
    let received = received
        .map_err(io::Error::other)
        .try_filter_map(|message| ready(Ok(message.is_binary().then(|| message.into_data()))));
    let sent = sent.sink_map_err(io::Error::other);
    let sent = sent.with(|bytes: Bytes| ready(io::Result::Ok(Message::Binary(bytes))));
    let writer = SinkWriter::new(CopyToBytes::new(sent));
    let stream: Box<dyn Duplex> = Box::new(tokio::io::join(StreamReader::new(received), writer));
    Ok(stream.compat())
}
