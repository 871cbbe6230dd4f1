//! Issuers whose keys the registry knows.

use super::*;

fn signing_with(who: u8) -> Records {
    Records {
        keys: [(did(SPACE).aip(), vec![did(who)])].into(),
        ..Records::default()
    }
}

fn on_identity(audience: u8, proofs: &[&Delegation]) -> Draft {
    let capability = Capability::new(did(SPACE).aip(), "ipni/offer");
    draft(did(audience), capability, proofs)
}

#[test]
fn a_key_that_is_replaced_before_the_commit_has_no_effect() {
    let identity = did(SPACE).aip();
    let sign = |draft: Draft| draft.sign_as(&identity, &key(SPACE)).unwrap();
    let proof = sign(on_identity(CAROL, &[]));
    let delegated = on_identity(SERVICE, &[&proof]).sign(&key(CAROL)).unwrap();
    for invocation in [sign(on_identity(SERVICE, &[])), delegated] {
        let authorization = judge_with(&invocation, &signing_with(SPACE)).unwrap();
        authorization.recheck(&signing_with(SPACE)).unwrap();
        assert_refused(authorization.recheck(&signing_with(OWNER)), "active key");
        assert_refused(authorization.recheck(&Records::default()), "active key");
        assert_refused(judge_with(&invocation, &signing_with(OWNER)), "active key");
        assert_refused(judge(&invocation), "not registered");
    }
}

#[test]
fn no_attester_speaks_for_an_identity() {
    let vouched = |issuer: Did| {
        let offer = Capability::new(&issuer, "ipni/offer");
        let forged = draft(did(OWNER), offer.clone(), &[]).sign_as(&issuer, &key(OWNER));
        let forged = forged.unwrap();
        let attest = Capability::new(web("attester"), "ucan/attest")
            .with_nb([("proof".into(), (*forged.cid()).into())].into());
        let attested = draft(did(OWNER), attest, &[]).sign_as(&web("attester"), &key(CAROL));
        let invocation = draft(did(SERVICE), offer, &[&forged, &attested.unwrap()]);
        judge_with(&invocation.sign(&key(OWNER)).unwrap(), &signing_with(SPACE))
    };
    vouched(web("account")).unwrap();
    assert_refused(vouched(did(SPACE).aip()), "active key");
}
