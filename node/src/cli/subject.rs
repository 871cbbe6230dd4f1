//! What a lookup is about, in the forms that people have to hand.

use std::str::FromStr;

use percent_encoding::percent_decode_str;
use waymark_net::text;
use waymark_protocol::block;

/// Base58 takes quadratic time.
const LONGEST: usize = 4096;
const MOST_SLASHES: usize = 16;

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
    fn in_url(url: &str) -> Option<Self> {
        // A second entry on the line must not pass for part of the first one's path.
        if url.contains(text::is_blank) {
            return None;
        }
        let (scheme, rest) = url.split_once("://").unwrap_or(("ipfs", url));
        let rest = rest.split(['?', '#']).next()?;
        let host = rest.split('/').next()?;
        // An IPNS name looks like a CID too, so only the places that mean content are tried.
        let places = [
            scheme.eq_ignore_ascii_case("ipfs").then_some(rest),
            host.split_once(".ipfs.").map(|(label, _)| label),
            rest.split_once("/ipfs/").map(|(_, path)| path),
        ];
        places.into_iter().flatten().find_map(Self::at_start)
    }

    /// A CID in base64 may hold slashes of its own, escaped or not.
    fn at_start(path: &str) -> Option<Self> {
        let ends = path.match_indices('/').map(|(end, _)| end);
        ends.take(MOST_SLASHES).chain([path.len()]).find_map(|end| {
            let name = percent_decode_str(&path[..end]).decode_utf8().ok()?;
            block::multihash_in_cid(&name).and_then(|_| Self::named(&name))
        })
    }
}

impl FromStr for Subject {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Some(text.trim_matches(text::is_blank))
            .filter(|text| text.len() <= LONGEST)
            .and_then(|text| Self::named(text).or_else(|| Self::in_url(text)))
            .ok_or("expected a CID, an ipfs:// or gateway URL, or a multihash in base58")
    }
}

#[cfg(test)]
mod tests {
    use cid::multibase::Base;
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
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
            format!("ipfs://{}#a", bs58::encode(&multihash).into_string()),
            format!("https://gateway.example/ipfs/{cid}?format=raw"),
            format!("https://{cid}.ipfs.gateway.example/a"),
            bs58::encode(&multihash).into_string(),
        ];
        for code in "079fFbBcCvVtThkKRZzmMuU🚀".chars() {
            let name = cid
                .to_string_of_base(Base::from_code(code).unwrap())
                .unwrap();
            let escaped = utf8_percent_encode(&name, NON_ALPHANUMERIC);
            forms.push(format!("https://gateway.example/ipfs/{escaped}/a#b"));
            forms.extend([
                format!(
                    "ipfs://{}/a?b",
                    name.replace('%', "%25").replace(' ', "%20")
                ),
                name,
            ]);
        }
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
            "ipns://bafkqaaa",
            "https://bafkqaaa.ipns.gateway.example/",
            "https://gateway.example/?next=/ipfs/bafkqaaa",
            "bafkqaaa bafkqaaa",
        ] {
            assert!(text.parse::<Subject>().is_err(), "{text}");
        }
    }
}
