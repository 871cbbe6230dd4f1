//! `store/add`, and the PUT that follows it.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures_util::StreamExt;
use reqwest::{Body, Method, header};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio_util::io::ReaderStream;
use url::Url;
use waymark_protocol::{Ipld, ucan::ability::StoreAdd};

use super::{Agent, Client, ClientError, Progress, invoke::field, progress::Watcher};

const CHUNK_LEN: usize = 256 << 10;
/// An upload is given this long, and a second more for each [`SLOWEST_BYTES_PER_SECOND`].
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(120);
const SLOWEST_BYTES_PER_SECOND: u64 = 16 << 10;

impl Client {
    /// Makes the agent's space hold `content`, sending it unless the node has it already.
    pub(super) async fn upload(
        &self,
        agent: &Agent,
        add: StoreAdd,
        content: impl AsyncRead + Send + 'static,
        watcher: &Watcher,
    ) -> Result<(), ClientError> {
        let ok = self
            .invoke(agent, &agent.space()?, &add, Vec::new())
            .await?;
        if field::<String>(&ok, "status")? == "done" {
            return Ok(());
        }
        let (watcher, mut done, total) = (Arc::clone(watcher), 0, add.size);
        let chunks = ReaderStream::with_capacity(content.take(total), CHUNK_LEN);
        let chunks = chunks.inspect(move |chunk| {
            done += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
            watcher(Progress::Uploading { done, total });
        });

        let web = self.transport.web();
        let mut request = web
            .request(Method::PUT, &route(&field::<String>(&ok, "url")?)?)
            .header(header::CONTENT_LENGTH, total)
            .timeout(SHORTEST_TIMEOUT + Duration::from_secs(total / SLOWEST_BYTES_PER_SECOND))
            .body(Body::wrap_stream(chunks));
        for (name, value) in field::<BTreeMap<String, Ipld>>(&ok, "headers").unwrap_or_default() {
            if let Ipld::String(value) = value
                && !name.eq_ignore_ascii_case(header::CONTENT_LENGTH.as_str())
            {
                request = request.header(name, value);
            }
        }
        web.send(request).await?.success().map(drop)
    }
}

/// The upload goes to the address that the user gave. Behind a tunnel or a mapped
/// port, the node's own idea of its address would lead somewhere else.
fn route(url: &str) -> Result<String, ClientError> {
    let url = Url::parse(url).ok();
    let route = url.as_ref().and_then(|url| {
        let path = &url[url::Position::BeforePath..url::Position::AfterQuery];
        path.get(url.path().rfind("/upload/")? + 1..)
    });
    (route.map(str::to_owned)).ok_or_else(|| ClientError::reply("it gives no URL to upload to"))
}
