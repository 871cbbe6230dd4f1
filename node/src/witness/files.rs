//! What a witness remembers, in a small file for each node.
//!
//! It is kept out of the ledger: a write there seals a round, which the
//! neighbours would witness with a write of their own, without end.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use waymark_protocol::{
    identity::Did,
    log::{Checkpoint, Fork, VerifiedCheckpoint, VerifiedFork},
};

/// All that a witness holds on one node.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Dossier {
    pub(crate) seen: Option<Seen>,
    #[schemars(with = "Option<Fork>")]
    pub(crate) fork: Option<VerifiedFork>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Seen {
    /// It extends every checkpoint that this witness has cosigned.
    #[schemars(with = "Checkpoint")]
    pub(crate) accepted: VerifiedCheckpoint,
    /// One that the node has yet to prove consistent with that.
    #[schemars(with = "Option<Checkpoint>")]
    pub(crate) unproved: Option<VerifiedCheckpoint>,
}

/// The folders that hold the dossiers. Every method blocks on the disk.
#[derive(Clone)]
pub(crate) struct Files {
    seen: PathBuf,
    forks: PathBuf,
}

impl Files {
    /// Reads every file. Passing over a damaged one would let its node start a new history.
    pub(crate) fn open(data: &Path) -> io::Result<(Self, BTreeMap<Did, Dossier>)> {
        let folder = data.join("witness");
        let (seen, forks) = (folder.join("seen"), folder.join("forks"));
        fs::create_dir_all(&seen)?;
        fs::create_dir_all(&forks)?;
        sync_folder(&folder)?;
        sync_folder(data)?;

        let mut dossiers = BTreeMap::<_, Dossier>::new();
        for (node, seen) in read_all(&seen, |seen: &Seen| seen.accepted.node())? {
            dossiers.entry(node).or_default().seen = Some(seen);
        }
        for (node, fork) in read_all(&forks, VerifiedFork::node)? {
            dossiers.entry(node).or_default().fork = Some(fork);
        }
        Ok((Self { seen, forks }, dossiers))
    }

    pub(super) fn write_seen(&self, seen: &Seen) -> io::Result<()> {
        write(&self.seen, seen.accepted.node(), seen)
    }

    pub(super) fn write_fork(&self, fork: &VerifiedFork) -> io::Result<()> {
        write(&self.forks, fork.node(), fork)
    }
}

/// The name of a file about `node`: its `did:key` without the prefix, whose colons some systems refuse.
pub(crate) fn file_name(node: &Did) -> String {
    format!("{}.json", node.as_str().trim_start_matches("did:key:"))
}

fn read_all<T: DeserializeOwned>(folder: &Path, node: fn(&T) -> &Did) -> io::Result<Vec<(Did, T)>> {
    let read = |path: &Path| -> io::Result<_> {
        let content = serde_json::from_slice(&fs::read(path)?)?;
        match node(&content).clone() {
            node if path.ends_with(file_name(&node)) => Ok((node, content)),
            other => Err(io::Error::other(format!("it is about {other}"))),
        }
    };
    let mut all = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.extension().is_some_and(|ending| ending == "json") {
            all.push(read(&path).map_err(|error| {
                io::Error::other(format!(
                    "cannot read {}: {error}. Restore it, or delete it to forget that node",
                    path.display()
                ))
            })?);
        }
    }
    Ok(all)
}

/// Replaces a file whole, and returns once that would survive a power cut.
fn write(folder: &Path, node: &Did, content: &impl Serialize) -> io::Result<()> {
    let path = folder.join(file_name(node));
    let draft = path.with_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(&serde_json::to_vec(content)?)?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    sync_folder(folder)
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}
