//! Issuing a token, and handing it over together with its proofs.

use std::collections::HashSet;

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};

use super::{
    Blocks, Capability, FormatError, Map, Token, blocks::read_car, fields, payload::Payload,
};
use crate::{
    Cid,
    block::{Block, codec},
    car,
    identity::{Did, SigningKey},
    varint,
};

const ARCHIVE_KEY: &str = "ucan@0.9.1";
/// A CIDv1 with the CAR codec and the identity hash, up to the digest's length.
const INLINE_CAR: [u8; 4] = [0x01, 0x82, 0x04, 0x00];
/// How such a CID starts in multibase base64.
const INLINE_CAR_TEXT: &[u8] = b"mAYIEA";

/// A token that is yet to be signed.
#[derive(Debug, Clone)]
pub struct Draft {
    /// Who receives the authority; for an invocation, the service.
    pub audience: Did,
    /// What is granted. An invocation has exactly one.
    pub capabilities: Vec<Capability>,
    /// The first second at which the token is no longer valid; `None` for never.
    pub expiration: Option<u64>,
    /// The last second at which the token is not yet valid.
    pub not_before: Option<u64>,
    /// Tells the token from an equal one, which a service would take for a repeat.
    pub nonce: Option<String>,
    /// Signed data that grants nothing.
    pub facts: Vec<Map>,
    /// Where the issuer's authority comes from.
    pub proofs: Vec<Delegation>,
    /// Blocks to send along, which a capability or a fact should link.
    pub attachments: Vec<Block>,
}

impl Draft {
    /// A draft with one capability and nothing optional.
    pub fn new(audience: Did, capability: Capability, expiration: Option<u64>) -> Self {
        Self {
            audience,
            capabilities: vec![capability],
            expiration,
            not_before: None,
            nonce: None,
            facts: Vec::new(),
            proofs: Vec::new(),
            attachments: Vec::new(),
        }
    }

    /// Issues the token from the `did:key` of `key`.
    pub fn sign(self, key: &SigningKey) -> Result<Delegation, FormatError> {
        self.sign_as(key.did(), key)
    }

    /// Issues the token from `issuer`, another name that the service knows `key` by.
    pub fn sign_as(self, issuer: &Did, key: &SigningKey) -> Result<Delegation, FormatError> {
        self.issue(issuer, key, false)
    }

    /// Issues the token as a JWT of version 0.10. Addressed to a service, it is a [`Bearer`](super::Bearer) token.
    pub fn sign_bearer(self, issuer: &Did, key: &SigningKey) -> Result<Delegation, FormatError> {
        self.issue(issuer, key, true)
    }

    fn issue(
        self,
        issuer: &Did,
        key: &SigningKey,
        is_bearer_form: bool,
    ) -> Result<Delegation, FormatError> {
        let payload = Payload {
            issuer: issuer.clone(),
            audience: self.audience,
            capabilities: self.capabilities,
            expiration: self.expiration,
            not_before: self.not_before,
            nonce: self.nonce,
            facts: self.facts,
            proofs: self.proofs.iter().map(|proof| *proof.cid()).collect(),
            is_bearer_form,
        };
        let token = Token::sign(&payload, key)?;
        let blocks = (self
            .proofs
            .iter()
            .flat_map(|proof| proof.blocks.iter())
            .cloned())
        .chain(self.attachments)
        .chain([token.block().clone()])
        .collect();
        Ok(Delegation { token, blocks })
    }
}

/// A token with its proofs and attachments. An invocation is one that is addressed to a service.
#[derive(Debug, Clone)]
pub struct Delegation {
    token: Token,
    blocks: Blocks,
}

impl Delegation {
    /// Reads an exported delegation: an archive or an older plain CAR, as bytes, as `mAYIEA…`
    /// text or as bare base64; or one JWT. White space in text is ignored.
    pub fn decode(exported: &[u8]) -> Result<Self, FormatError> {
        // The header of a CAR is never ASCII.
        if !exported.is_ascii() {
            return Self::from_car(exported);
        }
        let malformed = || FormatError::Expected("a delegation: a CAR file, or one in base64");
        let base64 = |text| STANDARD_NO_PAD.decode(text).map_err(|_| malformed());
        let mut text = exported.to_vec();
        text.retain(|byte| !byte.is_ascii_whitespace() && *byte != b'=');
        if text.contains(&b'.') {
            let token = Token::decode(&Block::new(codec::RAW, text))?;
            let blocks = Blocks::from_iter([token.block().clone()]);
            return Ok(Self { token, blocks });
        }
        if !text.starts_with(INLINE_CAR_TEXT) {
            return Self::from_car(&base64(&text[..])?);
        }
        let cid = base64(&text[1..])?;
        let mut digest = cid.strip_prefix(&INLINE_CAR).ok_or_else(malformed)?;
        match varint::take_prefixed(&mut digest) {
            Some(archive) if digest.is_empty() => Self::from_car(archive),
            _ => Err(malformed()),
        }
    }

    pub(crate) fn from_car(bytes: &[u8]) -> Result<Self, FormatError> {
        let car::Archive { roots, mut blocks } = read_car(bytes)?;
        // A plain CAR may name no root, and then ends with the delegation.
        let root = roots.first().or(blocks.last().map(Block::cid));
        let mut root = *root.ok_or(FormatError::Expected("a delegation, not an empty CAR"))?;
        let named = blocks
            .iter()
            .find(|block| *block.cid() == root)
            .and_then(|block| {
                fields::required::<Cid>(&fields::decode(block.bytes()).ok()?, ARCHIVE_KEY).ok()
            });
        if let Some(delegation) = named {
            blocks.retain(|block| *block.cid() != root);
            root = delegation;
        }
        let blocks: Blocks = blocks.into_iter().collect();
        let token = Token::decode(blocks.require(&root)?)?;
        Ok(Self { token, blocks })
    }

    /// Reads a JWT of version 0.9 or 0.10. Each of its `proofs` is a JWT, or an archive as text.
    pub fn from_jwt<'a>(
        jwt: &str,
        proofs: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, FormatError> {
        let root = Block::new(codec::RAW, jwt.into());
        let (cid, mut size) = (*root.cid(), jwt.len());
        let mut blocks = Blocks::from_iter([root]);
        for proof in proofs {
            size += proof.len();
            fields::check_size(size)?;
            if !proof.contains('.') {
                blocks.extend(Self::decode(proof.as_bytes())?.blocks.iter().cloned());
                continue;
            }
            // It comes without its CID, so it is given each that it may be linked under.
            let token = Token::decode(&Block::new(codec::RAW, proof.into()))?;
            blocks.extend(token.to_cbor_block());
            let by_blake3 = Block::with_blake3(codec::RAW, proof.into());
            blocks.extend([token.block().clone(), by_blake3]);
        }
        Self::gather(&cid, &blocks)
    }

    /// The token `cid` with every proof that it leads to, which must all be among `blocks`.
    pub fn gather(cid: &Cid, blocks: &Blocks) -> Result<Self, FormatError> {
        let token = Token::decode(blocks.require(cid)?)?;
        let (mut pending, mut linked) = (token.proofs().to_vec(), HashSet::from([*cid]));
        while let Some(proof) = pending.pop() {
            if linked.insert(proof) {
                pending.extend(Token::decode(blocks.require(&proof)?)?.proofs());
            }
        }
        let blocks = blocks.iter().filter(|block| linked.contains(block.cid()));
        let blocks = blocks.cloned().collect();
        Ok(Self { token, blocks })
    }

    /// The token, and every other that travels with it.
    pub fn tokens(&self) -> impl Iterator<Item = &Token> {
        (self.blocks.iter()).filter_map(|block| self.blocks.token(block.cid())?.ok())
    }

    /// Exports the delegation as a CAR archive.
    pub fn to_archive(&self) -> Vec<u8> {
        let root = fields::block_of_links(&fields::map([(ARCHIVE_KEY, (*self.cid()).into())]));
        car::encode(&[*root.cid()], self.blocks.iter().chain([&root]))
    }

    /// Exports the delegation as one line of text, starting `mAYIEA`.
    pub fn to_text(&self) -> String {
        let mut cid = INLINE_CAR.to_vec();
        varint::put_prefixed(&mut cid, &self.to_archive());
        format!("m{}", STANDARD_NO_PAD.encode(cid))
    }

    /// The token's name.
    pub fn cid(&self) -> &Cid {
        self.token.cid()
    }

    /// The token itself.
    pub fn token(&self) -> &Token {
        &self.token
    }

    /// The token's block, with its proofs and attachments.
    pub fn blocks(&self) -> &Blocks {
        &self.blocks
    }
}

#[cfg(test)]
mod tests {
    use base64::engine::general_purpose::STANDARD;

    use super::*;

    fn chain() -> Delegation {
        let [space, alice, bob] = [1, 2, 3].map(|seed| SigningKey::from_seed([seed; 32]));
        let draft =
            |to: &SigningKey| Draft::new(to.did().clone(), Capability::new(space.did(), "*"), None);
        let proofs = vec![draft(&alice).sign(&space).unwrap()];
        Draft {
            proofs,
            ..draft(&bob)
        }
        .sign(&alice)
        .unwrap()
    }

    #[test]
    fn every_exported_form_reads_back() {
        let chain = chain();
        let rootless = car::encode(&[], chain.blocks().iter());
        for exported in [
            chain.to_archive(),
            format!("\n {}\r\n", chain.to_text()).into_bytes(),
            STANDARD.encode(chain.to_archive()).into_bytes(),
            car::encode(&[*chain.cid()], chain.blocks().iter()),
            format!("{}\n", STANDARD.encode(&rootless)).into_bytes(),
            rootless,
        ] {
            let read = Delegation::decode(&exported).unwrap();
            assert_eq!(read.token(), chain.token());
            assert_eq!(read.to_archive(), chain.to_archive());
        }
    }

    #[test]
    fn damaged_exports_are_refused() {
        let chain = chain();
        let text = chain.to_text();
        let not_a_token = fields::block_of_links(&Map::new());
        for exported in [
            Vec::new(),
            b"not a delegation!".to_vec(),
            text.as_bytes()[..101].to_vec(),
            format!("{text}AAAA").into_bytes(),
            car::encode(&[], []),
            car::encode(&[*chain.cid()], chain.blocks().iter().take(1)),
            car::encode(&[*not_a_token.cid()], [&not_a_token]),
        ] {
            assert!(Delegation::decode(&exported).is_err());
        }
    }
}
