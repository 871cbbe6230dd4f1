//! Fetching one block, from whichever place has it.

use std::{pin::pin, sync::atomic::Ordering};

use futures::{StreamExt, future};
use tokio::time::sleep;
use waymark_net::{backoff, fetch::Endpoint};
use waymark_protocol::{
    Cid,
    block::{self, Block},
    ipni,
};

use super::{Place, Role, Sources, turns::Class};
use crate::ingest::{error::BlockError, schedule::Failure};

/// How often a block is asked for again, over a second or so, before it counts as a gap.
const RETRIES: u32 = 4;
/// Hashing less than this is quicker than handing it to another thread.
pub(in crate::ingest) const SMALL_BLOCK: usize = 16 << 10;

impl Sources {
    /// The block `cid`. Unless it has failed before, a failure that may pass is retried a few times.
    pub(in crate::ingest) async fn block(
        &self,
        cid: Cid,
        most_bytes: usize,
        class: Class,
    ) -> Result<Block, BlockError> {
        let mut retries = 0;
        loop {
            match self.search(cid, most_bytes, class).await {
                Err(error) if error.may_pass() && class != Class::Slow && retries < RETRIES => {
                    retries += 1
                }
                outcome => return outcome,
            }
            sleep(backoff::delay(retries)).await;
        }
    }

    /// What `error` means for the block that is `wanted`. Only a publisher that is there can lack one.
    pub(in crate::ingest) async fn failure(
        &self,
        wanted: String,
        error: &BlockError,
        class: Class,
    ) -> Failure {
        let reason = format!("cannot fetch {wanted}: {error}");
        if let BlockError::Paused(wait) = error {
            return Failure::Busy(*wait, reason);
        }
        let is_second_hand = if error.is_definite() {
            Some(self.preferred().1.role == Role::Mirror)
        } else {
            let answers = self
                .heads(class)
                .filter_map(|answer| future::ready(answer.ok()));
            pin!(answers)
                .next()
                .await
                .map(|answer| answer.is_second_hand)
        };
        match is_second_hand {
            Some(false) => Failure::Missing(reason),
            Some(true) => Failure::Unmirrored(reason, self.context.config.poll_interval),
            None => Failure::Outage(reason),
        }
    }

    /// Asks the publisher for the first block of some entries. Some publishers build the later
    /// blocks only then, and keep them only for a while. Says whether it was served.
    pub(in crate::ingest) async fn rewind(&self, first: Cid, class: Class) -> bool {
        let (_, preferred) = self.preferred();
        let place = Some(preferred).filter(|place| place.role != Role::Mirror);
        let fetched = self.block_from(
            place.unwrap_or(&self.places[0]),
            first,
            ipni::MAX_BLOCK_LEN,
            class,
        );
        fetched.await.is_ok()
    }

    /// The block `cid`, from the first place that has it. If none does, the error is the preferred place's.
    async fn search(&self, cid: Cid, most_bytes: usize, class: Class) -> Result<Block, BlockError> {
        if cid.hash().code() == block::IDENTITY {
            return Ok(Block::checked(cid, cid.hash().digest().to_vec())?);
        }
        let (first, preferred) = self.preferred();
        let error = match self.block_from(preferred, cid, most_bytes, class).await {
            Ok(block) => return Ok(block),
            Err(error) => error,
        };
        // The publisher's other addresses would only say the same, and may be slow to.
        let has_answered =
            preferred.role == Role::Publisher && (error.is_definite() || error.is_refusal());
        let dials = |place: &Place| matches!(&place.endpoint, Endpoint::Libp2p { addresses, .. } if !addresses.is_empty());
        for (number, place) in self.places.iter().enumerate() {
            if number != first
                && !(has_answered && dials(place))
                && let Ok(block) = self.block_from(place, cid, most_bytes, class).await
            {
                self.preferred.store(number, Ordering::Relaxed);
                return Ok(block);
            }
        }
        Err(error)
    }

    async fn block_from(
        &self,
        place: &Place,
        cid: Cid,
        most_bytes: usize,
        class: Class,
    ) -> Result<Block, BlockError> {
        let path = place.path_of(cid);
        let request = || async {
            self.context.backlog.until_room().await;
            (self
                .context
                .fetcher
                .get(&place.endpoint, &path, most_bytes as u64))
            .await
        };
        let bytes = self.context.hosts.ask(&place.host, class, request).await?;
        let is_small = bytes.len() <= SMALL_BLOCK;
        let check = move || Block::checked(cid, bytes.into());
        Ok(if is_small {
            check()
        } else {
            (self
                .context
                .threads
                .run(false, || self.context.tasks.blocking(check)))
            .await
        }?)
    }
}
