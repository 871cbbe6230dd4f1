//! The operator's settings that the rules about principals depend on.

use waymark_protocol::identity::Did;

use crate::base::{config::Config, profile::Profile};

#[derive(Debug)]
pub(crate) struct Policy {
    /// The DID in which the node signs receipts and attests offers.
    pub(crate) node: Did,
    /// The node's `did:key`, which is `node` unless another DID is configured.
    pub(super) node_key: Did,
    pub(super) operator: Did,
    /// Whether every space counts as admitted.
    pub(super) open: bool,
    pub(super) quota_bytes: u64,
    pub(super) quota_entries: u64,
}

impl Policy {
    pub(crate) fn new(config: &Config, profile: &Profile) -> Self {
        Self {
            node: profile.did.clone(),
            node_key: profile.key.did().clone(),
            operator: profile.operator.clone(),
            open: config.open,
            quota_bytes: config.quota_bytes,
            quota_entries: config.quota_entries,
        }
    }

    /// The operator and the node need no admission, and have no quota.
    pub(super) fn exempts(&self, space: &Did) -> bool {
        [&self.operator, &self.node, &self.node_key].contains(&space)
    }
}
