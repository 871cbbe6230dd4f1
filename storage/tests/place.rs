//! Where a test's store is: in sled, or in a keyspace of the cluster that `WAYMARK_CQL` names.

use std::{ops::Range, path::Path};

use tempfile::TempDir;
use waymark_storage::{Backend, SledBackend};

pub(crate) enum Place {
    Sled(TempDir),
    #[cfg(feature = "cql")]
    Cql(waymark_storage::CqlSettings),
}

fn is_on_a_cluster() -> bool {
    std::env::var_os("WAYMARK_CQL").is_some()
}

impl Place {
    pub(crate) fn new() -> Self {
        match is_on_a_cluster() {
            false => Self::sled(),
            #[cfg(feature = "cql")]
            true => Self::Cql(crate::cluster::new_keyspace()),
            #[cfg(not(feature = "cql"))]
            true => panic!("WAYMARK_CQL is set, so the tests need `--features waymark/cql`"),
        }
    }

    /// The seeds of a random test. A cluster gets fewer, since each read there is a round trip.
    pub(crate) fn seeds() -> Range<u64> {
        0..if is_on_a_cluster() { 1 } else { 3 }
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
