use super::*;

fn from_owner(with: impl ToString) -> Delegation {
    let grant = draft(did(ALICE), Capability::new(with, "*"), &[]);
    grant.sign(&key(OWNER)).unwrap()
}

fn call(who: u8, can: &str, with: Did, proofs: &[&Delegation]) -> Delegation {
    let invocation = draft(did(SERVICE), Capability::new(with, can), proofs);
    invocation.sign(&key(who)).unwrap()
}

#[test]
fn the_owner_speaks_for_the_service_in_admin_abilities_alone() {
    for name in [did(SERVICE), web("service")] {
        let proof = from_owner(&name);
        for (who, proofs) in [(OWNER, &[][..]), (ALICE, &[&proof])] {
            assert!(judge(&call(who, "admin/admit", did(SERVICE), proofs)).is_ok());
            assert_refused(
                judge(&call(who, "ipni/offer", name.clone(), proofs)),
                "does not own",
            );
            assert_refused(
                judge(&call(who, "admin/admit", did(OWNER), proofs)),
                "`with` must be",
            );
        }
    }
}

#[test]
fn a_grant_of_what_the_owner_has_does_not_reach_the_service() {
    for proof in [from_owner(did(OWNER)), from_owner(Capability::ANY_RESOURCE)] {
        assert!(judge(&call(ALICE, "ipni/offer", did(OWNER), &[&proof])).is_ok());
        let admit = call(ALICE, "admin/admit", did(SERVICE), &[&proof]);
        assert_refused(judge(&admit), "another resource");
    }
}

#[test]
fn the_owner_or_the_service_by_either_name_revokes_the_owners_grant() {
    let proof = from_owner(did(SERVICE));
    let admit = call(ALICE, "admin/admit", did(SERVICE), &[&proof]);
    let before = judge(&admit).unwrap();
    for revoker in [did(OWNER), did(SERVICE), web("service")] {
        let records = Records::revoking(&proof, revoker);
        assert_refused(judge_with(&admit, &records), "was revoked");
        assert_refused(before.recheck(&records), "was revoked");
    }
}
