//! Publishers that the operator names one by one: storing them, keeping them, and letting them go.

use std::{mem, sync::Arc};

use tokio::time::sleep;
use waymark_net::backoff;
use waymark_protocol::{PeerId, ipni};
use waymark_storage::{StoreError, Transaction, View};

use super::{FollowError, Follows, PublisherAddress};
use crate::{
    ingest::{
        lead::{Lead, distinct},
        state,
    },
    ledger::rows::ingest::{FOLLOWED, Followed, Orders, Presence, Publisher},
};

/// How many of the publishers that share an address an error names.
const MOST_QUOTED: usize = 5;

/// One `--follow`, and what has come of it.
pub(super) struct Flag {
    pub(super) address: PublisherAddress,
    pub(super) progress: FlagProgress,
}

#[derive(Clone, PartialEq)]
pub(super) enum FlagProgress {
    Asking,
    Failed(String),
    Stored(PeerId),
}

/// What will have the node follow a publisher again.
pub(crate) struct Comeback {
    pub(crate) is_in_settings: bool,
    pub(crate) indexers: Vec<String>,
}

pub(super) fn all(view: &impl View) -> Result<Vec<Followed>, StoreError> {
    FOLLOWED.list(view, &[], usize::MAX)
}

impl Follows {
    /// Stores that `publisher` is followed at `address`. Call [`Self::take_up`] after the round.
    pub(crate) fn store(
        &self,
        round: &mut Transaction,
        publisher: PeerId,
        address: &PublisherAddress,
    ) -> Result<(), FollowError> {
        let mut orders = self.orders_to_follow(round, publisher)?;
        orders.blocked = Some(false);
        orders.save(round)?;
        let key: [&[u8]; 1] = [&publisher.to_bytes()];
        let earlier = FOLLOWED.get(round, &key)?.map(|it| it.addresses);
        let others = (earlier.iter().flatten()).filter(|other| !address.is_at(other));
        let followed = Followed {
            publisher,
            addresses: distinct([&address.place].into_iter().chain(others)),
        };
        FOLLOWED.put(round, &key, &followed)?;
        if state::publisher(round, &publisher)?.is_none() {
            let mut listed = Publisher::new(publisher);
            listed.addresses = followed.addresses;
            listed.save(round)?;
        }
        Ok(())
    }

    /// The orders on `publisher`, unless it may not be followed.
    pub(super) fn orders_to_follow(
        &self,
        view: &impl View,
        publisher: PeerId,
    ) -> Result<Orders, FollowError> {
        match Orders::of(view, publisher)? {
            _ if publisher == self.context.own_id => Err(FollowError::OwnNode),
            orders if orders.blocked == Some(true) => Err(FollowError::Blocked(publisher)),
            orders => Ok(orders),
        }
    }

    /// Has a publisher that was just stored as followed asked for its head now.
    pub(crate) async fn take_up(&self, publisher: PeerId) -> Result<(), StoreError> {
        let read = self.context.ledger.look_up(move |round| {
            let followed = FOLLOWED.get(&round.snapshot, &[&publisher.to_bytes()])?;
            Ok::<_, StoreError>((followed, is_stored(&round.snapshot, &publisher)?))
        });
        if let (Some(_), is_stored) = read.await? {
            self.context.mailboxes.lock().admit(publisher);
            self.ingest().reconsider(publisher);
            if !is_stored {
                self.ingest().follow(publisher, listed());
            }
        }
        Ok(())
    }

    /// Undoes [`Self::store`], and marks all that the node holds of the publisher for deletion.
    /// Call [`Self::let_go`] after the round.
    pub(crate) fn remove(
        &self,
        round: &mut Transaction,
        id: PeerId,
    ) -> Result<Comeback, FollowError> {
        let key: [&[u8]; 1] = [&id.to_bytes()];
        let (followed, stored) = (FOLLOWED.get(round, &key)?, state::publisher(round, &id)?);
        if followed.is_none() && stored.is_none() {
            return Err(FollowError::NotFollowed);
        }
        FOLLOWED.delete(round, &key);
        let mut orders = Orders::of(round, id)?;
        orders.blocked.take_if(|is_blocked| !*is_blocked);
        orders.resync = false;
        orders.save(round)?;
        if let Some(mut stored) = stored {
            stored.presence = Presence::Unfollowed;
            stored.save(round)?;
        }
        let addresses = followed.map(|it| it.addresses).unwrap_or_default();
        let names_it = |flag: &Flag| match flag.progress {
            FlagProgress::Stored(stored) => stored == id,
            _ => addresses.iter().any(|at| flag.address.is_at(at)),
        };
        let is_blocked = orders.blocked == Some(true);
        let mut comeback = Comeback {
            is_in_settings: !is_blocked && self.flags.lock().iter().any(names_it),
            indexers: Vec::new(),
        };
        if !orders.blocks(&self.context.config) {
            comeback.indexers = self.indexers_of(&id);
        }
        Ok(comeback)
    }

    /// Has the records of a publisher that was just removed deleted now.
    pub(crate) fn let_go(&self, publisher: PeerId) {
        self.ingest().reconsider(publisher);
    }

    /// The publisher that the operator means by a peer ID or an address.
    pub(crate) async fn find(self: &Arc<Self>, subject: String) -> Result<PeerId, FollowError> {
        if let Some(id) = ipni::parse_peer_id(&subject) {
            return Ok(id);
        }
        let (follows, address) = (Arc::clone(self), subject.parse()?);
        let ledger = &self.context.ledger;
        ledger
            .read(move |round| follows.publisher_at(&round.snapshot, &address))
            .await
    }

    /// The operator's addresses come first, since anyone can announce an address as theirs.
    fn publisher_at(
        &self,
        view: &impl View,
        address: &PublisherAddress,
    ) -> Result<PeerId, FollowError> {
        if let Some(named) = address.peer {
            return Ok(named);
        }
        let matching = |(id, addresses): (PeerId, Vec<_>)| {
            addresses.iter().any(|at| address.is_at(at)).then_some(id)
        };
        let followed = all(view)?.into_iter();
        let mut found =
            Vec::from_iter(followed.filter_map(|it| matching((it.publisher, it.addresses))));
        if found.is_empty() {
            let stored = state::publishers(view)?.into_iter();
            found.extend(stored.filter_map(|it| matching((it.id, it.addresses))));
        }
        let is_tried = |flag: &Flag| {
            address.is_at(&flag.address.place) && !matches!(flag.progress, FlagProgress::Stored(_))
        };
        match found[..] {
            [only] => Ok(only),
            [_, _, ..] => {
                let some = found.iter().take(MOST_QUOTED).map(ToString::to_string);
                Err(FollowError::Ambiguous(some.collect()))
            }
            [] if self.flags.lock().iter().any(is_tried) => Err(FollowError::OnlyInSettings),
            [] => Err(FollowError::NotFollowed),
        }
    }

    /// Lists again, at each poll, the followed publishers that were dropped as unreachable.
    pub(super) async fn keep_listed(self: Arc<Self>) {
        loop {
            let dropped = self.context.ledger.read(|round| {
                let mut dropped = Vec::new();
                for Followed { publisher, .. } in all(&round.snapshot)? {
                    dropped.extend((!is_stored(&round.snapshot, &publisher)?).then_some(publisher));
                }
                Ok::<_, StoreError>(dropped)
            });
            match dropped.await {
                Ok(dropped) => dropped.into_iter().for_each(|publisher| {
                    self.ingest().follow(publisher, listed());
                }),
                Err(error) => tracing::error!("cannot list the followed publishers: {error}"),
            }
            sleep(self.context.config.poll_interval).await;
        }
    }

    /// Tries to follow the address of one `--follow`, until that succeeds.
    pub(super) async fn obey_flag(self: Arc<Self>, number: usize) {
        let address = self.flags.lock()[number].address.clone();
        let mut publisher = address.peer;
        for failures in 1..u32::MAX {
            let error = match self.try_flag(&address, &mut publisher).await {
                Ok(id) => return self.flags.lock()[number].progress = FlagProgress::Stored(id),
                Err(error) => error,
            };
            let failed = FlagProgress::Failed(error.to_string());
            if mem::replace(&mut self.flags.lock()[number].progress, failed.clone()) != failed {
                tracing::warn!(%address, "not followed: {error}");
            }
            // Every node of a group can be given the same list.
            if matches!(error, FollowError::OwnNode) {
                return;
            }
            sleep(backoff::delay(failures).min(self.context.config.poll_interval)).await;
        }
    }

    /// `known` keeps who was found at the address, so that a blocked publisher is asked only once.
    async fn try_flag(
        self: &Arc<Self>,
        address: &PublisherAddress,
        known: &mut Option<PeerId>,
    ) -> Result<PeerId, FollowError> {
        let publisher = match *known {
            Some(known) => known,
            None => *known.insert(self.identify(address).await?.0),
        };
        let (follows, address) = (Arc::clone(self), address.clone());
        let store = move |round: &mut Transaction| follows.store(round, publisher, &address);
        self.context.ledger.write(store).await?;
        self.take_up(publisher).await?;
        Ok(publisher)
    }
}

/// Whether the publisher has a row, and is going to keep it.
fn is_stored(view: &impl View, id: &PeerId) -> Result<bool, StoreError> {
    Ok(state::publisher(view, id)?.is_some_and(|it| !it.presence.is_being_dropped()))
}

/// The lead of a followed publisher needs no address, since its task reads the operator's.
fn listed() -> Lead {
    Lead {
        is_listed: true,
        ..Lead::default()
    }
}
