//! What an advertisement does to its context.

use waymark_protocol::{
    PeerId, claim,
    iil::{ExtendedProviders, FileRecord, key},
    log::Fate,
};
use waymark_storage::{Map, StoreError, Transaction, View};

use super::{Order, Published, REPLACED, log_drop, providers::extended_providers, records};
use crate::ledger::rows::index::{ADDITIONS, Addition, CONTEXTS, Context, HELD, Position, RETIRED};

pub(crate) struct Applied {
    /// What the log says once all the advertisement's entries are in.
    pub(crate) fate: Fate,
    /// The number of the context that its entries go into.
    pub(crate) context: Option<u64>,
    /// Newer entries that a late removal took with it, and that must be fetched again.
    pub(crate) lost: Vec<Addition>,
    /// How many additions a late removal had to look through.
    pub(crate) listed: usize,
}

impl From<Fate> for Applied {
    fn from(fate: Fate) -> Self {
        Self {
            fate,
            context: None,
            lost: Vec::new(),
            listed: 0,
        }
    }
}

fn stored(view: &impl View, provider: PeerId, id: &[u8]) -> Result<Context, StoreError> {
    let context = CONTEXTS.get(view, &[&provider.to_bytes(), id])?;
    Ok(context.unwrap_or_default())
}

/// Whether a removal that is newer than `position` has been applied to the context.
pub(crate) fn is_removed_after(
    view: &impl View,
    provider: PeerId,
    id: &[u8],
    position: Position,
) -> Result<bool, StoreError> {
    Ok(stored(view, provider, id)?.removed > Some(position))
}

/// The context's number, if the entries of the advertisement at `position` still belong in it.
pub(crate) fn holds_entries_of(
    view: &impl View,
    provider: PeerId,
    id: &[u8],
    position: Position,
) -> Result<Option<u64>, StoreError> {
    let context = stored(view, provider, id)?;
    Ok((context.number).filter(|_| context.removed.max(context.opened) <= Some(position)))
}

/// Whether the context with this number is neither removed nor hidden.
pub(super) fn is_live(view: &impl View, context: u64) -> Result<bool, StoreError> {
    Ok(view.get(Map::Records, &key::file(context))?.is_some())
}

pub(super) fn retire(round: &mut Transaction, context: u64) -> Result<(), StoreError> {
    records::delete(round, key::file(context))?;
    round.retire_context(context);
    let key: [&[u8]; 1] = [&context.to_be_bytes()];
    if ADDITIONS.list(round, &key, 1)?.len() + HELD.list(round, &key, 1)?.len() > 0 {
        RETIRED.put(round, &key, &context)?;
    }
    Ok(())
}

fn list(round: &mut Transaction, context: u64, addition: &Addition) -> Result<(), StoreError> {
    let key: [&[u8]; 2] = [&context.to_be_bytes(), &addition.advertisement.to_bytes()];
    ADDITIONS.put(round, &key, addition)
}

impl Published {
    /// Applies all of the advertisement but its entries, which the caller files under the context that this gives.
    /// A late removal that would have to look through more than `most_listed` additions leaves the older entries in place.
    pub(crate) fn apply(
        &self,
        round: &mut Transaction,
        order: Order,
        most_listed: usize,
    ) -> Result<Applied, StoreError> {
        self.apply_to_provider(round)?;
        let (advertisement, provider) = (&self.advertisement, self.advertisement.provider());
        let extends =
            advertisement.extended_providers().is_some() && !advertisement.context_id().is_empty();
        if !advertisement.is_removal() && advertisement.metadata().is_empty() && !extends {
            return Ok(Fate::Applied.into());
        }
        let before = stored(round, provider, advertisement.context_id())?;
        let mut context = before.clone();
        if context.relayed && !self.relayed {
            if let Some(number) = context.number {
                retire(round, number)?;
                log_drop(round, provider, REPLACED);
            }
            context = Context::default();
        }
        if self.yields_to(context.removed) {
            return Ok(Fate::Superseded.into());
        }
        let applied = if advertisement.is_removal() {
            self.remove(round, &mut context, most_listed)?
        } else {
            self.add(round, &mut context, order)?
        };
        let name: [&[u8]; 2] = [&provider.to_bytes(), advertisement.context_id()];
        if context.number.is_none() && order == Order::OldestFirst {
            CONTEXTS.delete(round, &name);
        } else if context != before {
            CONTEXTS.put(round, &name, &context)?;
        }
        Ok(applied)
    }

    fn add(
        &self,
        round: &mut Transaction,
        context: &mut Context,
        order: Order,
    ) -> Result<Applied, StoreError> {
        let position = self.position;
        let (number, mut file) = match context.number {
            Some(number) => (number, current_file(round, number)?),
            None => {
                context.relayed = self.relayed;
                (
                    *context.number.insert(round.new_context()),
                    FileRecord::default(),
                )
            }
        };
        self.describe(context, &mut file);
        records::put(round, key::file(number), &file)?;
        context.opened = Some(
            context
                .opened
                .map_or(position, |opened| opened.min(position)),
        );
        match self
            .advertisement
            .entries()
            .filter(|_| !self.advertisement.metadata().is_empty())
        {
            Some(entries) if order == Order::Any => {
                let addition = Addition {
                    position,
                    publisher: self.publisher,
                    advertisement: self.cid,
                    entries,
                };
                list(round, number, &addition)?;
            }
            Some(_) => context.unlisted = context.unlisted.max(Some(position)),
            None => {}
        }
        Ok(Applied {
            context: Some(number),
            ..Fate::Applied.into()
        })
    }

    /// Writes into `file` whatever no newer advertisement has.
    fn describe(&self, context: &mut Context, file: &mut FileRecord) {
        let advertisement = &self.advertisement;
        if !self.yields_to(context.metadata.max(context.extended)) {
            file.provider = advertisement.provider().to_base58();
            file.context_id = advertisement.context_id().to_vec();
            file.advertisement = self.cid.to_string();
        }
        if !advertisement.metadata().is_empty() && !self.yields_to(context.metadata) {
            context.metadata = Some(self.position);
            set_metadata(file, advertisement.metadata());
        }
        if let Some(providers) = advertisement.extended_providers()
            && !advertisement.context_id().is_empty()
            && !self.yields_to(context.extended)
        {
            context.extended = Some(self.position);
            let (overrides, providers) = (advertisement.overrides(), extended_providers(providers));
            file.extended = (overrides || !providers.is_empty()).then_some(ExtendedProviders {
                overrides,
                providers,
            });
        }
    }

    fn remove(
        &self,
        round: &mut Transaction,
        context: &mut Context,
        most_listed: usize,
    ) -> Result<Applied, StoreError> {
        let fate = Fate::Removed {
            provider: self.advertisement.provider(),
            context_id: self.advertisement.context_id().into(),
        };
        let added_to_since = self.yields_to(context.metadata.max(context.extended));
        context.removed = Some(self.position);
        let Some(number) = context.number.filter(|_| added_to_since) else {
            (context.number.map(|number| retire(round, number))).transpose()?;
            *context = Context {
                removed: context.removed,
                relayed: self.relayed,
                ..Context::default()
            };
            return Ok(fate.into());
        };
        if self.yields_to(context.opened) {
            return Ok(Fate::Superseded.into());
        }
        let mut lost = ADDITIONS.list(round, &[&number.to_be_bytes()], most_listed + 1)?;
        let listed = lost.len();
        if listed > most_listed || self.yields_to(context.unlisted) {
            return Ok(Applied {
                listed,
                ..Fate::Partial.into()
            });
        }
        lost.retain(|addition| addition.position > self.position);
        self.renumber(round, context, number, &lost)?;
        Ok(Applied {
            lost,
            listed,
            ..fate.into()
        })
    }

    /// Entries from before this removal and from after it share one number, so the number has to go.
    /// The newer entries are `lost` with it.
    fn renumber(
        &self,
        round: &mut Transaction,
        context: &mut Context,
        old: u64,
        lost: &[Addition],
    ) -> Result<(), StoreError> {
        let mut file = current_file(round, old)?;
        if !self.yields_to(context.extended) {
            (file.extended, context.extended) = (None, None);
        }
        if !self.yields_to(context.metadata) {
            set_metadata(&mut file, &[]);
            context.metadata = None;
        }
        retire(round, old)?;
        let number = *context.number.insert(round.new_context());
        records::put(round, key::file(number), &file)?;
        (lost.iter()).try_for_each(|addition| list(round, number, addition))?;
        (context.opened, context.unlisted) = (Some(self.position), None);
        Ok(())
    }
}

fn set_metadata(file: &mut FileRecord, metadata: &[u8]) {
    let claim = claim::peek(metadata);
    file.metadata = metadata.to_vec();
    file.car = claim.as_ref().map(|claim| claim.content.to_string());
    file.index = claim.as_ref().map(|claim| claim.includes.to_string());
}

/// The record of a context that is not removed. If it was hidden, it is so no more.
pub(super) fn current_file(round: &mut Transaction, number: u64) -> Result<FileRecord, StoreError> {
    let key = key::file(number);
    let file = match round.take_parked_context(number)? {
        Some(parked) => Some(records::decode(&key, parked)?),
        None => records::get(round, &key)?,
    };
    file.ok_or_else(|| StoreError::Damaged(format!("context {number} has no record")))
}
