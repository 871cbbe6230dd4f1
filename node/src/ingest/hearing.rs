//! Which head to believe.
//!
//! A head carries no time. While a part of the chain is unread, an old head that lies there looks
//! just like a new one, and anyone may have kept its signature. So such a head is then taken only
//! from the publisher itself, or if its links are seen to lead to the newest head so far.

use std::{pin::pin, time::Duration};

use futures::StreamExt;
use tokio::time::timeout;
use waymark_protocol::{Cid, ipni};
use waymark_storage::StoreError;

use super::{
    error::SyncError,
    sources::{Answer, Silence, Sources, turns::Class},
};

/// How far, and for how long, a doubtful head is followed back.
const MOST_LINKS: usize = 64;
const PATIENCE: Duration = Duration::from_secs(10);

/// The best answer to "what is the head?".
pub(super) enum Heard {
    /// A head that is to be taken.
    News(Answer),
    NothingNew(Answer),
    Nothing(SyncError),
}

pub(super) struct Hearing<'a> {
    pub(super) sources: &'a Sources,
    /// The newest head so far, if others' heads have to be seen to lead there.
    pub(super) anchor: Option<Cid>,
}

impl Hearing<'_> {
    /// Unless it `is_expecting` news, the first answer from one of the publisher's addresses is enough.
    pub(super) async fn hear(&self, class: Class, is_expecting: bool) -> Result<Heard, StoreError> {
        let mut answers = pin!(self.sources.heads(class));
        let (mut best, mut silence): (Option<Answer>, Option<Silence>) = (None, None);
        while let Some(answer) = answers.next().await {
            let mut answer = match answer {
                Ok(answer) => answer,
                Err(later) => {
                    silence = silence.into_iter().chain([later]).min_by_key(|it| it.rank);
                    continue;
                }
            };
            if let Some((head, _)) = answer.head
                && !self.sources.is_known(head).await?
            {
                self.sources.prefer(&answer);
                if answer.is_vouched_for || self.is_new(head).await? {
                    return Ok(Heard::News(answer));
                }
                // It may have the blocks, but it is no sign that the publisher is there.
                answer.is_second_hand = true;
            } else if !answer.is_second_hand && !is_expecting {
                return Ok(Heard::NothingNew(answer));
            }
            let rank = |answer: &Answer| {
                let is_applied = answer.head.as_ref().map(|head| head.0) == self.sources.applied;
                (!answer.is_second_hand, answer.is_vouched_for, is_applied)
            };
            if best.as_ref().is_none_or(|best| rank(best) < rank(&answer)) {
                best = Some(answer);
            }
        }
        let error = || silence.map_or(SyncError::Outage("it has no address".into()), |it| it.error);
        Ok(best.map_or_else(|| Heard::Nothing(error()), Heard::NothingNew))
    }

    /// Whether a head that is not known, and that anyone may have passed on, is to be taken.
    pub(super) async fn is_new(&self, head: Cid) -> Result<bool, StoreError> {
        match self.anchor {
            Some(anchor) => timeout(PATIENCE, self.leads(head, anchor))
                .await
                .unwrap_or(Ok(false)),
            None => Ok(true),
        }
    }

    async fn leads(&self, mut at: Cid, to: Cid) -> Result<bool, StoreError> {
        for _ in 0..MOST_LINKS {
            let block = self
                .sources
                .block(at, ipni::MAX_BLOCK_LEN, Class::Routine)
                .await;
            match block.map(|block| ipni::previous_link(at.codec(), block.bytes())) {
                Ok(Ok(Some(previous))) if previous == to => return Ok(true),
                Ok(Ok(Some(previous))) if !self.sources.is_known(previous).await? => at = previous,
                _ => break,
            }
        }
        Ok(false)
    }
}
