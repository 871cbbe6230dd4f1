//! What a lookup demands of a node beyond its signature: witnesses, freshness, and one history.

use std::{
    env, fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::Duration,
};

use clap::Args;
use serde_json::json;
use waymark_client::{Client, ClientError, Quorum};
use waymark_protocol::{
    identity::Did,
    log::{Checkpoint, Fork, VerifiedCheckpoint},
};

use super::{Failure, access::NodeFlags, home, output::note, values};
use crate::witness::file_name;

/// How often a run gives way to others that store a checkpoint at the same moment.
const STORE_ATTEMPTS: usize = 4;

#[derive(Args)]
pub(super) struct WitnessFlags {
    /// Demand this witness's cosignature, as a did:key or a peer ID; repeatable
    #[arg(long, value_name = "DID", value_parser = values::node_key)]
    witness: Vec<Did>,
    /// How many of the witnesses are enough [default: all]
    #[arg(long, value_name = "K", requires = "witness", value_parser = values::count::<usize>)]
    quorum: Option<usize>,
}

impl WitnessFlags {
    pub(super) fn quorum(&self) -> Result<Option<Quorum>, Failure> {
        let quorum = || Quorum::new(self.witness.clone(), self.quorum).map_err(Failure::new);
        (!self.witness.is_empty()).then(quorum).transpose()
    }
}

#[derive(Args)]
pub(super) struct LookupFlags {
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    witnesses: WitnessFlags,
    /// Refuse an answer whose round is older than this
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = values::duration)]
    max_age: Duration,
}

impl LookupFlags {
    pub(super) async fn connect(&self) -> Result<Lookups, Failure> {
        let quorum = self.witnesses.quorum()?;
        let mut client = self.node.connect_known().await?.with_max_age(self.max_age);
        if let Some(quorum) = quorum {
            client = client.with_quorum(quorum);
        }
        let name = Path::new("checkpoints").join(file_name(client.key()));
        let file = home::folder().ok().map(|folder| folder.join(name));
        let kept = file
            .as_deref()
            .map(|file| read(file, &client))
            .transpose()?;
        let client = match kept.flatten() {
            Some(kept) => client.with_memory_of(kept.checkpoint)?,
            None => client.with_memory(),
        };
        Ok(Lookups { client, file })
    }
}

/// A client that goes on from the checkpoint which the last run saw.
pub(super) struct Lookups {
    pub(super) client: Client,
    /// `None` for a user with no home folder.
    file: Option<PathBuf>,
}

impl Lookups {
    /// Keeps the evidence if `error` is a fork, and says how to forget a node that was reset.
    pub(super) fn failure(&self, error: &ClientError) -> Failure {
        let mut failure = Failure::from(error);
        match error {
            ClientError::Forked(fork) => failure.message += &keep(fork, self.client.key()),
            ClientError::WentBack { .. } | ClientError::Unproved { .. } => {}
            _ => return failure,
        }
        if let Some(file) = &self.file {
            failure.message += &format!(
                ". If you know that the node was wiped or restored, forget it by deleting {}",
                file.display()
            );
        }
        failure
    }

    /// Stores the last checkpoint for the next run. One that another run stored meanwhile must be in the same history.
    pub(super) async fn finish(&self) -> Result<(), Failure> {
        let Some(file) = &self.file else {
            note("There is no home folder, so the node's checkpoint is not remembered");
            return Ok(());
        };
        for _ in 0..STORE_ATTEMPTS {
            let stored = read(file, &self.client)?;
            if let Some(stored) = stored.clone() {
                let reconciled = self.client.reconcile(stored).await;
                reconciled.map_err(|error| self.failure(&error))?;
            }
            let (stored, last) = (
                stored.map(Checkpoint::from),
                self.client.last_checkpoint().await,
            );
            let Some(last) = last.filter(|last| Some(last) != stored.as_ref()) else {
                break;
            };
            match swap(file, stored, &last) {
                Ok(false) => continue,
                Ok(true) => {}
                Err(error) => note(format_args!(
                    "The node's checkpoint is not remembered: cannot write {}: {error}",
                    file.display()
                )),
            }
            break;
        }
        Ok(())
    }
}

fn read_checkpoint(file: &Path) -> io::Result<Option<Checkpoint>> {
    match fs::read(file) {
        Ok(bytes) => Ok(Some(serde_json::from_slice(&bytes)?)),
        // Also in a home that this user may not enter.
        Err(error) if error.kind() == ErrorKind::NotFound || !file.exists() => Ok(None),
        Err(error) => Err(error),
    }
}

fn read(file: &Path, client: &Client) -> Result<Option<VerifiedCheckpoint>, Failure> {
    let open = |checkpoint| client.open(checkpoint).map_err(io::Error::other);
    let signed = read_checkpoint(file).and_then(|checkpoint| checkpoint.map(open).transpose());
    signed.map_err(|error| {
        Failure::new(format!(
            "cannot read {}: {error}. Delete it to forget the node's last checkpoint",
            file.display()
        ))
    })
}

/// Writes `new` if `file` still holds `old`, and says whether it did.
fn swap(file: &Path, old: Option<Checkpoint>, new: &Checkpoint) -> io::Result<bool> {
    fs::create_dir_all(file.parent().unwrap_or(file))?;
    let lock = fs::File::create(file.with_file_name("lock"))?;
    lock.lock()?;
    let unchanged = read_checkpoint(file)? == old;
    if unchanged {
        home::replace(file, &json!(new).to_string())?;
    }
    Ok(unchanged)
}

/// Writes evidence where it can, and says where.
fn keep(fork: &Fork, node: &Did) -> String {
    let text = json!(fork).to_string();
    let write = |folder: PathBuf| {
        let file = folder.join(file_name(node));
        home::replace(&file, &text).map(|()| file)
    };
    let at_home = home::folder().and_then(|folder| write(folder.join("forks")));
    match at_home.or_else(|_| write(env::temp_dir())) {
        Ok(file) => format!(
            ". The evidence is saved; anyone can run `waymark verify {} --node-id {node}`",
            file.display()
        ),
        Err(error) => format!(". The evidence cannot be saved ({error}), so here it is: {text}"),
    }
}
