use super::*;
use crate::ucan::payload::Payload;

#[test]
fn an_authorization_says_who_may_do_what() {
    let invocation = invoke(BOB, &[&grant(ALICE, BOB, &[&grant(SPACE, ALICE, &[])])]);
    let authorization = judge(&invocation).unwrap();
    assert_eq!(authorization.issuer(), &did(BOB));
    assert_eq!(authorization.resource(), &did(SPACE));
    assert_eq!(
        authorization.fingerprint(),
        invocation.token().fingerprint()
    );
    assert_eq!(
        authorization.parse::<Offer>().unwrap().inclusion,
        Cid::default()
    );
    assert_refused(authorization.parse::<Retract>(), "ipni/offer was invoked");
}

#[test]
fn an_invocation_has_one_capability_and_is_addressed_to_the_service() {
    let name = |audience, capabilities| {
        let invocation = Draft {
            capabilities,
            ..draft(audience, offer(), &[])
        };
        judge(&invocation.sign(&key(SPACE)).unwrap())
            .err()
            .map(|error| Failure::from(error).name)
    };
    assert_eq!(name(web("service"), vec![offer()]), None);
    assert_eq!(
        name(web("other"), vec![offer()]).unwrap(),
        "InvalidAudience"
    );
    for capabilities in [vec![], vec![offer(), offer()]] {
        assert_eq!(
            name(web("other"), capabilities).unwrap(),
            "InvocationCapabilityError"
        );
    }
}

#[test]
fn malformed_capabilities_are_unauthorized() {
    let own = |capability| {
        judge(
            &draft(did(SERVICE), capability, &[])
                .sign(&key(SPACE))
                .unwrap(),
        )
    };
    assert_refused(own(Capability::new("ucan:*", "ipni/offer")), "`with`");
    let authorization = own(Capability::new(did(SPACE), "ipni/offer")).unwrap();
    assert_refused(authorization.parse::<Offer>(), "`inclusion` must be a link");
}

#[test]
fn every_token_must_be_in_its_time() {
    for (not_before, expiration, reason) in [
        (Some(NOW - 1), Some(NOW + 1), None),
        (None, Some(NOW), Some("expired at 2001-09-09T01:46:40Z")),
        (
            Some(NOW),
            None,
            Some("is not valid until after 2001-09-09T01:46:40Z"),
        ),
        (
            Some(u64::MAX),
            None,
            Some("is not valid until after Unix time"),
        ),
    ] {
        let timed = |draft| {
            Draft {
                not_before,
                expiration,
                ..draft
            }
            .sign(&key(SPACE))
            .unwrap()
        };
        let (own, proof) = (
            timed(draft(did(SERVICE), offer(), &[])),
            timed(everything(ALICE, &[])),
        );
        for (culprit, verdict) in [
            (&own, judge(&own)),
            (&proof, judge(&invoke(ALICE, &[&proof]))),
        ] {
            match reason {
                Some(reason) => assert_refused(verdict, &format!("{} {reason}", culprit.cid())),
                None => assert!(verdict.is_ok()),
            }
        }
    }
}

#[test]
fn every_token_must_be_signed_by_its_issuer() {
    let forge = |draft: Draft| draft.sign_as(&did(SPACE), &key(STRANGER)).unwrap();
    let reason = format!("does not have a valid signature from {}", did(SPACE));
    assert_refused(judge(&forge(draft(did(SERVICE), offer(), &[]))), &reason);
    let (forged, real) = (forge(everything(ALICE, &[])), grant(SPACE, ALICE, &[]));
    assert_refused(judge(&invoke(ALICE, &[&forged])), &reason);

    assert_eq!(forged.token().fingerprint(), real.token().fingerprint());
    assert!(judge(&invoke(ALICE, &[&forged, &real])).is_ok());
}

#[test]
fn a_path_must_be_unbroken_and_end_at_the_owner() {
    assert_refused(judge(&invoke(ALICE, &[])), "does not own the resource");
    let unrooted = grant(STRANGER, ALICE, &[]);
    let reason = format!("{} is issued by {}", unrooted.cid(), did(STRANGER));
    assert_refused(judge(&invoke(ALICE, &[&unrooted])), &reason);
    let to_alice = grant(SPACE, ALICE, &[]);
    let reason = format!("is addressed to {}, not to {}", did(ALICE), did(BOB));
    assert_refused(judge(&invoke(BOB, &[&to_alice])), &reason);

    let invocation = invoke(ALICE, &[&to_alice]);
    let verdict = validator().authorize(
        invocation.token(),
        &Blocks::default(),
        NOW,
        &Records::default(),
    );
    assert_refused(verdict, &format!("{} is missing", to_alice.cid()));
}

#[test]
fn every_link_must_cover_the_ability_resource_and_arguments() {
    let caveat = |name, value| Capability::new(did(SPACE), "*").with_nb(map([(name, value)]));
    for (capability, reason) in [
        (offer(), None),
        (Capability::new("ucan:*", "ipni/*"), None),
        (
            Capability::new(did(SPACE), "store/*"),
            Some("does not grant that ability"),
        ),
        (
            Capability::new(did(STRANGER), "*"),
            Some("on another resource"),
        ),
        (caveat("inclusion", 1.into()), Some("caveat \"inclusion\"")),
        (caveat("other\n", 1.into()), Some("caveat \"other\\n\"")),
    ] {
        let upper = draft(did(ALICE), capability.clone(), &[])
            .sign(&key(SPACE))
            .unwrap();
        let lower = draft(did(BOB), capability, &[&grant(SPACE, ALICE, &[])])
            .sign(&key(ALICE))
            .unwrap();
        for proof in [grant(ALICE, BOB, &[&upper]), lower] {
            let verdict = judge(&invoke(BOB, &[&proof]));
            match reason {
                Some(reason) => assert_refused(verdict, reason),
                None => assert!(verdict.is_ok()),
            }
        }
    }
}

#[test]
fn any_resource_grants_only_what_the_issuer_holds() {
    let proof = draft(did(BOB), Capability::new("ucan:*", "*"), &[])
        .sign(&key(ALICE))
        .unwrap();
    assert_refused(judge(&invoke(BOB, &[&proof])), "does not own the resource");
}

#[test]
fn one_good_path_is_enough_and_a_refusal_stays_short() {
    let expired = Draft {
        expiration: Some(1),
        ..everything(ALICE, &[])
    }
    .sign(&key(SPACE))
    .unwrap();
    let mut proofs: Vec<_> = (10..50).map(|other| grant(SPACE, other, &[])).collect();
    proofs.push(expired);
    let message = judge(&invoke(ALICE, &Vec::from_iter(&proofs)))
        .unwrap_err()
        .to_string();
    assert!(
        message.contains("expired") && message.ends_with("and more"),
        "{message}"
    );
    proofs.push(grant(SPACE, ALICE, &[]));
    assert!(judge(&invoke(ALICE, &Vec::from_iter(&proofs))).is_ok());
}

#[test]
fn both_names_of_the_service_are_one_owner_with_one_key() {
    let admin = |resource| draft(did(SERVICE), Capability::new(resource, "admin/admit"), &[]);
    assert!(judge(&admin(web("service")).sign(&key(SERVICE)).unwrap()).is_ok());
    assert!(
        judge(
            &admin(did(SERVICE))
                .sign_as(&web("service"), &key(SERVICE))
                .unwrap()
        )
        .is_ok()
    );
    let forged = admin(web("service"))
        .sign_as(&web("service"), &key(STRANGER))
        .unwrap();
    let keys = [(web("service"), vec![did(STRANGER)])].into();
    assert_refused(
        judge_with(
            &forged,
            &Records {
                keys,
                ..Records::default()
            },
        ),
        "valid signature",
    );
}

#[test]
fn the_registry_supplies_the_keys_of_other_dids() {
    let signed_by = |who| {
        draft(did(SERVICE), Capability::new(web("a"), "a/b"), &[])
            .sign_as(&web("a"), &key(who))
            .unwrap()
    };
    let keys = [(web("a"), vec![did(ALICE), did(BOB)])].into();
    let mut records = Records {
        keys,
        ..Records::default()
    };
    assert!(judge_with(&signed_by(BOB), &records).is_ok());
    assert_refused(
        judge_with(&signed_by(STRANGER), &records),
        "valid signature",
    );
    assert_refused(judge(&signed_by(BOB)), "no known key");
    records.broken = true;
    assert!(matches!(
        judge_with(&signed_by(BOB), &records),
        Err(AuthError::Lookup(_))
    ));
}

#[test]
fn depth_is_capped() {
    let chain = |proofs: u8| judge(&invoke(proofs, &[&diamonds(SPACE, proofs, 1)[0]]));
    assert!(chain(MAX_DEPTH as u8 - 1).is_ok());
    assert_refused(chain(MAX_DEPTH as u8), "more than 16 tokens");
}

#[test]
fn millions_of_dead_paths_do_not_hide_a_good_one() {
    let mut proofs = diamonds(STRANGER, 14, 3);
    proofs.push(grant(SPACE, 14, &[]));
    assert!(judge(&invoke(14, &Vec::from_iter(&proofs))).is_ok());
}

#[test]
fn work_is_capped_for_signatures_and_for_proofs_that_need_none() {
    let good = grant(SPACE, ALICE, &[]);
    let mut signed = diamonds(STRANGER, 1, 200);
    signed.push(good.clone());
    assert_refused(
        judge(&invoke(ALICE, &Vec::from_iter(&signed))),
        "too much work",
    );

    let capabilities = vec![Capability::new("a:b", "a/b"); 1000];
    let wide = Draft {
        capabilities,
        ..everything(ALICE, &[])
    }
    .sign(&key(SPACE))
    .unwrap();
    let proofs = [vec![&wide; 20], vec![&good]].concat();
    assert_refused(judge(&invoke(ALICE, &proofs)), "too much work");
}

#[test]
fn work_is_capped_for_large_caveats() {
    let caveat = map([("inclusion", crate::Ipld::Bytes(vec![0; 60_000]))]);
    let large = draft(did(ALICE), offer().with_nb(caveat), &[])
        .sign(&key(SPACE))
        .unwrap();
    assert_refused(judge(&invoke(ALICE, &[&large; 100])), "too much work");
}

#[test]
fn a_proof_that_is_not_a_token_is_named() {
    let junk = Block::new(codec::RAW, b"junk".to_vec());
    let mut payload =
        Payload::from_cbor(&fields::decode(invoke(ALICE, &[]).token().block().bytes()).unwrap())
            .unwrap();
    payload.proofs = vec![*junk.cid()];
    let invocation = Token::sign(&payload, &key(ALICE)).unwrap();
    let reason = format!("{} is not a UCAN", junk.cid());
    let verdict = validator().authorize(
        &invocation,
        &Blocks::from_iter([junk]),
        NOW,
        &Records::default(),
    );
    assert_refused(verdict, &reason);
}
