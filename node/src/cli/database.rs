//! The flags that say where a store is.

use std::path::PathBuf;

use clap::Args;

use crate::base::database::{Database, StoreAddress};

#[derive(Args)]
#[command(next_help_heading = "Store")]
pub(super) struct DatabaseFlags {
    /// Where the store is: sled, in the data folder, or cql://HOST[:PORT][,HOST…]/KEYSPACE [default: sled]
    #[arg(
        long,
        env = "WAYMARK_STORE",
        hide_env_values = true,
        value_name = "STORE"
    )]
    store: Option<StoreAddress>,
    /// The user to log in to a cluster as
    #[arg(long, env = "WAYMARK_STORE_USER", value_name = "NAME")]
    store_user: Option<String>,
    /// A file that holds that user's password
    #[arg(long, env = "WAYMARK_STORE_PASSWORD_FILE", value_name = "FILE")]
    store_password_file: Option<PathBuf>,
    /// The authority of the cluster's certificates, in PEM; connections then use TLS
    #[arg(long, env = "WAYMARK_STORE_CA", value_name = "FILE")]
    store_ca: Option<PathBuf>,
}

impl From<DatabaseFlags> for Database {
    fn from(flags: DatabaseFlags) -> Self {
        Self {
            address: flags.store.unwrap_or_default(),
            user: flags.store_user,
            password_file: flags.store_password_file,
            ca_file: flags.store_ca,
        }
    }
}
