//! The flags that name the data of a node that is not running.

use std::path::PathBuf;

use clap::Args;

use super::{Failure, database::DatabaseFlags, home};
use crate::{base::database::Database, ops::backup::Folder};

#[derive(Args)]
pub(super) struct Data {
    /// The data folder [default: ~/.local/share/waymark]
    #[arg(long, env = "WAYMARK_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
}

impl Data {
    pub(super) fn path(self) -> std::io::Result<PathBuf> {
        self.data.map_or_else(home::folder, Ok)
    }
}

/// A node that is not running.
#[derive(Args)]
pub(super) struct Stopped {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    database: DatabaseFlags,
}

impl Stopped {
    pub(super) fn open(self) -> Result<(Folder, Database), Failure> {
        let database = self.database.into();
        Ok((Folder::with_store(&self.data.path()?, &database)?, database))
    }
}
