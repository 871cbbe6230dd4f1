//! UCAN tokens, requests, receipts and archives, and the validator.

use std::sync::LazyLock;

use waymark_protocol::{
    Cid, Ipld,
    block::{Block, codec},
    car::{self, Reader},
    claim::{self, Inclusion, Location},
    identity::{Did, SigningKey},
    ucan::{
        Ability, Bearer, Blocks, Capability, Delegation, Draft, Failure, Fingerprint, LookupError,
        Outcome, Receipt, Registry, Request, Response, Token, Validator,
        ability::{Offer, Register, Retract, Revoke, StoreAdd},
    },
};

use crate::{key, link};

const NOW: u64 = 1_700_000_000;
const SPACE: usize = 0;
const SERVICE: usize = 4;
/// Inputs up to this long are also plans for [`delegations`].
const LONGEST_PLAN: usize = 18;

static KEYS: LazyLock<[SigningKey; 5]> = LazyLock::new(|| [0, 1, 2, 3, 4].map(key));
static INVOCATION: LazyLock<Delegation> = LazyLock::new(|| {
    let grant = Draft::new(did(1), Capability::new(did(SPACE), "*"), Some(NOW + 3600));
    let fact = Ipld::List(vec![
        Ipld::Null,
        Ipld::Bytes(vec![1]),
        (-1).into(),
        link(2).into(),
    ]);
    let draft = Draft {
        not_before: Some(1),
        nonce: Some("nonce".into()),
        facts: vec![[("fact".into(), fact)].into()],
        proofs: vec![grant.sign(&KEYS[SPACE]).unwrap()],
        ..Draft::new(did(SERVICE), offer(SPACE), None)
    };
    draft.sign(&KEYS[1]).unwrap()
});
/// A grant of one offer, and a bearer token that forwards it.
static BEARER: LazyLock<[Token; 2]> = LazyLock::new(|| {
    let grant = Draft::new(did(1), offer(SPACE), Some(NOW + 3600));
    let grant = grant.sign_bearer(&did(SPACE), &KEYS[SPACE]).unwrap();
    let draft = Draft {
        not_before: Some(1),
        proofs: vec![grant.clone()],
        ..Draft::new(
            did(SERVICE),
            Capability::new("prf:0", "ucan/DELEGATE"),
            None,
        )
    };
    [draft.sign_bearer(&did(1), &KEYS[1]).unwrap(), grant].map(|it| it.token().clone())
});
static RECEIPTS: LazyLock<[Receipt; 2]> = LazyLock::new(|| {
    [
        (1, Ok(link(3).into())),
        (2, Err(Failure::new("Name", "message"))),
    ]
    .map(|(ran, result)| {
        let outcome = Outcome {
            ran: link(ran),
            issuer: did(SERVICE),
            result,
        };
        Receipt::sign(&outcome, &KEYS[SERVICE]).unwrap()
    })
});

fn did(who: usize) -> Did {
    KEYS[who].did().clone()
}

fn offer(space: usize) -> Capability {
    Offer { inclusion: link(1) }.on(&did(space))
}

struct Revoked(Vec<(Fingerprint, Did)>);

impl Registry for Revoked {
    fn is_revoked(&self, token: &Fingerprint, revoker: &Did) -> Result<bool, LookupError> {
        Ok(self.0.contains(&(*token, revoker.clone())))
    }

    fn keys(&self, _: &Did) -> Result<Vec<Did>, LookupError> {
        Ok(Vec::new())
    }
}

fn may_use_space(invocation: &Token, blocks: &Blocks, revoked: &Revoked) -> bool {
    let verdict = Validator::new(did(SERVICE)).authorize(invocation, blocks, NOW, revoked);
    verdict.is_ok_and(|authorization| *authorization.resource() == did(SPACE))
}

pub fn check(input: &[u8]) {
    if input.len() <= LONGEST_PLAN {
        delegations(input);
    }
    let block = Block::new(codec::DAG_CBOR, input.into());
    for block in [&block, &Block::new(codec::RAW, input.into())] {
        if let Ok(token) = Token::decode(block) {
            invocation(&token, INVOCATION.blocks());
        }
    }
    if let Ok(headers) = str::from_utf8(input) {
        bearer(headers);
    }
    if let Ok(decoded) = Receipt::decode(&block) {
        receipt(&decoded);
    }
    let archive = rehashed(input).unwrap_or_else(|| input.into());
    if let Ok(request) = Request::decode(&archive) {
        (request.invocations.iter()).for_each(|token| invocation(token, &request.blocks));
        let locations = claim::locations(&request.blocks, &link(1), NOW);
        assert!(locations.iter().all(|location| location.content == link(1)));
    }
    if let Ok(response) = Response::decode(&archive) {
        [1, 2]
            .iter()
            .filter_map(|&ran| response.receipt(&link(ran)))
            .for_each(receipt);
    }
    if let Ok(delegation) = Delegation::decode(&archive) {
        for exported in [delegation.to_archive(), delegation.to_text().into()] {
            assert_eq!(
                Delegation::decode(&exported).unwrap().cid(),
                delegation.cid()
            );
        }
    }
}

/// `headers` is a bearer token and its proofs, with commas between.
fn bearer(headers: &str) {
    let mut tokens = headers.split(',');
    let Ok(bearer) = Bearer::decode(tokens.next().unwrap(), tokens) else {
        return;
    };
    let (validator, revoked) = (Validator::new(did(SERVICE)), Revoked(Vec::new()));
    let allows = |invoked| (validator.authorize_bearer(&bearer, &invoked, NOW, &revoked)).is_ok();
    let resource = bearer.resource(Offer::CAN).ok();
    if allows(offer(SPACE)) {
        assert_eq!(bearer.token().fingerprint(), BEARER[0].fingerprint());
        assert_eq!(resource, Some(did(SPACE)));
    }
    assert!(!allows(offer(1)) && !allows(Offer { inclusion: link(2) }.on(&did(SPACE))));
}

fn invocation(token: &Token, blocks: &Blocks) {
    if may_use_space(token, blocks, &Revoked(Vec::new())) {
        let genuine = INVOCATION.token();
        assert_eq!(token.fingerprint(), genuine.fingerprint());
        assert_eq!(
            token
                .capability()
                .unwrap()
                .parse::<Offer>()
                .unwrap()
                .inclusion,
            link(1)
        );
    }
    for capability in token.capabilities() {
        round_trip::<Inclusion>(capability);
        round_trip::<Location>(capability);
        round_trip::<Offer>(capability);
        round_trip::<Register>(capability);
        round_trip::<Retract>(capability);
        round_trip::<Revoke>(capability);
        round_trip::<StoreAdd>(capability);
    }
}

/// Reads the arguments as those of `A`, whatever ability they came with.
fn round_trip<A: Ability>(capability: &Capability) {
    if let Ok(ability) = capability.nb().and_then(A::from_nb) {
        let nb = ability.to_nb();
        assert_eq!(A::from_nb(&nb).unwrap().to_nb(), nb);
    }
}

fn receipt(receipt: &Receipt) {
    if receipt.verify(&did(SERVICE)) {
        assert!(
            RECEIPTS
                .iter()
                .any(|genuine| genuine.outcome() == receipt.outcome())
        );
    }
}

/// The CAR with each block, and the links to it, renamed by its hash. Otherwise no mutation would pass.
fn rehashed(input: &[u8]) -> Option<Vec<u8>> {
    let mut reader = Reader::new(input).ok()?;
    let mut roots: Vec<Cid> = reader
        .roots()
        .filter_map(|root| root.to_cid().ok())
        .collect();
    let (mut blocks, mut renamed) = (Vec::new(), Vec::<(Vec<u8>, Vec<u8>)>::new());
    while let Some(section) = reader.next_section().ok()? {
        let (cid, mut data) = (section.cid.to_cid().ok()?, section.data.to_vec());
        for (old, new) in &renamed {
            if let Some(start) = data.windows(old.len()).position(|bytes| bytes == old) {
                data.splice(start..start + old.len(), new.iter().copied());
            }
        }
        let block = Block::new(cid.codec(), data);
        if *block.cid() != cid {
            renamed.push((cid.to_bytes(), block.cid().to_bytes()));
            roots
                .iter_mut()
                .filter(|root| **root == cid)
                .for_each(|root| *root = *block.cid());
        }
        blocks.push(block);
    }
    Some(car::encode(&roots, &blocks))
}

/// Signs a graph of tokens, three bytes of `plan` each, and compares the validator with a model.
/// The bytes choose the parties, the earlier tokens to cite, and a flaw. The last token is invoked.
fn delegations(plan: &[u8]) {
    let (steps, _) = plan.as_chunks();
    let mut tokens: Vec<(Delegation, bool)> = Vec::new();
    let mut revoked = Revoked(Vec::new());
    for (place, &[parties, cited, flaw]) in steps.iter().enumerate() {
        let invoked = place + 1 == steps.len();
        let (issuer, audience) = (usize::from(parties & 3), usize::from(parties >> 2 & 3));
        let proofs = (0..place).filter(|earlier| cited >> earlier & 1 == 1);
        let proofs = Vec::from_iter(proofs.map(|earlier| &tokens[earlier]));
        let mut draft = Draft {
            nonce: Some(place.to_string()),
            proofs: proofs.iter().map(|(proof, _)| proof.clone()).collect(),
            ..Draft::new(
                did(if invoked { SERVICE } else { audience }),
                offer(SPACE),
                None,
            )
        };
        let mut signer = issuer;
        match flaw {
            0 => draft.expiration = Some(NOW - 3600),
            1 => draft.not_before = Some(NOW + 3600),
            2 => draft.capabilities = vec![offer(1)],
            3 => signer = (issuer + 1) % KEYS.len(),
            128.. if !invoked => draft.capabilities = vec![Capability::new(did(SPACE), "*")],
            _ => {}
        }
        let token = draft.sign_as(&did(issuer), &KEYS[signer]).unwrap();
        if flaw == 4 {
            revoked.0.push((token.token().fingerprint(), did(issuer)));
        }
        let mut grants = proofs.iter().filter(|(_, valid)| *valid);
        let valid = flaw > 4
            && (issuer == SPACE
                || grants.any(|(proof, _)| *proof.token().audience() == did(issuer)));
        tokens.push((token, valid));
    }
    if let Some((invocation, valid)) = tokens.last() {
        assert_eq!(
            may_use_space(invocation.token(), invocation.blocks(), &revoked),
            *valid
        );
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    vec![
        INVOCATION.token().block().bytes().into(),
        INVOCATION.token().to_jwt().into(),
        BEARER[1].to_jwt().into(),
        BEARER.each_ref().map(Token::to_jwt).join(",").into(),
        INVOCATION.to_archive(),
        INVOCATION.to_text().into(),
        Request::encode(std::slice::from_ref(&INVOCATION)),
        RECEIPTS[0].block().bytes().into(),
        RECEIPTS[1].block().bytes().into(),
        Response::encode(&*RECEIPTS),
        // Nested lists that claim to be huge.
        [&[0xa1, 0x61, b'a'][..], &[0x9b; 300]].concat(),
        vec![1 << 2, 0, 128, 2 << 2 | 1, 1, 9, 2, 3, 9],
    ]
}
