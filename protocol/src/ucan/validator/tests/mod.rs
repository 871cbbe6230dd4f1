//! Each rule accepts a token that keeps it and refuses one that breaks it.

use std::{cell::Cell, collections::BTreeSet};

use super::{search::MAX_DEPTH, *};
use crate::{
    Cid,
    block::{Block, codec},
    identity::SigningKey,
    ucan::{
        Delegation, Draft, Failure,
        ability::{Offer, Retract},
        fields::{self, map},
    },
};

mod identities;
mod owner;
mod paths;
mod revocation;
mod sessions;

const NOW: u64 = 1_000_000_000;
const SERVICE: u8 = 200;
const SPACE: u8 = 0;
const ALICE: u8 = 1;
const BOB: u8 = 2;
const CAROL: u8 = 3;
const STRANGER: u8 = 201;
const OWNER: u8 = 202;

#[derive(Default)]
struct Records {
    revoked: BTreeSet<(Fingerprint, Did)>,
    keys: BTreeMap<Did, Vec<Did>>,
    broken: bool,
    lookups: Cell<usize>,
}

impl Records {
    fn revoking(token: &Delegation, revoker: Did) -> Self {
        Self {
            revoked: [(token.token().fingerprint(), revoker)].into(),
            ..Self::default()
        }
    }

    fn look_up<T>(&self, answer: T) -> Result<T, LookupError> {
        self.lookups.update(|count| count + 1);
        if self.broken {
            Err("disk failed".into())
        } else {
            Ok(answer)
        }
    }
}

impl Registry for Records {
    fn is_revoked(&self, token: &Fingerprint, revoker: &Did) -> Result<bool, LookupError> {
        self.look_up(self.revoked.contains(&(*token, revoker.clone())))
    }

    fn keys(&self, did: &Did) -> Result<Vec<Did>, LookupError> {
        self.look_up(self.keys.get(did).cloned().unwrap_or_default())
    }
}

fn key(who: u8) -> SigningKey {
    SigningKey::from_seed([who; 32])
}

fn did(who: u8) -> Did {
    key(who).did().clone()
}

fn web(name: &str) -> Did {
    format!("did:web:{name}.example").parse().unwrap()
}

fn validator() -> Validator {
    Validator::new(did(SERVICE))
        .also_known_as(web("service"))
        .owned_by(did(OWNER))
        .trust_attester(web("attester"), did(CAROL))
}

fn offer() -> Capability {
    Offer {
        inclusion: Cid::default(),
    }
    .on(&did(SPACE))
}

fn draft(audience: Did, capability: Capability, proofs: &[&Delegation]) -> Draft {
    let proofs = proofs.iter().copied().cloned().collect();
    Draft {
        proofs,
        ..Draft::new(audience, capability, None)
    }
}

fn everything(to: u8, proofs: &[&Delegation]) -> Draft {
    draft(did(to), Capability::new(did(SPACE), "*"), proofs)
}

fn grant(from: u8, to: u8, proofs: &[&Delegation]) -> Delegation {
    everything(to, proofs).sign(&key(from)).unwrap()
}

fn invoke(who: u8, proofs: &[&Delegation]) -> Delegation {
    draft(did(SERVICE), offer(), proofs)
        .sign(&key(who))
        .unwrap()
}

fn judge_with(invocation: &Delegation, records: &Records) -> Result<Authorization, AuthError> {
    validator().authorize(invocation.token(), invocation.blocks(), NOW, records)
}

fn judge(invocation: &Delegation) -> Result<Authorization, AuthError> {
    judge_with(invocation, &Records::default())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(verdict: Result<T, AuthError>, reason: &str) {
    let Failure { name, message, .. } = verdict.unwrap_err().into();
    assert_eq!(name, "Unauthorized");
    assert!(message.contains(reason), "{reason:?} is not in {message:?}");
}

/// Levels of `width` tokens that each list the whole level above, from `top` down to holder `levels`.
fn diamonds(top: u8, levels: u8, width: u8) -> Vec<Delegation> {
    (1..=levels).fold(Vec::new(), |above, holder| {
        let issuer = key(if holder == 1 { top } else { holder - 1 });
        let level = everything(holder, &Vec::from_iter(&above));
        let token = |n: u8| {
            Draft {
                nonce: Some(n.to_string()),
                ..level.clone()
            }
            .sign(&issuer)
            .unwrap()
        };
        (0..width).map(token).collect()
    })
}
