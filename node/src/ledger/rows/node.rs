//! The rows that say whose store this is, and how its node last ran.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, Multiaddr, identity::Did};

use crate::ledger::{Table, TableId};

/// The key that signs this store's chain and log.
pub(crate) const OWNER: Table<Did> = Table::new(TableId::Owner);
/// Where libp2p listened in the last run that was given no addresses.
pub(crate) const PORTS: Table<Vec<Multiaddr>> = Table::new(TableId::Ports);
/// The chains of former keys that are still to be carried over, the next one last. There is more
/// than one only if a folder was restored again before its node had finished starting.
pub(crate) const OLD_CHAINS: Table<Vec<OldChain>> = Table::new(TableId::OldChains);

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct OldChain {
    pub(crate) head: Cid,
    /// How many of its live advertisements are on the new chain.
    pub(crate) carried: usize,
}
