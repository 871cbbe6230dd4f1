//! Checking an answer against the question that was asked.

use std::collections::BTreeSet;

use super::{
    About, Found, Got, Handle, HashId, Queried, Query, Resolved, Statement, Topic, Verified,
    VerifyError, verify,
};
use crate::{
    Cid,
    identity::Did,
    log::{Demands, Timestamp},
};

/// Checks that `json` is the answer of `node` to `question`, and that its round meets `demands`
/// at the time `now`. It leaves nothing for the caller to compare.
///
/// ```
/// use std::time::SystemTime;
/// use waymark_protocol::{Cid, identity::Did, iil, log::Demands};
///
/// /// Reads a response of `GET /iil/find/{cid}`.
/// fn is_absent(body: &[u8], node: &Did, cid: &Cid) -> Result<bool, iil::VerifyError> {
///     let now = SystemTime::now().into();
///     let verified = iil::verify_answer(body, node, cid, &Demands::default(), now)?;
///     Ok(verified.content.is_absent())
/// }
/// ```
pub fn verify_answer<Q: Question>(
    json: &[u8],
    node: &Did,
    question: &Q,
    demands: &Demands,
    now: Timestamp,
) -> Result<Verified<Q::Answer>, VerifyError> {
    let verified = verify(json, node)?.narrow(|statement| question.answer_in(statement));
    let verified = verified.map_err(|_| VerifyError::OtherQuestion)?;
    demands.check(&verified.head.round, &verified.witnesses, now)?;
    Ok(verified)
}

/// What can be asked of a node.
///
/// | Question | Route |
/// |---|---|
/// | [`Cid`] for the first page, [`FindPage`] for any | `/iil/find` |
/// | [`Handle`] | `/iil/resolve` |
/// | [`HashId`] | `/iil/get` |
/// | [`Query`] | `/iil/query` |
/// | [`Topic`] | `/iil/about` |
/// | [`LatestRound`] | `/iil/status` |
pub trait Question {
    /// What an answer proves.
    type Answer;

    /// The content of `statement`, if it answers this very question.
    fn answer_in(&self, statement: Statement) -> Option<Self::Answer>;
}

/// Asks for one page of those who hold a multihash.
#[derive(Debug, Clone, Copy)]
pub struct FindPage<'a> {
    /// The binary multihash.
    pub multihash: &'a [u8],
    /// 0 for the first page, or else the [`Found::next_cursor`] of the page before.
    pub cursor: u64,
}

/// Asks for a node's latest round, and nothing else.
#[derive(Debug, Clone, Copy)]
pub struct LatestRound;

impl Question for FindPage<'_> {
    type Answer = Found;

    fn answer_in(&self, statement: Statement) -> Option<Found> {
        match statement {
            Statement::Find(found)
                if found.multihash == self.multihash && found.cursor == self.cursor =>
            {
                Some(found)
            }
            _ => None,
        }
    }
}

impl Question for Cid {
    type Answer = Found;

    fn answer_in(&self, statement: Statement) -> Option<Found> {
        let (multihash, cursor) = (&self.hash().to_bytes(), 0);
        FindPage { multihash, cursor }.answer_in(statement)
    }
}

impl Question for Handle {
    type Answer = Resolved;

    fn answer_in(&self, statement: Statement) -> Option<Resolved> {
        match statement {
            Statement::Resolve(resolved) if resolved.handle == *self => Some(resolved),
            _ => None,
        }
    }
}

impl Question for HashId {
    type Answer = Got;

    fn answer_in(&self, statement: Statement) -> Option<Got> {
        match statement {
            Statement::Get(got) if got.hashid == *self => Some(got),
            _ => None,
        }
    }
}

impl Question for Query {
    type Answer = Queried;

    fn answer_in(&self, statement: Statement) -> Option<Queried> {
        // A node answers for each subject once, however often it was named.
        fn same<T: Ord>(asked: &[T], answered: &[T]) -> bool {
            BTreeSet::from_iter(asked) == BTreeSet::from_iter(answered)
        }
        let is_asked = |query: &Self| {
            same(&self.handles, &query.handles)
                && same(&self.multihashes, &query.multihashes)
                && same(&self.providers, &query.providers)
                && self.cursor == query.cursor
        };
        match statement {
            Statement::Query(queried) if is_asked(&queried.query) => Some(queried),
            _ => None,
        }
    }
}

impl Question for Topic {
    type Answer = About;

    fn answer_in(&self, statement: Statement) -> Option<About> {
        match statement {
            Statement::About(about) if about.records.contains_key(self) => Some(about),
            _ => None,
        }
    }
}

impl Question for LatestRound {
    type Answer = ();

    fn answer_in(&self, statement: Statement) -> Option<()> {
        (statement == Statement::Status).then_some(())
    }
}
