//! Following a name through DNS and HTTPS.

use std::{
    fs,
    net::{IpAddr, SocketAddr},
    path::Path,
    time::Duration,
};

use reqwest::{Certificate, redirect};
use tokio::{task::spawn_blocking, time::timeout};
use url::{Host, Url};
use waymark_protocol::{
    Multiaddr, PeerId,
    aiip::{Document, Grant, Jws, Name, Resource, WELL_KNOWN},
    identity::Did,
    log::Timestamp,
};

use super::{Discovery, DiscoveryError, dns::Dns};
use crate::{
    AGENT,
    address::pin_addresses,
    cause::{printable, root_cause},
    clock::Clock,
    guard::Guard,
    text,
};

const LARGEST_DOCUMENT: usize = 128 << 10;
const FETCH_TIMEOUT: Duration = Duration::from_secs(15);
/// How long all the lookups and both documents may take together.
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(60);

/// A node that may answer for a name.
#[derive(Debug, Clone)]
pub struct ResolvedNode {
    pub peer: PeerId,
    /// The node's entry in its document, keeping only the addresses that may be dialled, as IP addresses.
    pub node: Resource,
    pub grant: Grant,
    /// Where the node's document was found.
    pub endpoint: Url,
    /// What the grant follows from, with the host's keys.
    statements: Vec<Jws>,
}

impl ResolvedNode {
    /// Whether the node answers for all of the name, as a peer or an indexer must.
    pub fn check_whole(&self, now: Timestamp) -> Result<(), DiscoveryError> {
        let is_whole = self.grant.allows("/", now.as_secs());
        is_whole.then_some(()).ok_or(DiscoveryError::Partial)
    }
}

#[derive(Clone)]
pub struct Resolver {
    dns: Dns,
    certificates: Vec<Certificate>,
    guard: Guard,
    pub(crate) clock: Clock,
}

impl Resolver {
    /// Reads the certificates, and asks nobody yet.
    pub async fn new(settings: &Discovery, clock: Clock) -> Result<Self, DiscoveryError> {
        let settings = settings.clone();
        let build = move || {
            let certificates = settings.ca_cert.as_deref().map(read_certificates);
            Ok(Self {
                certificates: certificates.transpose()?.unwrap_or_default(),
                clock,
                dns: Dns(settings.dns_server),
                guard: Guard {
                    allow_private: settings.allow_private,
                },
            })
        };
        (spawn_blocking(build).await).map_err(|_| DiscoveryError::Timeout)?
    }

    pub async fn resolve(&self, name: &Name) -> Result<ResolvedNode, DiscoveryError> {
        self.renew(name, None).await
    }

    /// While DNS or HTTPS is down, the `known` answer holds, unless the host is heard to have
    /// dropped the key behind it. Otherwise a node could outlast that by hiding its document.
    pub async fn renew(
        &self,
        name: &Name,
        known: Option<ResolvedNode>,
    ) -> Result<ResolvedNode, DiscoveryError> {
        let mut host_keys = None;
        let resolved = timeout(RESOLVE_TIMEOUT, self.follow(name, &mut host_keys)).await;
        match (resolved.unwrap_or(Err(DiscoveryError::Timeout)), known) {
            (Err(error), Some(mut known)) if !error.is_verdict() => {
                if let Some(keys) = host_keys {
                    let (node, now) = (&known.node.key, self.clock.now().as_secs());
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
    ) -> Result<ResolvedNode, DiscoveryError> {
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
        let (statements, now) = (document.delegations, self.clock.now().as_secs());
        let grant = Grant::validate(name, keys, &statements, &node.key, now)?;
        node.addresses = self.vet(&node.addresses, host_address).await?;
        Ok(ResolvedNode {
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
        let vetted = pin_addresses(addresses, look_up).await?;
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
    url.ok_or_else(|| DiscoveryError::NotHttps(printable(text)))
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
