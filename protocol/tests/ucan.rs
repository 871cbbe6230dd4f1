//! Requests, tokens, receipts, delegations and claims that ucanto's packages wrote.

use std::{collections::BTreeSet, path::PathBuf};

use serde_json::Value;
use waymark_protocol::{
    Cid,
    block::{Block, codec, sha256},
    claim::{self, Inclusion, Location, Range},
    identity::{Did, SigningKey},
    ucan::{
        Ability, Blocks, Capability, Delegation, Draft, Failure, Fingerprint, LookupError, Outcome,
        Receipt, Registry, Request, Response, Token, Validator,
        ability::{Offer, Revoke},
    },
};

use crate::vectors;

struct Vectors {
    folder: PathBuf,
    manifest: Value,
}

impl Vectors {
    fn load() -> Self {
        let folder = vectors::folder("ucan");
        let manifest =
            serde_json::from_slice(&std::fs::read(folder.join("manifest.json")).unwrap()).unwrap();
        Self { folder, manifest }
    }

    fn read(&self, file: &str) -> Vec<u8> {
        std::fs::read(self.folder.join(file)).unwrap()
    }

    fn request(&self, name: &str) -> Vec<u8> {
        self.read(&format!("requests/{name}.car"))
    }

    fn content(&self, name: &str) -> Block {
        let entry = &self.manifest["content"][name];
        Block::checked(cid(&entry["cid"]), self.read(text(&entry["file"]))).unwrap()
    }

    fn inclusion(&self) -> Inclusion {
        Inclusion {
            content: *self.content("car").cid(),
            includes: *self.content("index").cid(),
        }
    }

    fn key(&self, name: &str) -> SigningKey {
        SigningKey::from_secret_text(text(&self.manifest["keys"][name]["private_key_string"]))
            .unwrap()
    }

    fn service(&self, name: &str) -> Service {
        let server = &self.manifest["servers"][name];
        let mut validator = Validator::new(self.key(text(&server["key"])).did().clone())
            .also_known_as(did(&server["did"]));
        for (attester, key) in server["trusted_attesters"]
            .as_object()
            .into_iter()
            .flatten()
        {
            validator = validator.trust_attester(attester.parse().unwrap(), did(key));
        }
        Service {
            validator,
            now: self.manifest["clock"].as_u64().unwrap(),
            revoked: BTreeSet::new(),
        }
    }

    /// The chain from the space through Alice to Bob, issued here.
    fn chain(&self) -> Delegation {
        let [space, alice, bob] = ["space", "alice", "bob"].map(|name| self.key(name));
        let draft = |to: &SigningKey| {
            Draft::new(
                to.did().clone(),
                Capability::new(space.did(), Offer::CAN),
                self.manifest["far_expiry"].as_u64(),
            )
        };
        let proofs = vec![draft(&alice).sign(&space).unwrap()];
        Draft {
            proofs,
            ..draft(&bob)
        }
        .sign(&alice)
        .unwrap()
    }
}

/// The two abilities of the server that recorded the verdicts.
struct Service {
    validator: Validator,
    now: u64,
    revoked: BTreeSet<(Fingerprint, Did)>,
}

impl Registry for Service {
    fn is_revoked(&self, token: &Fingerprint, revoker: &Did) -> Result<bool, LookupError> {
        Ok(self.revoked.contains(&(*token, revoker.clone())))
    }

    fn keys(&self, _: &Did) -> Result<Vec<Did>, LookupError> {
        Ok(Vec::new())
    }
}

impl Service {
    fn run(&mut self, invocation: &Token, blocks: &Blocks) -> Result<(), Failure> {
        let capability = invocation.capability()?;
        let authorize = || self.validator.authorize(invocation, blocks, self.now, self);
        match capability.can() {
            Offer::CAN => {
                authorize()?.parse::<Offer>()?;
            }
            Revoke::CAN => {
                let authorization = authorize()?;
                let token = authorization.parse::<Revoke>()?.fingerprint(blocks)?;
                self.revoked
                    .insert((token, authorization.resource().clone()));
            }
            _ => return Err(Failure::handler_not_found(capability)),
        }
        Ok(())
    }

    fn serve(&mut self, request: &Request) -> Vec<(Cid, Result<(), Failure>)> {
        let run = |invocation: &Token| (*invocation.cid(), self.run(invocation, &request.blocks));
        request.invocations.iter().map(run).collect()
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn cid(value: &Value) -> Cid {
    text(value).parse().unwrap()
}

fn did(value: &Value) -> Did {
    text(value).parse().unwrap()
}

/// Our wording for the reason that the reference gave, so that no case passes by accident.
fn reason(reference: &str) -> &'static str {
    let reasons = [
        ("has expired", "expired at"),
        ("not valid before", "not valid until"),
        ("valid signature", "valid signature"),
        ("revoked", "revoked by"),
        ("Unable to resolve", "no valid attestation"),
        ("invalid session", "no valid attestation"),
        ("audience is", "is addressed to"),
        ("not included", "is missing"),
        ("violation: resource", "another resource"),
        ("violation: inclusion", "caveat"),
        ("malformed", "must be a link"),
        ("unknown capabilities", "does not grant"),
        ("capability not found", "does not own"),
    ];
    let found = reasons
        .into_iter()
        .find(|(theirs, _)| reference.contains(theirs));
    found
        .unwrap_or_else(|| panic!("unknown reason: {reference}"))
        .1
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn every_request_gets_its_recorded_verdict() {
    let vectors = Vectors::load();
    for case in vectors.manifest["cases"].as_array().unwrap() {
        let name = text(&case["name"]);
        let mut service = vectors.service(text(&case["server"]));
        for earlier in case["after"].as_array().into_iter().flatten() {
            service.serve(&Request::decode(&vectors.request(text(earlier))).unwrap());
        }
        let verdicts = Request::decode(&vectors.read(text(&case["file"])))
            .map(|request| service.serve(&request));
        if name.starts_with("differ-") {
            continue;
        }
        let verdicts = verdicts.unwrap();
        for expected in case["results"].as_array().unwrap() {
            let (_, verdict) = verdicts
                .iter()
                .find(|(ran, _)| *ran == cid(&expected["invocation"]))
                .unwrap();
            let got = verdict.as_ref().err().map_or("ok", |failure| &failure.name);
            assert_eq!(got, expected["verdict"], "{name}: {verdict:?}");
            if let Err(failure) = verdict
                && got == "Unauthorized"
            {
                let reason = reason(text(&expected["message"]));
                assert!(failure.message.contains(reason), "{name}: {failure}");
            }
        }
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn bodies_that_are_not_requests_are_refused() {
    let vectors = Vectors::load();
    let decode = |name| Request::decode(&vectors.read(&format!("requests/http-{name}.bin")));
    for name in [
        "not-a-car",
        "truncated",
        "root-not-a-message",
        "invocation-block-missing",
    ] {
        assert!(decode(name).is_err(), "{name}");
    }
    assert_eq!(decode("empty-message").unwrap().invocations, []);
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn keys_read_and_write_as_ucanto_does() {
    let vectors = Vectors::load();
    for entry in vectors.manifest["keys"].as_object().unwrap().values() {
        let did = did(&entry["did"]);
        assert_eq!(Did::from_bytes(&did.to_bytes()).unwrap(), did);
        if entry["type"] == "Ed25519" {
            let key = SigningKey::from_seed(
                hex::decode(text(&entry["seed_hex"]))
                    .unwrap()
                    .try_into()
                    .unwrap(),
            );
            assert_eq!(key.did(), &did);
            assert_eq!(key.to_secret_text(), entry["private_key_string"]);
        }
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn tokens_have_the_recorded_signed_bytes_in_both_forms() {
    let vectors = Vectors::load();
    let tokens: Value = serde_json::from_slice(&vectors.read("tokens.json")).unwrap();
    for (name, entry) in tokens.as_object().unwrap() {
        let block = Block::checked(
            cid(&entry["cid"]),
            hex::decode(text(&entry["block_hex"])).unwrap(),
        );
        let token = Token::decode(&block.unwrap()).unwrap();
        let jwt = text(&entry["jwt"]);
        assert_eq!(token.to_jwt(), jwt, "{name}");
        assert_eq!(
            token.fingerprint().0,
            sha256(jwt.rsplit_once('.').unwrap().0.as_bytes()),
            "{name}"
        );

        let from_jwt = Token::decode(&Block::new(codec::RAW, jwt.into())).unwrap();
        assert_eq!(from_jwt.fingerprint(), token.fingerprint(), "{name}");
        assert_eq!(from_jwt.capabilities(), token.capabilities(), "{name}");
        assert_eq!(from_jwt.facts(), token.facts(), "{name}");
        assert_eq!(from_jwt.proofs(), token.proofs(), "{name}");
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn issuing_the_same_fields_gives_the_same_bytes() {
    let vectors = Vectors::load();
    for name in [
        "ok-no-expiry",
        "ok-nonce-nbf-facts",
        "ok-facts-floats",
        "ok-facts-utf16-key-order",
        "ok-empty-nonce-zero-nbf",
    ] {
        let token = &Request::decode(&vectors.request(name)).unwrap().invocations[0];
        let draft = Draft {
            not_before: token.not_before().or(Some(0)),
            nonce: token.nonce().map(str::to_owned),
            facts: token.facts().to_vec(),
            ..Draft::new(
                token.audience().clone(),
                token.capability().unwrap().clone(),
                token.expiration(),
            )
        };
        assert_eq!(
            draft.sign(&vectors.key("space")).unwrap().cid(),
            token.cid(),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn a_request_with_proofs_and_an_attachment_is_written_byte_for_byte() {
    let vectors = Vectors::load();
    let claim = vectors.inclusion().to_block();
    let offer = Offer {
        inclusion: *claim.cid(),
    }
    .on(vectors.key("space").did());
    let service = did(&vectors.manifest["servers"]["default"]["did"]);
    let draft = Draft {
        proofs: vec![vectors.chain()],
        attachments: vec![claim],
        ..Draft::new(service, offer, vectors.manifest["far_expiry"].as_u64())
    };
    assert_eq!(
        Request::encode(&[draft.sign(&vectors.key("bob")).unwrap()]),
        vectors.request("ok-chain-2")
    );
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn receipts_verify_and_are_signed_again_to_the_same_bytes() {
    let vectors = Vectors::load();
    let key = vectors.key("service");
    for (name, error) in [
        ("ok-receipt", None),
        ("error-receipt", Some("Unauthorized")),
    ] {
        let entry = &vectors.manifest["responses"][name];
        let request = Request::decode(&vectors.request(text(&entry["request"]))).unwrap();
        let response = Response::decode(&vectors.read(text(&entry["file"]))).unwrap();
        let receipt = response.receipt(request.invocations[0].cid()).unwrap();
        assert!(receipt.verify(key.did()) && !receipt.verify(vectors.key("stranger").did()));
        assert_eq!(
            receipt
                .outcome()
                .result
                .as_ref()
                .err()
                .map(|failure| &*failure.name),
            error
        );

        let stored = receipt.outcome().encode().unwrap();
        assert_eq!(hex::encode(&stored), entry["signed_bytes_hex"]);
        let ours = Receipt::sign(&Outcome::decode(&stored).unwrap(), &key).unwrap();
        assert_eq!(*ours.block().cid(), cid(&entry["receipt"]));
        let roots = |bytes: &[u8]| waymark_protocol::car::decode(bytes).unwrap().roots;
        assert_eq!(
            roots(&Response::encode(&[ours])),
            roots(&vectors.read(text(&entry["file"])))
        );
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn delegations_are_exported_byte_for_byte() {
    let vectors = Vectors::load();
    let entry = &vectors.manifest["archives"];
    let (archive, line) = (
        vectors.read(text(&entry["car"])),
        vectors.read(text(&entry["base64_cid"])),
    );
    for delegation in [
        vectors.chain(),
        Delegation::decode(&archive).unwrap(),
        Delegation::decode(&line).unwrap(),
    ] {
        assert_eq!(*delegation.cid(), cid(&entry["delegation"]));
        assert_eq!(delegation.to_archive(), archive);
        assert_eq!(delegation.to_text().as_bytes(), line);
    }
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn inclusion_claims_are_read_and_written_in_every_form() {
    let vectors = Vectors::load();
    let (service, inclusion, space) = (
        vectors.service("default"),
        vectors.inclusion(),
        vectors.key("space"),
    );
    for name in [
        "ok-self-issued",
        "ok-claim-signed",
        "ok-claim-signed-by-agent",
        "ok-claim-archive",
    ] {
        let Request {
            invocations,
            blocks,
        } = Request::decode(&vectors.request(name)).unwrap();
        let offer: Offer = invocations[0].capability().unwrap().parse().unwrap();
        let block = blocks.get(&offer.inclusion).unwrap();
        assert_eq!(claim::peek(block.bytes()), Some(inclusion), "{name}");
        assert_eq!(
            claim::read(block, &blocks, &service.validator, service.now, &service).unwrap(),
            inclusion
        );
    }
    assert_eq!(
        claim::peek(vectors.content("sharded_dag_index").bytes()),
        None
    );

    let audience = did(&vectors.manifest["servers"]["default"]["did"]);
    let signed = Draft::new(audience, inclusion.on(space.did()), None)
        .sign(&space)
        .unwrap();
    assert_eq!(inclusion.to_block(), vectors.content("inclusion_claim"));
    assert_eq!(
        *signed.token().block(),
        vectors.content("inclusion_claim_signed")
    );
    assert_eq!(
        signed.to_archive(),
        vectors.content("inclusion_claim_archive").bytes()
    );
}

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn location_claims_are_found_and_written() {
    let vectors = Vectors::load();
    let (Inclusion { content, includes }, space) = (vectors.inclusion(), vectors.key("space"));
    let request = Request::decode(&vectors.request("ok-location-claims-attached")).unwrap();
    let find = |cid| claim::locations(&request.blocks, cid, vectors.service("default").now);
    let car = Location {
        content: Cid::new_v1(codec::RAW, *content.hash()),
        locations: vec!["https://blobs.example/sample.car".to_owned()],
        range: Some(Range {
            offset: 0,
            length: Some(762),
        }),
    };
    assert_eq!(find(&content), [car]);

    let audience = did(&vectors.manifest["servers"]["default"]["did"]);
    let issued = Draft::new(audience, find(&includes)[0].on(space.did()), None)
        .sign(&space)
        .unwrap();
    assert_eq!(
        *issued.token().block(),
        vectors.content("location_claim_index")
    );
}
