//! The number of the last round that was signed, kept outside the database.
//!
//! sled takes damage to the end of its file for a crash, and opens at an earlier state without
//! a word. This shows that up, and so too a database that was deleted or swapped for an old one.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Seek, Write},
    path::Path,
};

const FILE: &str = "last-round";

pub(crate) struct LastRound(File);

impl LastRound {
    /// Its lock makes the folder this process's, wherever the store is.
    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let mut options = File::options();
        let options = options.write(true).create(true).truncate(false);
        let file = options.open(folder.join(FILE))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Err(io::Error::other(format!(
                "cannot use {}: another Waymark node is using it; stop that node, or use another folder",
                folder.display()
            ))),
            locked => Ok(locked.map(|()| Self(file))?),
        }
    }

    /// `round` is durable, so the file needs no sync: after a power cut it can only lag.
    pub(crate) fn write(&mut self, round: u64) -> io::Result<()> {
        self.0.rewind()?;
        self.0.write_all(format!("{round:020}\n").as_bytes())
    }

    pub(crate) fn read(folder: &Path) -> io::Result<Option<u64>> {
        match fs::read(folder.join(FILE)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => Ok(String::from_utf8_lossy(&read?).trim().parse().ok()),
        }
    }
}
