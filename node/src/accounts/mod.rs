//! What the node records about principals, and the rules for changing those records.

pub(crate) mod attestations;
pub(crate) mod authority;
pub(crate) mod delegations;
pub(crate) mod handles;
pub(crate) mod identities;
pub(crate) mod json;
pub(crate) mod policy;
pub(crate) mod receipts;
pub(crate) mod refusal;
pub(crate) mod reputation;
pub(crate) mod spaces;
pub(crate) mod stamps;
