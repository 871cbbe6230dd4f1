//! A node's HTTP ports: the public one, and that of its metrics.

use std::{net::SocketAddr, sync::Arc};

use axum::Router;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use url::Url;
use waymark_protocol::Multiaddr;

use super::NodeError;
use crate::{
    base::{config::Config, profile},
    http,
    http::service::{Core, Service},
};

pub(super) struct Ports {
    public: (TcpListener, SocketAddr),
    tls: Option<TlsAcceptor>,
    monitor: Option<(TcpListener, SocketAddr)>,
}

pub(super) fn unusable_url() -> NodeError {
    NodeError::Config("the public URL must be http or https, with a plain host and path".into())
}

impl Ports {
    pub(super) async fn bind(config: &Config, tls: Option<TlsAcceptor>) -> Result<Self, NodeError> {
        Ok(Self {
            public: http::bind(config.http, "HTTP").await?,
            tls,
            monitor: match config.metrics {
                Some(address) => Some(http::bind(address, "metrics").await?),
                None => None,
            },
        })
    }

    /// Where others reach the public one, given where libp2p listens.
    pub(super) fn url(&self, config: &Config, listen: &[Multiaddr]) -> Result<Url, NodeError> {
        let of_listener = || profile::listener_url(self.tls.is_some(), self.public.1, listen);
        (config.public_url.clone().or_else(of_listener)).ok_or_else(unusable_url)
    }

    /// Starts to answer, and gives the URL of the metrics.
    pub(super) fn serve(
        self,
        router: Router,
        core: &Arc<Core>,
        writer: Option<Arc<Service>>,
    ) -> Option<String> {
        let public = http::serve(self.public.0, self.tls, router, Arc::clone(core));
        core.tasks.spawn(public);
        let (listener, bound) = self.monitor?;
        let monitor = http::serve_monitor(listener, Arc::clone(core), writer);
        core.tasks.spawn(monitor);
        Some(format!("http://{bound}/metrics"))
    }
}
