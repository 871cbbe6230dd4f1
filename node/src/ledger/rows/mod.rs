//! Every table of the local map, and the types of its rows.
//!
//! A row is stored as postcard, which has no field names and no version. So adding, removing or
//! reordering a field or a variant here changes the store's format, and old stores would read as
//! damaged. Put a new fact in a new table instead. For the same reason a row holds only simple
//! values and other types of this module, never a struct that has another job.

pub(crate) mod accounts;
pub(crate) mod format1;
pub(crate) mod index;
pub(crate) mod ingest;
pub(crate) mod node;
pub(crate) mod publish;
#[cfg(test)]
mod tests;
