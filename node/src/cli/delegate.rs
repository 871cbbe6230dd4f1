//! `waymark delegate`

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
};

use clap::{Args, Subcommand};
use serde_json::{Value, json};
use waymark_client::{Client, NodeAddress};
use waymark_protocol::{
    identity::Did,
    iil::Uid,
    log::Timestamp,
    ucan::{Capability, Delegation, Token},
};

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, DEFAULT_NODE},
    discovery::DiscoveryFlags,
    files, output,
    output::field,
    values,
};
use crate::base::clock::Clock;

/// The end of the year 9998. A larger number is probably in milliseconds.
const LATEST_EXPIRATION: u64 = 253_370_764_799;
/// Whoever sees a bearer token can use it, so it does not last unless asked to.
const BEARER_SECONDS: u64 = 3600;

#[derive(Args)]
#[command(subcommand_negates_reqs = true)]
pub(super) struct DelegateCommand {
    #[command(subcommand)]
    action: Option<Action>,
    /// The DID that receives the authority [default with --bearer: that of --node]
    #[arg(required_unless_present = "bearer")]
    audience: Option<Did>,
    /// An ability to grant, such as ipni/offer, store/* or *; repeatable
    #[arg(long, short, value_name = "ABILITY", value_delimiter = ',', value_parser = ability, default_values = ["ipni/*", "store/*"])]
    can: Vec<String>,
    /// When it ends: a time from now, such as 12h or 30d, or a Unix time [default: never; 1h with --bearer]
    #[arg(long, short, value_name = "WHEN", value_parser = expiration)]
    expiration: Option<u64>,
    /// Where to write it [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write one line of text, not a CAR; a terminal always gets text
    #[arg(long)]
    base64: bool,
    /// Write a JWT for `Authorization: Bearer`, which whoever holds it can use at the node
    #[arg(long, conflicts_with_all = ["base64", "store"])]
    bearer: bool,
    /// Have the node keep it and publish it, too
    #[arg(long)]
    store: bool,
    /// The node to store it on or address it to [default: http://127.0.0.1:3000]. If you
    /// started it on this machine, you sign as its operator
    #[arg(long, env = "WAYMARK_NODE", value_name = "ADDRESS")]
    node: Option<NodeAddress>,
    #[command(flatten)]
    discovery: DiscoveryFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

#[derive(Subcommand)]
enum Action {
    /// Show what a delegation says that it grants; only a node can tell whether that holds
    Show {
        /// The delegation, in any exported form
        file: PathBuf,
    },
}

impl DelegateCommand {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        if let Some(Action::Show { file }) = &self.action {
            let (json, lines) = describe(&files::read_delegation(file)?);
            output.result(&json, &lines)?;
            return Ok(Exit::Done);
        }
        let credentials = self.agent.read()?;
        let needs_node = self.store || self.audience.is_none();
        let node: Option<NodeAddress> = match self.node {
            None if needs_node => Some(DEFAULT_NODE.parse().map_err(Failure::new)?),
            node => node.filter(|_| needs_node || !credentials.names_key()),
        };
        let node = node.map(|node| node.with_discovery(self.discovery.settings()));
        let client = match &node {
            Some(node) => Some(Client::connect(node).await?),
            None => None,
        };
        let node_key = client.as_ref().map(Client::key);
        let audience = (self.audience.or_else(|| node_key.cloned()))
            .ok_or_else(|| Failure::new("name the audience's DID"))?;
        let agent = credentials.agent(node_key)?;
        let delegation = if self.bearer {
            let end =
                (self.expiration).unwrap_or(Clock::default().now().as_secs() + BEARER_SECONDS);
            agent.bearer(audience, &self.can, Some(end))?
        } else {
            agent.delegate(audience, &self.can, self.expiration)?
        };

        let (mut json, mut lines) = describe(&delegation);
        json["base64"] = delegation.to_text().into();
        let to_terminal = self.output.is_none() && io::stdout().is_terminal();
        let exported = if self.bearer {
            let jwt = delegation.token().to_jwt();
            let proofs = credentials.proofs().iter().map(Delegation::to_text);
            let ucans = Vec::from_iter(proofs).join(",");
            lines.extend((!ucans.is_empty()).then(|| format!("Send it with `ucans: {ucans}`")));
            (json["bearer"], json["ucans"]) = (jwt.as_str().into(), ucans.into());
            (jwt + "\n").into_bytes()
        } else if self.base64 || to_terminal {
            (delegation.to_text() + "\n").into_bytes()
        } else {
            delegation.to_archive()
        };
        if let Some(file) = &self.output {
            files::write(file, &exported)?;
        }
        // After the file, so that a mistake in its name publishes nothing.
        if let Some(client) = client.filter(|_| self.store) {
            let id = client.store_delegation(&agent, &delegation).await?;
            json["stored"] = true.into();
            lines.push(format!("Stored on the node as {id}"));
        }
        if self.output.is_some() || output.json {
            output.result(&json, &lines)?;
        } else {
            lines.iter().for_each(output::note);
            output::print(&exported)?;
        }
        Ok(Exit::Done)
    }
}

fn ability(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    let is_named = text.contains('/') && !text.split('/').any(str::is_empty);
    let is_ability = text == "*" || is_named && !text.contains(char::is_whitespace);
    (is_ability.then(|| text.to_lowercase())).ok_or(
        "expected an ability such as ipni/offer, 'store/*' or '*' (in quotes, for the shell)",
    )
}

pub(super) fn expiration(text: &str) -> Result<u64, &'static str> {
    let now = Clock::default().now().as_secs();
    let time = match text.trim().parse() {
        Ok(time) => time,
        Err(_) => now + values::duration(text)?.as_secs(),
    };
    if time <= now {
        return Err("that time has passed; for a time from now, give a unit, as in 3600s or 30d");
    }
    (Some(time).filter(|&time| time <= LATEST_EXPIRATION)).ok_or("a Unix time counts seconds")
}

/// The delegation, and then every other token that travels with it.
fn describe(delegation: &Delegation) -> (Value, Vec<String>) {
    let proofs: Vec<_> = (delegation.tokens())
        .filter(|token| token.cid() != delegation.cid())
        .collect();
    let mut json = token_json(delegation.token());
    json["proofs"] = proofs.iter().copied().map(token_json).collect();
    let mut lines = token_lines("Delegation", delegation.token());
    lines.extend((proofs.iter().rev()).flat_map(|proof| token_lines("Proof", proof)));
    (json, lines)
}

fn caveats(capability: &Capability) -> Option<Value> {
    let caveats = capability.nb().ok().filter(|nb| !nb.is_empty())?;
    serde_json::from_slice(&serde_ipld_dagjson::to_vec(caveats).ok()?).ok()
}

fn token_json(token: &Token) -> Value {
    let capabilities = (token.capabilities().iter())
        .map(|grant| json!({ "can": grant.can(), "with": grant.with(), "nb": caveats(grant) }));
    json!({
        "cid": token.cid().to_string(),
        "id": Uid::from(token.fingerprint()),
        "issuer": token.issuer(),
        "audience": token.audience(),
        "capabilities": Value::from_iter(capabilities),
        "expiration": token.expiration(),
        "not_before": token.not_before(),
    })
}

fn token_lines(role: &str, token: &Token) -> Vec<String> {
    let date = |seconds: u64| Timestamp::from_micros(seconds.saturating_mul(1_000_000));
    let mut lines = vec![
        format!("{role} {}", token.cid()),
        field("from", token.issuer()),
        field("to", token.audience()),
    ];
    for grant in token.capabilities() {
        let limits = caveats(grant).map_or_else(String::new, |nb| format!(", limited to {nb}"));
        let (can, with) = (grant.can(), grant.with());
        lines.push(field("grants", format_args!("{can} on {with}{limits}")));
    }
    lines.extend(token.not_before().map(|start| field("starts", date(start))));
    lines.push(match token.expiration() {
        Some(end) if end <= Clock::default().now().as_secs() => field("expired", date(end)),
        Some(end) => field("expires", date(end)),
        None => field("expires", "never"),
    });
    lines
}
