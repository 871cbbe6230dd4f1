//! What this node publishes about itself, for `aiip://` discovery.

use std::{fs, path::PathBuf};

use multiaddr::Protocol;
use serde_json::Deserializer;
use waymark_net::text;
use waymark_protocol::{
    Multiaddr,
    aiip::{Document, Jws, MAX_STATEMENTS, Policy, Resource, Statement},
    log::Timestamp,
};

use crate::base::{
    config::Config,
    profile::{Profile, without_peer},
};

/// The largest integer that every reader of JSON holds exactly.
const LARGEST_NUMBER: u64 = (1 << 53) - 1;

pub(crate) struct Published {
    pub(crate) document: Document,
    pub(crate) policy: Policy,
    /// The authorities by which a URI may name the node.
    pub(crate) names: Vec<String>,
}

impl Published {
    pub(crate) fn new(config: &Config, profile: &Profile, statements: Vec<Jws>) -> Self {
        let (key, policy) = (profile.key.did(), policy(config));
        let mut names = vec![
            profile.key.peer_id().to_string(),
            key.to_string(),
            profile.did.to_string(),
            profile.authority().into(),
        ];
        for (_, statement) in statements.iter().flat_map(Statement::open) {
            if statement.aud == *key {
                names.extend(statement.scopes.iter().map(|scope| scope.host().into()));
            }
        }
        let mut node = Resource::new(key.clone(), addresses(profile));
        let base = profile.url.as_str().trim_end_matches('/');
        (node.gateway, node.policy) = (Some(format!("{base}/aiip")), policy.clone());
        let mut document = Document::new(vec![key.clone()]);
        (document.node, document.delegations) = (Some(node), statements);
        Self {
            document,
            policy,
            names,
        }
    }
}

/// The settings that decide whose offers are taken, and how hard they are checked.
fn policy(config: &Config) -> Policy {
    let numbers = [
        ("quota_bytes", config.quota_bytes),
        ("quota_entries", config.quota_entries),
        ("samples", config.samples as u64),
        ("api_rate", config.api_rate.into()),
    ];
    let numbers = numbers.map(|(name, it)| (name.into(), it.min(LARGEST_NUMBER).into()));
    let mut policy = Policy::from_iter(numbers);
    policy.insert("open".into(), config.open.into());
    policy
}

/// The listeners' ports at the public URL's host come first: behind NAT, no other address is of use.
fn addresses(profile: &Profile) -> Vec<Multiaddr> {
    let listen = Vec::from_iter(profile.listen.iter().map(without_peer));
    let public_host = profile.gateway.iter().next();
    let public = (listen.iter()).filter_map(|at| at.replace(0, |_| public_host.clone()));
    let mut addresses = Vec::new();
    for address in public.chain(listen.iter().cloned()) {
        if !addresses.contains(&address) {
            addresses.push(address);
        }
    }
    let peer = Protocol::P2p(profile.key.peer_id());
    (addresses.into_iter().map(|at| at.with(peer.clone()))).collect()
}

/// Reads files of statements, and checks their signatures. It blocks.
pub(crate) fn read_statements(files: &[PathBuf], now: Timestamp) -> Result<Vec<Jws>, String> {
    let mut statements = Vec::new();
    for file in files {
        let name = file.display();
        let unusable = |cause: &dyn ToString| {
            format!(
                "cannot use the AIIP statement {name}: {}",
                cause.to_string()
            )
        };
        let text = fs::read(file).and_then(|bytes| text::decode(&bytes));
        let text = text.map_err(|error| unusable(&error))?;
        if text.trim().is_empty() {
            return Err(unusable(&"it is empty"));
        }
        for signed in Deserializer::from_str(&text).into_iter() {
            let signed = signed.map_err(|error| unusable(&error))?;
            let (_, statement) = Statement::open(&signed).map_err(|error| unusable(&error))?;
            if statement.exp <= now.as_secs() {
                tracing::warn!("the AIIP statement in {name} has expired");
            }
            statements.push(signed);
        }
    }
    if statements.len() > MAX_STATEMENTS {
        return Err(format!("give at most {MAX_STATEMENTS} AIIP statements"));
    }
    Ok(statements)
}
