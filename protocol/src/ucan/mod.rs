//! UCANs as ucanto sends them: tokens, requests, receipts, and who may do what.
//!
//! A client signs a [`Draft`], sends it with [`Request::encode`] and reads its [`Receipt`]
//! from the [`Response`]. A service decodes the [`Request`], has its [`Validator`] turn each
//! invocation into an [`Authorization`], acts, and signs the [`Outcome`].
//!
//! All times are seconds since the Unix epoch.

pub mod ability;
mod auth_error;
mod bearer;
mod blocks;
mod capability;
mod delegation;
mod error;
mod failure;
pub(crate) mod fields;
mod json;
mod message;
mod payload;
mod receipt;
mod signature;
mod token;
#[cfg(test)]
mod token_tests;
mod validator;

use std::collections::BTreeMap;

pub use ability::Ability;
pub use auth_error::{AuthError, LookupError};
pub use bearer::Bearer;
pub use blocks::Blocks;
pub use capability::Capability;
pub use delegation::{Delegation, Draft};
pub use error::FormatError;
pub use failure::Failure;
pub use message::{CONTENT_TYPE, Request, Response};
pub use receipt::{Outcome, Receipt};
pub use token::{Fingerprint, Token};
pub use validator::{Authorization, Registry, Revocable, Validator};

/// An IPLD map: a capability's `nb`, a fact, or the details of a failure.
pub type Map = BTreeMap<String, crate::Ipld>;
