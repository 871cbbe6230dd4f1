use super::*;

fn account() -> Did {
    "did:mailto:example.com:alice".parse().unwrap()
}

/// What `issuer` passes on to Alice from the space, with a signature that means nothing.
fn session_of(issuer: &Did) -> Delegation {
    let owned = draft(issuer.clone(), Capability::new(did(SPACE), "*"), &[])
        .sign(&key(SPACE))
        .unwrap();
    draft(did(ALICE), Capability::new("ucan:*", "*"), &[&owned])
        .sign_as(issuer, &key(STRANGER))
        .unwrap()
}

fn attestation(service: Did, token: &Delegation) -> Draft {
    let nb = map([("proof", (*token.cid()).into())]);
    draft(
        did(ALICE),
        Capability::new(service, "ucan/attest").with_nb(nb),
        &[],
    )
}

#[test]
fn the_service_its_delegate_and_a_trusted_attester_can_vouch() {
    let session = session_of(&account());
    let delegate = draft(
        did(BOB),
        Capability::new(web("service"), "ucan/attest"),
        &[],
    );
    let proofs = vec![delegate.sign(&key(SERVICE)).unwrap()];
    for attestation in [
        attestation(did(SERVICE), &session).sign(&key(SERVICE)),
        attestation(web("service"), &session).sign_as(&web("service"), &key(SERVICE)),
        attestation(web("attester"), &session).sign_as(&web("attester"), &key(CAROL)),
        Draft {
            proofs,
            ..attestation(web("service"), &session)
        }
        .sign(&key(BOB)),
    ] {
        judge(&invoke(ALICE, &[&session, &attestation.unwrap()])).unwrap();
    }
}

#[test]
fn nothing_else_vouches() {
    let session = session_of(&account());
    let good = || attestation(did(SERVICE), &session);
    let nb = good().capabilities[0].nb().unwrap().clone();
    let other_ability = vec![Capability::new(did(SERVICE), "a/b").with_nb(nb)];
    assert_refused(judge(&invoke(ALICE, &[&session])), "no valid attestation");
    for attestation in [
        good().sign(&key(ALICE)),
        good().sign_as(&did(SERVICE), &key(ALICE)),
        attestation(did(ALICE), &session).sign(&key(ALICE)),
        attestation(web("attester"), &session).sign_as(&web("attester"), &key(ALICE)),
        attestation(did(SERVICE), &grant(SPACE, BOB, &[])).sign(&key(SERVICE)),
        Draft {
            audience: did(BOB),
            ..good()
        }
        .sign(&key(SERVICE)),
        Draft {
            expiration: Some(NOW),
            ..good()
        }
        .sign(&key(SERVICE)),
        Draft {
            capabilities: other_ability,
            ..good()
        }
        .sign(&key(SERVICE)),
    ] {
        assert_refused(
            judge(&invoke(ALICE, &[&session, &attestation.unwrap()])),
            "no valid attestation",
        );
    }
}

#[test]
fn no_attester_can_speak_for_a_key_or_for_the_service() {
    for issuer in [did(BOB), web("service")] {
        let forged = session_of(&issuer);
        let attestation =
            attestation(web("attester"), &forged).sign_as(&web("attester"), &key(CAROL));
        assert_refused(
            judge(&invoke(ALICE, &[&forged, &attestation.unwrap()])),
            "valid signature",
        );
    }
}

#[test]
fn an_attestation_counts_only_in_its_own_list() {
    let session = session_of(&account());
    let attestation = attestation(did(SERVICE), &session)
        .sign(&key(SERVICE))
        .unwrap();
    let bare = grant(ALICE, BOB, &[&session]);
    assert_refused(
        judge(&invoke(BOB, &[&bare, &attestation])),
        "no valid attestation",
    );
    let attested = grant(ALICE, BOB, &[&session, &attestation]);
    assert!(judge(&invoke(BOB, &[&bare, &attested])).is_ok());
}

#[test]
fn an_attestation_can_be_revoked_under_either_name_of_the_service() {
    let session = session_of(&account());
    let attestation = attestation(did(SERVICE), &session)
        .sign(&key(SERVICE))
        .unwrap();
    let invocation = invoke(ALICE, &[&session, &attestation]);
    let before = judge(&invocation).unwrap();
    for revoker in [did(SERVICE), web("service")] {
        let records = Records::revoking(&attestation, revoker);
        assert_refused(judge_with(&invocation, &records), "was revoked by");
        assert_refused(before.recheck(&records), "was revoked by");
    }
    assert!(judge_with(&invocation, &Records::revoking(&attestation, did(STRANGER))).is_ok());
}

#[test]
fn attestations_of_attestations_count_towards_the_depth() {
    let mut proofs = vec![session_of(&account())];
    for below in 0..MAX_DEPTH {
        let next = attestation(did(SERVICE), &proofs[below]).sign_as(&account(), &key(STRANGER));
        proofs.push(next.unwrap());
    }
    assert_refused(
        judge(&invoke(ALICE, &Vec::from_iter(&proofs))),
        "more than 16 tokens",
    );
}
