use std::time::Duration;

use serde_bytes::ByteBuf;
use waymark_protocol::{iil::Uid, log::Timestamp};

use super::{Pin, pin, time};
use crate::ledger::rows::accounts::*;

pub(super) fn pins() -> Vec<Pin> {
    let name = |number: u8| format!("did:web:{number}").parse().unwrap();
    let (uid, expiry_time) = (Uid([1; 32]), Some(Timestamp::from_micros(9)));
    let position = Position {
        round: 300,
        place: 2,
    };
    let given = |source| Given {
        source,
        uid,
        issuer: name(1),
        subject: name(2),
        expiry_time,
    };
    vec![
        pin(
            ACCOUNTS,
            Account {
                admitted: true,
                used: Usage {
                    bytes: 300,
                    entries: 4,
                },
                paid_off: Duration::new(5, 6),
            },
            "01ac02040506",
        ),
        pin(RECEIPTS, ByteBuf::from([1, 2]), "020102"),
        pin(
            TAGS,
            Tagged {
                position,
                data: "text".into(),
            },
            "ac02020474657874",
        ),
        pin(RECEIPT_EVENTS, position, "ac0202"),
        pin(SERVED, name(1), "096469643a7765623a31"),
        pin(WARDS, name(2), "096469643a7765623a32"),
        pin(
            EXPIRIES.0,
            (300, "@alice.ipn".parse().unwrap()),
            "ac020a40616c6963652e69706e",
        ),
        pin(
            DELEGATIONS,
            [1; 32],
            "0101010101010101010101010101010101010101010101010101010101010101",
        ),
        pin(ARCHIVES, ByteBuf::from([3, 4]), "020304"),
        pin(
            ATTESTATIONS,
            ListedAttestation {
                uid,
                issuer: name(1),
                schema: Uid([2; 32]),
                issued_at: time(),
                expiry_time,
                revoked: true,
            },
            "42307830313031303130313031303130313031303130313031303130313031303130313031303130\
             313031303130313031303130313031303130313031303130313031096469643a7765623a31423078\
             30323032303230323032303230323032303230323032303230323032303230323032303230323032\
             3032303230323032303230323032303230323032303230328080e2c4f2a29903010901",
        ),
        pin(ISSUED, 300, "ac02"),
        pin(
            OFFER_ATTESTATIONS,
            uid,
            "42307830313031303130313031303130313031303130313031303130313031303130313031303130\
             313031303130313031303130313031303130313031303130313031",
        ),
        pin(
            SCHEMAS,
            ListedSchema {
                uid,
                name: "name".into(),
                description: "text".into(),
                created_at: time(),
                deprecated: true,
            },
            "42307830313031303130313031303130313031303130313031303130313031303130313031303130\
             313031303130313031303130313031303130313031303130313031046e616d6504746578748080e2\
             c4f2a2990301",
        ),
        pin(
            SCHEMA_USES,
            SchemaUses {
                total_count: 300,
                unique_issuers: 2,
                unique_subjects: 3,
            },
            "ac020203",
        ),
        pin(SCHEMA_USERS, (), ""),
        pin(
            GIVEN,
            given(GivenAs::Attestation),
            "00423078303130313031303130313031303130313031303130313031303130313031303130313031\
             30313031303130313031303130313031303130313031303130313031096469643a7765623a310964\
             69643a7765623a320109",
        ),
        pin(
            GIVEN,
            given(GivenAs::Delegation),
            "01423078303130313031303130313031303130313031303130313031303130313031303130313031\
             30313031303130313031303130313031303130313031303130313031096469643a7765623a310964\
             69643a7765623a320109",
        ),
        pin(SUBJECTS, name(3), "096469643a7765623a33"),
        pin(
            BACKING,
            Backing {
                uid,
                issuer: name(1),
                weight: 300,
                expiry_time,
            },
            "42307830313031303130313031303130313031303130313031303130313031303130313031303130\
             313031303130313031303130313031303130313031303130313031096469643a7765623a31ac0201\
             09",
        ),
        pin(
            HISTORIES,
            History(vec![(300, 4), (500, 6)]),
            "02ac0204f40306",
        ),
        pin(CATCHES, (), ""),
        pin(ADVERTISED, 300, "ac02"),
    ]
}

#[test]
fn variants_keep_the_numbers_that_keys_hold() {
    assert_eq!(
        [Shelf::Known, Shelf::Offers, Shelf::Strangers].map(|it| it as u8),
        [0, 1, 2]
    );
    assert_eq!(
        [GivenAs::Attestation, GivenAs::Delegation].map(|it| it as u8),
        [0, 1]
    );
}
