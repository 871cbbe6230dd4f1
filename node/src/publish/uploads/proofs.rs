//! The tokens that an upload URL rests on, packed to fit in it.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    ucan::{Fingerprint, Revocable},
};

/// Whoever may revoke a token may revoke those below it too, so each is written once.
#[derive(Default, Serialize, Deserialize)]
struct Packed {
    revokers: Vec<Did>,
    tokens: Vec<PackedToken>,
}

/// A fingerprint, the positions of its revokers, and its signer.
type PackedToken = ([u8; 32], Vec<usize>, Option<(Did, Did)>);

pub(super) fn pack(revocables: &[Revocable]) -> postcard::Result<String> {
    let mut packed = Packed::default();
    for token in revocables {
        let positions = token.revokers.iter().map(|revoker| {
            let known = packed.revokers.iter().position(|known| known == revoker);
            known.unwrap_or_else(|| {
                packed.revokers.push(revoker.clone());
                packed.revokers.len() - 1
            })
        });
        let positions = positions.collect();
        packed
            .tokens
            .push((token.fingerprint.0, positions, token.signer.clone()));
    }
    Ok(URL_SAFE_NO_PAD.encode(postcard::to_stdvec(&packed)?))
}

pub(super) fn unpack(text: &str) -> Option<Vec<Revocable>> {
    let Packed { revokers, tokens } =
        postcard::from_bytes(&URL_SAFE_NO_PAD.decode(text).ok()?).ok()?;
    let revocables = tokens.into_iter().map(|(fingerprint, positions, signer)| {
        let revokers = positions.iter().map(|&at| revokers.get(at).cloned());
        Some(Revocable {
            fingerprint: Fingerprint(fingerprint),
            revokers: revokers.collect::<Option<_>>()?,
            signer,
        })
    });
    revocables.collect()
}

#[cfg(test)]
mod tests {
    use waymark_protocol::identity::SigningKey;

    use super::*;

    #[test]
    fn the_longest_path_fits_in_a_url() {
        let did = |seed| SigningKey::from_seed([seed; 32]).did().clone();
        let path = Vec::from_iter((1..=16).map(|depth| Revocable {
            fingerprint: Fingerprint([depth; 32]),
            revokers: (0..=depth).map(did).collect(),
            signer: (depth == 1).then(|| (did(0).aip(), did(0))),
        }));
        let packed = pack(&path).unwrap();
        assert!(packed.len() < 2500, "{}", packed.len());
        assert_eq!(unpack(&packed), Some(path));
    }
}
