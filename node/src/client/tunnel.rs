//! HTTP on a stream of the libp2p connection, for what is too large for an envelope or is not JSON.

use std::{error::Error, future::pending, time::Duration};

use http_body_util::{BodyExt, Limited};
use hyper::{
    Request,
    client::conn::http1,
    header::{HOST, HeaderValue},
};
use hyper_util::rt::TokioIo;
use tokio::time::timeout;

use super::transport::Reply;
use crate::net::{NetError, Protocol, aiip};

pub(super) async fn send(
    connection: &aiip::Client,
    request: reqwest::Request,
    most_bytes: usize,
) -> Result<Reply, Box<dyn Error + Send + Sync>> {
    let wait = request.timeout().copied().unwrap_or(Duration::MAX);
    let path = request.url()[url::Position::BeforePath..].parse()?;
    let mut request = Request::<reqwest::Body>::try_from(request)?;
    *request.uri_mut() = path;
    let host = HeaderValue::try_from(connection.peer().to_string())?;
    request.headers_mut().insert(HOST, host);

    let stream = connection.open(Protocol::Http).await?;
    let (mut sender, driver) = http1::handshake(TokioIo::new(stream)).await?;
    let exchange = async {
        let (head, body) = sender.send_request(request).await?.into_parts();
        let body = Limited::new(body, most_bytes).collect().await?;
        Ok(Reply {
            status: head.status.as_u16(),
            body: body.to_bytes().into(),
        })
    };
    tokio::select! {
        reply = timeout(wait, exchange) => reply.map_err(|_| NetError::Timeout)?,
        // It reports its failures through the exchange, which may outlast it.
        never = async { let _ = driver.await; pending().await } => never,
    }
}
