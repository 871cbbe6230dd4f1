//! What an advertisement does to the index, and the node's own chain of advertisements.

pub(crate) mod catalog;
pub(crate) mod chain;
pub(crate) mod explain;
pub(crate) mod stretch;
