//! From `aiip://host` to a key and its addresses.
//!
//! DNS is not authenticated, so it only says where to look. Authority comes from the keys that
//! the named host itself serves over HTTPS, and passes on from them by signed statements.

mod dns;
mod error;
mod published;

use std::{
    fs,
    net::{IpAddr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use reqwest::{Certificate, redirect};
use tokio::{task::spawn_blocking, time::timeout};
use url::{Host, Url};
use waymark_protocol::{
    Multiaddr, PeerId,
    aiip::{Document, Grant, Jws, Name, Resource, WELL_KNOWN},
    identity::Did,
};

use self::dns::Dns;
pub(crate) use self::{
    error::DiscoveryError,
    published::{Published, read_statements},
};
use crate::{
    base::clock,
    fetch::Guard,
    net,
    net::{AGENT, root_cause},
    text,
};

const LARGEST_DOCUMENT: usize = 128 << 10;
const FETCH_TIMEOUT: Duration = Duration::from_secs(15);
/// For all the lookups and both documents.
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(60);

/// How `aiip://` names are resolved. The default uses the system's resolver and certificates.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovery {
    /// The only DNS server to ask.
    pub dns_server: Option<SocketAddr>,
    /// A PEM file of certificates to trust beside the system's.
    pub ca_cert: Option<PathBuf>,
    /// Whether a record or a document may lead on to loopback and private addresses.
    pub allow_private: bool,
}

/// A node that may answer for a name.
#[derive(Debug, Clone)]
pub(crate) struct Resolved {
    pub(crate) peer: PeerId,
    /// As published, but with only the addresses that may be dialled, as IP addresses.
    pub(crate) node: Resource,
    pub(crate) grant: Grant,
    /// Where the node's document was found.
    pub(crate) endpoint: Url,
    /// What the grant follows from, with the host's keys.
    statements: Vec<Jws>,
}

impl Resolved {
    /// Whether the node answers for all of the name, as a peer or an indexer must.
    pub(crate) fn check_whole(&self) -> Result<(), DiscoveryError> {
        let is_whole = self.grant.allows("/", clock::now().as_secs());
        is_whole.then_some(()).ok_or(DiscoveryError::Partial)
    }
}

#[derive(Clone)]
pub(crate) struct Resolver {
    dns: Dns,
    certificates: Vec<Certificate>,
    guard: Guard,
}

impl Resolver {
    /// Reads the certificates, and asks nobody yet.
    pub(crate) async fn new(settings: &Discovery) -> Result<Self, DiscoveryError> {
        let settings = settings.clone();
        let build = move || {
            let certificates = settings.ca_cert.as_deref().map(read_certificates);
            Ok(Self {
                certificates: certificates.transpose()?.unwrap_or_default(),
                dns: Dns(settings.dns_server),
                guard: Guard {
                    allow_private: settings.allow_private,
                },
            })
        };
        (spawn_blocking(build).await).map_err(|_| DiscoveryError::Timeout)?
    }

    pub(crate) async fn resolve(&self, name: &Name) -> Result<Resolved, DiscoveryError> {
        self.renew(name, None).await
    }

    /// While DNS or HTTPS is down, the `known` answer holds, unless the host is heard to have
    /// dropped the key behind it. Otherwise a node could outlast that by hiding its document.
    pub(crate) async fn renew(
        &self,
        name: &Name,
        known: Option<Resolved>,
    ) -> Result<Resolved, DiscoveryError> {
        let mut host_keys = None;
        let resolved = timeout(RESOLVE_TIMEOUT, self.follow(name, &mut host_keys)).await;
        match (resolved.unwrap_or(Err(DiscoveryError::Timeout)), known) {
            (Err(error), Some(mut known)) if !error.is_verdict() => {
                if let Some(keys) = host_keys {
                    let (node, now) = (&known.node.key, clock::now().as_secs());
                    known.grant = Grant::validate(name, &keys, &known.statements, node, now)?;
                }
                Ok(known)
            }
            (resolved, _) => resolved,
        }
    }

    /// Sets `host_keys` as soon as the host has been heard.
    async fn follow(
        &self,
        name: &Name,
        host_keys: &mut Option<Vec<Did>>,
    ) -> Result<Resolved, DiscoveryError> {
        let home = https_url(&name.well_known())?;
        // The host's own document is the authority, so DNS need not answer.
        let (endpoint, dns_failure) = match self.dns.endpoint(name.host()).await {
            Ok(Some(endpoint)) => (https_url(&endpoint)?, None),
            other => (home.clone(), other.err()),
        };
        // Any other path may hold what a stranger uploaded.
        let is_home =
            endpoint.host() == home.host() && endpoint[url::Position::BeforePath..] == *WELL_KNOWN;
        let own = self.fetch(if is_home { &endpoint } else { &home }, None);
        let without_record = |error| match dns_failure {
            Some(failure) => DiscoveryError::Neither(Box::new([failure, error])),
            None => error,
        };
        let (mut document, host_address) = match own.await {
            Ok(own) => own,
            Err(error) => return Err(without_record(error)),
        };
        let keys = host_keys.insert(document.keys.clone());
        if !is_home {
            (document, _) = self.fetch(&endpoint, Some(host_address)).await?;
        }

        // A host that names only keys relies on its record, so without that nothing is known.
        let node = (document.node).and_then(|node| Some((node.key.peer_id()?, node)));
        let no_node = || without_record(DiscoveryError::NoNode(endpoint.to_string()));
        let (peer, mut node) = node.ok_or_else(no_node)?;
        let (statements, now) = (document.delegations, clock::now().as_secs());
        let grant = Grant::validate(name, keys, &statements, &node.key, now)?;
        node.addresses = self.vet(&node.addresses, host_address).await?;
        Ok(Resolved {
            peer,
            node,
            grant,
            endpoint,
            statements,
        })
    }

    /// The user named the host, so the address that proved to be it is theirs. Others are a stranger's.
    fn allowed(&self, ips: Vec<IpAddr>, host: IpAddr) -> Result<Vec<IpAddr>, DiscoveryError> {
        let check = |ip: IpAddr| {
            if ip == host {
                Ok(())
            } else {
                self.guard.check(ip)
            }
        };
        let allowed = Vec::from_iter(ips.iter().copied().filter(|&ip| check(ip).is_ok()));
        match ips.first() {
            Some(&ip) if allowed.is_empty() => check(ip).map(|()| allowed),
            _ => Ok(allowed),
        }
        .map_err(|refused| DiscoveryError::Refused(refused.class()))
    }

    async fn vet(
        &self,
        addresses: &[Multiaddr],
        host: IpAddr,
    ) -> Result<Vec<Multiaddr>, DiscoveryError> {
        let look_up = |at| async move { self.allowed(self.dns.addresses(at).await?, host) };
        let vetted = net::pin_addresses(addresses, look_up).await?;
        (Some(vetted).filter(|vetted| !vetted.is_empty())).ok_or(DiscoveryError::NoAddress)
    }

    /// A document, and the address that served it. With `host`, the address of the host that
    /// the user named, `url` is a stranger's.
    async fn fetch(
        &self,
        url: &Url,
        host: Option<IpAddr>,
    ) -> Result<(Document, IpAddr), DiscoveryError> {
        let failed = |reason| DiscoveryError::Fetch {
            url: url.to_string(),
            reason,
        };
        let at = url.host().as_ref().map(Host::to_owned);
        let at = at.ok_or_else(|| failed("it has no host".into()))?;
        let mut ips = self.dns.addresses(at.clone()).await?;
        if let Some(host) = host {
            ips = self.allowed(ips, host)?;
        }
        let sockets = Vec::from_iter(ips.into_iter().map(|ip| SocketAddr::new(ip, 0)));
        let builder = reqwest::Client::builder()
            .user_agent(AGENT)
            .no_proxy()
            .redirect(redirect::Policy::none())
            .timeout(FETCH_TIMEOUT)
            .tls_certs_merge(self.certificates.clone())
            .resolve_to_addrs(&at.to_string(), &sockets);
        download(builder, url).await.map_err(failed)
    }
}

async fn download(client: reqwest::ClientBuilder, url: &Url) -> Result<(Document, IpAddr), String> {
    let cause = |error: reqwest::Error| root_cause(&error);
    // Loading the system's certificates is slow.
    let built = spawn_blocking(|| client.build()).await;
    let client = built.map_err(|error| root_cause(&error))?.map_err(cause)?;
    let mut response = client.get(url.clone()).send().await.map_err(cause)?;
    if !response.status().is_success() {
        return Err(format!("the server answered {}", response.status()));
    }
    let from = (response.remote_addr()).ok_or("the server's address is unknown")?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(cause)? {
        body.extend_from_slice(&chunk);
        if body.len() > LARGEST_DOCUMENT {
            return Err(format!("it is larger than {LARGEST_DOCUMENT} bytes"));
        }
    }
    let document = text::decode(&body).and_then(|text| Ok(serde_json::from_str(&text)?));
    let document =
        document.map_err(|error| format!("it is no AIIP document: {}", root_cause(&error)))?;
    Ok((document, from.ip()))
}

fn https_url(text: &str) -> Result<Url, DiscoveryError> {
    let is_plain = |url: &Url| url.scheme() == "https" && !url.authority().contains('@');
    let url = Url::parse(text).ok().filter(is_plain);
    url.ok_or_else(|| DiscoveryError::NotHttps(net::printable(text)))
}

fn read_certificates(file: &Path) -> Result<Vec<Certificate>, DiscoveryError> {
    let unusable = |reason| DiscoveryError::Certificates {
        file: file.into(),
        reason,
    };
    let pem = fs::read(file).map_err(|error| unusable(error.to_string()))?;
    let pem = text::decode_lines(&pem).map_or(pem, String::into_bytes);
    let certificates = Certificate::from_pem_bundle(&pem).ok();
    (certificates.filter(|certificates| !certificates.is_empty()))
        .ok_or_else(|| unusable("it holds no certificate in PEM".into()))
}
