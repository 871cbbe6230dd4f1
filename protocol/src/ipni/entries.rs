//! Reading an advertisement's multihashes, from a chain of chunks or a HAMT.

use cid::Cid;
use multihash::Multihash;

use super::dag::{self, Container, DecodeError, Parser, Result, once, required};
use super::parse_cid;
use crate::block::{SHA2_256, codec, split_multihash};

/// The link of an advertisement that has no multihashes. It is never fetched.
pub const NO_ENTRIES: Cid = {
    // The first half of the SHA-256 of nothing.
    let digest = 0xe3b0c442_98fc1c14_9afbf4c8_996fb924_u128.to_be_bytes();
    let wrapped = Multihash::wrap(SHA2_256, &digest);
    let Ok(hash) = wrapped else { unreachable!() };
    // A constant may not run the error's destructor.
    std::mem::forget(wrapped);
    Cid::new_v1(codec::RAW, hash)
};

/// Calls `visit` with each multihash in an entry chunk, a HAMT root or a HAMT
/// node, and returns the links to the blocks that hold more.
///
/// Nothing is allocated for an entry, and one that is not a multihash is passed
/// over. Entries are visited as they are read, so some may come before an error.
/// A HAMT can link to one block many times: the caller must visit it once.
pub fn visit_entries(codec: u64, bytes: &[u8], visit: impl FnMut(&[u8])) -> Result<Vec<Cid>> {
    let links = Vec::new();
    let mut walk = Walk { visit, links };
    dag::read(codec, bytes, |parser| match parser.peek() {
        Some(Container::List) => walk.node(parser),
        _ => walk.map_block(parser),
    })?;
    Ok(walk.links)
}

/// A chunk's `Next`, read from where canonical encoders put it without touching
/// the entries. It is a hint for fetching ahead; [`visit_entries`] has the last word.
pub fn next_link(codec: u64, bytes: &[u8]) -> Option<Cid> {
    if codec == codec::DAG_JSON {
        let rest = bytes.trim_ascii_end().strip_suffix(br#""}}"#)?;
        let link = rest.rsplit(|&byte| byte == b'"').next()?;
        rest[..rest.len() - link.len()].strip_suffix(br#""Next":{"/":""#)?;
        return parse_cid(str::from_utf8(link).ok()?);
    }
    let first_field = dag::read_start(codec, bytes, |parser| {
        let mut fields = parser.open(Container::Map)?;
        parser.require(&mut fields)?;
        Ok((parser.key()?, parser.link()?))
    });
    first_field
        .ok()
        .and_then(|(key, link)| (key == "Next").then_some(link))
}

struct Walk<F> {
    visit: F,
    links: Vec<Cid>,
}

impl<F: FnMut(&[u8])> Walk<F> {
    /// `{Entries, Next?}`, `{hashAlg, bucketSize, hamt}`, or a node as a map.
    fn map_block(&mut self, parser: &mut dyn Parser) -> Result<()> {
        let (mut content, mut next) = (None, None);
        parser.map(|parser, key| match key {
            "Entries" => once(&mut content, key, parser.list(|parser| self.entry(parser))?),
            "Next" => once(&mut next, key, parser.link()?),
            "hamt" => once(&mut content, key, self.node(parser)?),
            "data" => once(&mut content, key, self.elements(parser)?),
            // Only a lookup by key would need these.
            "hashAlg" | "bucketSize" | "map" => parser.skip(),
            _ => Err(DecodeError::unexpected(key)),
        })?;
        self.links.extend(next);
        required(content, "Entries")
    }

    fn entry(&mut self, parser: &mut dyn Parser) -> Result<()> {
        let bytes = parser.bytes()?;
        if split_multihash(bytes).is_some() {
            (self.visit)(bytes);
        }
        Ok(())
    }

    /// `[bitmap, elements]`, or `{map, data}` as Go writes it inside a root.
    fn node(&mut self, parser: &mut dyn Parser) -> Result<()> {
        pair(parser, ["map", "data"], |parser, name| match name {
            "data" => self.elements(parser),
            _ => parser.bytes().map(drop),
        })
    }

    /// Links and buckets, each either bare or in a map that names its kind.
    fn elements(&mut self, parser: &mut dyn Parser) -> Result<()> {
        parser.list(|parser| match parser.peek() {
            Some(Container::List) => self.bucket(parser),
            Some(Container::Map) => parser.map(|parser, key| match key {
                "Bucket" => self.bucket(parser),
                "Link__HashMapNode" => self.child(parser),
                _ => Err(DecodeError::unexpected(key)),
            }),
            None => self.child(parser),
        })
    }

    fn bucket(&mut self, parser: &mut dyn Parser) -> Result<()> {
        parser.list(|parser| {
            pair(parser, ["key", "value"], |parser, name| match name {
                "key" => self.entry(parser),
                _ => parser.skip(),
            })
        })
    }

    fn child(&mut self, parser: &mut dyn Parser) -> Result<()> {
        self.links.push(parser.link()?);
        Ok(())
    }
}

/// Reads a structure of two fields that is written as a list or as a map.
fn pair(
    parser: &mut dyn Parser,
    names: [&'static str; 2],
    mut field: impl FnMut(&mut dyn Parser, &str) -> Result<()>,
) -> Result<()> {
    if parser.peek() == Some(Container::List) {
        let mut items = parser.open(Container::List)?;
        for name in names {
            parser.require(&mut items)?;
            field(parser, name)?;
        }
        return parser.close(&mut items);
    }
    let (mut first, mut second) = (None, None);
    parser.map(|parser, key| match key {
        _ if key == names[0] => once(&mut first, key, field(parser, key)?),
        _ if key == names[1] => once(&mut second, key, field(parser, key)?),
        _ => Err(DecodeError::unexpected(key)),
    })?;
    required(first, names[0]).and(required(second, names[1]))
}
