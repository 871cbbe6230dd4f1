//! Checking an answer without knowing which route it came from.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{
    About, AboutAnswer, Anchor, FindAnswer, Found, GetAnswer, Got, Queried, QueryAnswer,
    ResolveAnswer, Resolved, Verified, VerifyError, error::require,
};
use crate::{
    canonical_json::{self, JsonError},
    identity::Did,
};

/// The fields that say what was asked. An answer has exactly one.
const QUESTIONS: [&str; 6] = ["multihash", "handle", "hashid", "query", "about", "status"];
/// The fields that carry records. An answer has only those that its kind proves.
const CONTENTS: [&str; 5] = ["record", "proof", "results", "providers", "holders"];

/// What an answer of any route proves.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statement {
    /// `/iil/status`: the round alone.
    Status,
    /// `/iil/find`.
    Find(Found),
    /// `/iil/resolve`.
    Resolve(Resolved),
    /// `/iil/get`.
    Get(Got),
    /// `/iil/query`.
    Query(Queried),
    /// `/iil/about`.
    About(About),
}

/// Checks an answer of any route under `/iil/` against the key of `node`.
pub fn verify(json: &[u8], node: &Did) -> Result<Verified<Statement>, VerifyError> {
    let json = canonical_json::parse(json)?;
    let present = |fields: &[&'static str]| {
        Vec::from_iter(
            fields
                .iter()
                .copied()
                .filter(|field| json.get(field).is_some()),
        )
    };
    let (questions, contents) = (present(&QUESTIONS), present(&CONTENTS));
    // Otherwise a record could ride along, unchecked, in an answer that is valid.
    let only = |proved: &[&str]| {
        require(
            contents.iter().all(|field| proved.contains(field)),
            "set of fields",
        )
    };
    Ok(match questions[..] {
        ["multihash"] => {
            only(&["results", "providers"])?;
            read::<FindAnswer>(json)?.verify(node)?.map(Statement::Find)
        }
        ["handle"] => {
            only(&["record", "proof"])?;
            read::<ResolveAnswer>(json)?
                .verify(node)?
                .map(Statement::Resolve)
        }
        ["hashid"] => {
            only(&["record", "proof"])?;
            read::<GetAnswer>(json)?.verify(node)?.map(Statement::Get)
        }
        ["query"] => {
            only(&["results", "providers", "holders"])?;
            read::<QueryAnswer>(json)?
                .verify(node)?
                .map(Statement::Query)
        }
        ["about"] => {
            only(&[])?;
            read::<AboutAnswer>(json)?
                .verify(node)?
                .map(Statement::About)
        }
        ["status"] => {
            only(&[])?;
            read::<Anchor>(json)?.verify(node, |_| Ok(Statement::Status))?
        }
        _ => return Err(VerifyError::Mismatch("question")),
    })
}

/// Checks an answer of `/iil/find`, a proof of absence too, against the key of `node`.
pub fn verify_find(json: &[u8], node: &Did) -> Result<Verified<Found>, VerifyError> {
    verify(json, node)?.narrow(|statement| match statement {
        Statement::Find(content) => Some(content),
        _ => None,
    })
}

/// Checks an answer of `/iil/resolve`, a miss too, against the key of `node`.
pub fn verify_resolve(json: &[u8], node: &Did) -> Result<Verified<Resolved>, VerifyError> {
    verify(json, node)?.narrow(|statement| match statement {
        Statement::Resolve(content) => Some(content),
        _ => None,
    })
}

/// Checks an answer of `/iil/get`, a miss too, against the key of `node`.
pub fn verify_get(json: &[u8], node: &Did) -> Result<Verified<Got>, VerifyError> {
    verify(json, node)?.narrow(|statement| match statement {
        Statement::Get(content) => Some(content),
        _ => None,
    })
}

/// Checks an answer of `/iil/query` against the key of `node`.
pub fn verify_query(json: &[u8], node: &Did) -> Result<Verified<Queried>, VerifyError> {
    verify(json, node)?.narrow(|statement| match statement {
        Statement::Query(content) => Some(content),
        _ => None,
    })
}

/// Checks an answer of `/iil/about` against the key of `node`.
pub fn verify_about(json: &[u8], node: &Did) -> Result<Verified<About>, VerifyError> {
    verify(json, node)?.narrow(|statement| match statement {
        Statement::About(content) => Some(content),
        _ => None,
    })
}

fn read<T: DeserializeOwned>(json: Value) -> Result<T, JsonError> {
    Ok(serde_json::from_value(json)?)
}

impl Verified<Statement> {
    /// The same, if it is of the kind that `pick` takes.
    pub(super) fn narrow<T>(
        self,
        pick: impl FnOnce(Statement) -> Option<T>,
    ) -> Result<Verified<T>, VerifyError> {
        Ok(Verified {
            content: pick(self.content).ok_or(VerifyError::Mismatch("question"))?,
            checkpoint: self.checkpoint,
            head: self.head,
            witnesses: self.witnesses,
        })
    }
}
