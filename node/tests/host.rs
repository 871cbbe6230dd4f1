//! A web server that answers range requests.

use std::{collections::HashMap, sync::Arc};

use axum::{
    Router,
    extract::{Path, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use parking_lot::Mutex;
use tokio::{net::TcpListener, sync::oneshot};
use tokio_util::task::AbortOnDropHandle;
use waymark_protocol::block::Block;

#[derive(Default)]
pub(crate) struct Shelf {
    pub(crate) files: HashMap<String, Vec<u8>>,
    pub(crate) requests: usize,
    pub(crate) bytes_sent: usize,
    /// Where every request is sent instead.
    pub(crate) redirect: Option<String>,
    /// Tells of the next request, which then waits to be let through.
    gate: Option<(oneshot::Sender<()>, oneshot::Receiver<()>)>,
}

pub(crate) struct Host {
    pub(crate) url: String,
    pub(crate) shelf: Arc<Mutex<Shelf>>,
    _server: AbortOnDropHandle<()>,
}

impl Host {
    pub(crate) async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let shelf = Arc::default();
        let router = Router::new()
            .route("/{name}", get(serve))
            .with_state(Arc::clone(&shelf));
        let server = tokio::spawn(async { axum::serve(listener, router).await.unwrap() });
        Self {
            url,
            shelf,
            _server: AbortOnDropHandle::new(server),
        }
    }

    /// Serves `bytes`, and gives their URL.
    pub(crate) fn put(&self, name: &str, bytes: &[u8]) -> String {
        self.shelf.lock().files.insert(name.into(), bytes.into());
        format!("{}/{name}", self.url)
    }

    /// Runs `work`, and holds its first request to this host until `meanwhile` is done.
    pub(crate) async fn interrupt<T>(
        &self,
        work: impl Future<Output = T>,
        meanwhile: impl Future,
    ) -> T {
        let ((arrive, arrived), (open, opened)) = (oneshot::channel(), oneshot::channel());
        self.shelf.lock().gate = Some((arrive, opened));
        let interruption = async {
            arrived.await.unwrap();
            meanwhile.await;
            // The node may have hung up by now.
            let _ = open.send(());
        };
        tokio::join!(work, interruption).0
    }

    pub(crate) fn put_block(&self, block: &Block) -> String {
        self.put(&block.cid().to_string(), block.bytes())
    }
}

async fn serve(
    State(shelf): State<Arc<Mutex<Shelf>>>,
    Path(name): Path<String>,
    headers: HeaderMap,
) -> Response {
    let gate = shelf.lock().gate.take();
    if let Some((arrive, opened)) = gate {
        arrive.send(()).unwrap();
        opened.await.unwrap();
    }
    let shelf = &mut *shelf.lock();
    shelf.requests += 1;
    if let Some(url) = &shelf.redirect {
        return Redirect::temporary(url).into_response();
    }
    let Some(file) = shelf.files.get(&name) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let Some(range) = headers.get(header::RANGE) else {
        shelf.bytes_sent += file.len();
        return file.clone().into_response();
    };
    let (first, last) = range.to_str().unwrap()["bytes=".len()..]
        .split_once('-')
        .unwrap();
    let (first, last): (usize, usize) = (first.parse().unwrap(), last.parse().unwrap());
    if first >= file.len() {
        return StatusCode::RANGE_NOT_SATISFIABLE.into_response();
    }
    let last = last.min(file.len() - 1);
    shelf.bytes_sent += last + 1 - first;
    let range = [(
        header::CONTENT_RANGE,
        format!("bytes {first}-{last}/{}", file.len()),
    )];
    (
        StatusCode::PARTIAL_CONTENT,
        range,
        file[first..=last].to_vec(),
    )
        .into_response()
}
