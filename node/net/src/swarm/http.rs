//! Serving HTTP on libp2p streams, one exchange per stream.

use std::{io, time::Duration};

use axum::{Router, extract::Request, http::Method};
use hyper::{
    server::conn::http1,
    service::{Service as _, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{sync::watch, time::sleep};

use super::Incoming;

const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long an exchange may take: enough to send a 4 MiB entry chunk at 32 KiB a second.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(130);
/// The size of a stream's buffer, and so the most that a request's headers may take.
const MAX_BUFFER: usize = 64 << 10;

/// Answers `/http/1.1` streams with `router`, in the background, until the network stops.
/// Each request has its sender's peer ID as an extension.
pub fn serve(incoming: Incoming, router: Router) {
    incoming.serve(Duration::MAX, move |peer, stream| {
        let uploads = watch::Sender::new(());
        let overdue = overdue(uploads.clone());
        let router = TowerToHyperService::new(router.clone());
        let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer);
            let is_upload =
                request.method() == Method::PUT && request.uri().path().starts_with("/upload/");
            let (upload, answer) = (is_upload.then(|| uploads.subscribe()), router.call(request));
            async move {
                let _until_received = upload;
                answer.await
            }
        });
        let exchange = http1::Builder::new()
            // go-libp2p's client closes its side as soon as the request is written.
            .half_close(true)
            .keep_alive(false)
            .max_buf_size(MAX_BUFFER)
            // An answer is counted until it is dropped, so it must not be copied to a buffer.
            .writev(true)
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .serve_connection(TokioIo::new(stream), service);
        async {
            tokio::select! {
                ended = exchange => ended.map_err(io::Error::other),
                () = overdue => Err(io::ErrorKind::TimedOut.into()),
            }
        }
    });
}

/// An upload holds a receiver. It needs a ticket and has a pace to keep, so it may take longer.
async fn overdue(uploads: watch::Sender<()>) {
    sleep(EXCHANGE_TIMEOUT).await;
    if !uploads.is_closed() {
        uploads.closed().await;
        sleep(HEADER_TIMEOUT).await;
    }
}
