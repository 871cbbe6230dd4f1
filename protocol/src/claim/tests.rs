use super::*;
use crate::{
    block::sha256_cid,
    identity::{Did, SigningKey},
    ucan::{Capability, Draft, Fingerprint, LookupError, ability::Offer},
};

const NOW: u64 = 100;

struct Empty;

impl Registry for Empty {
    fn is_revoked(&self, _: &Fingerprint, _: &Did) -> Result<bool, LookupError> {
        Ok(false)
    }

    fn keys(&self, _: &Did) -> Result<Vec<Did>, LookupError> {
        Ok(Vec::new())
    }
}

fn space() -> SigningKey {
    SigningKey::from_seed([1; 32])
}

fn agent() -> SigningKey {
    SigningKey::from_seed([2; 32])
}

fn inclusion() -> Inclusion {
    Inclusion {
        content: sha256_cid(codec::CAR, &[1; 32]),
        includes: sha256_cid(codec::CAR_INDEX, &[2; 32]),
    }
}

fn draft(claim: &impl Ability, expiration: Option<u64>) -> Draft {
    Draft::new(
        "did:web:elsewhere.example".parse().unwrap(),
        claim.on(space().did()),
        expiration,
    )
}

fn check(claim: &Block, request: &Blocks) -> Result<Inclusion, ClaimError> {
    read(
        claim,
        request,
        &Validator::new(SigningKey::from_seed([3; 32]).did().clone()),
        NOW,
        &Empty,
    )
}

/// The token and the archive, each with the request that it needs.
fn forms(claim: &Delegation) -> [(Block, Blocks); 2] {
    [
        (claim.token().block().clone(), claim.blocks().clone()),
        (
            Block::new(codec::CAR, claim.to_archive()),
            Blocks::default(),
        ),
    ]
}

#[test]
fn every_form_reads_the_same() {
    let grant = Draft::new(
        agent().did().clone(),
        Capability::new(space().did(), "assert/*"),
        None,
    );
    let proofs = vec![grant.sign(&space()).unwrap()];
    let delegated = Draft {
        proofs,
        ..draft(&inclusion(), None)
    }
    .sign(&agent())
    .unwrap();
    let own = draft(&inclusion(), None).sign(&space()).unwrap();
    let mut by_digest = inclusion().to_nb();
    let digest = Ipld::Bytes(inclusion().content.hash().to_bytes());
    by_digest.insert("content".to_owned(), map([("digest", digest)]).into());
    let bare = [inclusion().to_block(), fields::block_of_links(&by_digest)]
        .map(|block| (block, Blocks::default()));
    for (block, request) in [bare, forms(&own), forms(&delegated)].concat() {
        assert_eq!(peek(block.bytes()), Some(inclusion()));
        assert_eq!(check(&block, &request).unwrap(), inclusion());
    }
}

#[test]
fn a_forged_expired_or_undelegated_claim_is_refused() {
    for (claim, reason) in [
        (
            draft(&inclusion(), None).sign_as(space().did(), &agent()),
            "valid signature",
        ),
        (draft(&inclusion(), Some(NOW)).sign(&space()), "expired"),
        (draft(&inclusion(), None).sign(&agent()), "does not own"),
    ] {
        for (block, request) in forms(&claim.unwrap()) {
            let message = check(&block, &request).unwrap_err().to_string();
            assert!(message.contains(reason), "{message}");
        }
    }
}

#[test]
fn other_bytes_are_no_claim() {
    let offer = draft(
        &Offer {
            inclusion: Cid::default(),
        },
        None,
    )
    .sign(&space())
    .unwrap();
    let mut twice = draft(&inclusion(), None);
    twice.capabilities.extend_from_within(..);
    let bare = inclusion().to_block().into_bytes();
    for bytes in [
        Vec::new(),
        vec![0x80, 0x12],
        b"includes".to_vec(),
        bare[..bare.len() - 1].to_vec(),
        [&bare[..], &[0]].concat(),
        fields::encode(&map([
            ("content", 1.into()),
            ("includes", Cid::default().into()),
        ]))
        .unwrap(),
        offer.to_archive(),
        twice.sign(&space()).unwrap().to_archive(),
    ] {
        assert_eq!(peek(&bytes), None);
        let verdict = check(&Block::new(codec::DAG_CBOR, bytes), &Blocks::default());
        assert!(matches!(verdict, Err(ClaimError::Format(_))));
    }
}

#[test]
fn locations_are_found_by_multihash_unless_expired_or_out_of_range() {
    let at = |content, range| Location {
        content,
        locations: vec!["https://a.example/".to_owned()],
        range,
    };
    let range = |offset, length| Some(Range { offset, length });
    let Inclusion { content, includes } = inclusion();
    let wanted = [
        at(content, None),
        at(content, range(1, None)),
        at(Cid::new_v1(codec::RAW, *content.hash()), range(1, Some(2))),
    ];
    let unwanted = [
        draft(&at(includes, None), None),
        draft(&at(content, None), Some(NOW)),
        draft(&at(content, range(u64::MAX, Some(1))), None),
    ];
    let request = (wanted
        .iter()
        .map(|claim| draft(claim, Some(NOW + 1)))
        .chain(unwanted))
    .map(|draft| draft.sign(&space()).unwrap().token().block().clone())
    .chain([inclusion().to_block()])
    .collect();
    assert_eq!(locations(&request, &content, NOW), wanted);
}
