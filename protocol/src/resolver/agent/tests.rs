use std::time::Duration;

use super::*;
use crate::identity::SigningKey;

const DELAY: Duration = Duration::from_hours(3 * 24);

fn did(seed: u8) -> Did {
    SigningKey::from_seed([seed; 32]).did().clone()
}

fn day(days: u64) -> Timestamp {
    Timestamp::from_micros(days * 86_400_000_000)
}

fn rotate(seed: u8) -> Change {
    Change::Rotate { key: did(seed) }
}

fn guardians(seeds: &[u8], threshold: u64) -> Change {
    Change::Guardians {
        guardians: seeds.iter().copied().map(did).collect(),
        threshold,
    }
}

/// Key 1, guarded by two of 11, 12 and 13.
fn guarded() -> AgentRecord {
    let mut agent = AgentRecord::new(&did(1), day(0));
    assert!(takes_effect(&mut agent, guardians(&[11, 12, 13], 2), 0));
    agent
}

fn takes_effect(agent: &mut AgentRecord, change: Change, on: u64) -> bool {
    let epoch = agent.epoch;
    agent.request(change, day(on), DELAY).unwrap();
    agent.epoch > epoch
}

fn vote(agent: &mut AgentRecord, guardian: u8, key: u8, on: u64) {
    let vote = agent.approve(&did(guardian), Some(did(key)), day(on), DELAY);
    vote.unwrap();
}

fn votes_short(agent: &mut AgentRecord, key: u8, on: u64) -> u64 {
    match agent.recover(did(key), day(on)) {
        Err(ChangeError::Votes { votes, needed }) => needed - votes,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_did_is_the_start_of_a_hash_of_the_key() {
    let key: Did = "did:key:z6MkvRXNYcE7MMduynWTgeKbDaT1iijDSC8pZqXZc8rHPrf2"
        .parse()
        .unwrap();
    assert_eq!(
        key.aip().as_str(),
        "did:aip:0x6eb973e4adf21fb3b60216ec7d49eae7f6331a2b"
    );
    assert!(key.aip().is_aip());
    for digits in ["AB".repeat(20), "ab".repeat(19), "xy".repeat(20)] {
        let other: Did = format!("did:aip:0x{digits}").parse().unwrap();
        assert!(!other.is_aip());
    }
}

#[test]
fn a_guarded_key_waits_for_the_delay_and_cannot_save_a_request_up() {
    for change in [guardians(&[], 0), guardians(&[9], 1), Change::Deactivate] {
        let mut agent = guarded();
        let effects = [0, 2, 10, 12, 13].map(|on| takes_effect(&mut agent, change.clone(), on));
        assert_eq!(effects, [false, false, false, false, true]);
    }
}

#[test]
fn a_wait_serves_only_the_change_that_it_was_for() {
    let mut agent = guarded();
    assert!(!takes_effect(&mut agent, guardians(&[11, 12], 2), 0));
    assert!(!takes_effect(&mut agent, guardians(&[9], 1), 3));
    assert!(!takes_effect(&mut agent, guardians(&[13, 12, 11], 2), 4));
    assert_eq!(agent.pending, None);
}

#[test]
fn rotating_cannot_outrun_the_guardians() {
    let mut agent = guarded();
    assert!(takes_effect(&mut agent, rotate(2), 0));
    assert!(!takes_effect(&mut agent, rotate(3), 0));
    vote(&mut agent, 11, 7, 1);
    vote(&mut agent, 12, 7, 2);
    let outvoted = agent.request(rotate(3), day(3), DELAY);
    assert_eq!(outvoted, Err(ChangeError::Outvoted(did(7))));
    agent.recover(did(7), day(3)).unwrap();
    assert_eq!((agent.signer(), agent.recoveries), (Some(&did(7)), 1));
    assert_eq!((agent.pending, agent.votes), (None, Vec::new()));
}

#[test]
fn one_vote_delays_a_rotation_and_does_not_outlive_it() {
    let mut agent = guarded();
    vote(&mut agent, 11, 7, 0);
    assert!(!takes_effect(&mut agent, rotate(2), 0));
    assert!(takes_effect(&mut agent, rotate(2), 3));
    vote(&mut agent, 12, 7, 3);
    assert_eq!(votes_short(&mut agent, 7, 3), 1);
}

#[test]
fn a_guardian_has_one_vote_for_one_key_and_it_lapses() {
    let mut agent = guarded();
    for (guardian, key) in [(11, 7), (11, 7), (12, 7), (12, 8), (13, 7)] {
        vote(&mut agent, guardian, key, 0);
    }
    agent.approve(&did(13), None, day(0), DELAY).unwrap();
    assert_eq!(votes_short(&mut agent, 7, 9), 1);
    assert_eq!(votes_short(&mut agent, 7, 10), 2);
    let mut unguarded = AgentRecord::new(&did(1), day(0));
    assert_eq!(votes_short(&mut unguarded, 7, 0), 1);
}

#[test]
fn guardians_that_could_not_do_their_job_are_refused() {
    let account = Change::Guardians {
        guardians: vec!["did:web:a".parse().unwrap()],
        threshold: 1,
    };
    for (change, words) in [
        (guardians(&[11], 0), "from 1 to 1"),
        (guardians(&[11, 12], 3), "from 1 to 2"),
        (guardians(&[], 1), "from 0 to 0"),
        (guardians(&[11, 12, 11], 2), "twice"),
        (guardians(&[1], 1), "itself"),
        (guardians(&Vec::from_iter(10..21), 1), "at most 10"),
        (account, "neither"),
    ] {
        let error = guarded().request(change, day(0), DELAY).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn history_keeps_the_latest_changes() {
    let mut agent = AgentRecord::new(&did(1), day(0));
    assert!((2..=20).all(|seed| takes_effect(&mut agent, rotate(seed), 0)));
    let kept = agent.history.into_iter().map(|change| change.old_key);
    assert!(kept.eq((4..20).map(did)));
}
