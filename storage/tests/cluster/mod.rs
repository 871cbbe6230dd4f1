//! What only a shared store does. `WAYMARK_CQL` names a server, as `HOST:PORT`. If `WAYMARK_CQL_CA`
//! names its certificate, it is one that `testnet/cassandra` started with TLS and a password.

mod fencing;
mod followers;
mod outages;

use std::{env, fs};

use waymark_storage::CqlSettings;

fn settings(address: &str) -> CqlSettings {
    let mut settings = CqlSettings::new(address.parse().unwrap());
    if let Ok(file) = env::var("WAYMARK_CQL_CA") {
        settings.certificate_authority = Some(fs::read(file).unwrap());
        settings.credentials = Some(("cassandra".into(), "cassandra".into()));
    }
    settings
}

fn new_keyspace_at(host: &str) -> CqlSettings {
    let name = rand::random::<u64>();
    settings(&format!("cql://{host}/test_{name}?replication=1"))
}

fn host() -> Option<String> {
    env::var("WAYMARK_CQL").ok()
}

pub(crate) fn new_keyspace() -> Option<CqlSettings> {
    host().map(|host| new_keyspace_at(&host))
}

/// Leaves the test, and says so, unless `found` is something.
macro_rules! or_skip {
    ($found:expr) => {
        match $found {
            Some(found) => found,
            None => return eprintln!("skipped: WAYMARK_CQL names no server"),
        }
    };
}
use or_skip;
