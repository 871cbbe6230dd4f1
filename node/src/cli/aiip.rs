//! `waymark aiip`

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_client::keyfile;
use waymark_net::discovery::ResolvedNode;
use waymark_protocol::{
    aiip::{Document, MAX_STATEMENTS, Name, Scope, Statement},
    identity::Did,
    log::Timestamp,
};

use super::{
    Exit, Failure, Output,
    access::KeyFlags,
    delegate::expiration,
    discovery::DiscoveryFlags,
    files,
    output::{field, note},
    values,
};

#[derive(Subcommand)]
pub(super) enum Aiip {
    /// Show the node that a name leads to, and what it may answer for
    Resolve {
        /// As aiip://host
        name: Name,
        #[command(flatten)]
        discovery: DiscoveryFlags,
    },
    /// Print the document by which a host names its keys, to serve at /.well-known/aiip
    Host {
        /// The keys that may answer for the host, and delegate that
        #[arg(required = true, value_name = "DID", value_parser = values::node_key)]
        keys: Vec<Did>,
    },
    /// Sign a statement that lets another key answer for a host, for `run --aiip-statement`
    Delegate(DelegateName),
}

#[derive(Args)]
pub(super) struct DelegateName {
    /// The node's key, or a key that delegates further
    #[arg(value_parser = values::node_key)]
    audience: Did,
    /// aiip://host, or a part such as aiip://host/iil; repeatable
    #[arg(long, required = true, value_name = "URI")]
    scope: Vec<Scope>,
    /// When it ends: a time from now, such as 12h or 30d, or a Unix time
    #[arg(long, short, value_name = "WHEN", default_value = "90d", value_parser = expiration)]
    expiration: u64,
    /// Where to write it [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    key: KeyFlags,
}

impl Aiip {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        match self {
            Self::Resolve { name, discovery } => {
                show(&name, &discovery.resolve(&name).await?, output)?;
            }
            Self::Host { keys } => {
                let document = json!(Document::new(keys));
                output.result(&document, &[document.to_string()])?;
            }
            Self::Delegate(command) => command.execute(output)?,
        }
        Ok(Exit::Done)
    }
}

impl DelegateName {
    fn execute(self, output: Output) -> Result<(), Failure> {
        if self.scope.len() > MAX_STATEMENTS {
            return Err(Failure::new(format!(
                "give at most {MAX_STATEMENTS} scopes"
            )));
        }
        let key = keyfile::load(&self.key.file(None)?)?;
        let statement = Statement::new(self.audience, self.scope, self.expiration);
        let signed = json!(statement.sign(&key));
        let mut lines = vec![field("from", key.did()), field("to", &statement.aud)];
        let end = Some(statement.exp);
        lines.extend(statement.scopes.iter().map(|it| scope_line(it, end)));
        match &self.output {
            Some(file) => files::write(file, format!("{signed}\n").as_bytes())?,
            None => std::mem::replace(&mut lines, vec![signed.to_string()])
                .iter()
                .for_each(note),
        }
        Ok(output.result(&signed, &lines)?)
    }
}

fn scope_line(scope: &Scope, end: Option<u64>) -> String {
    match end.map(|end| Timestamp::from_micros(end.saturating_mul(1_000_000))) {
        Some(end) => field("answers for", format_args!("{scope} until {end}")),
        None => field("answers for", scope),
    }
}

fn show(name: &Name, found: &ResolvedNode, output: Output) -> Result<(), Failure> {
    let scopes = (found.grant.scopes()).map(|(scope, end)| json!({ "scope": scope, "exp": end }));
    let mut json = json!(found.node);
    json["name"] = name.to_string().into();
    json["endpoint"] = found.endpoint.as_str().into();
    json["scopes"] = scopes.collect();
    let mut lines = vec![
        name.to_string(),
        field("document", &found.endpoint),
        field("key", &found.node.key),
    ];
    lines.extend(found.node.addresses.iter().map(|at| field("address", at)));
    lines.extend((found.grant.scopes()).map(|(scope, end)| scope_line(scope, end)));
    lines.push(field("policy", &json["policy"]));
    Ok(output.result(&json, &lines)?)
}
