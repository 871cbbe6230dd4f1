//! Answering from one round, plainly or with proofs. Everything here blocks on the store.

mod addresses;
mod plain;
mod proved;

use waymark_storage::StoreError;

pub(crate) use self::{
    addresses::AddressPolicy,
    plain::{Route, RouteCache, routes},
    proved::{MOST_MATCHES, about, find, get, query, resolve},
};

fn no_service(provider: &str) -> StoreError {
    StoreError::Damaged(format!(
        "provider {provider} has a context but no service record"
    ))
}
