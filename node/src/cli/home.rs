//! The default data folder, and what the command line remembers in it.

use std::{
    env, fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use url::form_urlencoded;
use waymark_client::NodeAddress;
use waymark_net::text;
use waymark_protocol::{PeerId, identity::Did};

use crate::{base::layout::OPERATOR_KEY_FILE, node::NodeInfo};

/// `$XDG_DATA_HOME/waymark`, or else `~/.local/share/waymark`.
pub(super) fn folder() -> io::Result<PathBuf> {
    let share = env::var_os("XDG_DATA_HOME")
        .filter(|folder| !folder.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".local/share")))
        .ok_or_else(|| io::Error::other("there is no home folder: set XDG_DATA_HOME"))?;
    Ok(share.join("waymark"))
}

/// Each file here is named after a node, and holds the path of its data folder.
fn pointers() -> io::Result<PathBuf> {
    Ok(folder()?.join("local-nodes"))
}

/// Leaves a pointer to a node's data folder, so that commands find its operator's key.
/// Without one they need `--data`, which is no reason to fail.
pub fn remember_local_node(node: &NodeInfo, data: &Path) {
    let remember = || -> io::Result<()> {
        let data = fs::canonicalize(data)?;
        let data = data.to_str().ok_or(io::ErrorKind::InvalidFilename)?;
        replace(&pointers()?.join(node.peer_id.to_base58()), data)?;
        // Every testnet leaves pointers to temporary folders behind.
        for pointer in fs::read_dir(pointers()?)? {
            let pointer = pointer?;
            let is_whole = pointer
                .file_name()
                .to_string_lossy()
                .parse::<PeerId>()
                .is_ok();
            if is_whole && operator_key_behind(&pointer.path()).is_none() {
                fs::remove_file(pointer.path())?;
            }
        }
        Ok(())
    };
    if let Err(error) = remember() {
        tracing::debug!("cannot keep the pointers to data folders: {error}");
    }
}

/// The operator's key file of `node`, if this user started it on this machine.
pub(super) fn local_operator_key(node: &Did) -> Option<PathBuf> {
    operator_key_behind(&pointers().ok()?.join(node.peer_id()?.to_base58()))
}

fn operator_key_behind(pointer: &Path) -> Option<PathBuf> {
    let data = fs::read_to_string(pointer).ok()?;
    Some(Path::new(data.strip_suffix('\n')?).join(OPERATOR_KEY_FILE)).filter(|key| key.is_file())
}

/// The file that holds the key which was first seen at an address.
pub(super) struct KnownNode {
    pub(super) path: PathBuf,
}

impl KnownNode {
    pub(super) fn at(address: &NodeAddress) -> io::Result<Self> {
        let name: String =
            form_urlencoded::byte_serialize(address.to_string().as_bytes()).collect();
        let path = folder()?.join("known-nodes").join(name);
        Ok(Self { path })
    }

    pub(super) fn key(&self) -> io::Result<Option<Did>> {
        if !self.path.exists() {
            return Ok(None);
        }
        let text = text::decode(&fs::read(&self.path)?)?;
        text.trim().parse().map(Some).map_err(io::Error::other)
    }

    pub(super) fn remember(&self, key: &Did) -> io::Result<()> {
        replace(&self.path, key.as_str())
    }
}

/// Writes a line to `path`, so that a command running beside this one never reads half of it.
pub(super) fn replace(path: &Path, line: &str) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{line}")?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
