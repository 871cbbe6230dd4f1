use super::{Pin, cid, did, pin};
use crate::ledger::rows::publish::*;

pub(super) fn pins() -> Vec<Pin> {
    vec![
        pin(
            UPLOADS,
            HeldUpload {
                size: 300,
                holders: 2,
            },
            "ac0202",
        ),
        pin(HOLDS, (), ""),
        pin(
            OFFERS,
            StandingOffer {
                space: did(1),
                index: cid(2),
                claim: vec![3, 200],
                entries: 300,
                verified: true,
                locations: vec![KeptLocation {
                    url: "http://a.example".into(),
                    offset: 5,
                    length: Some(6),
                }],
                arrival: 7,
            },
            "386469643a6b65793a7a364d6b6f6e334e656364364e6b6b79666f476f48786964327a6e47633539\
             4c55334b376d756261526346624c664c580501550001020203c8ac02010110687474703a2f2f612e\
             6578616d706c6505010607",
        ),
        pin(
            LISTINGS,
            Listing {
                index: cid(1),
                entries: 300,
                advertisement: cid(2),
                advertisements: 3,
            },
            "050155000101ac0205015500010203",
        ),
    ]
}
