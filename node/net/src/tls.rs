//! TLS to servers that the system's certificates vouch for.

use std::{io, sync::Arc};

use rustls_platform_verifier::BuilderVerifierExt;
use tokio::{net::TcpStream, sync::OnceCell, task::spawn_blocking};
use tokio_rustls::{
    TlsConnector,
    client::TlsStream,
    rustls::{self, ClientConfig, crypto::aws_lc_rs, pki_types::ServerName},
};

/// Loaded on first use: that is slow, and fails on a system with no certificates, which plain
/// HTTP should not notice.
static CONFIG: OnceCell<ClientConfig> = OnceCell::const_new();

/// Secures `stream` to `host`, a name or an IP address. `protocols` are offered by ALPN.
pub(crate) async fn connect(
    stream: TcpStream,
    host: &str,
    protocols: &[&[u8]],
) -> io::Result<TlsStream<TcpStream>> {
    let load = async || spawn_blocking(load).await?.map_err(io::Error::other);
    let mut config = CONFIG.get_or_try_init(load).await?.clone();
    config.alpn_protocols = protocols.iter().map(|name| name.to_vec()).collect();
    let host = host.trim_matches(['[', ']']).to_owned();
    let name = ServerName::try_from(host).map_err(io::Error::other)?;
    let connector = TlsConnector::from(Arc::new(config));
    connector.connect(name, stream).await
}

fn load() -> Result<ClientConfig, rustls::Error> {
    let builder = ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions()?;
    Ok(builder.with_platform_verifier()?.with_no_client_auth())
}
