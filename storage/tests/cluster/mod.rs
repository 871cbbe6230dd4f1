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

fn host() -> String {
    env::var("WAYMARK_CQL").expect("WAYMARK_CQL names a server")
}

pub(crate) fn new_keyspace() -> CqlSettings {
    new_keyspace_at(&host())
}
