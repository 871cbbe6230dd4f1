use super::*;

fn on(day: u64) -> Timestamp {
    days_after(Timestamp::default(), day)
}

fn by(issuer: u8, weight: u32, until: Option<u64>) -> Endorsement {
    let did = format!("did:web:{issuer}").parse().unwrap();
    Endorsement::new(Uid([issuer; 32]), did, weight, until.map(on))
}

fn newcomer() -> ReputationRecord {
    ReputationRecord::new("did:web:subject".parse().unwrap())
}

fn veteran() -> ReputationRecord {
    let mut facts = newcomer();
    (0..100).for_each(|day| facts.note_activity(on(day)));
    facts
}

#[test]
fn the_sources_weigh_40_30_and_30() {
    let mut facts = veteran();
    assert_eq!(facts.recent.len(), 30);
    assert_eq!(
        (facts.at(on(99)).score, facts.samples(32, on(99))),
        (30, 32)
    );
    facts.delegations = vec![by(1, 100, None), by(2, 25, None)];
    assert_eq!(
        (facts.at(on(99)).score, facts.samples(32, on(99))),
        (60, 16)
    );
    facts.attestations = vec![by(1, 25, None)];
    assert_eq!(facts.at(on(99)).score, 70);
    facts.attestations.push(by(2, u32::MAX, None));
    assert_eq!(
        (facts.at(on(99)).score, facts.samples(32, on(99))),
        (100, 8)
    );
    assert_eq!(facts.samples(1, on(99)), 1);
    facts.recovered_at = Some(on(99));
    assert_eq!([128, 129].map(|day| facts.samples(32, on(day))), [32, 8]);
}

#[test]
fn a_tier_starts_at_its_lower_bound() {
    let tiers = [19, 20, 39, 40, 59, 60, 79, 80].map(|score| Tier::of(score).to_string());
    let names = "unknown bronze bronze silver silver gold gold platinum";
    assert_eq!(tiers.join(" "), names);
}

#[test]
fn a_penalty_ends_but_deeper_sampling_does_not() {
    let mut facts = newcomer();
    facts.attestations = vec![by(1, 100, None)];
    facts.note_catch("car".into(), "index".into(), 1, on(10));
    assert_eq!([99, 100].map(|day| facts.at(on(day)).score), [15, 40]);
    assert_eq!(facts.samples(32, on(1000)), 128);
    facts.caught = ReputationRecord::MOST_CATCHES;
    let reputation = facts.at(on(1000));
    assert_eq!((reputation.score, reputation.breakdown.penalty), (0, 40));
}

#[test]
fn the_forecast_has_every_change_that_time_makes() {
    let mut facts = veteran();
    facts.attestations = vec![by(1, 100, Some(140))];
    facts.note_catch("car".into(), "index".into(), 1, on(99));
    let forecast = facts.forecast(on(99));
    for now in (99..250).map(on) {
        let foreseen = forecast.iter().rfind(|(time, _)| *time <= now).unwrap();
        assert_eq!(foreseen.1, facts.at(now).score, "{now}");
    }
}

#[test]
fn a_further_endorsement_never_lowers_a_score_at_any_time() {
    let score = |all: &[Endorsement], day| {
        let mut facts = newcomer();
        facts.attestations = Endorsement::decisive(all.to_vec(), on(0));
        assert!(facts.attestations.len() <= 4);
        facts.at(on(day)).score
    };
    let mut all = vec![by(1, 25, None), by(1, 25, Some(9)), by(2, 25, Some(20))];
    assert_eq!([5, 25].map(|day| score(&all, day)), [20, 10]);
    all.extend((3..50).map(|issuer| by(issuer, 100, Some(10))));
    all.extend((50..99).map(|issuer| by(issuer, 0, None)));
    assert_eq!([5, 15, 25].map(|day| score(&all, day)), [40, 20, 10]);
}
