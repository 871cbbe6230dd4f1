//! The certificate that the HTTP port presents.

use std::{fmt::Display, fs, path::Path, sync::Arc};

use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        Error, ServerConfig,
        crypto::aws_lc_rs,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};
use waymark_net::text;

use crate::base::{config::Config, error::NodeError};

/// HTTP/2's name in ALPN.
pub(super) const HTTP2: &[u8] = b"h2";

/// Reads the configured certificate and key, if there are any. It blocks.
pub(crate) fn tls_acceptor(config: &Config) -> Result<Option<TlsAcceptor>, NodeError> {
    let acceptor = match (&config.tls_cert, &config.tls_key, &config.public_url) {
        (None, None, _) => return Ok(None),
        (Some(_), None, _) | (None, Some(_), _) => {
            Err("TLS needs both a certificate (--tls-cert) and its key (--tls-key)".into())
        }
        (_, _, Some(url)) if url.scheme() != "https" => {
            Err("the port speaks only TLS, so the public URL must start with https://".into())
        }
        (Some(certificate), Some(key), _) => load(certificate, key),
    };
    acceptor.map(Some).map_err(NodeError::Config)
}

fn load(certificate_file: &Path, key_file: &Path) -> Result<TlsAcceptor, String> {
    let bad_certificate = |problem: &dyn Display| {
        let file = certificate_file.display();
        format!("cannot use the TLS certificate {file}: {problem}")
    };
    let bad_key =
        |problem: &dyn Display| format!("cannot use the TLS key {}: {problem}", key_file.display());
    // The text around a PEM section may be in any code page.
    let decode = |bytes: Vec<u8>| text::decode_lines(&bytes).map_or(bytes, String::into_bytes);
    let read = |file: &Path| fs::read(file).map(decode);
    let pem = read(certificate_file).map_err(|error| bad_certificate(&error))?;
    let chain = Result::<Vec<_>, _>::from_iter(CertificateDer::pem_slice_iter(&pem));
    let chain = (chain.ok().filter(|chain| !chain.is_empty()))
        .ok_or_else(|| bad_certificate(&"it holds no certificate in PEM"))?;
    let pem = read(key_file).map_err(|error| bad_key(&error))?;
    let key = PrivateKeyDer::from_pem_slice(&pem)
        .map_err(|_| bad_key(&"it holds no unencrypted private key in PEM"))?;

    let settings = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    let mut settings = settings.map_err(|error| match error {
        Error::InconsistentKeys(_) => bad_key(&format_args!(
            "it is not the key of the first certificate in {}",
            certificate_file.display()
        )),
        Error::InvalidCertificate(problem) => bad_certificate(&problem),
        error => bad_key(&error),
    })?;
    settings.alpn_protocols = vec![HTTP2.into(), b"http/1.1".into()];
    Ok(Arc::new(settings).into())
}
