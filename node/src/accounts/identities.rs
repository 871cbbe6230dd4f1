//! The `did:aip` identities that this node holds. They are not shared with other nodes.

use std::collections::BTreeSet;

use waymark_protocol::{identity::Did, iil::Topic, resolver::AgentRecord};
use waymark_storage::{StoreError, Transaction, View};

use crate::{
    index::catalog::records,
    ledger::rows::accounts::{SERVED, WARDS},
};

/// How many identities one key may ever take over, beside the one that it can register.
pub(crate) const MOST_TAKEN_OVER: usize = 32;

fn name(did: &Did) -> &[u8] {
    did.as_str().as_bytes()
}

pub(crate) fn get(view: &impl View, did: &Did) -> Result<Option<AgentRecord>, StoreError> {
    if !did.is_aip() {
        return Ok(None);
    }
    records::get(view, &Topic::Agent(did.clone()).key())
}

pub(crate) fn put(round: &mut Transaction, agent: &AgentRecord) -> Result<(), StoreError> {
    let did = &agent.did;
    SERVED.put(round, &[name(&agent.active_key), name(did)], did)?;
    records::put(round, Topic::Agent(did.clone()).key(), agent)
}

/// The identities that `key` signs for, or once did.
pub(crate) fn served_by(view: &impl View, key: &Did) -> Result<Vec<Did>, StoreError> {
    SERVED.list(view, &[name(key)], MOST_TAKEN_OVER + 1)
}

/// The identities that `key` registered, or is the active key of.
pub(crate) fn of_key(view: &impl View, key: &Did) -> Result<Vec<AgentRecord>, StoreError> {
    let mut agents = Vec::new();
    for did in served_by(view, key)? {
        agents
            .extend(get(view, &did)?.filter(|it| [&it.controller, &it.active_key].contains(&key)));
    }
    Ok(agents)
}

/// The oldest identity that `address` signs for, or else one that it has agreed to guard.
pub(crate) fn primary(view: &impl View, address: &Did) -> Result<Option<AgentRecord>, StoreError> {
    let own = (of_key(view, address)?.into_iter())
        .filter(|agent| agent.signer() == Some(address))
        .min_by_key(|agent| agent.created_at);
    own.map_or_else(|| ward(view, address), |own| Ok(Some(own)))
}

/// The identity that `guardian` last agreed to guard, if it still does.
fn ward(view: &impl View, guardian: &Did) -> Result<Option<AgentRecord>, StoreError> {
    let Some(did) = WARDS.get(view, &[name(guardian)])? else {
        return Ok(None);
    };
    Ok(get(view, &did)?.filter(|ward| ward.is_active && ward.guardians.contains(guardian)))
}

pub(crate) fn set_ward(
    round: &mut Transaction,
    guardian: &Did,
    ward: &Did,
) -> Result<(), StoreError> {
    WARDS.put(round, &[name(guardian)], ward)
}

/// Whether two DIDs are known to have one holder: they are an identity and its keys, past or
/// present, or identities that share a key. Nobody can make that so without holding both.
pub(crate) fn is_same(view: &impl View, a: &Did, b: &Did) -> Result<bool, StoreError> {
    let names = |did: &Did| -> Result<BTreeSet<Did>, StoreError> {
        let mut names = BTreeSet::from([did.clone()]);
        match get(view, did)? {
            Some(agent) => {
                names.extend(agent.history.into_iter().map(|change| change.old_key));
                names.extend([agent.controller, agent.active_key]);
            }
            None => names.extend(served_by(view, did)?),
        }
        Ok(names)
    };
    Ok(!names(a)?.is_disjoint(&names(b)?))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use waymark_protocol::{identity::SigningKey, resolver::Change};
    use waymark_storage::{SledBackend, Store};

    use super::*;
    use crate::base::clock::Clock;

    #[test]
    fn an_identity_and_its_keys_have_one_holder_and_its_guardian_is_another() {
        let (folder, now) = (tempfile::tempdir().unwrap(), Clock::default().now());
        let backend = SledBackend::open(folder.path()).unwrap();
        let (_store, writer) = Store::open(backend, now).unwrap();
        let mut round = writer.begin(now);
        let [old, new, guardian] = [1, 2, 3].map(|n| SigningKey::from_seed([n; 32]).did().clone());
        for key in [&old, &new, &guardian] {
            put(&mut round, &AgentRecord::new(key, now)).unwrap();
        }
        let mut agent = AgentRecord::new(&old, now);
        let guard = Change::Guardians {
            guardians: vec![guardian.clone()],
            threshold: 1,
        };
        for change in [Change::Rotate { key: new.clone() }, guard] {
            agent.request(change, now, Duration::ZERO).unwrap();
        }
        put(&mut round, &agent).unwrap();

        let is_same = |a: &Did, b: &Did| is_same(&round, a, b).unwrap();
        assert!(is_same(&old, &new));
        for own in [&old, &new, &new.aip()] {
            assert!(is_same(own, &agent.did) && is_same(&agent.did, own));
            assert!(!is_same(own, &guardian) && !is_same(own, &guardian.aip()));
        }
    }
}
