//! What a data folder holds, and under which names.

mod last_round;
pub(crate) mod mark;

use std::{
    fs::{self, File},
    io,
    path::Path,
};

pub(crate) use self::{last_round::LastRound, mark::Mark};

/// The folder of the sled database, and of the large runs beside it.
pub(crate) const DATABASE: &str = "db";
/// The operator's key, in the data folder.
pub(crate) const OPERATOR_KEY_FILE: &str = "operator.key";
/// The node's own key, in the data folder, unless another file is named.
pub(crate) const NODE_KEY_FILE: &str = "node.key";

/// A missing folder has none: many tools that move a backup drop its empty folders.
pub(crate) fn files_in(folder: &Path) -> io::Result<Vec<fs::DirEntry>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.collect(),
    }
}

/// Makes the names in a folder durable. Only Unix can, or needs to.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}
