//! The flags that say which node to ask, and as whom.

use std::path::{Path, PathBuf};

use clap::Args;
use waymark_client::{Agent, Client, NodeAddress, keyfile};
use waymark_protocol::{
    identity::{Did, SigningKey},
    log::Timestamp,
    ucan::Delegation,
};

use super::{
    Failure, discovery::DiscoveryFlags, files, home, home::KnownNode, output::note, receipts,
    values,
};
use crate::base::{clock::Clock, layout::OPERATOR_KEY_FILE};

pub(super) const DEFAULT_NODE: &str = "http://127.0.0.1:3000";

#[derive(Args)]
pub(super) struct NodeFlags {
    /// The node: a URL, host:port, a multiaddr or aiip://host
    #[arg(
        long,
        env = "WAYMARK_NODE",
        value_name = "ADDRESS",
        default_value = DEFAULT_NODE
    )]
    pub(super) node: NodeAddress,
    /// The node's key, as a did:key or a peer ID
    #[arg(long, env = "WAYMARK_NODE_ID", value_name = "DID", value_parser = values::node_key)]
    node_id: Option<Did>,
    /// Demand a signed AIIP receipt for each request, and write them here for `waymark verify`
    #[arg(long, value_name = "FILE")]
    save_receipts: Option<PathBuf>,
    #[command(flatten)]
    pub(super) discovery: DiscoveryFlags,
}

impl NodeFlags {
    pub(super) async fn connect(&self) -> Result<Client, Failure> {
        let node = self.node.clone().with_discovery(self.discovery.settings());
        let client = match &self.node_id {
            Some(key) => Client::connect_trusting(&node, key.clone()).await?,
            None => Client::connect(&node).await?,
        };
        match &self.save_receipts {
            Some(file) => receipts::save(client, file),
            None => Ok(client),
        }
    }

    /// The node's key without asking the node: as given, or as first seen.
    pub(super) fn known_key(&self) -> Result<Did, Failure> {
        let remembered = || KnownNode::at(&self.node).ok()?.key().ok()?;
        let given = self.node_id.clone().or_else(|| self.node.key());
        given.or_else(remembered).ok_or_else(|| {
            let node = &self.node;
            Failure::new(format!(
                "no key is known for {node}: give one with --node-id"
            ))
        })
    }

    /// Connects. A node whose key is not given must keep the one first seen.
    pub(super) async fn connect_known(&self) -> Result<Client, Failure> {
        let client = self.connect().await?;
        if self.node_id.is_some() || self.node.key().is_some() {
            return Ok(client);
        }
        let (node, key) = (&self.node, client.key());
        let known = KnownNode::at(node)?;
        let file = known.path.display();
        match known.key() {
            Ok(Some(first)) if first == *key => {}
            Ok(Some(first)) => {
                return Err(Failure::wrong_proof(format!(
                    "{node} was {first} when it was first used, and is now {key}. \
                     If you expect that, delete {file}, or give its key with --node-id"
                )));
            }
            Ok(None) => match known.remember(key) {
                Ok(()) => note(format_args!(
                    "First use of {node}: trusting its key {key}, and remembering it in {file}"
                )),
                Err(error) => note(format_args!(
                    "Trusting the key {key} of {node} this once: cannot write {file}: {error}"
                )),
            },
            Err(error) => {
                return Err(Failure::new(format!(
                    "cannot read {file}: {error}. Delete it, or give the node's key with --node-id"
                )));
            }
        }
        Ok(client)
    }
}

#[derive(Args)]
pub(super) struct KeyFlags {
    // Not WAYMARK_KEY, which is the node's own key wherever a node is run.
    /// Your key file [default: operator.key of --data, else of the node if you started it
    /// on this machine, else in ~/.local/share/waymark]
    #[arg(long, env = "WAYMARK_CLIENT_KEY", value_name = "FILE")]
    key: Option<PathBuf>,
    /// The data folder whose operator.key to use
    #[arg(long, env = "WAYMARK_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
}

impl KeyFlags {
    fn named_file(&self) -> Option<PathBuf> {
        let operator = || Some(self.data.as_ref()?.join(OPERATOR_KEY_FILE));
        self.key.clone().or_else(operator)
    }

    /// `node` is the key of the node that is addressed, if one is.
    pub(super) fn file(&self, node: Option<&Did>) -> Result<PathBuf, Failure> {
        match (self.named_file()).or_else(|| home::local_operator_key(node?)) {
            Some(file) => Ok(file),
            None => Ok(home::folder()?.join(OPERATOR_KEY_FILE)),
        }
    }
}

/// Reads a key file, or makes it and says so.
pub(super) fn load_or_create_key(file: &Path) -> Result<SigningKey, Failure> {
    let existed = file.exists();
    let key = keyfile::load_or_create(file).map_err(|error| match existed {
        true => Failure::new(format!("{error}; give a file that `waymark key new` made")),
        false => error.into(),
    })?;
    if !existed {
        note(format_args!(
            "Made a new key, {}, in {}",
            key.did(),
            file.display()
        ));
    }
    Ok(key)
}

#[derive(Args)]
pub(super) struct AgentFlags {
    #[command(flatten)]
    key: KeyFlags,
    /// Sign as this did:aip, whose active key yours is
    #[arg(long, value_name = "DID", value_parser = values::identity)]
    identity: Option<Did>,
    /// A delegation to your key, in any exported form; repeatable
    #[arg(long, value_name = "FILE")]
    proof: Vec<PathBuf>,
    /// The space to act in [default: the one that the delegations lead back to, else your key]
    #[arg(long, value_name = "DID")]
    space: Option<Did>,
}

impl AgentFlags {
    pub(super) fn data(&self) -> Option<PathBuf> {
        self.key.data.clone()
    }

    /// Reads what can be read without a node, so that mistakes show before slow work.
    pub(super) fn read(self) -> Result<Credentials, Failure> {
        let proofs = self.proof.iter().map(|file| read_proof(file));
        let proofs = proofs.collect::<Result<_, _>>()?;
        let credentials = Credentials {
            flags: self,
            proofs,
        };
        if credentials.names_key() {
            credentials.agent(None)?;
        }
        Ok(credentials)
    }
}

fn read_proof(file: &Path) -> Result<Delegation, Failure> {
    let proof = files::read_delegation(file)?;
    match proof.token().expiration() {
        Some(end) if end <= Clock::default().now().as_secs() => Err(Failure::new(format!(
            "the delegation in {} expired at {}; ask {} for a new one",
            file.display(),
            Timestamp::from_micros(end * 1_000_000),
            proof.token().issuer()
        ))),
        _ => Ok(proof),
    }
}

/// An agent, but for a key that may depend on the node.
pub(super) struct Credentials {
    flags: AgentFlags,
    proofs: Vec<Delegation>,
}

impl Credentials {
    pub(super) fn proofs(&self) -> &[Delegation] {
        &self.proofs
    }

    pub(super) fn names_key(&self) -> bool {
        self.flags.key.named_file().is_some()
    }

    pub(super) fn agent(&self, node: Option<&Did>) -> Result<Agent, Failure> {
        let key = load_or_create_key(&self.flags.key.file(node)?)?;
        let agent = match &self.flags.identity {
            Some(identity) => Agent::for_identity(identity.clone(), key),
            None => Agent::new(key),
        };
        let agent = (self.proofs.iter().cloned()).try_fold(agent, Agent::with_proof)?;
        Ok(match &self.flags.space {
            Some(space) => agent.in_space(space.clone()),
            None => agent,
        })
    }

    pub(super) async fn connect(&self, node: &NodeFlags) -> Result<(Client, Agent), Failure> {
        let client = node.connect().await?;
        let agent = self.agent(Some(client.key()))?;
        Ok((client, agent))
    }
}
