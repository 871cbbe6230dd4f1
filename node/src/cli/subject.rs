//! What a lookup is about, in the forms that people have to hand.

use std::str::FromStr;

use waymark_protocol::block;

/// Base58 takes quadratic time.
const LONGEST: usize = 4096;

#[derive(Debug, Clone)]
pub(super) struct Subject {
    /// The CID or multihash alone, without the URL around it.
    pub(super) name: String,
    pub(super) multihash: Vec<u8>,
}

impl Subject {
    fn named(name: &str) -> Option<Self> {
        let whole = |bytes: &Vec<u8>| block::split_multihash(bytes).is_some();
        let multihash = block::multihash_in_cid(name)
            .or_else(|| bs58::decode(name).into_vec().ok().filter(whole))?;
        let name = name.to_owned();
        Some(Self { name, multihash })
    }

    /// The root that a URL or a path names. What follows it is inside that root's DAG.
    fn in_url(text: &str) -> Option<Self> {
        let rest = text.split_once("://").map_or(text, |(_, rest)| rest);
        let path = rest.split_once("/ipfs/").map(|(_, path)| path);
        // A CID comes first in `ipfs://CID` and in the host `CID.ipfs.example`.
        let mut starts = [Some(rest), path].into_iter().flatten();
        starts.find_map(|start| {
            let name = start.split(['/', '?', '#', '.']).next()?;
            block::multihash_in_cid(name).and_then(|_| Self::named(name))
        })
    }
}

impl FromStr for Subject {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Some(text.trim())
            .filter(|text| text.len() <= LONGEST)
            .and_then(|text| Self::named(text).or_else(|| Self::in_url(text)))
            .ok_or("expected a CID, an ipfs:// or gateway URL, or a multihash in base58")
    }
}

#[cfg(test)]
mod tests {
    use cid::multibase::Base;
    use waymark_protocol::block::{Block, codec};

    use super::*;

    #[test]
    fn every_form_gives_the_same_multihash() {
        let cid = *Block::new(codec::RAW, b"a".to_vec()).cid();
        let multihash = cid.hash().to_bytes();
        let mut forms = vec![
            format!(" {cid}\r"),
            format!("ipfs://{cid}/a/ipfs/b"),
            format!("/ipfs/{cid}"),
            format!("https://gateway.example/ipfs/{cid}?format=raw"),
            format!("https://{cid}.ipfs.gateway.example/a"),
            bs58::encode(&multihash).into_string(),
        ];
        let bases = [
            Base::Base16Upper,
            Base::Base36Lower,
            Base::Base58Btc,
            Base::Base64,
        ];
        forms.extend(bases.map(|base| cid.to_string_of_base(base).unwrap()));
        for form in forms {
            assert_eq!(
                form.parse::<Subject>().unwrap().multihash,
                multihash,
                "{form}"
            );
        }

        let blake2b = [&[0xa0, 0xe4, 0x02, 32][..], &[7; 32]].concat();
        let subject: Subject = bs58::encode(&blake2b).into_string().parse().unwrap();
        assert_eq!(subject.multihash, blake2b);
    }

    #[test]
    fn other_text_is_refused() {
        for text in [
            "",
            "notes.car",
            "bafkreia",
            "https://11.example/a",
            "ipfs://",
        ] {
            assert!(text.parse::<Subject>().is_err(), "{text}");
        }
    }
}
