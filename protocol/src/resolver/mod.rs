//! Who is behind a record: the records that the routes under `/api/v1/` are made from,
//! and the check of those routes' responses.

mod attestation;
mod response;

pub use attestation::AttestationRecord;
pub use response::verify;
