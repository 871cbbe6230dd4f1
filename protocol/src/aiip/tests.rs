use super::*;
use crate::ipni::tests::{ed25519, for_mutations, key_of_each_type};

const NOW: u64 = 1_700_000_000_000;

fn sealed() -> Vec<u8> {
    seal(&ed25519(1), RECEIPT_REQUIRED, 7, NOW, b"{}").unwrap()
}

fn refusal(envelope: &[u8], now_ms: u64) -> String {
    format!(
        "{:?}",
        open(envelope, &ed25519(1).public(), now_ms).unwrap_err()
    )
}

fn admit(
    guard: &mut ReplayGuard,
    sender: u8,
    nonce: u64,
    timestamp_ms: u64,
    now_ms: u64,
) -> Result<(), AiipError> {
    let header = Header {
        minor_version: 0,
        flags: 0,
        payload_len: 0,
        signature_len: 0,
        nonce,
        timestamp_ms,
    };
    guard.admit(
        PeerId::from_bytes(&[0, 1, sender]).unwrap(),
        &header,
        now_ms,
    )
}

#[test]
fn each_key_type_seals_what_it_alone_opens() {
    for key in key_of_each_type() {
        for nonce in 0..4 {
            let envelope = seal(&key, RECEIPT_REQUIRED, nonce, NOW, b"{}").unwrap();
            let (header, payload) = open(&envelope, &key.public(), NOW).unwrap();
            assert_eq!(
                (header.flags, header.nonce, payload),
                (1, nonce, &b"{}"[..])
            );
            assert!(matches!(
                open(&envelope, &ed25519(2).public(), NOW),
                Err(AiipError::BadSignature)
            ));
        }
    }
}

#[test]
fn only_short_keys_are_found_in_their_peer_ids() {
    for (key, inline) in key_of_each_type().iter().zip([true, true, false, false]) {
        assert_eq!(
            public_key(&key.public().to_peer_id()),
            inline.then(|| key.public())
        );
    }
}

#[test]
fn each_fault_is_refused_by_name() {
    for (place, error) in [
        (0, "NotAiip"),
        (4, "UnsupportedVersion(3)"),
        (5, "BadSignature"),
        (7, "BadSignature"),
        (11, "WrongLength { expected: 96, found: 98 }"),
        (15, "Reserved"),
        (23, "BadSignature"),
        (31, "BadSignature"),
        (32, "BadSignature"),
    ] {
        let mut envelope = sealed();
        envelope[place] ^= 2;
        assert_eq!(refusal(&envelope, NOW), error, "byte {place}");
    }
}

#[test]
fn time_is_accepted_up_to_the_skew_either_way() {
    for now_ms in [NOW - MAX_CLOCK_SKEW_MS, NOW + MAX_CLOCK_SKEW_MS] {
        assert!(open(&sealed(), &ed25519(1).public(), now_ms).is_ok());
    }
    assert_eq!(refusal(&sealed(), NOW + 60_001), "Stale(60001)");
    assert_eq!(refusal(&sealed(), NOW - 60_001), "Future(60001)");
}

#[test]
fn no_mutated_envelope_opens() {
    let (original, key) = (sealed(), ed25519(1).public());
    for_mutations(&original, |bytes| {
        assert_eq!(open(bytes, &key, NOW).is_ok(), bytes == original);
    });
}

#[test]
fn a_nonce_is_remembered_for_as_long_as_its_time_is_acceptable() {
    let guard = &mut ReplayGuard::new(8);
    let dated = NOW + MAX_CLOCK_SKEW_MS;
    let last = dated + MAX_CLOCK_SKEW_MS;
    admit(guard, 1, 7, dated, NOW).unwrap();
    admit(guard, 2, 7, dated, NOW).unwrap();
    assert!(matches!(
        admit(guard, 1, 7, dated, last),
        Err(AiipError::Replayed)
    ));
    assert!(matches!(
        admit(guard, 1, 7, dated, last + 1),
        Err(AiipError::Stale(_))
    ));
}

#[test]
fn a_clock_that_steps_back_does_not_revive_a_forgotten_envelope() {
    let guard = &mut ReplayGuard::new(8);
    let later = NOW + 10 * MAX_CLOCK_SKEW_MS;
    admit(guard, 1, 7, NOW, NOW).unwrap();
    admit(guard, 1, 8, later, later).unwrap();
    assert!(matches!(
        admit(guard, 1, 7, NOW, NOW),
        Err(AiipError::Replayed)
    ));
    admit(guard, 1, 9, NOW + 1, NOW + 1).unwrap();
}

#[test]
fn a_flood_leaves_room_for_others_and_a_full_guard_forgets_nothing() {
    let guard = &mut ReplayGuard::new(16);
    let mut flood = |sender, now_ms| {
        (0..100)
            .filter(|&nonce| admit(guard, sender, nonce, now_ms, now_ms).is_ok())
            .count()
    };
    assert_eq!(
        [1, 2, 3, 4, 5, 6].map(|sender| flood(sender, NOW)),
        [8, 4, 2, 1, 1, 0]
    );
    assert!(matches!(admit(guard, 6, 0, NOW, NOW), Err(AiipError::Busy)));
    assert!(matches!(
        admit(guard, 1, 0, NOW, NOW),
        Err(AiipError::Replayed)
    ));
    let later = NOW + MAX_CLOCK_SKEW_MS + 1;
    admit(guard, 6, 0, later, later).unwrap();
}
