//! The mark on a folder whose key may have signed rounds that the folder lacks.
//! Any round that it signed next would be a fork, so no node starts on it.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use waymark_net::text;

use super::{LastRound, sync_folder};

pub(crate) const FILE: &str = "DO-NOT-RUN";

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Mark {
    #[error("it is a copy that was never finished")]
    Unfinished,
    #[error("it is a backup, and its node may have signed more rounds since")]
    Backup,
    #[error("it is a final backup, which `waymark db restore --keep-key` makes a node of")]
    Final,
    #[error("its node was retired by a final backup, which may be running elsewhere")]
    Retired,
    #[error("its key has signed a round that its log lacks")]
    Behind,
}

const NAMES: [(Mark, &str); 5] = [
    (Mark::Unfinished, "unfinished"),
    (Mark::Backup, "backup"),
    (Mark::Final, "final"),
    (Mark::Retired, "retired"),
    (Mark::Behind, "behind"),
];

impl Mark {
    /// The mark that `folder` has, or that it deserves if its store is at `round`.
    pub(crate) fn of(folder: &Path, round: u64) -> io::Result<Option<Self>> {
        if LastRound::read(folder)?.is_some_and(|signed| signed > round) {
            return Ok(Some(Self::Behind));
        }
        Self::read(folder)
    }

    /// A file that cannot be understood is a mark all the same.
    pub(crate) fn read(folder: &Path) -> io::Result<Option<Self>> {
        let text = match fs::read(folder.join(FILE)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => text::decode(&read?).unwrap_or_default(),
        };
        let known = NAMES.into_iter().find(|(_, name)| text.trim() == *name);
        Ok(Some(known.map_or(Self::Backup, |(mark, _)| mark)))
    }

    /// Durably replaces any mark that `folder` has.
    pub(crate) fn write(self, folder: &Path) -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        for (_, name) in NAMES.iter().filter(|(mark, _)| *mark == self) {
            writeln!(file, "{name}")?;
        }
        file.as_file().sync_all()?;
        file.persist(folder.join(FILE))?;
        sync_folder(folder)
    }

    pub(crate) fn remove(folder: &Path) -> io::Result<()> {
        fs::remove_file(folder.join(FILE))?;
        sync_folder(folder)
    }
}
