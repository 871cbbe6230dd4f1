//! UCANs as HTTP bearer tokens: a JWT of version 0.10 grants, and the request says what is invoked.

use std::collections::BTreeSet;

use super::{AuthError, Blocks, Capability, Delegation, Fingerprint, FormatError, Token, fields};
use crate::{
    Cid,
    block::{Block, codec, sha256},
    identity::Did,
};

const MAX_PROOFS: usize = 64;

/// A bearer token with its proofs. Only the [`Validator`](super::Validator) can say whether it is true.
#[derive(Debug, Clone)]
pub struct Bearer {
    token: Token,
    blocks: Blocks,
}

impl Bearer {
    /// Reads the JWT of an `Authorization` header, and the entries of the `ucans` header:
    /// JWTs, or exported delegations as text.
    pub fn decode<'a>(
        jwt: &str,
        proofs: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, FormatError> {
        let token = Token::decode(&Block::new(codec::RAW, jwt.into()))?;
        // Any invocation of ucanto's can be written as a JWT, by whoever has seen it.
        if !token.is_bearer_form() {
            return Err(FormatError::Expected("a UCAN of version 0.10"));
        }
        let (mut blocks, mut size) = (Blocks::from_iter([token.block().clone()]), jwt.len());
        for (place, proof) in proofs.into_iter().enumerate() {
            if place == MAX_PROOFS {
                let (what, limit) = ("proofs with a bearer token", MAX_PROOFS);
                return Err(FormatError::Limit { what, limit });
            }
            size += proof.len();
            fields::check_size(size)?;
            if !proof.contains('.') {
                let exported = Delegation::decode(proof.as_bytes()).map_err(|_| {
                    FormatError::Expected("each proof to be a JWT, or a delegation in base64")
                })?;
                blocks.extend(exported.blocks().iter().cloned());
                continue;
            }
            // A proof comes without its CID, and may be linked under either hash.
            let named = [Block::new, Block::with_blake3].map(|name| name(codec::RAW, proof.into()));
            blocks.extend(named);
        }
        Ok(Self { token, blocks })
    }

    /// The token that is addressed to the service.
    pub fn token(&self) -> &Token {
        &self.token
    }

    /// The token and its proofs.
    pub fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    /// The one resource on which the token grants the ability `can`, itself or through the
    /// proofs that it passes on. Whether it may is for the validator to judge.
    pub fn resource(&self, can: &str) -> Result<Did, AuthError> {
        let (mut named, mut seen) = (BTreeSet::new(), BTreeSet::new());
        let mut pending = vec![&self.token];
        while let Some(token) = pending.pop() {
            for grant in token.capabilities() {
                let mut passed_on = token.forwarded_by(grant);
                match grant.with() {
                    _ if !grant.covers_ability(can) => {}
                    Capability::ANY_RESOURCE if token.proofs().is_empty() => {
                        named.insert(token.issuer().as_str());
                    }
                    Capability::ANY_RESOURCE => passed_on = token.proofs(),
                    resource => named.extend([resource]),
                }
                let unseen = passed_on.iter().filter(|cid| seen.insert(**cid));
                pending.extend(unseen.filter_map(|cid| self.blocks.token(cid)?.ok()));
            }
        }
        let missing = seen.iter().filter(|cid| self.blocks.get(cid).is_none());
        let proofs = Vec::from_iter(missing.copied().take(MAX_PROOFS));
        if named.is_empty() && !proofs.is_empty() {
            let message = "proofs that the token passes on are missing from the request".into();
            return Err(AuthError::MissingProofs { message, proofs });
        }
        let only = named.pop_first().filter(|_| named.is_empty());
        (only.and_then(|resource| resource.parse().ok())).ok_or_else(|| {
            AuthError::Scope(format!("the token must grant {can} on exactly one DID"))
        })
    }

    /// The invocation that the token and a request make together, as a block. It holds the token's
    /// fingerprint, so the same request under the same token is a repeat however that is encoded.
    pub fn invocation(&self, invoked: &Capability) -> Result<Cid, FormatError> {
        let mut invocation = invoked.to_map();
        let token = self.token.fingerprint().0.to_vec();
        invocation.insert("bearer".to_owned(), crate::Ipld::Bytes(token));
        Ok(*Block::new(codec::DAG_CBOR, fields::encode(&invocation)?).cid())
    }

    pub(super) fn fingerprint(&self, invoked: &Capability) -> Result<Fingerprint, FormatError> {
        Ok(Fingerprint(sha256(&self.invocation(invoked)?.to_bytes())))
    }
}
