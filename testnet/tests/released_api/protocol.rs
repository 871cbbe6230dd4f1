//! Every public item of `waymark_protocol` in release c5b8231. Do not change a line to make it compile.

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Debug;
use std::fmt::Display;
use std::hash::Hash;
use std::str::FromStr;
use std::time::Duration;
use waymark_protocol::{aiip, audit, block, car, claim, identity, ipni, canonical_json, iil, log, resolver, schema, state, ucan, varint, Cid, Ipld, PeerId, Multiaddr};

fn document_fields(this: aiip::Document) { let _: Vec<identity::Did> = this.keys; let _: Option<aiip::Resource> = this.node; let _: Vec<aiip::Jws> = this.delegations; }
fn document_new(keys: Vec<identity::Did>) -> aiip::Document { aiip::Document::new(keys) }
fn document_traits() where aiip::Document: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn resource_fields(this: aiip::Resource) { let _: identity::Did = this.key; let _: Vec<Multiaddr> = this.addresses; let _: Option<String> = this.gateway; let _: aiip::Policy = this.policy; }
fn resource_new(key: identity::Did, addresses: Vec<Multiaddr>) -> aiip::Resource { aiip::Resource::new(key, addresses) }
fn resource_traits() where aiip::Resource: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
const _: &str = aiip::WELL_KNOWN;
fn aiip_txt_endpoint(record: &str) -> Option<&str> { aiip::txt_endpoint(record) }
fn jws_traits() where aiip::Jws: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn jws_error_variants(this: aiip::JwsError) { match this { aiip::JwsError::Header(field0) => { let _: &'static str = field0; } aiip::JwsError::Signature => {} aiip::JwsError::Payload(field0) => { let _: String = field0; } _ => {} } }
fn jws_error_traits() where aiip::JwsError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display, aiip::ReceiptError: From<aiip::JwsError>, aiip::StatementError: From<aiip::JwsError> {}
fn request_fields(this: aiip::Request) { let _: String = this.uri; let _: Option<PeerId> = this.from; let _: Vec<u8> = this.body; }
fn request_new(from: PeerId, to: PeerId, path: &str, body: Vec<u8>) -> aiip::Request { aiip::Request::new(from, to, path, body) }
fn request_target<'s>(this: &'s aiip::Request) -> Option<(&'s str, &'s str)> { aiip::Request::target(this) }
fn request_traits() where aiip::Request: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn response_fields<'a>(this: aiip::Response<'a>) { let _: u16 = this.status; let _: &'a serde_json::value::RawValue = this.body; let _: Option<aiip::Jws> = this.receipt; }
fn response_new<'a>(nonce: Option<u64>, status: u16, body: &'a serde_json::value::RawValue) -> aiip::Response<'a> { aiip::Response::<'a>::new(nonce, status, body) }
fn response_answers<'a>(this: &aiip::Response<'a>, nonce: u64) -> bool { aiip::Response::<'a>::answers(this, nonce) }
fn response_traits() where aiip::Response<'static>: Send + Sync + Unpin + Debug + Clone + Serialize + serde::Deserialize<'static> {}
fn name_host<'s>(this: &'s aiip::Name) -> &'s str { aiip::Name::host(this) }
fn name_well_known(this: &aiip::Name) -> String { aiip::Name::well_known(this) }
fn name_traits() where aiip::Name: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Hash + FromStr<Err = aiip::NameError> + Display {}
fn name_error_variants(this: aiip::NameError) { match this { aiip::NameError::Name => {} aiip::NameError::Scope => {} _ => {} } }
fn name_error_traits() where aiip::NameError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
fn scope_host<'s>(this: &'s aiip::Scope) -> &'s str { aiip::Scope::host(this) }
fn scope_traits() where aiip::Scope: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + PartialOrd + Ord + Serialize + DeserializeOwned + FromStr<Err = aiip::NameError> + Display + TryFrom<String, Error = aiip::NameError>, String: From<aiip::Scope> {}
fn exchange_fields(this: aiip::Exchange) { let _: aiip::Jws = this.receipt; let _: Vec<u8> = this.request; let _: Vec<u8> = this.body; }
fn exchange_new(receipt: aiip::Jws, request: Vec<u8>, body: Vec<u8>) -> aiip::Exchange { aiip::Exchange::new(receipt, request, body) }
fn exchange_verify(this: &aiip::Exchange, node: &identity::Did) -> Result<aiip::Receipt, aiip::ReceiptError> { aiip::Exchange::verify(this, node) }
fn exchange_traits() where aiip::Exchange: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn invoked_fields(this: aiip::Invoked) { let _: String = this.uri; let _: PeerId = this.from; }
fn invoked_new(envelope: &[u8], header: &aiip::Header, from: PeerId, uri: String) -> aiip::Invoked { aiip::Invoked::new(envelope, header, from, uri) }
fn invoked_traits() where aiip::Invoked: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn outcome_fields(this: aiip::Outcome) { let _: u16 = this.status; }
fn outcome_traits() where aiip::Outcome: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn policy_alias(this: aiip::Policy) -> serde_json::Map<String, serde_json::Value> { this }
fn receipt_fields(this: aiip::Receipt) { let _: String = this.txid; let _: u64 = this.ts; let _: aiip::Invoked = this.request; let _: aiip::Policy = this.policy; let _: aiip::Outcome = this.result; }
fn receipt_new(request: aiip::Invoked, policy: aiip::Policy, status: u16, body: &[u8], now_ms: u64) -> aiip::Receipt { aiip::Receipt::new(request, policy, status, body, now_ms) }
fn receipt_sign(this: &aiip::Receipt, key: &identity::SigningKey) -> aiip::Jws { aiip::Receipt::sign(this, key) }
fn receipt_traits() where aiip::Receipt: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn receipt_error_variants(this: aiip::ReceiptError) { match this { aiip::ReceiptError::Jws(field0) => { let _: aiip::JwsError = field0; } aiip::ReceiptError::WrongSigner(field0) => { let _: identity::Did = field0; } aiip::ReceiptError::WrongRequest => {} aiip::ReceiptError::WrongSender => {} aiip::ReceiptError::WrongResult => {} _ => {} } }
fn receipt_error_traits() where aiip::ReceiptError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display + From<aiip::JwsError> {}
fn replay_guard_new(capacity: usize) -> aiip::ReplayGuard { aiip::ReplayGuard::new(capacity) }
fn replay_guard_admit(this: &mut aiip::ReplayGuard, sender: PeerId, header: &aiip::Header, now_ms: u64) -> Result<(), aiip::AiipError> { aiip::ReplayGuard::admit(this, sender, header, now_ms) }
fn replay_guard_traits() where aiip::ReplayGuard: Send + Sync + Unpin + Debug {}
fn grant_validate(name: &aiip::Name, host_keys: &[identity::Did], statements: &[aiip::Jws], node: &identity::Did, now_secs: u64) -> Result<aiip::Grant, aiip::StatementError> { aiip::Grant::validate(name, host_keys, statements, node, now_secs) }
fn grant_allows(this: &aiip::Grant, path: &str, now_secs: u64) -> bool { aiip::Grant::allows(this, path, now_secs) }
fn grant_scopes<'s>(this: &'s aiip::Grant) -> impl Iterator<Item = (&'s aiip::Scope, Option<u64>)> { aiip::Grant::scopes(this) }
fn grant_traits() where aiip::Grant: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
const _: usize = aiip::MAX_STATEMENTS;
fn statement_fields(this: aiip::Statement) { let _: identity::Did = this.aud; let _: Vec<aiip::Scope> = this.scopes; let _: u64 = this.exp; }
fn statement_new(aud: identity::Did, scopes: Vec<aiip::Scope>, exp: u64) -> aiip::Statement { aiip::Statement::new(aud, scopes, exp) }
fn statement_sign(this: &aiip::Statement, key: &identity::SigningKey) -> aiip::Jws { aiip::Statement::sign(this, key) }
fn statement_open(signed: &aiip::Jws) -> Result<(identity::Did, aiip::Statement), aiip::StatementError> { aiip::Statement::open(signed) }
fn statement_traits() where aiip::Statement: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn statement_error_variants(this: aiip::StatementError) { match this { aiip::StatementError::Jws(field0) => { let _: aiip::JwsError = field0; } aiip::StatementError::TooMany => {} aiip::StatementError::Expired { host, node } => { let _: String = host; let _: identity::Did = node; } aiip::StatementError::NoChain { host, node } => { let _: String = host; let _: identity::Did = node; } _ => {} } }
fn statement_error_traits() where aiip::StatementError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display + From<aiip::JwsError> {}
const _: u16 = aiip::RECEIPT_REQUIRED;
const _: u64 = aiip::MAX_CLOCK_SKEW_MS;
fn aiip_error_variants(this: aiip::AiipError) { match this { aiip::AiipError::NotAiip => {} aiip::AiipError::UnsupportedVersion(field0) => { let _: u8 = field0; } aiip::AiipError::Reserved => {} aiip::AiipError::WrongLength { expected, found } => { let _: u64 = expected; let _: u64 = found; } aiip::AiipError::Stale(field0) => { let _: u64 = field0; } aiip::AiipError::Future(field0) => { let _: u64 = field0; } aiip::AiipError::BadSignature => {} aiip::AiipError::Replayed => {} aiip::AiipError::Busy => {} aiip::AiipError::TooLarge => {} aiip::AiipError::Signing(field0) => { let _: libp2p_identity::SigningError = field0; } _ => {} } }
fn aiip_error_traits() where aiip::AiipError: Send + Sync + Unpin + Debug + Error + Display + From<libp2p_identity::SigningError> {}
fn header_literal(minor_version: u8, flags: u16, payload_len: u32, signature_len: u16, nonce: u64, timestamp_ms: u64) -> aiip::Header { aiip::Header { minor_version, flags, payload_len, signature_len, nonce, timestamp_ms } }
const _: usize = aiip::Header::LEN;
fn header_parse(bytes: &[u8; 32]) -> Result<aiip::Header, aiip::AiipError> { aiip::Header::parse(bytes) }
fn header_to_bytes(this: &aiip::Header) -> [u8; 32] { aiip::Header::to_bytes(this) }
fn header_envelope_len(this: &aiip::Header) -> u64 { aiip::Header::envelope_len(this) }
fn header_traits() where aiip::Header: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn aiip_seal(key: &libp2p_identity::Keypair, flags: u16, nonce: u64, now_ms: u64, payload: &[u8]) -> Result<Vec<u8>, aiip::AiipError> { aiip::seal(key, flags, nonce, now_ms, payload) }
fn aiip_open<'a>(envelope: &'a [u8], sender: &libp2p_identity::PublicKey, now_ms: u64) -> Result<(aiip::Header, &'a [u8]), aiip::AiipError> { aiip::open(envelope, sender, now_ms) }
fn aiip_public_key(peer: &PeerId) -> Option<libp2p_identity::PublicKey> { aiip::public_key(peer) }
fn mismatch_literal(answer: String, advertisement: Option<audit::Exhibit>) -> audit::Mismatch { audit::Mismatch { answer, advertisement } }
fn mismatch_traits() where audit::Mismatch: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn audit_contradiction(file: &iil::FileRecord, block: Option<&block::Block>) -> Option<&'static str> { audit::contradiction(file, block) }
fn omission_literal(answers: Vec<String>, advertisement: audit::Exhibit, entries: Vec<audit::Exhibit>, false_removals: Vec<audit::Exhibit>, ancestors: Vec<audit::Exhibit>, before: Vec<log::tree::Hash>, rounds: Vec<log::OpenRound>) -> audit::Omission { audit::Omission { answers, advertisement, entries, false_removals, ancestors, before, rounds } }
fn omission_traits() where audit::Omission: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn audit_removes(block: &block::Block, added: &ipni::VerifiedAdvertisement) -> bool { audit::removes(block, added) }
fn evidence_variants(this: audit::Evidence) { match this { audit::Evidence::Omission(field0) => { let _: audit::Omission = field0; } audit::Evidence::Mismatch(field0) => { let _: audit::Mismatch = field0; } _ => {} } }
fn evidence_verify(this: &audit::Evidence, node: &identity::Did) -> Result<audit::Offence, audit::EvidenceError> { audit::Evidence::verify(this, node) }
fn evidence_traits() where audit::Evidence: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn offence_variants(this: audit::Offence) { match this { audit::Offence::Omission { advertisement, provider, multihash, applied, round } => { let _: Cid = advertisement; let _: Box<PeerId> = provider; let _: Vec<u8> = multihash; let _: u64 = applied; let _: u64 = round; } audit::Offence::Mismatch { advertisement, reason, round } => { let _: String = advertisement; let _: &'static str = reason; let _: u64 = round; } _ => {} } }
fn offence_traits() where audit::Offence: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Display {}
fn evidence_error_variants(this: audit::EvidenceError) { match this { audit::EvidenceError::Answer(field0) => { let _: iil::VerifyError = field0; } audit::EvidenceError::Pages => {} audit::EvidenceError::Block => {} audit::EvidenceError::NothingAdded => {} audit::EvidenceError::NotAnEntry => {} audit::EvidenceError::Present => {} audit::EvidenceError::Rounds => {} audit::EvidenceError::NotApplied => {} audit::EvidenceError::Explained => {} audit::EvidenceError::NoContradiction => {} _ => {} } }
fn evidence_error_traits() where audit::EvidenceError: Send + Sync + Unpin + Debug + Error + Display + From<iil::VerifyError> {}
fn exhibit_traits() where audit::Exhibit: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + From<&'static block::Block> {}
fn audit_advertisement(block: &block::Block) -> Option<ipni::VerifiedAdvertisement> { audit::advertisement(block) }
use waymark_protocol::block::codec as _;
const _: u64 = block::codec::RAW;
const _: u64 = block::codec::DAG_CBOR;
const _: u64 = block::codec::DAG_JSON;
const _: u64 = block::codec::CAR;
const _: u64 = block::codec::CAR_INDEX;
const _: u64 = block::IDENTITY;
const _: u64 = block::SHA2_256;
fn hash_error_variants(this: block::HashError) { match this { block::HashError::Mismatch => {} block::HashError::Unsupported(field0) => { let _: u64 = field0; } block::HashError::TooShort(field0) => { let _: usize = field0; } _ => {} } }
fn hash_error_traits() where block::HashError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
fn block_new(codec: u64, bytes: Vec<u8>) -> block::Block { block::Block::new(codec, bytes) }
fn block_checked(cid: Cid, bytes: Vec<u8>) -> Result<block::Block, block::HashError> { block::Block::checked(cid, bytes) }
fn block_cid<'s>(this: &'s block::Block) -> &'s Cid { block::Block::cid(this) }
fn block_bytes<'s>(this: &'s block::Block) -> &'s [u8] { block::Block::bytes(this) }
fn block_into_bytes(this: block::Block) -> Vec<u8> { block::Block::into_bytes(this) }
fn block_traits() where block::Block: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq, audit::Exhibit: From<&'static block::Block>, ucan::Blocks: Extend<block::Block> + FromIterator<block::Block> {}
fn block_sha256(bytes: &[u8]) -> [u8; 32] { block::sha256(bytes) }
fn block_sha256_cid(codec: u64, digest: &[u8; 32]) -> Cid { block::sha256_cid(codec, digest) }
fn block_split_multihash(multihash: &[u8]) -> Option<(u64, &[u8])> { block::split_multihash(multihash) }
fn block_multihash_in_cid(text: &str) -> Option<Vec<u8>> { block::multihash_in_cid(text) }
fn block_check_cid(cid: &Cid, bytes: &[u8]) -> Result<(), block::HashError> { block::check_cid(cid, bytes) }
fn block_check_digest(code: u64, digest: &[u8], bytes: &[u8]) -> Result<(), block::HashError> { block::check_digest(code, digest, bytes) }
fn layout_literal(payload_offset: u64, payload_size: Option<u64>, index_offset: Option<u64>) -> car::Layout { car::Layout { payload_offset, payload_size, index_offset } }
const _: usize = car::Layout::PREFIX_LEN;
fn layout_parse(prefix: &[u8]) -> Result<car::Layout, car::CarError> { car::Layout::parse(prefix) }
fn layout_traits() where car::Layout: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn index_builder_add(this: &mut car::IndexBuilder, code: u64, digest: &[u8], offset: u64) -> Result<(), car::IndexError> { car::IndexBuilder::add(this, code, digest, offset) }
fn index_builder_entries(this: &car::IndexBuilder) -> u64 { car::IndexBuilder::entries(this) }
fn index_builder_write_to(this: &car::IndexBuilder, output: impl std::io::Write) -> std::io::Result<()> { car::IndexBuilder::write_to(this, output) }
fn index_builder_to_bytes(this: &car::IndexBuilder) -> Vec<u8> { car::IndexBuilder::to_bytes(this) }
fn index_builder_traits() where car::IndexBuilder: Send + Sync + Unpin + Debug + Default {}
fn index_entry_literal<'a>(code: u64, digest: std::borrow::Cow<'a, [u8]>, offset: u64) -> car::IndexEntry<'a> { car::IndexEntry { code, digest, offset } }
fn index_entry_put_multihash<'t>(this: &car::IndexEntry<'t>, output: &mut Vec<u8>) { car::IndexEntry::<'t>::put_multihash(this, output) }
fn index_entry_traits() where car::IndexEntry<'static>: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn index_error_variants(this: car::IndexError) { match this { car::IndexError::UnsupportedFormat(field0) => { let _: Option<u64> = field0; } car::IndexError::Truncated(field0) => { let _: u64 = field0; } car::IndexError::Unsorted(field0) => { let _: u64 = field0; } car::IndexError::BadWidth(field0) => { let _: u64 = field0; } car::IndexError::BadLength { len, width } => { let _: u64 = len; let _: u32 = width; } car::IndexError::TooManyBuckets => {} car::IndexError::TrailingBytes(field0) => { let _: u64 = field0; } car::IndexError::NoSuchEntry(field0) => { let _: u64 = field0; } car::IndexError::Io(field0) => { let _: std::io::Error = field0; } _ => {} } }
fn index_error_traits() where car::IndexError: Send + Sync + Unpin + Debug + Error + Display + From<std::io::Error> {}
fn index_reader_new<R: std::io::Read>(input: R) -> Result<car::IndexReader<R>, car::IndexError> { car::IndexReader::<R>::new(input) }
fn index_reader_next_entry<'s, R: std::io::Read>(this: &'s mut car::IndexReader<R>) -> Result<Option<car::IndexEntry<'s>>, car::IndexError> { car::IndexReader::<R>::next_entry(this) }
fn index_reader_traits() where car::IndexReader<String>: Send + Sync + Unpin + Debug {}
fn index_table_read(available: u64, read_at: impl FnMut(u64, &mut [u8]) -> std::io::Result<()>) -> Result<car::IndexTable, car::IndexError> { car::IndexTable::read(available, read_at) }
fn index_table_encoded_len(this: &car::IndexTable) -> u64 { car::IndexTable::encoded_len(this) }
fn index_table_entries(this: &car::IndexTable) -> u64 { car::IndexTable::entries(this) }
fn index_table_entry(this: &car::IndexTable, number: u64, read_at: impl FnMut(u64, &mut [u8]) -> std::io::Result<()>) -> Result<car::IndexEntry<'static>, car::IndexError> { car::IndexTable::entry(this, number, read_at) }
fn index_table_find(this: &car::IndexTable, code: u64, digest: &[u8], read_at: impl FnMut(u64, &mut [u8]) -> std::io::Result<()>) -> Result<Option<u64>, car::IndexError> { car::IndexTable::find(this, code, digest, read_at) }
fn index_table_traits() where car::IndexTable: Send + Sync + Unpin + Debug + Clone {}
fn car_index(car: impl std::io::Read) -> Result<car::IndexBuilder, car::CarError> { car::index(car) }
fn reader_new<R: std::io::Read>(input: R) -> Result<car::Reader<R>, car::CarError> { car::Reader::<R>::new(input) }
fn reader_layout<R: std::io::Read>(this: &car::Reader<R>) -> car::Layout { car::Reader::<R>::layout(this) }
fn reader_roots<'s, R: std::io::Read>(this: &'s car::Reader<R>) -> impl Iterator<Item = car::RawCid<'s>> { car::Reader::<R>::roots(this) }
fn reader_next_section<'s, R: std::io::Read>(this: &'s mut car::Reader<R>) -> Result<Option<car::Section<'s>>, car::CarError> { car::Reader::<R>::next_section(this) }
fn reader_traits() where car::Reader<String>: Send + Sync + Unpin + Debug {}
fn raw_cid_bytes<'a>(this: &car::RawCid<'a>) -> &'a [u8] { car::RawCid::<'a>::bytes(this) }
fn raw_cid_multihash<'a>(this: &car::RawCid<'a>) -> &'a [u8] { car::RawCid::<'a>::multihash(this) }
fn raw_cid_code<'a>(this: &car::RawCid<'a>) -> u64 { car::RawCid::<'a>::code(this) }
fn raw_cid_digest<'a>(this: &car::RawCid<'a>) -> &'a [u8] { car::RawCid::<'a>::digest(this) }
fn raw_cid_to_cid<'a>(this: &car::RawCid<'a>) -> Result<Cid, car::CarError> { car::RawCid::<'a>::to_cid(this) }
fn raw_cid_traits() where car::RawCid<'static>: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Display {}
fn section_literal<'a>(offset: u64, cid: car::RawCid<'a>, data: &'a [u8]) -> car::Section<'a> { car::Section { offset, cid, data } }
fn section_parse<'a>(bytes: &'a [u8], offset: u64) -> Result<car::Section<'a>, car::CarError> { car::Section::<'a>::parse(bytes, offset) }
fn section_check<'a>(this: &car::Section<'a>) -> Result<(), car::CarError> { car::Section::<'a>::check(this) }
fn section_check_against<'a>(this: &car::Section<'a>, code: u64, digest: &[u8]) -> Result<(), car::CarError> { car::Section::<'a>::check_against(this, code, digest) }
fn section_to_block<'a>(this: &car::Section<'a>) -> Result<block::Block, car::CarError> { car::Section::<'a>::to_block(this) }
fn section_traits() where car::Section<'static>: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn section_head_literal<'a>(cid: car::RawCid<'a>, data_start: usize, len: usize) -> car::SectionHead<'a> { car::SectionHead { cid, data_start, len } }
const _: usize = car::SectionHead::PREFIX_LEN;
fn section_head_parse<'a>(prefix: &'a [u8], offset: u64) -> Result<car::SectionHead<'a>, car::CarError> { car::SectionHead::<'a>::parse(prefix, offset) }
fn section_head_traits() where car::SectionHead<'static>: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn writer_new<W: std::io::Write>(output: W, roots: &[Cid]) -> std::io::Result<car::Writer<W>> { car::Writer::<W>::new(output, roots) }
fn writer_write<W: std::io::Write>(this: &mut car::Writer<W>, block: &block::Block) -> std::io::Result<u64> { car::Writer::<W>::write(this, block) }
fn writer_finish<W: std::io::Write>(this: car::Writer<W>) -> std::io::Result<W> { car::Writer::<W>::finish(this) }
fn writer_traits() where car::Writer<String>: Send + Sync + Unpin + Debug {}
fn car_encode<'a>(roots: &[Cid], blocks: impl IntoIterator<Item = &'a block::Block>) -> Vec<u8> { car::encode(roots, blocks) }
const _: usize = car::MAX_SECTION_LEN;
fn car_error_variants(this: car::CarError) { match this { car::CarError::NotACar(field0) => { let _: &'static str = field0; } car::CarError::UnsupportedVersion(field0) => { let _: u64 = field0; } car::CarError::Truncated { part, offset } => { let _: &'static str = part; let _: u64 = offset; } car::CarError::SectionTooLarge { offset, length } => { let _: u64 = offset; let _: u64 = length; } car::CarError::Malformed { offset, reason } => { let _: u64 = offset; let _: &'static str = reason; } car::CarError::BadBlock { cid, offset, cause } => { let _: String = cid; let _: u64 = offset; let _: block::HashError = cause; } car::CarError::OtherBlock { cid, offset } => { let _: String = cid; let _: u64 = offset; } car::CarError::CidTooLong(field0) => { let _: String = field0; } car::CarError::Io(field0) => { let _: std::io::Error = field0; } _ => {} } }
fn car_error_traits() where car::CarError: Send + Sync + Unpin + Debug + Error + Display + From<std::io::Error>, ucan::FormatError: From<car::CarError> {}
fn archive_literal(roots: Vec<Cid>, blocks: Vec<block::Block>) -> car::Archive { car::Archive { roots, blocks } }
fn archive_traits() where car::Archive: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn car_decode(bytes: &[u8]) -> Result<car::Archive, car::CarError> { car::decode(bytes) }
fn claim_error_variants(this: claim::ClaimError) { match this { claim::ClaimError::Format(field0) => { let _: ucan::FormatError = field0; } claim::ClaimError::Authority(field0) => { let _: ucan::AuthError = field0; } _ => {} } }
fn claim_error_traits() where claim::ClaimError: Send + Sync + Unpin + Debug + Error + Display + From<ucan::FormatError> + From<ucan::AuthError> {}
fn inclusion_literal(content: Cid, includes: Cid) -> claim::Inclusion { claim::Inclusion { content, includes } }
fn inclusion_to_block(this: &claim::Inclusion) -> block::Block { claim::Inclusion::to_block(this) }
fn inclusion_traits() where claim::Inclusion: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + ucan::ability::Ability {}
fn location_literal(content: Cid, locations: Vec<String>, range: Option<claim::Range>) -> claim::Location { claim::Location { content, locations, range } }
fn location_traits() where claim::Location: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn range_literal(offset: u64, length: Option<u64>) -> claim::Range { claim::Range { offset, length } }
fn range_traits() where claim::Range: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn claim_peek(metadata: &[u8]) -> Option<claim::Inclusion> { claim::peek(metadata) }
fn claim_read(claim: &block::Block, request: &ucan::Blocks, validator: &ucan::Validator, now: u64, registry: &dyn ucan::Registry) -> Result<claim::Inclusion, claim::ClaimError> { claim::read(claim, request, validator, now, registry) }
fn claim_locations(request: &ucan::Blocks, content: &Cid, now: u64) -> Vec<claim::Location> { claim::locations(request, content, now) }
fn did_as_str<'s>(this: &'s identity::Did) -> &'s str { identity::Did::as_str(this) }
fn did_is_key(this: &identity::Did) -> bool { identity::Did::is_key(this) }
fn did_is_aip(this: &identity::Did) -> bool { identity::Did::is_aip(this) }
fn did_aip(this: &identity::Did) -> identity::Did { identity::Did::aip(this) }
fn did_verify(this: &identity::Did, message: &[u8], signature: &[u8]) -> bool { identity::Did::verify(this, message, signature) }
fn did_peer_id(this: &identity::Did) -> Option<PeerId> { identity::Did::peer_id(this) }
fn did_from_peer_id(peer: &PeerId) -> Option<identity::Did> { identity::Did::from_peer_id(peer) }
fn did_from_bytes(bytes: &[u8]) -> Result<identity::Did, identity::DidError> { identity::Did::from_bytes(bytes) }
fn did_to_bytes(this: &identity::Did) -> Vec<u8> { identity::Did::to_bytes(this) }
fn did_traits() where identity::Did: Send + Sync + Unpin + Clone + PartialEq + Eq + PartialOrd + Ord + Hash + FromStr<Err = identity::DidError> + Display + Debug + Serialize + DeserializeOwned + JsonSchema {}
fn did_error_variants(this: identity::DidError) { match this { identity::DidError::TooLong => {} identity::DidError::Syntax => {} identity::DidError::Key => {} _ => {} } }
fn did_error_traits() where identity::DidError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
fn key_error_variants(this: identity::KeyError) { match this { identity::KeyError::Format => {} identity::KeyError::Mismatch => {} _ => {} } }
fn key_error_traits() where identity::KeyError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
fn signing_key_from_seed(seed: [u8; 32]) -> identity::SigningKey { identity::SigningKey::from_seed(seed) }
fn signing_key_from_secret_text(text: &str) -> Result<identity::SigningKey, identity::KeyError> { identity::SigningKey::from_secret_text(text) }
fn signing_key_to_secret_text(this: &identity::SigningKey) -> String { identity::SigningKey::to_secret_text(this) }
fn signing_key_did<'s>(this: &'s identity::SigningKey) -> &'s identity::Did { identity::SigningKey::did(this) }
fn signing_key_peer_id(this: &identity::SigningKey) -> PeerId { identity::SigningKey::peer_id(this) }
fn signing_key_sign(this: &identity::SigningKey, message: &[u8]) -> [u8; 64] { identity::SigningKey::sign(this, message) }
fn signing_key_libp2p_keypair(this: &identity::SigningKey) -> libp2p_identity::Keypair { identity::SigningKey::libp2p_keypair(this) }
fn signing_key_traits() where identity::SigningKey: Send + Sync + Unpin + Clone + Debug {}
fn ipni_http_multiaddr(scheme: &str, host: &str, port: Option<u16>, path: &str) -> Option<Multiaddr> { ipni::http_multiaddr(scheme, host, port, path) }
fn ipni_http_url(address: &Multiaddr) -> Option<String> { ipni::http_url(address) }
fn advertisement_literal(previous: Option<Cid>, provider: String, addresses: Vec<String>, entries: Cid, context_id: Vec<u8>, metadata: Vec<u8>, is_removal: bool, extended_providers: Option<ipni::ExtendedProviders>, signature: Vec<u8>) -> ipni::Advertisement { ipni::Advertisement { previous, provider, addresses, entries, context_id, metadata, is_removal, extended_providers, signature } }
fn advertisement_decode(codec: u64, bytes: &[u8]) -> Result<ipni::Advertisement, ipni::DecodeError> { ipni::Advertisement::decode(codec, bytes) }
fn advertisement_encode(this: &ipni::Advertisement, codec: ipni::Codec) -> block::Block { ipni::Advertisement::encode(this, codec) }
fn advertisement_sign(this: &mut ipni::Advertisement, key: &libp2p_identity::Keypair) -> Result<(), libp2p_identity::SigningError> { ipni::Advertisement::sign(this, key) }
fn advertisement_sign_extended(this: &mut ipni::Advertisement, key: &libp2p_identity::Keypair) -> Result<usize, libp2p_identity::SigningError> { ipni::Advertisement::sign_extended(this, key) }
fn advertisement_verify(this: ipni::Advertisement) -> Result<ipni::VerifiedAdvertisement, ipni::VerifyError> { ipni::Advertisement::verify(this) }
fn advertisement_traits() where ipni::Advertisement: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn extended_provider_literal(id: String, addresses: Vec<String>, metadata: Vec<u8>, signature: Vec<u8>) -> ipni::ExtendedProvider { ipni::ExtendedProvider { id, addresses, metadata, signature } }
fn extended_provider_traits() where ipni::ExtendedProvider: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn extended_providers_literal(providers: Vec<ipni::ExtendedProvider>, overrides: bool) -> ipni::ExtendedProviders { ipni::ExtendedProviders { providers, overrides } }
fn extended_providers_traits() where ipni::ExtendedProviders: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn ipni_previous_link(codec: u64, bytes: &[u8]) -> Result<Option<Cid>, ipni::DecodeError> { ipni::previous_link(codec, bytes) }
fn announce_literal(head: Cid, addresses: Vec<Multiaddr>, extra_data: Vec<u8>, original_peer: Option<PeerId>) -> ipni::Announce { ipni::Announce { head, addresses, extra_data, original_peer } }
fn announce_from_cbor(bytes: &[u8]) -> Result<ipni::Announce, ipni::DecodeError> { ipni::Announce::from_cbor(bytes) }
fn announce_to_cbor(this: &ipni::Announce) -> Vec<u8> { ipni::Announce::to_cbor(this) }
fn announce_from_json(bytes: &[u8]) -> Result<ipni::Announce, ipni::DecodeError> { ipni::Announce::from_json(bytes) }
fn announce_to_json(this: &ipni::Announce) -> Vec<u8> { ipni::Announce::to_json(this) }
fn announce_addressed_peer(this: &ipni::Announce) -> Option<PeerId> { ipni::Announce::addressed_peer(this) }
fn announce_traits() where ipni::Announce: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + JsonSchema {}
fn ipni_message_id(data: &[u8]) -> [u8; 32] { ipni::message_id(data) }
fn chunk_writer_new(codec: ipni::Codec) -> ipni::ChunkWriter { ipni::ChunkWriter::new(codec) }
fn chunk_writer_push(this: &mut ipni::ChunkWriter, multihash: &[u8]) -> bool { ipni::ChunkWriter::push(this, multihash) }
fn chunk_writer_entries(this: &ipni::ChunkWriter) -> usize { ipni::ChunkWriter::entries(this) }
fn chunk_writer_finish(this: &mut ipni::ChunkWriter, next: Option<Cid>) -> block::Block { ipni::ChunkWriter::finish(this, next) }
fn chunk_writer_traits() where ipni::ChunkWriter: Send + Sync + Unpin + Debug {}
const _: usize = ipni::MAX_CHUNK_ENTRIES;
fn codec_variants(this: ipni::Codec) { match this { ipni::Codec::DagCbor => {} ipni::Codec::DagJson => {} } }
fn codec_code(this: ipni::Codec) -> u64 { ipni::Codec::code(this) }
fn codec_traits() where ipni::Codec: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn decode_error_variants(this: ipni::DecodeError) { match this { ipni::DecodeError::UnsupportedCodec(field0) => { let _: u64 = field0; } ipni::DecodeError::Expected { what, offset } => { let _: &'static str = what; let _: usize = offset; } ipni::DecodeError::MissingField(field0) => { let _: &'static str = field0; } ipni::DecodeError::UnexpectedField(field0) => { let _: String = field0; } ipni::DecodeError::BadAnnounce(field0) => { let _: &'static str = field0; } _ => {} } }
fn decode_error_traits() where ipni::DecodeError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
const _: Cid = ipni::NO_ENTRIES;
fn ipni_next_link(codec: u64, bytes: &[u8]) -> Option<Cid> { ipni::next_link(codec, bytes) }
fn ipni_visit_entries(codec: u64, bytes: &[u8], visit: impl FnMut(&[u8])) -> Result<Vec<Cid>, ipni::DecodeError> { ipni::visit_entries(codec, bytes, visit) }
fn signed_head_sign(key: &libp2p_identity::Keypair, head: Cid, topic: Option<&str>) -> Result<ipni::SignedHead, libp2p_identity::SigningError> { ipni::SignedHead::sign(key, head, topic) }
fn signed_head_decode(bytes: &[u8]) -> Result<ipni::SignedHead, ipni::DecodeError> { ipni::SignedHead::decode(bytes) }
fn signed_head_encode(this: &ipni::SignedHead) -> Vec<u8> { ipni::SignedHead::encode(this) }
fn signed_head_verify(this: &ipni::SignedHead) -> Result<(PeerId, Cid), ipni::VerifyError> { ipni::SignedHead::verify(this) }
fn signed_head_traits() where ipni::SignedHead: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + JsonSchema {}
fn segment_fields<'a>(this: ipni::Segment<'a>) { let _: ipni::Transport = this.transport; let _: &'a [u8] = this.bytes; }
fn segment_traits() where ipni::Segment<'static>: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn transport_variants(this: ipni::Transport) { match this { ipni::Transport::Bitswap => {} ipni::Transport::Graphsync { piece, verified_deal, fast_retrieval } => { let _: Cid = piece; let _: bool = verified_deal; let _: bool = fast_retrieval; } ipni::Transport::GatewayHttp => {} ipni::Transport::PieceHttp => {} ipni::Transport::Other(field0) => { let _: u64 = field0; } _ => {} } }
fn transport_name(this: &ipni::Transport) -> Option<&'static str> { ipni::Transport::name(this) }
fn transport_traits() where ipni::Transport: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn ipni_segments(metadata: &[u8]) -> impl Iterator<Item = ipni::Segment<'_>> { ipni::segments(metadata) }
fn usable_provider_literal(id: PeerId, addresses: Vec<String>, metadata: Vec<u8>) -> ipni::UsableProvider { ipni::UsableProvider { id, addresses, metadata } }
fn usable_provider_traits() where ipni::UsableProvider: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn verified_advertisement_provider(this: &ipni::VerifiedAdvertisement) -> PeerId { ipni::VerifiedAdvertisement::provider(this) }
fn verified_advertisement_signer(this: &ipni::VerifiedAdvertisement) -> PeerId { ipni::VerifiedAdvertisement::signer(this) }
fn verified_advertisement_signed_digest(this: &ipni::VerifiedAdvertisement) -> [u8; 32] { ipni::VerifiedAdvertisement::signed_digest(this) }
fn verified_advertisement_previous(this: &ipni::VerifiedAdvertisement) -> Option<Cid> { ipni::VerifiedAdvertisement::previous(this) }
fn verified_advertisement_addresses<'s>(this: &'s ipni::VerifiedAdvertisement) -> &'s [String] { ipni::VerifiedAdvertisement::addresses(this) }
fn verified_advertisement_entries(this: &ipni::VerifiedAdvertisement) -> Option<Cid> { ipni::VerifiedAdvertisement::entries(this) }
fn verified_advertisement_context_id<'s>(this: &'s ipni::VerifiedAdvertisement) -> &'s [u8] { ipni::VerifiedAdvertisement::context_id(this) }
fn verified_advertisement_metadata<'s>(this: &'s ipni::VerifiedAdvertisement) -> &'s [u8] { ipni::VerifiedAdvertisement::metadata(this) }
fn verified_advertisement_is_removal(this: &ipni::VerifiedAdvertisement) -> bool { ipni::VerifiedAdvertisement::is_removal(this) }
fn verified_advertisement_extended_providers<'s>(this: &'s ipni::VerifiedAdvertisement) -> Option<&'s [ipni::UsableProvider]> { ipni::VerifiedAdvertisement::extended_providers(this) }
fn verified_advertisement_overrides(this: &ipni::VerifiedAdvertisement) -> bool { ipni::VerifiedAdvertisement::overrides(this) }
fn verified_advertisement_ignored_providers(this: &ipni::VerifiedAdvertisement) -> usize { ipni::VerifiedAdvertisement::ignored_providers(this) }
fn verified_advertisement_traits() where ipni::VerifiedAdvertisement: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn verify_error_variants(this: ipni::VerifyError) { match this { ipni::VerifyError::ContextIdTooLong(field0) => { let _: usize = field0; } ipni::VerifyError::MetadataTooLong(field0) => { let _: usize = field0; } ipni::VerifyError::BadProvider => {} ipni::VerifyError::BadEnvelope => {} ipni::VerifyError::WrongPayloadType => {} ipni::VerifyError::OtherContent => {} ipni::VerifyError::BadKey => {} ipni::VerifyError::BadSignature => {} _ => {} } }
fn verify_error_traits() where ipni::VerifyError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
const _: usize = ipni::MAX_BLOCK_LEN;
const _: usize = ipni::MAX_CONTEXT_ID_LEN;
const _: usize = ipni::MAX_METADATA_LEN;
fn ipni_parse_peer_id(text: &str) -> Option<PeerId> { ipni::parse_peer_id(text) }
const _: &str = canonical_json::NAME;
fn json_error_traits() where canonical_json::JsonError: Send + Sync + Unpin + Debug + Error + Display + From<serde_json::Error>, iil::VerifyError: From<canonical_json::JsonError>, log::StampError: From<canonical_json::JsonError> {}
fn canonical_json_parse(json: &[u8]) -> Result<serde_json::Value, canonical_json::JsonError> { canonical_json::parse(json) }
fn canonical_json_to_string(value: &serde_json::Value) -> Result<String, canonical_json::JsonError> { canonical_json::to_string(value) }
use waymark_protocol::iil::key as _;
const _: &[u8] = iil::key::SERVICES;
fn key_file(context: u64) -> Vec<u8> { iil::key::file(context) }
fn key_service(provider: &str) -> Vec<u8> { iil::key::service(provider) }
fn key_revocation(token: &ucan::Fingerprint, revoker: &identity::Did) -> Vec<u8> { iil::key::revocation(token, revoker) }
fn key_identity(handle: &iil::Handle) -> Vec<u8> { iil::key::identity(handle) }
fn key_named(hashid: &iil::HashId) -> Vec<u8> { iil::key::named(hashid) }
fn about_fields(this: iil::About) { let _: BTreeMap<iil::Topic, Option<iil::Record>> = this.records; }
fn about_payload<P: iil::Payload>(this: &iil::About, topic: &iil::Topic) -> Result<Option<P>, iil::VerifyError> { iil::About::payload::<P>(this, topic) }
fn about_traits() where iil::About: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + resolver::Records<Error = iil::VerifyError> {}
fn about_answer_new(anchor: iil::Anchor, found: BTreeMap<iil::Topic, Result<iil::ProvedRecord, Vec<u8>>>) -> iil::AboutAnswer { iil::AboutAnswer::new(anchor, found) }
fn about_answer_is_absent(this: &iil::AboutAnswer) -> bool { iil::AboutAnswer::is_absent(this) }
fn about_answer_traits() where iil::AboutAnswer: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn iil_verify_about(json: &[u8], node: &identity::Did) -> Result<iil::Verified<iil::About>, iil::VerifyError> { iil::verify_about(json, node) }
fn anchor_new(round: &log::Round, checkpoint: log::Checkpoint, attestations: Vec<log::Attestation>) -> iil::Anchor { iil::Anchor::new(round, checkpoint, attestations) }
fn anchor_traits() where iil::Anchor: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn finality_traits() where iil::Finality: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + From<&'static log::Round> {}
const _: &str = iil::VERSION;
fn verified_fields<T>(this: iil::Verified<T>) { let _: log::Checkpoint = this.checkpoint; let _: log::TreeHead = this.head; let _: BTreeSet<identity::Did> = this.witnesses; let _: T = this.content; }
fn verified_map<T, U>(this: iil::Verified<T>, convert: impl FnOnce(T) -> U) -> iil::Verified<U> { iil::Verified::<T>::map::<U>(this, convert) }
fn verified_reputation(this: &iil::Verified<iil::About>, subject: &identity::Did) -> Result<resolver::Reputation, iil::VerifyError> { iil::Verified::<iil::About>::reputation(this, subject) }
fn verified_traits() where iil::Verified<String>: Send + Sync + Unpin + Debug + Clone {}
fn verify_error_variants_2(this: iil::VerifyError) { match this { iil::VerifyError::Malformed(field0) => { let _: canonical_json::JsonError = field0; } iil::VerifyError::Checkpoint(field0) => { let _: log::CheckpointError = field0; } iil::VerifyError::Attestation(field0) => { let _: identity::Did = field0; } iil::VerifyError::Invented(field0, field1) => { let _: iil::HashId = field0; let _: state::ProofError = field1; } iil::VerifyError::Unrelated(field0) => { let _: iil::HashId = field0; } iil::VerifyError::Lapsed(field0) => { let _: iil::HashId = field0; } iil::VerifyError::LeftOut => {} iil::VerifyError::Completeness(field0) => { let _: state::ProofError = field0; } iil::VerifyError::Mismatch(field0) => { let _: &'static str = field0; } _ => {} } }
fn verify_error_traits_2() where iil::VerifyError: Send + Sync + Unpin + Debug + Error + Display + From<canonical_json::JsonError> + From<log::CheckpointError> + From<state::ProofError>, audit::EvidenceError: From<iil::VerifyError> {}
fn find_answer_new(anchor: iil::Anchor, lookup: iil::Lookup) -> iil::FindAnswer { iil::FindAnswer::new(anchor, lookup) }
fn find_answer_is_absent(this: &iil::FindAnswer) -> bool { iil::FindAnswer::is_absent(this) }
fn find_answer_traits() where iil::FindAnswer: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn found_fields(this: iil::Found) { let _: Vec<u8> = this.multihash; let _: Vec<iil::FileRecord> = this.files; let _: Vec<iil::ServiceRecord> = this.providers; let _: u64 = this.cursor; let _: Option<u64> = this.next_cursor; }
fn found_is_absent(this: &iil::Found) -> bool { iil::Found::is_absent(this) }
fn found_traits() where iil::Found: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn lookup_literal(multihash: Vec<u8>, cursor: u64, next_cursor: Option<u64>, postings: Vec<u8>, results: Vec<iil::ProvedRecord>, retired: Vec<Vec<u8>>, providers: Vec<iil::ProvedRecord>) -> iil::Lookup { iil::Lookup { multihash, cursor, next_cursor, postings, results, retired, providers } }
fn lookup_traits() where iil::Lookup: Send + Sync + Unpin + Debug + Clone + Default {}
fn iil_verify_find(json: &[u8], node: &identity::Did) -> Result<iil::Verified<iil::Found>, iil::VerifyError> { iil::verify_find(json, node) }
fn handle_as_str<'s>(this: &'s iil::Handle) -> &'s str { iil::Handle::as_str(this) }
fn handle_traits() where iil::Handle: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + PartialOrd + Ord + Hash + Serialize + DeserializeOwned + FromStr<Err = iil::InvalidHandle> + TryFrom<String, Error = iil::InvalidHandle> + Display + JsonSchema {}
fn invalid_handle_literal() -> iil::InvalidHandle { iil::InvalidHandle }
fn invalid_handle_traits() where iil::InvalidHandle: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Error + Display {}
fn extended_provider_literal_2(provider: String, addresses: Vec<String>, metadata: Vec<u8>) -> iil::ExtendedProvider { iil::ExtendedProvider { provider, addresses, metadata } }
fn extended_provider_traits_2() where iil::ExtendedProvider: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn extended_providers_literal_2(overrides: bool, providers: Vec<iil::ExtendedProvider>) -> iil::ExtendedProviders { iil::ExtendedProviders { overrides, providers } }
fn extended_providers_traits_2() where iil::ExtendedProviders: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn file_record_fields(this: iil::FileRecord) { let _: String = this.provider; let _: Vec<u8> = this.context_id; let _: Vec<u8> = this.metadata; let _: String = this.advertisement; let _: Option<String> = this.car; let _: Option<String> = this.index; let _: Option<iil::ExtendedProviders> = this.extended; }
fn file_record_traits() where iil::FileRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + Default + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn identity_record_fields(this: iil::IdentityRecord) { let _: iil::Handle = this.handle; let _: identity::Did = this.owner; let _: String = this.status; let _: serde_json::Map<String, serde_json::Value> = this.metadata; let _: Option<u64> = this.expires_at; }
fn identity_record_new(handle: iil::Handle, owner: identity::Did) -> iil::IdentityRecord { iil::IdentityRecord::new(handle, owner) }
fn identity_record_has_lapsed(this: &iil::IdentityRecord, now: log::Timestamp) -> bool { iil::IdentityRecord::has_lapsed(this, now) }
fn identity_record_traits() where iil::IdentityRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
#[derive(serde::Serialize, serde::Deserialize)] struct OwnPayload;
impl iil::Payload for OwnPayload { const KIND: &'static str = ""; }
fn service_record_fields(this: iil::ServiceRecord) { let _: String = this.provider; let _: Vec<String> = this.addresses; let _: Vec<iil::ExtendedProvider> = this.extended_providers; }
fn service_record_traits() where iil::ServiceRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + Default + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn proved_record_new(round: &log::Round, key: &[u8], record: iil::Record, presence: &[u8]) -> iil::ProvedRecord { iil::ProvedRecord::new(round, key, record, presence) }
fn proved_record_set_score(this: &mut iil::ProvedRecord, score: u32) { iil::ProvedRecord::set_score(this, score) }
fn proved_record_record<'s>(this: &'s iil::ProvedRecord) -> &'s iil::Record { iil::ProvedRecord::record(this) }
fn proved_record_traits() where iil::ProvedRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn rank_traits() where iil::Rank: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + Serialize + DeserializeOwned + Display + FromStr<Err = &'static str> + TryFrom<String, Error = &'static str> + JsonSchema, String: From<iil::Rank> {}
fn kind_variants(this: iil::Kind) { match this { iil::Kind::File => {} iil::Kind::Service => {} iil::Kind::Identity => {} _ => {} } }
fn kind_traits() where iil::Kind: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Serialize + DeserializeOwned {}
fn matches_literal(postings: Vec<(Vec<u64>, Vec<u8>)>, records: BTreeMap<Vec<u8>, Result<iil::ProvedRecord, Vec<u8>>>, providers: BTreeMap<String, iil::ProvedRecord>) -> iil::Matches { iil::Matches { postings, records, providers } }
fn matches_traits() where iil::Matches: Send + Sync + Unpin + Debug + Clone + Default {}
fn queried_fields(this: iil::Queried) { let _: iil::Query = this.query; let _: Vec<iil::Record> = this.records; let _: Vec<iil::ServiceRecord> = this.providers; let _: Vec<Vec<iil::HashId>> = this.holders; let _: Vec<iil::HashId> = this.on_other_pages; let _: Option<iil::Rank> = this.next_cursor; }
fn queried_traits() where iil::Queried: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn query_fields(this: iil::Query) { let _: Vec<iil::Handle> = this.handles; let _: Vec<String> = this.multihashes; let _: Vec<String> = this.providers; let _: Option<iil::Rank> = this.cursor; }
fn query_keys(this: &iil::Query) -> BTreeSet<Vec<u8>> { iil::Query::keys(this) }
fn query_traits() where iil::Query: Send + Sync + Unpin + JsonSchema + Debug + Clone + Default + PartialEq + Eq + Serialize + DeserializeOwned {}
fn query_answer_new(anchor: iil::Anchor, query: iil::Query, matches: iil::Matches, limit: usize) -> iil::QueryAnswer { iil::QueryAnswer::new(anchor, query, matches, limit) }
fn query_answer_traits() where iil::QueryAnswer: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn iil_verify_query(json: &[u8], node: &identity::Did) -> Result<iil::Verified<iil::Queried>, iil::VerifyError> { iil::verify_query(json, node) }
fn hash_id_literal(field0: [u8; 32]) -> iil::HashId { iil::HashId(field0) }
fn hash_id_traits() where iil::HashId: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + Hash + Display + FromStr<Err = &'static str> + Serialize + DeserializeOwned + JsonSchema {}
fn record_new<P: iil::Payload>(payload: &P) -> Result<iil::Record, canonical_json::JsonError> { iil::Record::new::<P>(payload) }
fn record_from_stored(bytes: Vec<u8>) -> Option<iil::Record> { iil::Record::from_stored(bytes) }
fn record_as_bytes<'s>(this: &'s iil::Record) -> &'s [u8] { iil::Record::as_bytes(this) }
fn record_hashid(this: &iil::Record) -> iil::HashId { iil::Record::hashid(this) }
fn record_kind<'s>(this: &'s iil::Record) -> &'s str { iil::Record::kind(this) }
fn record_payload<P: iil::Payload>(this: &iil::Record) -> Option<P> { iil::Record::payload::<P>(this) }
fn record_traits() where iil::Record: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + JsonSchema {}
fn get_answer_new(anchor: iil::Anchor, hashid: iil::HashId, found: Option<iil::ProvedRecord>, index_proof: Vec<u8>) -> iil::GetAnswer { iil::GetAnswer::new(anchor, hashid, found, index_proof) }
fn get_answer_is_absent(this: &iil::GetAnswer) -> bool { iil::GetAnswer::is_absent(this) }
fn get_answer_traits() where iil::GetAnswer: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn got_fields(this: iil::Got) { let _: iil::HashId = this.hashid; let _: Option<iil::Record> = this.record; }
fn got_traits() where iil::Got: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn resolve_answer_new(anchor: iil::Anchor, handle: iil::Handle, found: Result<iil::ProvedRecord, Vec<u8>>) -> iil::ResolveAnswer { iil::ResolveAnswer::new(anchor, handle, found) }
fn resolve_answer_is_absent(this: &iil::ResolveAnswer) -> bool { iil::ResolveAnswer::is_absent(this) }
fn resolve_answer_traits() where iil::ResolveAnswer: Send + Sync + Unpin + JsonSchema + Debug + Clone + Serialize + DeserializeOwned {}
fn resolved_fields(this: iil::Resolved) { let _: iil::Handle = this.handle; let _: Option<iil::IdentityRecord> = this.identity; let _: Option<iil::Record> = this.record; }
fn resolved_traits() where iil::Resolved: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn iil_verify_get(json: &[u8], node: &identity::Did) -> Result<iil::Verified<iil::Got>, iil::VerifyError> { iil::verify_get(json, node) }
fn iil_verify_resolve(json: &[u8], node: &identity::Did) -> Result<iil::Verified<iil::Resolved>, iil::VerifyError> { iil::verify_resolve(json, node) }
fn statement_variants(this: iil::Statement) { match this { iil::Statement::Status => {} iil::Statement::Find(field0) => { let _: iil::Found = field0; } iil::Statement::Resolve(field0) => { let _: iil::Resolved = field0; } iil::Statement::Get(field0) => { let _: iil::Got = field0; } iil::Statement::Query(field0) => { let _: iil::Queried = field0; } iil::Statement::About(field0) => { let _: iil::About = field0; } _ => {} } }
fn statement_traits_2() where iil::Statement: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn iil_verify(json: &[u8], node: &identity::Did) -> Result<iil::Verified<iil::Statement>, iil::VerifyError> { iil::verify(json, node) }
fn topic_variants(this: iil::Topic) { match this { iil::Topic::Agent(field0) => { let _: identity::Did = field0; } iil::Topic::Reputation(field0) => { let _: identity::Did = field0; } iil::Topic::Schema(field0) => { let _: iil::Uid = field0; } iil::Topic::Attestation(field0) => { let _: iil::Uid = field0; } iil::Topic::Delegation(field0) => { let _: iil::Uid = field0; } iil::Topic::Revocation(field0, field1) => { let _: iil::Uid = field0; let _: identity::Did = field1; } _ => {} } }
fn topic_kind(this: &iil::Topic) -> &'static str { iil::Topic::kind(this) }
fn topic_key(this: &iil::Topic) -> Vec<u8> { iil::Topic::key(this) }
fn topic_traits() where iil::Topic: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + PartialOrd + Ord + Hash + Serialize + DeserializeOwned + Display + FromStr<Err = &'static str> + TryFrom<String, Error = &'static str> + JsonSchema, String: From<iil::Topic> {}
fn uid_literal(field0: [u8; 32]) -> iil::Uid { iil::Uid(field0) }
fn uid_traits() where iil::Uid: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + Hash + Serialize + DeserializeOwned + Display + FromStr<Err = &'static str> + From<ucan::Fingerprint> + TryFrom<String, Error = &'static str> + JsonSchema, String: From<iil::Uid> {}
use waymark_protocol::log::tree as _;
fn hash_alias(this: log::tree::Hash) -> [u8; 64] { this }
fn tree_leaf_hash(leaf: &log::tree::Hash) -> log::tree::Hash { log::tree::leaf_hash(leaf) }
fn tree_node_hash(left: &log::tree::Hash, right: &log::tree::Hash) -> log::tree::Hash { log::tree::node_hash(left, right) }
fn tree_root(leaves: &[log::tree::Hash]) -> log::tree::Hash { log::tree::root(leaves) }
fn tree_split(range: &std::ops::Range<u64>) -> u64 { log::tree::split(range) }
fn tree_inclusion_ranges(index: u64, size: u64) -> Vec<std::ops::Range<u64>> { log::tree::inclusion_ranges(index, size) }
fn tree_path(leaves: &[log::tree::Hash], index: u64) -> Vec<log::tree::Hash> { log::tree::path(leaves, index) }
fn tree_root_from_inclusion(leaf: &log::tree::Hash, index: u64, size: u64, path: &[log::tree::Hash]) -> Option<log::tree::Hash> { log::tree::root_from_inclusion(leaf, index, size, path) }
fn tree_address(index: u64, size: u64) -> u64 { log::tree::address(index, size) }
fn tree_consistency_ranges(old_size: u64, size: u64) -> Vec<std::ops::Range<u64>> { log::tree::consistency_ranges(old_size, size) }
fn tree_root_from_consistency(old_root: &log::tree::Hash, old_size: u64, size: u64, path: &[log::tree::Hash]) -> Option<log::tree::Hash> { log::tree::root_from_consistency(old_root, old_size, size, path) }
fn frontier_before(index: u64, path: &[log::tree::Hash]) -> Option<log::tree::Frontier> { log::tree::Frontier::before(index, path) }
fn frontier_size(this: &log::tree::Frontier) -> u64 { log::tree::Frontier::size(this) }
fn frontier_push(this: &mut log::tree::Frontier, leaf: &log::tree::Hash) { log::tree::Frontier::push(this, leaf) }
fn frontier_root(this: &log::tree::Frontier) -> log::tree::Hash { log::tree::Frontier::root(this) }
fn frontier_traits() where log::tree::Frontier: Send + Sync + Unpin + Debug + Clone + Default + PartialEq + Eq {}
fn attestation_fields(this: log::Attestation) { let _: identity::Did = this.witness; let _: log::Timestamp = this.timestamp; }
fn attestation_sign(node: &identity::Did, head: &log::TreeHead, witness: &identity::SigningKey, now: log::Timestamp) -> log::Attestation { log::Attestation::sign(node, head, witness, now) }
fn attestation_holds(this: &log::Attestation, node: &identity::Did, head: &log::TreeHead) -> bool { log::Attestation::holds(this, node, head) }
fn attestation_traits() where log::Attestation: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn checkpoint_sign(head: &log::TreeHead, authority: &str, key: &identity::SigningKey) -> log::Checkpoint { log::Checkpoint::sign(head, authority, key) }
fn checkpoint_signer<'s>(this: &'s log::Checkpoint) -> &'s identity::Did { log::Checkpoint::signer(this) }
fn checkpoint_reference<'s>(this: &'s log::Checkpoint) -> &'s str { log::Checkpoint::reference(this) }
fn checkpoint_verify(this: &log::Checkpoint, node: &identity::Did) -> Result<log::TreeHead, log::CheckpointError> { log::Checkpoint::verify(this, node) }
fn checkpoint_traits() where log::Checkpoint: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn checkpoint_error_variants(this: log::CheckpointError) { match this { log::CheckpointError::Malformed(field0) => { let _: &'static str = field0; } log::CheckpointError::WrongSigner { signer, expected } => { let _: identity::Did = signer; let _: identity::Did = expected; } log::CheckpointError::Signature => {} log::CheckpointError::RoundNotInTree => {} _ => {} } }
fn checkpoint_error_traits() where log::CheckpointError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display, iil::VerifyError: From<log::CheckpointError>, log::HistoryError: From<log::CheckpointError>, log::StampError: From<log::CheckpointError> {}
fn tree_head_literal(round: log::Round, mth: log::tree::Hash, path: Vec<log::tree::Hash>) -> log::TreeHead { log::TreeHead { round, mth, path } }
fn tree_head_traits() where log::TreeHead: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn consistency_literal(from: u64, to: u64, root: log::tree::Hash, path: Vec<log::tree::Hash>) -> log::Consistency { log::Consistency { from, to, root, path } }
fn consistency_within_round(later: &log::TreeHead) -> log::Consistency { log::Consistency::within_round(later) }
fn consistency_compare(this: &log::Consistency, earlier: &log::TreeHead, later: &log::TreeHead) -> Result<log::History, log::HistoryError> { log::Consistency::compare(this, earlier, later) }
fn consistency_traits() where log::Consistency: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn fork_literal(earlier: log::Checkpoint, later: log::Checkpoint, consistency: log::Consistency) -> log::Fork { log::Fork { earlier, later, consistency } }
fn fork_verify(this: &log::Fork, node: &identity::Did) -> Result<u64, log::HistoryError> { log::Fork::verify(this, node) }
fn fork_traits() where log::Fork: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn history_variants(this: log::History) { match this { log::History::Shared => {} log::History::Forked => {} } }
fn history_traits() where log::History: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn history_error_variants(this: log::HistoryError) { match this { log::HistoryError::Checkpoint(field0) => { let _: log::CheckpointError = field0; } log::HistoryError::Unproved => {} log::HistoryError::NoConflict => {} _ => {} } }
fn history_error_traits() where log::HistoryError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display + From<log::CheckpointError> {}
fn event_literal(kind: log::EventKind, data: String, timestamp: log::Timestamp) -> log::Event { log::Event { kind, data, timestamp } }
fn event_hash(this: &log::Event) -> log::tree::Hash { log::Event::hash(this) }
fn event_traits() where log::Event: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn event_kind_variants(this: log::EventKind) { match this { log::EventKind::Timestamp => {} log::EventKind::Receipt => {} log::EventKind::Advertisement => {} _ => {} } }
fn event_kind_traits() where log::EventKind: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + Serialize + DeserializeOwned {}
fn open_round_literal(round: log::Round, events: Vec<log::Event>) -> log::OpenRound { log::OpenRound { round, events } }
fn open_round_is_whole(this: &log::OpenRound) -> bool { log::OpenRound::is_whole(this) }
fn open_round_traits() where log::OpenRound: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn round_literal(index: u64, timestamp: log::Timestamp, ith: log::tree::Hash, state: state::StateRoot) -> log::Round { log::Round { index, timestamp, ith, state } }
fn round_hash(this: &log::Round) -> log::tree::Hash { log::Round::hash(this) }
fn round_traits() where log::Round: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + Serialize + DeserializeOwned, iil::Finality: From<&'static log::Round> {}
fn fate_variants(this: log::Fate) { match this { log::Fate::Applied => {} log::Fate::Removed { provider, context_id } => { let _: PeerId = provider; let _: Vec<u8> = context_id; } log::Fate::Partial => {} log::Fate::Superseded => {} log::Fate::Missing => {} log::Fate::Malformed => {} log::Fate::Invalid => {} log::Fate::Unsigned => {} log::Fate::Replayed => {} _ => {} } }
fn fate_traits() where log::Fate: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Display {}
fn index_event_variants(this: log::IndexEvent) { match this { log::IndexEvent::Advertisement { publisher, advertisement, fate } => { let _: PeerId = publisher; let _: Cid = advertisement; let _: log::Fate = fate; } log::IndexEvent::Dropped { provider, reason } => { let _: PeerId = provider; let _: String = reason; } _ => {} } }
fn index_event_traits() where log::IndexEvent: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Display + FromStr<Err = &'static str> {}
fn stamp_new(events: &[log::Event], place: u64, checkpoint: log::Checkpoint) -> Option<log::Stamp> { log::Stamp::new(events, place, checkpoint) }
fn stamp_from_json(json: &[u8]) -> Result<log::Stamp, log::StampError> { log::Stamp::from_json(json) }
fn stamp_verify(this: &log::Stamp, node: &identity::Did) -> Result<log::Stamped, log::StampError> { log::Stamp::verify(this, node) }
fn stamp_traits() where log::Stamp: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn stamp_error_variants(this: log::StampError) { match this { log::StampError::Malformed(field0) => { let _: canonical_json::JsonError = field0; } log::StampError::Checkpoint(field0) => { let _: log::CheckpointError = field0; } log::StampError::Mismatch(field0) => { let _: &'static str = field0; } log::StampError::NotInRound => {} _ => {} } }
fn stamp_error_traits() where log::StampError: Send + Sync + Unpin + Debug + Error + Display + From<canonical_json::JsonError> + From<log::CheckpointError> {}
fn stamped_fields(this: log::Stamped) { let _: log::Event = this.event; let _: log::TreeHead = this.head; }
fn stamped_traits() where log::Stamped: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn timestamp_from_micros(micros: u64) -> log::Timestamp { log::Timestamp::from_micros(micros) }
fn timestamp_as_micros(this: log::Timestamp) -> u64 { log::Timestamp::as_micros(this) }
fn timestamp_as_secs(this: log::Timestamp) -> u64 { log::Timestamp::as_secs(this) }
fn timestamp_since(this: log::Timestamp, earlier: log::Timestamp) -> Duration { log::Timestamp::since(this, earlier) }
fn timestamp_traits() where log::Timestamp: Send + Sync + Unpin + Debug + Clone + Copy + Default + PartialEq + Eq + PartialOrd + Ord + Hash + From<std::time::SystemTime> + Display + FromStr<Err = &'static str> + Serialize + DeserializeOwned + JsonSchema {}
fn agent_record_fields(this: resolver::AgentRecord) { let _: identity::Did = this.did; let _: identity::Did = this.controller; let _: identity::Did = this.active_key; let _: bool = this.is_active; let _: u64 = this.epoch; let _: u64 = this.recoveries; let _: Vec<resolver::Rotation> = this.history; let _: Vec<identity::Did> = this.guardians; let _: u64 = this.threshold; let _: Vec<resolver::Vote> = this.votes; let _: Option<resolver::PendingChange> = this.pending; let _: log::Timestamp = this.created_at; let _: log::Timestamp = this.updated_at; }
fn agent_record_request(this: &mut resolver::AgentRecord, change: resolver::Change, now: log::Timestamp, delay: Duration) -> Result<(), resolver::ChangeError> { resolver::AgentRecord::request(this, change, now, delay) }
fn agent_record_approve(this: &mut resolver::AgentRecord, guardian: &identity::Did, key: Option<identity::Did>, now: log::Timestamp, delay: Duration) -> Result<(), resolver::ChangeError> { resolver::AgentRecord::approve(this, guardian, key, now, delay) }
fn agent_record_recover(this: &mut resolver::AgentRecord, key: identity::Did, now: log::Timestamp) -> Result<(), resolver::ChangeError> { resolver::AgentRecord::recover(this, key, now) }
fn agent_record_check_epoch(this: &resolver::AgentRecord, given: u64) -> Result<(), resolver::ChangeError> { resolver::AgentRecord::check_epoch(this, given) }
fn agent_record_new(key: &identity::Did, now: log::Timestamp) -> resolver::AgentRecord { resolver::AgentRecord::new(key, now) }
fn agent_record_signer<'s>(this: &'s resolver::AgentRecord) -> Option<&'s identity::Did> { resolver::AgentRecord::signer(this) }
fn agent_record_traits() where resolver::AgentRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn change_variants(this: resolver::Change) { match this { resolver::Change::Rotate { key } => { let _: identity::Did = key; } resolver::Change::Guardians { guardians, threshold } => { let _: Vec<identity::Did> = guardians; let _: u64 = threshold; } resolver::Change::Deactivate => {} _ => {} } }
fn change_traits() where resolver::Change: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn change_error_variants(this: resolver::ChangeError) { match this { resolver::ChangeError::Deactivated => {} resolver::ChangeError::Key(field0) => { let _: identity::Did = field0; } resolver::ChangeError::Guardians(field0) => { let _: String = field0; } resolver::ChangeError::NotGuardian(field0) => { let _: identity::Did = field0; } resolver::ChangeError::Epoch { given, current } => { let _: u64 = given; let _: u64 = current; } resolver::ChangeError::Votes { votes, needed } => { let _: u64 = votes; let _: u64 = needed; } resolver::ChangeError::Outvoted(field0) => { let _: identity::Did = field0; } _ => {} } }
fn change_error_traits() where resolver::ChangeError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
fn pending_change_fields(this: resolver::PendingChange) { let _: resolver::Change = this.change; let _: log::Timestamp = this.ready_at; let _: log::Timestamp = this.expires_at; }
fn pending_change_traits() where resolver::PendingChange: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn rotation_fields(this: resolver::Rotation) { let _: identity::Did = this.old_key; let _: log::Timestamp = this.rotated_at; let _: bool = this.recovered; }
fn rotation_traits() where resolver::Rotation: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn vote_fields(this: resolver::Vote) { let _: identity::Did = this.guardian; let _: identity::Did = this.key; let _: log::Timestamp = this.expires_at; }
fn vote_traits() where resolver::Vote: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn attestation_record_fields(this: resolver::AttestationRecord) { let _: iil::Uid = this.uid; let _: identity::Did = this.issuer; let _: identity::Did = this.subject; let _: iil::Uid = this.schema_uid; let _: serde_json::Map<String, serde_json::Value> = this.data; let _: u64 = this.round; let _: log::Timestamp = this.issued_at; let _: Option<log::Timestamp> = this.expiry_time; let _: bool = this.revocable; let _: Option<log::Timestamp> = this.revoked_at; let _: Option<identity::Did> = this.revoked_by; let _: Option<String> = this.revocation_reason; }
fn attestation_record_new(uid: iil::Uid, issuer: identity::Did, subject: identity::Did, schema_uid: iil::Uid, round: u64, issued_at: log::Timestamp) -> resolver::AttestationRecord { resolver::AttestationRecord::new(uid, issuer, subject, schema_uid, round, issued_at) }
fn attestation_record_has_expired(this: &resolver::AttestationRecord, now: log::Timestamp) -> bool { resolver::AttestationRecord::has_expired(this, now) }
fn attestation_record_data_hash(this: &resolver::AttestationRecord) -> Result<String, canonical_json::JsonError> { resolver::AttestationRecord::data_hash(this) }
fn attestation_record_traits() where resolver::AttestationRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn delegation_record_fields(this: resolver::DelegationRecord) { let _: iil::Uid = this.id; let _: identity::Did = this.delegator; let _: identity::Did = this.delegate; let _: Option<u64> = this.chain_id; let _: log::Timestamp = this.created_at; let _: Option<log::Timestamp> = this.expires_at; let _: Vec<resolver::ProofPath> = this.paths; }
fn delegation_record_new(token: &ucan::Token, paths: Vec<resolver::ProofPath>, created_at: log::Timestamp) -> resolver::DelegationRecord { resolver::DelegationRecord::new(token, paths, created_at) }
fn delegation_record_chain_id_of(token: &ucan::Token) -> Option<u64> { resolver::DelegationRecord::chain_id_of(token) }
fn delegation_record_grants<'s>(this: &'s resolver::DelegationRecord) -> impl Iterator<Item = &'s resolver::Grant> { resolver::DelegationRecord::grants(this) }
fn delegation_record_scope(this: &resolver::DelegationRecord) -> Vec<String> { resolver::DelegationRecord::scope(this) }
fn delegation_record_scope_bits(this: &resolver::DelegationRecord) -> String { resolver::DelegationRecord::scope_bits(this) }
fn delegation_record_days_until_expiry(this: &resolver::DelegationRecord, now: log::Timestamp) -> Option<u64> { resolver::DelegationRecord::days_until_expiry(this, now) }
fn delegation_record_resources(this: &resolver::DelegationRecord) -> Vec<identity::Did> { resolver::DelegationRecord::resources(this) }
fn delegation_record_holds_on(this: &resolver::DelegationRecord, chain_id: Option<u64>) -> bool { resolver::DelegationRecord::holds_on(this, chain_id) }
fn delegation_record_has_expired(this: &resolver::DelegationRecord, now: log::Timestamp) -> bool { resolver::DelegationRecord::has_expired(this, now) }
fn delegation_record_revocation_topics(this: &resolver::DelegationRecord) -> impl Iterator<Item = iil::Topic> { resolver::DelegationRecord::revocation_topics(this) }
fn delegation_record_revocation<R: resolver::Records>(this: &resolver::DelegationRecord, records: &R) -> Result<Option<resolver::RevocationRecord>, <R as resolver::Records>::Error> { resolver::DelegationRecord::revocation::<R>(this, records) }
fn delegation_record_live_grants<'s, R: resolver::Records>(this: &'s resolver::DelegationRecord, records: &R, now: log::Timestamp) -> Result<Vec<&'s resolver::Grant>, <R as resolver::Records>::Error> { resolver::DelegationRecord::live_grants::<R>(this, records, now) }
fn delegation_record_status<R: resolver::Records>(this: &resolver::DelegationRecord, records: &R, now: log::Timestamp) -> Result<resolver::DelegationStatus, <R as resolver::Records>::Error> { resolver::DelegationRecord::status::<R>(this, records, now) }
fn delegation_record_traits() where resolver::DelegationRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn grant_literal(with: identity::Did, can: String) -> resolver::Grant { resolver::Grant { with, can } }
fn grant_covers(this: &resolver::Grant, can: &str) -> bool { resolver::Grant::covers(this, can) }
fn grant_traits_2() where resolver::Grant: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn proof_link_literal(id: iil::Uid, revokers: Vec<identity::Did>, signer: Option<(identity::Did, identity::Did)>) -> resolver::ProofLink { resolver::ProofLink { id, revokers, signer } }
fn proof_link_traits() where resolver::ProofLink: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn proof_path_literal(grants: Vec<resolver::Grant>, expires_at: Option<log::Timestamp>, links: Vec<resolver::ProofLink>) -> resolver::ProofPath { resolver::ProofPath { grants, expires_at, links } }
fn proof_path_traits() where resolver::ProofPath: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn records_read<T: resolver::Records, P: iil::Payload>(this: &T, topic: &iil::Topic) -> Result<Option<P>, <T as resolver::Records>::Error> { <T as resolver::Records>::read::<P>(this, topic) }
struct OwnRecords;
impl resolver::Records for OwnRecords { type Error = (); fn read<P: iil::Payload>(self: &Self, _: &iil::Topic) -> Result<Option<P>, <Self as resolver::Records>::Error> { unreachable!() } }
fn revocation_record_fields(this: resolver::RevocationRecord) { let _: String = this.fingerprint; let _: identity::Did = this.revoker; let _: Option<log::Timestamp> = this.revoked_at; let _: Option<String> = this.reason; }
fn revocation_record_new(token: &ucan::Fingerprint, revoker: identity::Did, reason: Option<String>, now: log::Timestamp) -> resolver::RevocationRecord { resolver::RevocationRecord::new(token, revoker, reason, now) }
fn revocation_record_traits() where resolver::RevocationRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn breakdown_fields(this: resolver::Breakdown) { let _: u32 = this.attestation_score; let _: u32 = this.delegation_score; let _: u32 = this.activity_score; let _: u32 = this.penalty; }
const _: u32 = resolver::Breakdown::MOST_FROM_ATTESTATIONS;
const _: u32 = resolver::Breakdown::MOST_FROM_DELEGATIONS;
const _: u32 = resolver::Breakdown::MOST_FROM_ACTIVITY;
fn breakdown_traits() where resolver::Breakdown: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + Serialize {}
fn catch_fields(this: resolver::Catch) { let _: String = this.car; let _: String = this.index; let _: u64 = this.round; let _: log::Timestamp = this.time; }
fn catch_traits() where resolver::Catch: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn components_fields(this: resolver::Components) { let _: usize = this.attestation_count; let _: usize = this.unique_issuers; let _: usize = this.delegation_count; let _: u32 = this.transaction_count_30d; let _: u32 = this.days_active; let _: u32 = this.key_compromises; let _: u32 = this.false_indexes; }
fn components_traits() where resolver::Components: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + Serialize {}
fn endorsement_fields(this: resolver::Endorsement) { let _: iil::Uid = this.uid; let _: identity::Did = this.issuer; let _: u32 = this.weight; let _: Option<log::Timestamp> = this.expiry_time; }
const _: u32 = resolver::Endorsement::FULL;
fn endorsement_new(uid: iil::Uid, issuer: identity::Did, weight: u32, expiry_time: Option<log::Timestamp>) -> resolver::Endorsement { resolver::Endorsement::new(uid, issuer, weight, expiry_time) }
fn endorsement_decisive(all: Vec<resolver::Endorsement>, now: log::Timestamp) -> Vec<resolver::Endorsement> { resolver::Endorsement::decisive(all, now) }
fn endorsement_traits() where resolver::Endorsement: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn reputation_fields(this: resolver::Reputation) { let _: u32 = this.score; let _: resolver::Tier = this.tier; let _: resolver::Breakdown = this.breakdown; let _: resolver::Components = this.components; }
fn reputation_traits() where resolver::Reputation: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Serialize {}
fn reputation_record_fields(this: resolver::ReputationRecord) { let _: identity::Did = this.subject; let _: Vec<resolver::Endorsement> = this.attestations; let _: Vec<resolver::Endorsement> = this.delegations; let _: u32 = this.days_active; let _: Vec<(u64, u32)> = this.recent; let _: u32 = this.caught; let _: Option<resolver::Catch> = this.last_catch; let _: u32 = this.recoveries; let _: Option<log::Timestamp> = this.recovered_at; let _: Option<log::Timestamp> = this.updated_at; }
const _: u32 = resolver::ReputationRecord::MOST_CATCHES;
fn reputation_record_new(subject: identity::Did) -> resolver::ReputationRecord { resolver::ReputationRecord::new(subject) }
fn reputation_record_subject_of(provider: &PeerId) -> Option<identity::Did> { resolver::ReputationRecord::subject_of(provider) }
fn reputation_record_note_activity(this: &mut resolver::ReputationRecord, now: log::Timestamp) { resolver::ReputationRecord::note_activity(this, now) }
fn reputation_record_note_catch(this: &mut resolver::ReputationRecord, car: String, index: String, round: u64, time: log::Timestamp) { resolver::ReputationRecord::note_catch(this, car, index, round, time) }
fn reputation_record_at(this: &resolver::ReputationRecord, now: log::Timestamp) -> resolver::Reputation { resolver::ReputationRecord::at(this, now) }
fn reputation_record_forecast(this: &resolver::ReputationRecord, now: log::Timestamp) -> Vec<(log::Timestamp, u32)> { resolver::ReputationRecord::forecast(this, now) }
fn reputation_record_samples(this: &resolver::ReputationRecord, base: usize, now: log::Timestamp) -> usize { resolver::ReputationRecord::samples(this, base, now) }
fn reputation_record_traits() where resolver::ReputationRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn tier_variants(this: resolver::Tier) { match this { resolver::Tier::Unknown => {} resolver::Tier::Bronze => {} resolver::Tier::Silver => {} resolver::Tier::Gold => {} resolver::Tier::Platinum => {} } }
fn tier_of(score: u32) -> resolver::Tier { resolver::Tier::of(score) }
fn tier_traits() where resolver::Tier: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + Serialize + DeserializeOwned + Display {}
fn resolver_verify(json: &[u8], node: &identity::Did) -> Result<Option<iil::Verified<iil::About>>, iil::VerifyError> { resolver::verify(json, node) }
fn schema_record_fields(this: resolver::SchemaRecord) { let _: iil::Uid = this.uid; let _: String = this.name; let _: String = this.description; let _: identity::Did = this.creator; let _: u32 = this.version; let _: serde_json::Map<String, serde_json::Value> = this.definition; let _: u32 = this.min_issuer_reputation; let _: bool = this.revocable; let _: log::Timestamp = this.created_at; let _: Option<log::Timestamp> = this.deprecated_at; }
const _: iil::Uid = resolver::SchemaRecord::OFFER;
fn schema_record_new(uid: iil::Uid, name: String, creator: identity::Did, created_at: log::Timestamp) -> resolver::SchemaRecord { resolver::SchemaRecord::new(uid, name, creator, created_at) }
fn schema_record_status(this: &resolver::SchemaRecord) -> &'static str { resolver::SchemaRecord::status(this) }
fn schema_record_definition_cid(this: &resolver::SchemaRecord) -> Result<Cid, canonical_json::JsonError> { resolver::SchemaRecord::definition_cid(this) }
fn schema_record_traits() where resolver::SchemaRecord: Send + Sync + Unpin + JsonSchema + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned + iil::Payload {}
fn delegation_status_variants(this: resolver::DelegationStatus) { match this { resolver::DelegationStatus::Active => {} resolver::DelegationStatus::Expired => {} resolver::DelegationStatus::Revoked => {} resolver::DelegationStatus::Invalid => {} _ => {} } }
fn delegation_status_traits() where resolver::DelegationStatus: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + Serialize + DeserializeOwned {}
fn revocation_status_fields(this: resolver::RevocationStatus) { let _: Option<&'static str> = this.kind; let _: Option<bool> = this.revoked; let _: Option<log::Timestamp> = this.revoked_at; let _: Option<identity::Did> = this.revoked_by; let _: Option<String> = this.revocation_reason; let _: Option<iil::Uid> = this.revoked_token; }
fn revocation_status_of<R: resolver::Records>(uid: iil::Uid, records: &R) -> Result<resolver::RevocationStatus, <R as resolver::Records>::Error> { resolver::RevocationStatus::of::<R>(uid, records) }
fn revocation_status_of_delegation<R: resolver::Records>(delegation: &resolver::DelegationRecord, records: &R) -> Result<resolver::RevocationStatus, <R as resolver::Records>::Error> { resolver::RevocationStatus::of_delegation::<R>(delegation, records) }
fn revocation_status_traits() where resolver::RevocationStatus: Send + Sync + Unpin + JsonSchema + Debug + Clone + Default + PartialEq + Eq + Serialize {}
fn bytes_variants(this: schema::Bytes) { match this {  } }
fn bytes_traits() where schema::Bytes: Send + Sync + Unpin + JsonSchema {}
fn cid_text_variants(this: schema::CidText) { match this {  } }
fn cid_text_traits() where schema::CidText: Send + Sync + Unpin + JsonSchema {}
fn peer_id_text_variants(this: schema::PeerIdText) { match this {  } }
fn peer_id_text_traits() where schema::PeerIdText: Send + Sync + Unpin + JsonSchema {}
fn link_variants(this: schema::Link) { match this {  } }
fn link_traits() where schema::Link: Send + Sync + Unpin + JsonSchema {}
fn schema_tag(field: &'static str, value: &'static str) -> impl FnMut(&mut schemars::Schema) { schema::tag(field, value) }
use waymark_protocol::state::postings as _;
const _: usize = state::postings::BUCKET_SIZE;
fn key_literal(field0: [u64; 2]) -> state::postings::Key { state::postings::Key(field0) }
fn key_of(multihash: &[u8]) -> state::postings::Key { state::postings::Key::of(multihash) }
fn key_from_bytes(bytes: [u8; 16]) -> state::postings::Key { state::postings::Key::from_bytes(bytes) }
fn key_to_bytes(this: state::postings::Key) -> [u8; 16] { state::postings::Key::to_bytes(this) }
fn key_traits() where state::postings::Key: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + Hash {}
fn posting_literal(key: state::postings::Key, context: u64) -> state::postings::Posting { state::postings::Posting { key, context } }
fn posting_traits() where state::postings::Posting: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + PartialOrd + Ord {}
fn postings_range(key: state::postings::Key, contexts: std::ops::RangeInclusive<u64>) -> std::ops::RangeInclusive<state::postings::Posting> { state::postings::range(key, contexts) }
const _: state::postings::Prefix = state::postings::Prefix::ROOT;
fn prefix_depth(this: &state::postings::Prefix) -> u8 { state::postings::Prefix::depth(this) }
fn prefix_children(this: &state::postings::Prefix) -> Option<[state::postings::Prefix; 2]> { state::postings::Prefix::children(this) }
fn prefix_toward(this: &state::postings::Prefix, key: state::postings::Key) -> Option<(state::postings::Prefix, bool)> { state::postings::Prefix::toward(this, key) }
fn prefix_first(this: &state::postings::Prefix) -> state::postings::Posting { state::postings::Prefix::first(this) }
fn prefix_last(this: &state::postings::Prefix) -> state::postings::Posting { state::postings::Prefix::last(this) }
fn prefix_overlaps(this: &state::postings::Prefix, range: &std::ops::RangeInclusive<state::postings::Posting>) -> bool { state::postings::Prefix::overlaps(this, range) }
fn prefix_traits() where state::postings::Prefix: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn postings_fork_hash(left: &state::Digest, right: &state::Digest) -> state::Digest { state::postings::fork_hash(left, right) }
fn postings_runs_hash<'a>(roots: impl IntoIterator<Item = &'a state::Digest>) -> state::Digest { state::postings::runs_hash(roots) }
fn subtree_literal<'a>(prefix: state::postings::Prefix, postings: &'a [state::postings::Posting]) -> state::postings::Subtree<'a> { state::postings::Subtree { prefix, postings } }
fn subtree_hash<'t>(this: &state::postings::Subtree<'t>) -> state::Digest { state::postings::Subtree::<'t>::hash(this) }
fn subtree_traits() where state::postings::Subtree<'static>: Send + Sync + Unpin + Debug + Clone + Copy {}
fn proof_writer_closed(this: &mut state::postings::ProofWriter, hash: &state::Digest) { state::postings::ProofWriter::closed(this, hash) }
fn proof_writer_fork(this: &mut state::postings::ProofWriter) { state::postings::ProofWriter::fork(this) }
fn proof_writer_subtree(this: &mut state::postings::ProofWriter, subtree: state::postings::Subtree<'_>, range: &std::ops::RangeInclusive<state::postings::Posting>) { state::postings::ProofWriter::subtree(this, subtree, range) }
fn proof_writer_finish(this: state::postings::ProofWriter) -> Vec<u8> { state::postings::ProofWriter::finish(this) }
fn proof_writer_traits() where state::postings::ProofWriter: Send + Sync + Unpin + Debug + Default {}
fn postings_verify(root: &state::Digest, range: &std::ops::RangeInclusive<state::postings::Posting>, proof: &[u8]) -> Result<BTreeSet<u64>, state::ProofError> { state::postings::verify(root, range, proof) }
use waymark_protocol::state::records as _;
const _: state::Digest = state::records::EMPTY_ROOT;
const _: usize = state::records::MAX_KEY_LENGTH;
const _: u16 = state::records::BITS_PER_BYTE;
fn records_bit(key: &[u8], index: u16) -> bool { state::records::bit(key, index) }
fn records_value_hash(value: &[u8]) -> state::Digest { state::records::value_hash(value) }
fn records_leaf_hash(key: &[u8], value: &state::Digest) -> state::Digest { state::records::leaf_hash(key, value) }
fn records_fork_hash(bit: u16, left: &state::Digest, right: &state::Digest) -> state::Digest { state::records::fork_hash(bit, left, right) }
fn path_push(this: &mut state::records::Path, bit: u16, sibling: state::Digest) { state::records::Path::push(this, bit, sibling) }
fn path_prove_presence(this: &state::records::Path) -> Vec<u8> { state::records::Path::prove_presence(this) }
fn path_prove_absence(this: &state::records::Path, other_key: &[u8], other_value: &[u8]) -> Vec<u8> { state::records::Path::prove_absence(this, other_key, other_value) }
fn path_traits() where state::records::Path: Send + Sync + Unpin + Debug + Clone + Default {}
fn records_verify_presence(root: &state::Digest, key: &[u8], value: &[u8], proof: &[u8]) -> Result<(), state::ProofError> { state::records::verify_presence(root, key, value, proof) }
fn records_verify_hashed_presence(root: &state::Digest, key: &[u8], value: &state::Digest, proof: &[u8]) -> Result<(), state::ProofError> { state::records::verify_hashed_presence(root, key, value, proof) }
fn records_verify_absence(root: &state::Digest, key: &[u8], proof: &[u8]) -> Result<(), state::ProofError> { state::records::verify_absence(root, key, proof) }
fn digest_alias(this: state::Digest) -> [u8; 32] { this }
fn state_root_literal(records: state::Digest, postings: state::Digest) -> state::StateRoot { state::StateRoot { records, postings } }
fn state_root_hash(this: &state::StateRoot) -> state::Digest { state::StateRoot::hash(this) }
fn state_root_traits() where state::StateRoot: Send + Sync + Unpin + JsonSchema + Debug + Clone + Copy + PartialEq + Eq + Serialize + DeserializeOwned {}
fn proof_error_variants(this: state::ProofError) { match this { state::ProofError::Malformed => {} state::ProofError::WrongRoot => {} state::ProofError::Incomplete => {} _ => {} } }
fn proof_error_traits() where state::ProofError: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Error + Display, iil::VerifyError: From<state::ProofError> {}
use waymark_protocol::ucan::ability as _;
fn admit_literal(space: identity::Did) -> ucan::ability::Admit { ucan::ability::Admit { space } }
fn admit_traits() where ucan::ability::Admit: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn allow_literal(publisher: PeerId) -> ucan::ability::Allow { ucan::ability::Allow { publisher } }
fn allow_traits() where ucan::ability::Allow: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn backup_literal(folder: String) -> ucan::ability::Backup { ucan::ability::Backup { folder } }
fn backup_traits() where ucan::ability::Backup: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn block_literal(publisher: PeerId) -> ucan::ability::Block { ucan::ability::Block { publisher } }
fn block_traits_2() where ucan::ability::Block: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn dismiss_literal(space: identity::Did) -> ucan::ability::Dismiss { ucan::ability::Dismiss { space } }
fn dismiss_traits() where ucan::ability::Dismiss: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn resync_literal(publisher: PeerId) -> ucan::ability::Resync { ucan::ability::Resync { publisher } }
fn resync_traits() where ucan::ability::Resync: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn attest_fields(this: ucan::ability::Attest) { let _: identity::Did = this.subject; let _: iil::Uid = this.schema_uid; let _: ucan::Map = this.data; let _: Option<String> = this.expiry_time; let _: Option<bool> = this.revocable; }
fn attest_new(subject: identity::Did, schema_uid: iil::Uid, data: ucan::Map) -> ucan::ability::Attest { ucan::ability::Attest::new(subject, schema_uid, data) }
fn attest_expiry(this: &ucan::ability::Attest) -> Result<Option<log::Timestamp>, ucan::FormatError> { ucan::ability::Attest::expiry(this) }
fn attest_traits() where ucan::ability::Attest: Send + Sync + Unpin + Debug + Clone + PartialEq + ucan::ability::Ability {}
fn deprecate_schema_literal(uid: iil::Uid) -> ucan::ability::DeprecateSchema { ucan::ability::DeprecateSchema { uid } }
fn deprecate_schema_traits() where ucan::ability::DeprecateSchema: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn register_schema_fields(this: ucan::ability::RegisterSchema) { let _: String = this.name; let _: Option<String> = this.description; let _: ucan::Map = this.definition; let _: Option<u64> = this.min_issuer_reputation; let _: Option<bool> = this.revocable; }
fn register_schema_new(name: impl Into<String>, definition: ucan::Map) -> ucan::ability::RegisterSchema { ucan::ability::RegisterSchema::new(name, definition) }
fn register_schema_traits() where ucan::ability::RegisterSchema: Send + Sync + Unpin + Debug + Clone + PartialEq + ucan::ability::Ability {}
fn revoke_attestation_literal(uid: iil::Uid, reason: Option<String>) -> ucan::ability::RevokeAttestation { ucan::ability::RevokeAttestation { uid, reason } }
fn revoke_attestation_traits() where ucan::ability::RevokeAttestation: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn revoke_with_reason_literal(revoke: ucan::ability::Revoke, reason: Option<String>) -> ucan::ability::RevokeWithReason { ucan::ability::RevokeWithReason { revoke, reason } }
fn revoke_with_reason_traits() where ucan::ability::RevokeWithReason: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn store_delegation_literal(ucan: Cid) -> ucan::ability::StoreDelegation { ucan::ability::StoreDelegation { ucan } }
fn store_delegation_traits() where ucan::ability::StoreDelegation: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn approve_literal(identity: identity::Did, epoch: u64, key: Option<identity::Did>) -> ucan::ability::Approve { ucan::ability::Approve { identity, epoch, key } }
fn approve_traits() where ucan::ability::Approve: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn deactivate_literal() -> ucan::ability::Deactivate { ucan::ability::Deactivate }
fn deactivate_traits() where ucan::ability::Deactivate: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn recover_literal(identity: identity::Did) -> ucan::ability::Recover { ucan::ability::Recover { identity } }
fn recover_traits() where ucan::ability::Recover: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn rotate_fields(this: ucan::ability::Rotate) { let _: identity::Did = this.key; let _: u64 = this.epoch; let _: Vec<u8> = this.consent; }
fn rotate_new(node: &identity::Did, identity: &identity::Did, epoch: u64, key: &identity::SigningKey) -> ucan::ability::Rotate { ucan::ability::Rotate::new(node, identity, epoch, key) }
fn rotate_has_consent(this: &ucan::ability::Rotate, node: &identity::Did, identity: &identity::Did) -> bool { ucan::ability::Rotate::has_consent(this, node, identity) }
fn rotate_traits() where ucan::ability::Rotate: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn set_guardians_literal(guardians: Vec<identity::Did>, threshold: u64) -> ucan::ability::SetGuardians { ucan::ability::SetGuardians { guardians, threshold } }
fn set_guardians_traits() where ucan::ability::SetGuardians: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn ability_from_nb<T: ucan::ability::Ability>(nb: &ucan::Map) -> Result<T, ucan::FormatError> { <T as ucan::ability::Ability>::from_nb(nb) }
fn ability_to_nb<T: ucan::ability::Ability>(this: &T) -> ucan::Map { <T as ucan::ability::Ability>::to_nb(this) }
fn ability_on<T: ucan::ability::Ability>(this: &T, resource: &identity::Did) -> ucan::Capability { <T as ucan::ability::Ability>::on(this, resource) }
#[derive(serde::Serialize, serde::Deserialize)] struct OwnAbility;
impl ucan::ability::Ability for OwnAbility { const CAN: &'static str = ""; fn from_nb(_: &ucan::Map) -> Result<Self, ucan::FormatError> { unreachable!() } fn to_nb(self: &Self) -> ucan::Map { unreachable!() } }
fn store_add_literal(link: Cid, size: u64) -> ucan::ability::StoreAdd { ucan::ability::StoreAdd { link, size } }
fn store_add_traits() where ucan::ability::StoreAdd: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn store_remove_literal(link: Cid) -> ucan::ability::StoreRemove { ucan::ability::StoreRemove { link } }
fn store_remove_traits() where ucan::ability::StoreRemove: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn offer_literal(inclusion: Cid) -> ucan::ability::Offer { ucan::ability::Offer { inclusion } }
fn offer_traits() where ucan::ability::Offer: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn retract_literal(content: Cid) -> ucan::ability::Retract { ucan::ability::Retract { content } }
fn retract_traits() where ucan::ability::Retract: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn revoke_literal(ucan: Cid, proof: Vec<Cid>) -> ucan::ability::Revoke { ucan::ability::Revoke { ucan, proof } }
fn revoke_fingerprint(this: &ucan::ability::Revoke, blocks: &ucan::Blocks) -> Result<ucan::Fingerprint, ucan::Failure> { ucan::ability::Revoke::fingerprint(this, blocks) }
fn revoke_traits() where ucan::ability::Revoke: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + ucan::ability::Ability {}
fn register_fields(this: ucan::ability::Register) { let _: Option<String> = this.handle; let _: ucan::Map = this.metadata; let _: Option<u64> = this.expires_at; }
fn register_new(handle: impl Into<String>) -> ucan::ability::Register { ucan::ability::Register::new(handle) }
fn register_traits() where ucan::ability::Register: Send + Sync + Unpin + Debug + Clone + Default + PartialEq + ucan::ability::Ability {}
use waymark_protocol::ucan::Ability as _;
fn bearer_decode<'a>(jwt: &str, proofs: impl IntoIterator<Item = &'a str>) -> Result<ucan::Bearer, ucan::FormatError> { ucan::Bearer::decode(jwt, proofs) }
fn bearer_token<'s>(this: &'s ucan::Bearer) -> &'s ucan::Token { ucan::Bearer::token(this) }
fn bearer_blocks<'s>(this: &'s ucan::Bearer) -> &'s ucan::Blocks { ucan::Bearer::blocks(this) }
fn bearer_resource(this: &ucan::Bearer, can: &str) -> Result<identity::Did, ucan::AuthError> { ucan::Bearer::resource(this, can) }
fn bearer_invocation(this: &ucan::Bearer, invoked: &ucan::Capability) -> Result<Cid, ucan::FormatError> { ucan::Bearer::invocation(this, invoked) }
fn bearer_traits() where ucan::Bearer: Send + Sync + Unpin + Debug + Clone {}
fn blocks_get<'s>(this: &'s ucan::Blocks, cid: &Cid) -> Option<&'s block::Block> { ucan::Blocks::get(this, cid) }
fn blocks_token<'s>(this: &'s ucan::Blocks, cid: &Cid) -> Option<Result<&'s ucan::Token, &'s ucan::FormatError>> { ucan::Blocks::token(this, cid) }
fn blocks_iter<'s>(this: &'s ucan::Blocks) -> impl Iterator<Item = &'s block::Block> { ucan::Blocks::iter(this) }
fn blocks_traits() where ucan::Blocks: Send + Sync + Unpin + Debug + Clone + Default + Extend<block::Block> + FromIterator<block::Block> {}
const _: &str = ucan::Capability::ANY_RESOURCE;
fn capability_new(with: impl ToString, can: &str) -> ucan::Capability { ucan::Capability::new(with, can) }
fn capability_with_nb(this: ucan::Capability, nb: ucan::Map) -> ucan::Capability { ucan::Capability::with_nb(this, nb) }
fn capability_with<'s>(this: &'s ucan::Capability) -> &'s str { ucan::Capability::with(this) }
fn capability_can<'s>(this: &'s ucan::Capability) -> &'s str { ucan::Capability::can(this) }
fn capability_nb<'s>(this: &'s ucan::Capability) -> Result<&'s ucan::Map, ucan::FormatError> { ucan::Capability::nb(this) }
fn capability_parse<A: ucan::ability::Ability>(this: &ucan::Capability) -> Result<A, ucan::FormatError> { ucan::Capability::parse::<A>(this) }
fn capability_narrowed_by(this: &ucan::Capability, proof: &ucan::Capability) -> Option<ucan::Capability> { ucan::Capability::narrowed_by(this, proof) }
fn capability_traits() where ucan::Capability: Send + Sync + Unpin + Debug + Clone + PartialEq {}
fn delegation_decode(exported: &[u8]) -> Result<ucan::Delegation, ucan::FormatError> { ucan::Delegation::decode(exported) }
fn delegation_from_jwt<'a>(jwt: &str, proofs: impl IntoIterator<Item = &'a str>) -> Result<ucan::Delegation, ucan::FormatError> { ucan::Delegation::from_jwt(jwt, proofs) }
fn delegation_gather(cid: &Cid, blocks: &ucan::Blocks) -> Result<ucan::Delegation, ucan::FormatError> { ucan::Delegation::gather(cid, blocks) }
fn delegation_tokens<'s>(this: &'s ucan::Delegation) -> impl Iterator<Item = &'s ucan::Token> { ucan::Delegation::tokens(this) }
fn delegation_to_archive(this: &ucan::Delegation) -> Vec<u8> { ucan::Delegation::to_archive(this) }
fn delegation_to_text(this: &ucan::Delegation) -> String { ucan::Delegation::to_text(this) }
fn delegation_cid<'s>(this: &'s ucan::Delegation) -> &'s Cid { ucan::Delegation::cid(this) }
fn delegation_token<'s>(this: &'s ucan::Delegation) -> &'s ucan::Token { ucan::Delegation::token(this) }
fn delegation_blocks<'s>(this: &'s ucan::Delegation) -> &'s ucan::Blocks { ucan::Delegation::blocks(this) }
fn delegation_traits() where ucan::Delegation: Send + Sync + Unpin + Debug + Clone {}
fn draft_literal(audience: identity::Did, capabilities: Vec<ucan::Capability>, expiration: Option<u64>, not_before: Option<u64>, nonce: Option<String>, facts: Vec<ucan::Map>, proofs: Vec<ucan::Delegation>, attachments: Vec<block::Block>) -> ucan::Draft { ucan::Draft { audience, capabilities, expiration, not_before, nonce, facts, proofs, attachments } }
fn draft_new(audience: identity::Did, capability: ucan::Capability, expiration: Option<u64>) -> ucan::Draft { ucan::Draft::new(audience, capability, expiration) }
fn draft_sign(this: ucan::Draft, key: &identity::SigningKey) -> Result<ucan::Delegation, ucan::FormatError> { ucan::Draft::sign(this, key) }
fn draft_sign_as(this: ucan::Draft, issuer: &identity::Did, key: &identity::SigningKey) -> Result<ucan::Delegation, ucan::FormatError> { ucan::Draft::sign_as(this, issuer, key) }
fn draft_sign_bearer(this: ucan::Draft, issuer: &identity::Did, key: &identity::SigningKey) -> Result<ucan::Delegation, ucan::FormatError> { ucan::Draft::sign_bearer(this, issuer, key) }
fn draft_traits() where ucan::Draft: Send + Sync + Unpin + Debug + Clone {}
fn format_error_variants(this: ucan::FormatError) { match this { ucan::FormatError::Car(field0) => { let _: car::CarError = field0; } ucan::FormatError::Codec { codec, reason } => { let _: &'static str = codec; let _: String = reason; } ucan::FormatError::Expected(field0) => { let _: &'static str = field0; } ucan::FormatError::Field { name, expected } => { let _: &'static str = name; let _: &'static str = expected; } ucan::FormatError::MissingBlock(field0) => { let _: Box<Cid> = field0; } ucan::FormatError::Limit { what, limit } => { let _: &'static str = what; let _: usize = limit; } _ => {} } }
fn format_error_traits() where ucan::FormatError: Send + Sync + Unpin + Debug + Error + Display + From<car::CarError>, claim::ClaimError: From<ucan::FormatError> {}
fn failure_literal(name: String, message: String, details: ucan::Map) -> ucan::Failure { ucan::Failure { name, message, details } }
fn failure_new(name: &str, message: impl ToString) -> ucan::Failure { ucan::Failure::new(name, message) }
fn failure_handler_not_found(capability: &ucan::Capability) -> ucan::Failure { ucan::Failure::handler_not_found(capability) }
fn failure_handler_execution(capability: &ucan::Capability, cause: impl Display) -> ucan::Failure { ucan::Failure::handler_execution(capability, cause) }
fn failure_detail(this: ucan::Failure, key: &str, value: impl Into<Ipld>) -> ucan::Failure { ucan::Failure::detail(this, key, value) }
fn failure_traits() where ucan::Failure: Send + Sync + Unpin + Debug + Clone + PartialEq + From<ucan::AuthError> + Display + Error {}
const _: &str = ucan::CONTENT_TYPE;
fn request_literal(invocations: Vec<ucan::Token>, blocks: ucan::Blocks) -> ucan::Request { ucan::Request { invocations, blocks } }
fn request_encode(invocations: &[ucan::Delegation]) -> Vec<u8> { ucan::Request::encode(invocations) }
fn request_decode(bytes: &[u8]) -> Result<ucan::Request, ucan::FormatError> { ucan::Request::decode(bytes) }
fn request_traits_2() where ucan::Request: Send + Sync + Unpin + Debug + Clone {}
fn response_encode(receipts: &[ucan::Receipt]) -> Vec<u8> { ucan::Response::encode(receipts) }
fn response_decode(bytes: &[u8]) -> Result<ucan::Response, ucan::FormatError> { ucan::Response::decode(bytes) }
fn response_receipt<'s>(this: &'s ucan::Response, invocation: &Cid) -> Option<&'s ucan::Receipt> { ucan::Response::receipt(this, invocation) }
fn response_traits_2() where ucan::Response: Send + Sync + Unpin + Debug + Clone {}
fn outcome_literal(ran: Cid, issuer: identity::Did, result: Result<Ipld, ucan::Failure>) -> ucan::Outcome { ucan::Outcome { ran, issuer, result } }
fn outcome_decode(bytes: &[u8]) -> Result<ucan::Outcome, ucan::FormatError> { ucan::Outcome::decode(bytes) }
fn outcome_encode(this: &ucan::Outcome) -> Result<Vec<u8>, ucan::FormatError> { ucan::Outcome::encode(this) }
fn outcome_traits_2() where ucan::Outcome: Send + Sync + Unpin + Debug + Clone + PartialEq {}
fn receipt_sign_2(outcome: &ucan::Outcome, key: &identity::SigningKey) -> Result<ucan::Receipt, ucan::FormatError> { ucan::Receipt::sign(outcome, key) }
fn receipt_decode(block: &block::Block) -> Result<ucan::Receipt, ucan::FormatError> { ucan::Receipt::decode(block) }
fn receipt_verify(this: &ucan::Receipt, key: &identity::Did) -> bool { ucan::Receipt::verify(this, key) }
fn receipt_outcome<'s>(this: &'s ucan::Receipt) -> &'s ucan::Outcome { ucan::Receipt::outcome(this) }
fn receipt_outcome_cid(this: &ucan::Receipt) -> Cid { ucan::Receipt::outcome_cid(this) }
fn receipt_block<'s>(this: &'s ucan::Receipt) -> &'s block::Block { ucan::Receipt::block(this) }
fn receipt_traits_2() where ucan::Receipt: Send + Sync + Unpin + Debug + Clone + PartialEq {}
fn fingerprint_literal(field0: [u8; 32]) -> ucan::Fingerprint { ucan::Fingerprint(field0) }
fn fingerprint_traits() where ucan::Fingerprint: Send + Sync + Unpin + Clone + Copy + PartialEq + Eq + PartialOrd + Ord + Hash + Display + Debug, iil::Uid: From<ucan::Fingerprint> {}
fn token_decode(block: &block::Block) -> Result<ucan::Token, ucan::FormatError> { ucan::Token::decode(block) }
fn token_block<'s>(this: &'s ucan::Token) -> &'s block::Block { ucan::Token::block(this) }
fn token_cid<'s>(this: &'s ucan::Token) -> &'s Cid { ucan::Token::cid(this) }
fn token_fingerprint(this: &ucan::Token) -> ucan::Fingerprint { ucan::Token::fingerprint(this) }
fn token_issuer<'s>(this: &'s ucan::Token) -> &'s identity::Did { ucan::Token::issuer(this) }
fn token_audience<'s>(this: &'s ucan::Token) -> &'s identity::Did { ucan::Token::audience(this) }
fn token_capabilities<'s>(this: &'s ucan::Token) -> &'s [ucan::Capability] { ucan::Token::capabilities(this) }
fn token_capability<'s>(this: &'s ucan::Token) -> Result<&'s ucan::Capability, ucan::AuthError> { ucan::Token::capability(this) }
fn token_expiration(this: &ucan::Token) -> Option<u64> { ucan::Token::expiration(this) }
fn token_not_before(this: &ucan::Token) -> Option<u64> { ucan::Token::not_before(this) }
fn token_nonce<'s>(this: &'s ucan::Token) -> Option<&'s str> { ucan::Token::nonce(this) }
fn token_facts<'s>(this: &'s ucan::Token) -> &'s [ucan::Map] { ucan::Token::facts(this) }
fn token_proofs<'s>(this: &'s ucan::Token) -> &'s [Cid] { ucan::Token::proofs(this) }
fn token_to_jwt(this: &ucan::Token) -> String { ucan::Token::to_jwt(this) }
fn token_traits() where ucan::Token: Send + Sync + Unpin + Debug + Clone + PartialEq {}
fn auth_error_variants(this: ucan::AuthError) { match this { ucan::AuthError::CapabilityCount(field0) => { let _: Vec<ucan::Capability> = field0; } ucan::AuthError::Audience { audience, service } => { let _: identity::Did = audience; let _: identity::Did = service; } ucan::AuthError::Unauthorized(field0) => { let _: String = field0; } ucan::AuthError::Scope(field0) => { let _: String = field0; } ucan::AuthError::MissingProofs { message, proofs } => { let _: String = message; let _: Vec<Cid> = proofs; } ucan::AuthError::Lookup(field0) => { let _: ucan::LookupError = field0; } _ => {} } }
fn auth_error_traits() where ucan::AuthError: Send + Sync + Unpin + Debug + Error + Display, claim::ClaimError: From<ucan::AuthError>, ucan::Failure: From<ucan::AuthError> {}
fn authorization_issuer<'s>(this: &'s ucan::Authorization) -> &'s identity::Did { ucan::Authorization::issuer(this) }
fn authorization_fingerprint(this: &ucan::Authorization) -> ucan::Fingerprint { ucan::Authorization::fingerprint(this) }
fn authorization_resource<'s>(this: &'s ucan::Authorization) -> &'s identity::Did { ucan::Authorization::resource(this) }
fn authorization_ability<'s>(this: &'s ucan::Authorization) -> &'s str { ucan::Authorization::ability(this) }
fn authorization_nb<'s>(this: &'s ucan::Authorization) -> &'s ucan::Map { ucan::Authorization::nb(this) }
fn authorization_parse<A: ucan::ability::Ability>(this: &ucan::Authorization) -> Result<A, ucan::AuthError> { ucan::Authorization::parse::<A>(this) }
fn authorization_revocables<'s>(this: &'s ucan::Authorization) -> &'s [ucan::Revocable] { ucan::Authorization::revocables(this) }
fn authorization_recheck(this: &ucan::Authorization, registry: &dyn ucan::Registry) -> Result<(), ucan::AuthError> { ucan::Authorization::recheck(this, registry) }
fn authorization_traits() where ucan::Authorization: Send + Sync + Unpin + Debug + Clone {}
fn lookup_error_alias(this: ucan::LookupError) -> Box<dyn Error + Send + Sync> { this }
fn registry_is_revoked<T: ucan::Registry>(this: &T, token: &ucan::Fingerprint, revoker: &identity::Did) -> Result<bool, ucan::LookupError> { <T as ucan::Registry>::is_revoked(this, token, revoker) }
fn registry_keys<T: ucan::Registry>(this: &T, did: &identity::Did) -> Result<Vec<identity::Did>, ucan::LookupError> { <T as ucan::Registry>::keys(this, did) }
struct OwnRegistry;
impl ucan::Registry for OwnRegistry { fn is_revoked(self: &Self, _: &ucan::Fingerprint, _: &identity::Did) -> Result<bool, ucan::LookupError> { unreachable!() } fn keys(self: &Self, _: &identity::Did) -> Result<Vec<identity::Did>, ucan::LookupError> { unreachable!() } }
fn registry_object(_: &dyn ucan::Registry) {}
fn revocable_literal(fingerprint: ucan::Fingerprint, revokers: Vec<identity::Did>, signer: Option<(identity::Did, identity::Did)>) -> ucan::Revocable { ucan::Revocable { fingerprint, revokers, signer } }
fn revocable_recheck(this: &ucan::Revocable, registry: &dyn ucan::Registry) -> Result<(), ucan::AuthError> { ucan::Revocable::recheck(this, registry) }
fn revocable_traits() where ucan::Revocable: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn validator_new(key: identity::Did) -> ucan::Validator { ucan::Validator::new(key) }
fn validator_also_known_as(this: ucan::Validator, alias: identity::Did) -> ucan::Validator { ucan::Validator::also_known_as(this, alias) }
fn validator_owned_by(this: ucan::Validator, owner: identity::Did) -> ucan::Validator { ucan::Validator::owned_by(this, owner) }
fn validator_trust_attester(this: ucan::Validator, attester: identity::Did, key: identity::Did) -> ucan::Validator { ucan::Validator::trust_attester(this, attester, key) }
fn validator_authorize(this: &ucan::Validator, invocation: &ucan::Token, blocks: &ucan::Blocks, now: u64, registry: &dyn ucan::Registry) -> Result<ucan::Authorization, ucan::AuthError> { ucan::Validator::authorize(this, invocation, blocks, now, registry) }
fn validator_authorize_grant(this: &ucan::Validator, token: &ucan::Token, holder: &identity::Did, invoked: &ucan::Capability, blocks: &ucan::Blocks, now: u64, registry: &dyn ucan::Registry) -> Result<ucan::Authorization, ucan::AuthError> { ucan::Validator::authorize_grant(this, token, holder, invoked, blocks, now, registry) }
fn validator_authorize_bearer(this: &ucan::Validator, bearer: &ucan::Bearer, invoked: &ucan::Capability, now: u64, registry: &dyn ucan::Registry) -> Result<ucan::Authorization, ucan::AuthError> { ucan::Validator::authorize_bearer(this, bearer, invoked, now, registry) }
fn validator_screen_bearer(this: &ucan::Validator, bearer: &ucan::Bearer, invoked: &ucan::Capability, now: u64, registry: &dyn ucan::Registry) -> Result<(), ucan::AuthError> { ucan::Validator::screen_bearer(this, bearer, invoked, now, registry) }
fn validator_traits() where ucan::Validator: Send + Sync + Unpin + Debug + Clone {}
fn map_alias(this: ucan::Map) -> BTreeMap<String, Ipld> { this }
fn varint_take(input: &mut &[u8]) -> Option<u64> { varint::take(input) }
fn varint_take_prefixed<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> { varint::take_prefixed(input) }
fn varint_put(output: &mut Vec<u8>, value: u64) { varint::put(output, value) }
fn varint_put_prefixed(output: &mut Vec<u8>, bytes: &[u8]) { varint::put_prefixed(output, bytes) }
