//! Where a test's store is: in sled, or in a keyspace of the cluster that `WAYMARK_CQL` names.

use std::{ops::Range, path::Path};

use tempfile::TempDir;
use waymark_storage::{Backend, SledBackend};

pub(crate) enum Place {
    Sled(TempDir),
    #[cfg(feature = "cql")]
    Cql(waymark_storage::CqlSettings),
}

impl Place {
    pub(crate) fn new() -> Self {
        #[cfg(feature = "cql")]
        if let Some(settings) = crate::cluster::new_keyspace() {
            return Self::Cql(settings);
        }
        Self::sled()
    }

    /// Fewer on a cluster, where each read is a round trip.
    pub(crate) fn seeds() -> Range<u64> {
        0..if std::env::var_os("WAYMARK_CQL").is_some() {
            1
        } else {
            3
        }
    }

    pub(crate) fn sled() -> Self {
        Self::Sled(TempDir::new().unwrap())
    }

    pub(crate) fn open(&self) -> Box<dyn Backend> {
        match self {
            Self::Sled(folder) => Box::new(SledBackend::open(folder.path()).unwrap()),
            #[cfg(feature = "cql")]
            Self::Cql(settings) => Box::new(waymark_storage::CqlBackend::open(settings).unwrap()),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::Sled(folder) => folder.path(),
            #[cfg(feature = "cql")]
            Self::Cql(_) => panic!("a keyspace has no folder"),
        }
    }
}
