//! Content claims: which index belongs to a CAR, and where bytes can be fetched.
//!
//! An inclusion claim is a bare `{content, includes}` map, a signed `assert/inclusion` UCAN, or a
//! delegation archive around such a UCAN. To sign a claim of either kind, give [`Ability::on`] to
//! a [`Draft`](crate::ucan::Draft).

use multihash::Multihash;

use crate::{
    Cid, Ipld,
    block::{Block, codec},
    ucan::{
        Ability, AuthError, Blocks, Delegation, FormatError, Map, Registry, Token, Validator,
        fields::{self, list, map, optional, required},
    },
};

/// Why an inclusion claim was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClaimError {
    /// The block holds something else.
    #[error("not an inclusion claim: {0}")]
    Format(#[from] FormatError),
    /// The claim is signed, but its authority was not established.
    #[error("the signed claim was not accepted: {0}")]
    Authority(#[from] AuthError),
}

/// `assert/inclusion`: a CAR holds the blocks that an index lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Inclusion {
    /// The CAR. A claim that gives only a digest reads as a CAR CID.
    pub content: Cid,
    /// Its index.
    pub includes: Cid,
}

impl Inclusion {
    /// The claim in its bare form.
    pub fn to_block(&self) -> Block {
        fields::block_of_links(&self.to_nb())
    }
}

impl Ability for Inclusion {
    const CAN: &'static str = "assert/inclusion";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            content: content(nb, codec::CAR)?,
            includes: required(nb, "includes")?,
        })
    }

    fn to_nb(&self) -> Map {
        map([
            ("content", self.content.into()),
            ("includes", self.includes.into()),
        ])
    }
}

/// `assert/location`: content can be fetched from any of some URLs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Location {
    /// The content. A claim that gives only a digest reads as a raw CID.
    pub content: Cid,
    /// The URLs, as the claim's issuer wrote them.
    pub locations: Vec<String>,
    /// Where the content lies in what they serve, unless it is the whole.
    pub range: Option<Range>,
}

/// A run of bytes in a larger file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Range {
    /// Where it starts.
    pub offset: u64,
    /// How long it is; `None` for up to the end.
    pub length: Option<u64>,
}

impl Ability for Location {
    const CAN: &'static str = "assert/location";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        let locations: Vec<&str> = required(nb, "location")?;
        let range = match optional(nb, "range")? {
            Some(range) => Some(Range {
                offset: required(range, "offset")?,
                length: optional(range, "length")?,
            }),
            None => None,
        };
        if range.is_some_and(|range| {
            range
                .offset
                .checked_add(range.length.unwrap_or(0))
                .is_none()
        }) {
            return Err(FormatError::Field {
                name: "range",
                expected: "within 2^64 bytes",
            });
        }
        Ok(Self {
            content: content(nb, codec::RAW)?,
            locations: locations.into_iter().map(str::to_owned).collect(),
            range,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([
            ("content", self.content.into()),
            ("location", list(self.locations.clone())),
        ]);
        if let Some(Range { offset, length }) = self.range {
            let mut range = map([("offset", offset.into())]);
            range.extend(length.map(|length| ("length".to_owned(), length.into())));
            nb.insert("range".to_owned(), range.into());
        }
        nb
    }
}

/// Reads an advertisement's metadata as an inclusion claim, checking no signature.
pub fn peek(metadata: &[u8]) -> Option<Inclusion> {
    // Every form spells this key out, and other metadata almost never does.
    const KEY: &[u8] = b"includes";
    if !metadata.windows(KEY.len()).any(|window| window == KEY) {
        return None;
    }
    Some(parse(metadata).ok()?.0)
}

/// Reads the inclusion claim of an offer. [`peek`] reads the same from the same bytes.
///
/// A signed claim must be valid at `now`, and its issuer must be its resource or hold a
/// delegation from it. An archive brings its own proofs; otherwise they are looked for in `request`.
pub fn read(
    claim: &Block,
    request: &Blocks,
    validator: &Validator,
    now: u64,
    registry: &dyn Registry,
) -> Result<Inclusion, ClaimError> {
    let (inclusion, form) = parse(claim.bytes())?;
    let (token, proofs) = match &form {
        Form::Bare => return Ok(inclusion),
        Form::Signed(token) => (token, request),
        Form::Archive(archive) => (archive.token(), archive.blocks()),
    };
    validator.authorize_any_audience(token, proofs, now, registry)?;
    Ok(inclusion)
}

/// The unexpired location claims in `request` for the multihash of `content`.
///
/// Anyone can issue one, so signatures would prove nothing and are not checked. Treat the URLs
/// as a stranger's, and check what they serve against `content`.
pub fn locations(request: &Blocks, content: &Cid, now: u64) -> Vec<Location> {
    request
        .iter()
        .filter_map(|block| request.token(block.cid())?.ok())
        .filter(|token| token.expiration().is_none_or(|expiration| now < expiration))
        .filter_map(|token| token.capability().ok()?.parse::<Location>().ok())
        .filter(|location| location.content.hash() == content.hash())
        .collect()
}

enum Form {
    Bare,
    Signed(Token),
    Archive(Delegation),
}

/// Tells the forms apart by their bytes, since metadata comes without a CID.
fn parse(bytes: &[u8]) -> Result<(Inclusion, Form), FormatError> {
    const CBOR_MAP: u8 = 5;
    let claimed = |token: &Token| match token.capabilities() {
        [capability] => capability.parse(),
        _ => Err(FormatError::Field {
            name: "att",
            expected: "one capability",
        }),
    };
    if bytes.first().is_none_or(|head| head >> 5 != CBOR_MAP) {
        let archive = Delegation::from_car(bytes)?;
        return Ok((claimed(archive.token())?, Form::Archive(archive)));
    }
    let map = fields::decode(bytes)?;
    if !map.contains_key("att") {
        return Ok((Inclusion::from_nb(&map)?, Form::Bare));
    }
    let token = Token::decode(&Block::new(codec::DAG_CBOR, bytes.to_vec()))?;
    Ok((claimed(&token)?, Form::Signed(token)))
}

/// Reads `content`: a link, or a multihash that is then given `codec`.
fn content(nb: &Map, codec: u64) -> Result<Cid, FormatError> {
    let Some(Ipld::Map(content)) = nb.get("content") else {
        return required(nb, "content");
    };
    let digest =
        Multihash::from_bytes(required(content, "digest")?).map_err(|_| FormatError::Field {
            name: "digest",
            expected: "a multihash",
        })?;
    Ok(Cid::new_v1(codec, digest))
}

#[cfg(test)]
mod tests;
