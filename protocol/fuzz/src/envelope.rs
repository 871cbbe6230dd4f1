//! The AIIP envelope, and libp2p's signed envelope as an advertisement carries it.

use std::sync::LazyLock;

use waymark_protocol::{
    PeerId,
    aiip::{self, Header},
    ipni::Advertisement,
};

use crate::{advertisement, key};

const NOW_MS: u64 = 1_700_000_000_000;

static SENDER: LazyLock<PeerId> = LazyLock::new(|| key(0).peer_id());
static SEALED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let key = key(0).libp2p_keypair();
    aiip::seal(&key, aiip::RECEIPT_REQUIRED, 7, NOW_MS, b"payload").unwrap()
});
static ADVERTISEMENT: LazyLock<Advertisement> = LazyLock::new(|| Advertisement {
    extended_providers: None,
    ..advertisement::signed()
});

pub fn check(input: &[u8]) {
    if let Some(bytes) = input.first_chunk()
        && let Ok(header) = Header::parse(bytes)
    {
        assert_eq!(header.to_bytes(), *bytes);
    }
    let sender = aiip::public_key(&SENDER).unwrap();
    assert_eq!(aiip::open(input, &sender, NOW_MS).is_ok(), input == *SEALED);

    let carrier = Advertisement {
        signature: input.into(),
        ..ADVERTISEMENT.clone()
    };
    if carrier
        .clone()
        .verify()
        .is_ok_and(|verified| verified.signer() == *SENDER)
    {
        let genuine: &[u8; 64] = ADVERTISEMENT.signature.last_chunk().unwrap();
        assert!(input.windows(genuine.len()).any(|bytes| bytes == genuine));
        assert!(
            Advertisement {
                is_removal: true,
                ..carrier
            }
            .verify()
            .is_err()
        );
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    vec![SEALED.clone(), ADVERTISEMENT.signature.clone()]
}
