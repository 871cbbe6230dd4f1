//! Upload URLs. Each carries what it allows, under a keyed hash, so the node stores nothing for it.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use url::{Url, form_urlencoded};
use waymark_protocol::{
    Cid, Ipld,
    identity::Did,
    log::Timestamp,
    ucan::{AuthError, Authorization, Fingerprint, Outcome, Revocable, ability::StoreAdd},
};
use waymark_storage::{Transaction, View};

use super::{Uploads, proofs};
use crate::{
    accounts::{authority::OnRecord, policy::Policy, receipts, refusal::Fault},
    publish::refusal::ContentRefusal,
};

/// How long the sender has to begin its PUT, which may then take as long as it needs.
const LIFETIME: Duration = Duration::from_secs(15 * 60);
const SEAL_BYTES: usize = 32;

/// Permission to upload one file for one space.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ticket {
    pub(crate) link: Cid,
    pub(crate) size: u64,
    pub(crate) space: Did,
    /// The `store/add` that asked for it.
    pub(crate) invocation: Cid,
    pub(crate) fingerprint: Fingerprint,
    /// The tokens that authorized it, packed.
    proofs: String,
    /// When the ticket expires, in seconds since the Unix epoch.
    expires: u64,
}

/// An upload URL's query.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Presented {
    space: Did,
    size: u64,
    invocation: String,
    fingerprint: String,
    proofs: String,
    expires: u64,
    seal: String,
}

impl Ticket {
    pub(crate) fn new(
        StoreAdd { link, size }: StoreAdd,
        invocation: Cid,
        authorization: &Authorization,
        now: Timestamp,
    ) -> Result<Self, Fault> {
        Ok(Self {
            link,
            size,
            space: authorization.resource().clone(),
            invocation,
            fingerprint: authorization.fingerprint(),
            proofs: proofs::pack(authorization.revocables()).map_err(Fault::internal)?,
            expires: now.as_secs() + LIFETIME.as_secs(),
        })
    }

    /// The tokens whose revocation cancels it.
    fn revocables(&self) -> Result<Vec<Revocable>, Fault> {
        proofs::unpack(&self.proofs)
            .ok_or_else(|| Fault::internal("a sealed ticket's proofs cannot be read"))
    }

    /// Whether the ticket's `store/add` has had its effect. Fails if that has been undone since,
    /// or if the ticket's authority has been revoked.
    pub(super) fn is_used(&self, view: &impl View) -> Result<bool, ContentRefusal> {
        for token in self.revocables()? {
            token
                .recheck(&OnRecord(view))
                .map_err(|error| match error {
                    AuthError::Unauthorized(reason) => ContentRefusal::UploadNotFound(format!(
                        "this URL has lost its authority: {reason}"
                    )),
                    other => ContentRefusal::Account(other.into()),
                })?;
        }
        let is_used = receipts::recorded(view, &self.fingerprint)?.is_some();
        if is_used && !super::holds(view, &self.space, &self.link)? {
            return Err(ContentRefusal::UploadNotFound(
                "this URL's upload has been removed; a new store/add gives a new URL".into(),
            ));
        }
        Ok(is_used)
    }

    /// Gives the ticket's `store/add` its effect, once the file is in place.
    pub(super) fn complete(
        &self,
        round: &mut Transaction,
        policy: &Policy,
    ) -> Result<(), ContentRefusal> {
        if self.is_used(round)? {
            return Ok(());
        }
        super::hold(round, policy, &self.space, &self.link, self.size)?;
        let outcome = Outcome {
            ran: self.invocation,
            issuer: policy.node.clone(),
            result: Ok(done()),
        };
        Ok(receipts::record(round, &self.fingerprint, &outcome)?)
    }

    fn seal(&self, secret: &[u8]) -> blake2b_simd::Hash {
        let Self {
            link,
            size,
            space,
            invocation,
            fingerprint,
            proofs,
            expires,
        } = self;
        let terms = format!("{link} {size} {invocation} {fingerprint} {expires} {space} {proofs}");
        let mut keyed = blake2b_simd::Params::new();
        keyed
            .hash_length(SEAL_BYTES)
            .key(secret)
            .hash(terms.as_bytes())
    }
}

/// The `ok` of a `store/add` whose file the space now holds.
pub(crate) fn done() -> Ipld {
    Ipld::Map([("status".into(), "done".into())].into())
}

impl Presented {
    fn check(self, link: Cid, secret: &[u8], now: u64) -> Option<Ticket> {
        let ticket = Ticket {
            link,
            size: self.size,
            space: self.space,
            invocation: self.invocation.parse().ok()?,
            fingerprint: Fingerprint(hex::FromHex::from_hex(self.fingerprint).ok()?),
            proofs: self.proofs,
            expires: self.expires,
        };
        // This comparison takes constant time.
        let genuine = ticket.seal(secret) == hex::decode(self.seal).ok()?[..];
        (genuine && now < ticket.expires).then_some(ticket)
    }
}

impl Uploads {
    /// Where the ticket's file may be PUT.
    pub(crate) fn url(&self, base: &Url, ticket: &Ticket) -> String {
        let query = form_urlencoded::Serializer::new(String::new())
            .append_pair("space", ticket.space.as_str())
            .append_pair("size", &ticket.size.to_string())
            .append_pair("invocation", &ticket.invocation.to_string())
            .append_pair("fingerprint", &ticket.fingerprint.to_string())
            .append_pair("proofs", &ticket.proofs)
            .append_pair("expires", &ticket.expires.to_string())
            .append_pair("seal", &ticket.seal(&self.secret).to_hex())
            .finish();
        let base = base.as_str().trim_end_matches('/');
        format!("{base}/upload/{}?{query}", ticket.link)
    }

    /// The ticket in an upload URL, unless it was altered or has expired.
    pub(crate) fn redeem(&self, link: Cid, presented: Presented, now: Timestamp) -> Option<Ticket> {
        presented.check(link, &self.secret, now.as_secs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_ends_at_its_time_and_with_its_process() {
        let ticket = Ticket {
            link: Cid::default(),
            size: 1,
            space: "did:web:a".parse().unwrap(),
            invocation: Cid::default(),
            fingerprint: Fingerprint([1; 32]),
            proofs: String::new(),
            expires: 10,
        };
        let check = |secret: &[u8], now| {
            let presented = Presented {
                space: ticket.space.clone(),
                size: ticket.size,
                invocation: ticket.invocation.to_string(),
                fingerprint: ticket.fingerprint.to_string(),
                proofs: ticket.proofs.clone(),
                expires: ticket.expires,
                seal: ticket.seal(b"secret").to_hex().to_string(),
            };
            presented.check(ticket.link, secret, now)
        };
        assert_eq!(check(b"secret", 9).as_ref(), Some(&ticket));
        assert_eq!(check(b"secret", 10), None);
        assert_eq!(check(b"another", 9), None);
    }
}
