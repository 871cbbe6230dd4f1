//! Delegation statements, by which a host's key lets another key answer for its namespace.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Jws, JwsError, Name, Scope};
use crate::identity::{Did, SigningKey};

const KIND: &str = "aiip-delegation+json";
/// The most statements in a document, and the most scopes in a statement.
pub const MAX_STATEMENTS: usize = 16;

/// Why a node may not answer for a name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the fields")]
pub enum StatementError {
    #[error("a delegation statement is refused: {0}")]
    Jws(#[from] JwsError),
    #[error("there are more than {MAX_STATEMENTS} delegation statements, or scopes in one")]
    TooMany,
    #[error("the delegation of {host} to {node} has expired")]
    Expired { host: String, node: Did },
    #[error("no chain of delegation statements leads from a key of {host} to {node}")]
    NoChain { host: String, node: Did },
}

/// Its signer's word that `aud` may answer for `scopes`, and pass them on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
// An unknown field could be a restriction, which must not be passed over.
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Statement {
    /// The key that receives the authority.
    pub aud: Did,
    /// What it receives.
    pub scopes: Vec<Scope>,
    /// When that ends, in seconds since 1970.
    pub exp: u64,
}

impl Statement {
    /// A statement that is yet to be signed.
    pub fn new(aud: Did, scopes: Vec<Scope>, exp: u64) -> Self {
        Self { aud, scopes, exp }
    }

    /// Signs it with a key that holds its scopes.
    pub fn sign(&self, key: &SigningKey) -> Jws {
        Jws::sign(key, KIND, self)
    }

    /// Checks the signature, and gives the signer. Only a [`Grant`] says that the signer counts.
    pub fn open(signed: &Jws) -> Result<(Did, Self), StatementError> {
        let (issuer, statement): (_, Self) = signed.open(KIND)?;
        if statement.scopes.len() > MAX_STATEMENTS {
            return Err(StatementError::TooMany);
        }
        Ok((issuer, statement))
    }
}

/// What one key may answer for at one host, and until when.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Grant(BTreeMap<Scope, u64>);

impl Grant {
    /// Follows `statements`, in any order, from the host's own keys to `node`.
    /// A scope passes only from a key that holds it, and lasts no longer than it does there.
    pub fn validate(
        name: &Name,
        host_keys: &[Did],
        statements: &[Jws],
        node: &Did,
        now_secs: u64,
    ) -> Result<Self, StatementError> {
        if statements.len() > MAX_STATEMENTS {
            return Err(StatementError::TooMany);
        }
        let statements: Vec<_> =
            (statements.iter().map(Statement::open)).collect::<Result<_, _>>()?;
        let whole = || BTreeMap::from([(Scope::whole(name), u64::MAX)]);
        let mut held = BTreeMap::from_iter(host_keys.iter().map(|key| (key, whole())));
        // Each pass follows every chain at least one link further.
        for _ in 0..statements.len() {
            for (issuer, statement) in &statements {
                for scope in &statement.scopes {
                    let wider = held.get(issuer).into_iter().flatten();
                    let wider = wider.filter(|(wider, _)| wider.covers(scope));
                    if let Some(end) = wider.map(|(_, end)| statement.exp.min(*end)).max() {
                        let scopes = held.entry(&statement.aud).or_default();
                        let known = scopes.entry(scope.clone()).or_default();
                        *known = end.max(*known);
                    }
                }
            }
        }
        let (scopes, host, node) = (held.remove(node), name.host().into(), node.clone());
        let Some(mut scopes) = scopes else {
            return Err(StatementError::NoChain { host, node });
        };
        scopes.retain(|_, end| now_secs < *end);
        if scopes.is_empty() {
            return Err(StatementError::Expired { host, node });
        }
        Ok(Self(scopes))
    }

    /// Whether the key may answer for `path`, which starts with a slash. `/` needs the whole host.
    pub fn allows(&self, path: &str, now_secs: u64) -> bool {
        (self.0.iter()).any(|(scope, end)| now_secs < *end && scope.covers_path(path))
    }

    /// Each scope, with its end in seconds since 1970. A host's own key has none.
    pub fn scopes(&self) -> impl Iterator<Item = (&Scope, Option<u64>)> {
        (self.0.iter()).map(|(scope, &end)| (scope, (end < u64::MAX).then_some(end)))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn key(seed: u8) -> SigningKey {
        SigningKey::from_seed([seed; 32])
    }

    fn link(from: u8, to: u8, scope: &str, exp: u64) -> Jws {
        let scopes = vec![format!("aiip://{scope}").parse().unwrap()];
        Statement::new(key(to).did().clone(), scopes, exp).sign(&key(from))
    }

    /// From key 1 to key 3, at the time 100.
    fn validate(statements: &[Jws]) -> Result<Grant, StatementError> {
        let (name, roots) = ("aiip://a".parse().unwrap(), [key(1).did().clone()]);
        Grant::validate(&name, &roots, statements, key(3).did(), 100)
    }

    #[test]
    fn a_chain_grants_its_narrowest_scope_until_its_earliest_end() {
        let grant = validate(&[link(2, 3, "a/iil", 300), link(1, 2, "a", 200)]).unwrap();
        assert!(grant.allows("/iil/status", 199));
        assert!(!grant.allows("/iil/status", 200));
        assert!(!grant.allows("/ucan", 100) && !grant.allows("/", 100));
        let renewed = validate(&[link(1, 3, "a", 200), link(1, 3, "a", 50)]).unwrap();
        assert!(renewed.allows("/", 100));
    }

    #[test]
    fn a_broken_chain_grants_nothing() {
        let mut forged = json!(link(1, 2, "a", 200));
        forged["payload"] = json!(link(1, 3, "a", 200))["payload"].take();
        let restricted = json!({"aud": key(3).did(), "scopes": ["aiip://a"], "exp": 200, "if": 1});
        for (statements, words) in [
            (vec![], "no chain"),
            (vec![link(2, 3, "a", 200), link(3, 2, "a", 200)], "no chain"),
            (vec![link(1, 3, "b", 200)], "no chain"),
            (
                vec![link(1, 2, "a/iil", 200), link(2, 3, "a", 200)],
                "no chain",
            ),
            (vec![link(1, 2, "a", 100), link(2, 3, "a", 200)], "expired"),
            (vec![serde_json::from_value(forged).unwrap()], "signature"),
            (vec![Jws::sign(&key(1), KIND, &restricted)], "unknown field"),
            (vec![link(1, 3, "a", 200); MAX_STATEMENTS + 1], "more than"),
        ] {
            let error = validate(&statements).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
