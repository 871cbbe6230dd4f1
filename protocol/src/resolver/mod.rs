//! Who is behind a record: the records that the routes under `/api/v1/` are made from,
//! and the check of those routes' responses.

mod agent;
mod attestation;
mod delegation;
mod fields;
mod reputation;
mod response;
mod schema;
mod standing;
mod standing_check;

pub use agent::{AgentRecord, Change, ChangeError, PendingChange, Rotation, Vote};
pub use attestation::AttestationRecord;
pub use delegation::{DelegationRecord, Grant, ProofLink, ProofPath, Records, RevocationRecord};
pub use reputation::{
    Breakdown, Catch, Components, Endorsement, Reputation, ReputationRecord, Tier,
};
pub use response::verify;
pub use schema::SchemaRecord;
pub use standing::{DelegationStatus, RevocationStatus};
