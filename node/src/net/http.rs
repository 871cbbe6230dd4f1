//! Serving HTTP on libp2p streams, one exchange per stream.

use std::{io, time::Duration};

use axum::{Router, extract::Request};
use hyper::{
    server::conn::http1,
    service::{Service as _, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};

use super::Incoming;

const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// Enough to send a 4 MiB entry chunk at 32 KiB a second.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(130);
/// Also the most that a request's headers may take.
const MAX_BUFFER: usize = 64 << 10;

/// Answers `/http/1.1` streams with `router`, in the background, until the network stops.
/// Each request has its sender's peer ID as an extension.
pub(crate) fn serve(incoming: Incoming, router: Router) {
    incoming.serve(EXCHANGE_TIMEOUT, move |peer, stream| {
        let router = TowerToHyperService::new(router.clone());
        let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer);
            router.call(request)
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
        async { exchange.await.map_err(io::Error::other) }
    });
}
