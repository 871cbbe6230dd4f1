//! The rows of spaces, identities, handles, delegations, attestations, reputation and stamps.

use crate::ledger::{Table, TableId};

/// By provider: the last day on which it was counted as active. It spares ingest the record.
pub(crate) const ADVERTISED: Table<u64> = Table::new(TableId::Advertised);
