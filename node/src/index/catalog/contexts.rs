//! What an advertisement does to its context.

use waymark_protocol::{
    claim,
    iil::{ExtendedProviders, FileRecord, key},
    log::Fate,
    state::postings::Key,
};
use waymark_storage::{Map, StoreError, Transaction, View};

use super::{Published, REPLACED, log_drop, providers::extended_providers, records};
use crate::ledger::rows::index::{Addition, CONTEXTS, Context};

/// A context that grows by more than this above a gap outlives a removal that is found in the gap.
const MOST_ADDITIONS: usize = 256;

pub(crate) struct Applied {
    /// What the log says once all the advertisement's entries are in.
    pub(crate) fate: Fate,
    /// The context that its entries go into, or that `lost` do.
    pub(crate) context: Option<u64>,
    /// Newer entries that a late removal took with it, and that must be fetched again.
    pub(crate) lost: Vec<Addition>,
}

impl Applied {
    fn new(fate: Fate, context: Option<u64>) -> Self {
        Self {
            fate,
            context,
            lost: Vec::new(),
        }
    }
}

/// Whether the context with this number is neither removed nor hidden.
pub(crate) fn is_live(view: &impl View, context: u64) -> Result<bool, StoreError> {
    Ok(view.get(Map::Records, &key::file(context))?.is_some())
}

pub(super) fn retire(round: &mut Transaction, context: u64) -> Result<(), StoreError> {
    records::delete(round, key::file(context))?;
    round.retire_context(context);
    Ok(())
}

impl Published {
    /// Applies the advertisement, with `keys` as its entries. One with very many
    /// may be applied several times, each time with a part of them.
    pub(crate) fn apply(
        &self,
        round: &mut Transaction,
        keys: Vec<Key>,
    ) -> Result<Applied, StoreError> {
        self.apply_to_provider(round)?;
        let advertisement = &self.advertisement;
        let extends =
            advertisement.extended_providers().is_some() && !advertisement.context_id().is_empty();
        if !advertisement.is_removal() && advertisement.metadata().is_empty() && !extends {
            return Ok(Applied::new(Fate::Applied, None));
        }

        let name: [&[u8]; 2] = [
            &advertisement.provider().to_bytes(),
            advertisement.context_id(),
        ];
        let stored = CONTEXTS.get(round, &name)?;
        let mut context = stored.clone().unwrap_or_default();
        if self.place.yields_to(context.removed) {
            return Ok(Applied::new(Fate::Superseded, None));
        }
        let applied = if advertisement.is_removal() {
            self.remove(round, &mut context)?
        } else {
            self.add(round, &mut context, keys)?
        };
        if context.number.is_none() && !self.place.above_a_gap {
            CONTEXTS.delete(round, &name);
        } else if stored.as_ref() != Some(&context) {
            CONTEXTS.put(round, &name, &context)?;
        }
        Ok(applied)
    }

    fn add(
        &self,
        round: &mut Transaction,
        context: &mut Context,
        keys: Vec<Key>,
    ) -> Result<Applied, StoreError> {
        let (advertisement, place) = (&self.advertisement, self.place);
        if let Some(number) = context.number.filter(|_| context.relayed && !self.relayed) {
            retire(round, number)?;
            log_drop(round, advertisement.provider(), REPLACED);
            *context = Context::default();
        }
        let (number, mut file) = match context.number {
            Some(number) => (number, current_file(round, number)?),
            None => {
                (context.opened, context.relayed) = (place.era, self.relayed);
                (
                    *context.number.insert(round.new_context()),
                    FileRecord::default(),
                )
            }
        };
        self.describe(context, &mut file);
        records::put(round, key::file(number), &file)?;
        round.add_postings(number, keys);

        context.opened = context.opened.min(place.era);
        if let Some(entries) = advertisement.entries().filter(|_| place.above_a_gap) {
            let addition = Addition {
                era: place.era,
                advertisement: self.cid,
                entries,
            };
            if context.additions.len() <= MOST_ADDITIONS && !context.additions.contains(&addition) {
                context.additions.push(addition);
            }
        }
        Ok(Applied::new(Fate::Applied, Some(number)))
    }

    /// Writes into `file` whatever no newer advertisement has.
    fn describe(&self, context: &mut Context, file: &mut FileRecord) {
        let (advertisement, place) = (&self.advertisement, self.place);
        if !place.yields_to(context.metadata.max(context.extended)) {
            file.provider = advertisement.provider().to_base58();
            file.context_id = advertisement.context_id().to_vec();
            file.advertisement = self.cid.to_string();
            // Another chain's eras must not outrank this advertisement, now that the record names it.
            for era in [&mut context.metadata, &mut context.extended]
                .into_iter()
                .flatten()
            {
                *era = place.era.min(*era);
            }
        }
        if !advertisement.metadata().is_empty() && !place.yields_to(context.metadata) {
            context.metadata = Some(place.era);
            file.metadata = advertisement.metadata().to_vec();
            let claim = claim::peek(&file.metadata);
            file.car = claim.as_ref().map(|claim| claim.content.to_string());
            file.index = claim.as_ref().map(|claim| claim.includes.to_string());
        }
        if let Some(providers) = advertisement.extended_providers()
            && !advertisement.context_id().is_empty()
            && !place.yields_to(context.extended)
        {
            context.extended = Some(place.era);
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
    ) -> Result<Applied, StoreError> {
        let (advertisement, place) = (&self.advertisement, self.place);
        let fate = Fate::Removed {
            provider: advertisement.provider(),
            context_id: advertisement.context_id().into(),
        };
        let added_to_since = place.yields_to(context.metadata.max(context.extended));
        context.removed = Some(place.era);
        let Some(number) = context.number.filter(|_| added_to_since) else {
            context
                .number
                .map(|number| retire(round, number))
                .transpose()?;
            *context = Context {
                removed: context.removed,
                ..Context::default()
            };
            return Ok(Applied::new(fate, None));
        };
        if context.opened > place.era {
            return Ok(Applied::new(Fate::Superseded, None));
        }
        if context.additions.len() > MOST_ADDITIONS {
            return Ok(Applied::new(Fate::Partial, None));
        }

        // Entries from before the removal and from after it share one number, so it has to go.
        let mut file = current_file(round, number)?;
        if !place.yields_to(context.extended) {
            (file.extended, context.extended) = (None, None);
        }
        retire(round, number)?;
        let number = *context.number.insert(round.new_context());
        records::put(round, key::file(number), &file)?;
        context
            .additions
            .retain(|addition| addition.era > place.era);
        context.opened = place.era + 1;
        Ok(Applied {
            fate,
            context: Some(number),
            lost: context.additions.clone(),
        })
    }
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
