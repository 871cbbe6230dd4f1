//! The default data folder, and what the command line remembers in it.

use std::{
    env, fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use waymark_protocol::PeerId;

use crate::NodeInfo;

/// `$XDG_DATA_HOME/waymark`, or else `~/.local/share/waymark`.
pub(super) fn folder() -> io::Result<PathBuf> {
    let share = env::var_os("XDG_DATA_HOME")
        .filter(|folder| !folder.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".local/share")))
        .ok_or_else(|| io::Error::other("there is no home folder: set XDG_DATA_HOME"))?;
    Ok(share.join("waymark"))
}

fn pointer(node: &PeerId) -> io::Result<PathBuf> {
    Ok(folder()?.join("local-nodes").join(node.to_base58()))
}

/// Leaves a pointer to a node's data folder, so that commands find its operator's key.
/// Without one they need `--data`, which is no reason to fail.
pub fn remember_local_node(node: &NodeInfo, data: &Path) {
    let remember = || {
        let data = fs::canonicalize(data)?;
        let data = data.to_str().ok_or(io::ErrorKind::InvalidFilename)?;
        replace(&pointer(&node.peer_id)?, data)
    };
    if let Err(error) = remember() {
        tracing::debug!("cannot leave a pointer to the data folder: {error}");
    }
}

/// Writes a line to `path`, so that a command running beside this one never reads half of it.
fn replace(path: &Path, line: &str) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{line}")?;
    file.persist(path)?;
    Ok(())
}
