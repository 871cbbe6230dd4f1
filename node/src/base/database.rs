//! Which database holds a node's store, and opening it.

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
};

use waymark_storage::{Backend, BackendError, CqlAddress, SledBackend};

use super::layout;

/// Where a node's store is. Its text is `sled`, or `cql://HOST[:PORT][,HOST…]/KEYSPACE`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreAddress {
    /// In the data folder.
    #[default]
    Sled,
    /// In a Cassandra-compatible cluster, which takes the feature `cql` to open.
    Cql(CqlAddress),
}

impl FromStr for StoreAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim() {
            "sled" => Ok(Self::Sled),
            text if text.starts_with("cql:") => text.parse().map(Self::Cql),
            _ => Err("expected sled, or cql://HOST[:PORT][,HOST…]/KEYSPACE"),
        }
    }
}

impl fmt::Display for StoreAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sled => formatter.write_str("sled"),
            Self::Cql(address) => address.fmt(formatter),
        }
    }
}

/// A node's database, and what it takes to reach it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Database {
    /// Where it is.
    pub address: StoreAddress,
    /// The user to log in to a cluster as.
    pub user: Option<String>,
    /// A file that holds that user's password.
    pub password_file: Option<PathBuf>,
    /// A PEM file with the authority of the cluster's certificates. With it, connections use TLS.
    pub ca_file: Option<PathBuf>,
}

/// What a process opens a database as.
#[derive(Clone, Copy)]
#[cfg_attr(
    not(feature = "cql"),
    expect(dead_code, reason = "only a cluster has standbys")
)]
pub(crate) enum Access<'a> {
    Writer,
    /// The writer, once there is no other. The function says when to give up.
    Standby(&'a dyn Fn() -> bool),
    Replica,
}

impl Database {
    /// It blocks.
    pub(crate) fn open(
        &self,
        data: &Path,
        access: Access,
    ) -> Result<Box<dyn Backend>, BackendError> {
        match (&self.address, access) {
            (StoreAddress::Sled, Access::Writer) => {
                Ok(Box::new(SledBackend::open(&data.join(layout::DATABASE))?))
            }
            (StoreAddress::Sled, _) => Err(BackendError::new(
                "replicas and standbys need a store that they can share: give --store cql://…",
            )),
            #[cfg(feature = "cql")]
            (StoreAddress::Cql(address), _) => Ok(Box::new(cluster::open(self, address, access)?)),
            #[cfg(not(feature = "cql"))]
            (StoreAddress::Cql(_), _) => Err(BackendError::new(
                "this build has no CQL backend; build Waymark with --features cql",
            )),
        }
    }
}

#[cfg(feature = "cql")]
mod cluster {
    use std::{fs, path::Path};

    use waymark_net::text;
    use waymark_storage::{BackendError, CqlAddress, CqlBackend, CqlSettings};

    use super::{Access, Database};

    pub(super) fn open(
        database: &Database,
        address: &CqlAddress,
        access: Access,
    ) -> Result<CqlBackend, BackendError> {
        let mut settings = CqlSettings::new(address.clone());
        settings.credentials = match (&database.user, &database.password_file) {
            (Some(user), Some(file)) => Some((user.clone(), read(file)?.trim().into())),
            (None, None) => None,
            _ => {
                let problem = "--store-user and --store-password-file go together";
                return Err(BackendError::new(problem));
            }
        };
        let authority = database.ca_file.as_deref().map(read).transpose()?;
        settings.certificate_authority = authority.map(String::into_bytes);
        match access {
            Access::Writer => CqlBackend::open(&settings),
            Access::Standby(cancelled) => CqlBackend::stand_by(&settings, cancelled),
            Access::Replica => CqlBackend::open_read_only(&settings),
        }
    }

    fn read(file: &Path) -> Result<String, BackendError> {
        let text = fs::read(file).and_then(|bytes| text::decode_lines(&bytes));
        text.map_err(|error| BackendError::new(format!("cannot read {}: {error}", file.display())))
    }
}
