use super::*;

#[test]
fn only_those_at_or_above_a_link_can_revoke_it() {
    let first = grant(SPACE, ALICE, &[]);
    let second = grant(ALICE, BOB, &[&first]);
    let third = grant(BOB, CAROL, &[&second]);
    let invocation = invoke(CAROL, &[&third]);
    let before = judge(&invocation).unwrap();
    for (token, lowest_revoker) in [
        (&first, ALICE),
        (&second, BOB),
        (&third, CAROL),
        (&invocation, CAROL),
    ] {
        for revoker in [SPACE, ALICE, BOB, CAROL, STRANGER] {
            let records = Records::revoking(token, did(revoker));
            let verdict = judge_with(&invocation, &records);
            if revoker <= lowest_revoker {
                let reason = format!("was revoked by {}", did(revoker));
                assert_refused(verdict, &format!("{} {reason}", token.cid()));
                assert_refused(before.recheck(&records), &reason);
            } else {
                assert!(verdict.is_ok() && before.recheck(&records).is_ok());
            }
        }
    }
}

#[test]
fn another_encoding_does_not_escape() {
    let proof = grant(SPACE, ALICE, &[]);
    let jwt = Block::new(codec::RAW, proof.token().to_jwt().into_bytes());
    let jwt = Delegation::decode(&crate::car::encode(&[*jwt.cid()], [&jwt])).unwrap();
    let invocation = invoke(ALICE, &[&jwt]);
    assert!(judge(&invocation).is_ok());
    assert_refused(
        judge_with(&invocation, &Records::revoking(&proof, did(SPACE))),
        "revoked",
    );
}

#[test]
fn a_path_that_avoids_the_revoker_still_authorizes() {
    let through_alice = grant(ALICE, BOB, &[&grant(SPACE, ALICE, &[])]);
    for (direct, authorized) in [(None, false), (Some(&grant(SPACE, BOB, &[])), true)] {
        let last = grant(
            BOB,
            CAROL,
            &Vec::from_iter([&through_alice].into_iter().chain(direct)),
        );
        let records = Records::revoking(&last, did(ALICE));
        let verdict = judge_with(&invoke(CAROL, &[&last]), &records);
        assert_eq!(verdict.is_ok(), authorized);
        assert!(
            verdict
                .into_iter()
                .all(|authorization| authorization.recheck(&records).is_ok())
        );
    }
}

#[test]
fn a_proof_that_failed_above_a_revoked_token_serves_another() {
    let shared = grant(ALICE, BOB, &[&grant(SPACE, ALICE, &[])]);
    let revoked = grant(BOB, CAROL, &[&shared]);
    let reissued = grant(BOB, CAROL, &[&shared, &shared]);
    let records = Records::revoking(&revoked, did(SPACE));
    assert!(judge_with(&invoke(CAROL, &[&revoked, &reissued]), &records).is_ok());
}

#[test]
fn a_revocation_below_diamonds_is_not_tried_on_every_path() {
    let revoked = grant(13, 14, &Vec::from_iter(&diamonds(SPACE, 13, 3)));
    let records = Records::revoking(&revoked, did(SPACE));
    assert_refused(
        judge_with(&invoke(14, &[&revoked]), &records),
        "was revoked by",
    );
    assert!(records.lookups.get() < 1000);
}

#[test]
fn a_failed_lookup_is_not_a_verdict() {
    let invocation = invoke(SPACE, &[]);
    let broken = Records {
        broken: true,
        ..Records::default()
    };
    let failure = Failure::from(judge_with(&invocation, &broken).unwrap_err());
    assert_eq!(failure.name, "HandlerExecutionError");
    assert!(matches!(
        judge(&invocation).unwrap().recheck(&broken),
        Err(AuthError::Lookup(_))
    ));
}
