//! Every public item of `waymark` in release c5b8231. Do not change a line to make it compile.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Debug;
use std::fmt::Display;
use std::hash::Hash;
use std::str::FromStr;
use std::time::Duration;
use waymark::{client, Client, Config, Database, StoreAddress, Node, NodeError, NodeInfo, protocol};
use super::sendable;

use waymark::client::audit as _;
fn notice_fields(this: client::audit::Notice) { let _: client::audit::Verdict = this.verdict; let _: &'static str = this.kind; let _: String = this.message; let _: Option<protocol::audit::Evidence> = this.evidence; }
fn notice_traits() where client::audit::Notice: Send + Sync + Unpin + Debug + Clone {}
fn stage_variants(this: client::audit::Stage) { match this { client::audit::Stage::Rounds => {} client::audit::Stage::Skipped => {} client::audit::Stage::Applied => {} _ => {} } }
fn stage_traits() where client::audit::Stage: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn summary_fields(this: client::audit::Summary) { let _: u64 = this.rounds; let _: u64 = this.events; let _: u64 = this.advertisements; let _: u64 = this.removed; let _: u64 = this.multihashes; let _: u64 = this.records; let _: u64 = this.caught; let _: u64 = this.gaps; let _: u64 = this.unchecked; let _: u64 = this.evidence; }
fn summary_traits() where client::audit::Summary: Send + Sync + Unpin + Debug + Clone + Default + PartialEq + Eq + Serialize {}
fn update_variants(this: client::audit::Update) { match this { client::audit::Update::Progress { stage, done, total } => { let _: client::audit::Stage = stage; let _: u64 = done; let _: u64 = total; } client::audit::Update::Notice(field0) => { let _: Box<client::audit::Notice> = field0; } _ => {} } }
fn update_traits() where client::audit::Update: Send + Sync + Unpin + Debug {}
fn verdict_variants(this: client::audit::Verdict) { match this { client::audit::Verdict::Caught => {} client::audit::Verdict::Gap => {} client::audit::Verdict::Unchecked => {} _ => {} } }
fn verdict_traits() where client::audit::Verdict: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Hash + Serialize {}
fn options_fields(this: client::audit::Options) { let _: u64 = this.from; let _: Option<client::audit::Sample> = this.sample; let _: Vec<Vec<u8>> = this.multihashes; let _: Vec<reqwest::Url> = this.publishers; let _: bool = this.allow_private; let _: usize = this.most_evidence; }
fn options_traits() where client::audit::Options: Send + Sync + Unpin + Debug + Clone + Default {}
fn sample_literal(advertisements: usize, multihashes: usize) -> client::audit::Sample { client::audit::Sample { advertisements, multihashes } }
const _: client::audit::Sample = client::audit::Sample::DEFAULT;
fn sample_traits() where client::audit::Sample: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn audit_error_variants(this: client::audit::AuditError) { match this { client::audit::AuditError::Client(field0) => { let _: client::ClientError = field0; } client::audit::AuditError::Spool(field0) => { let _: std::io::Error = field0; } _ => {} } }
fn audit_error_traits() where client::audit::AuditError: Send + Sync + Unpin + Debug + Error + Display + From<client::ClientError> + From<std::io::Error> {}
fn auditor_new<'a>(client: &'a client::Client, options: client::audit::Options, watcher: impl FnMut(client::audit::Update) + Send + 'a) -> Result<client::audit::Auditor<'a>, client::audit::AuditError> { client::audit::Auditor::<'a>::new(client, options, watcher) }
fn auditor_summary<'s, 'a>(this: &'s client::audit::Auditor<'a>) -> &'s client::audit::Summary { client::audit::Auditor::<'a>::summary(this) }
async fn auditor_catch_up<'a>(this: &mut client::audit::Auditor<'a>) -> Result<(), client::audit::AuditError> { sendable(client::audit::Auditor::<'a>::catch_up(this)).await }
fn auditor_traits() where client::audit::Auditor<'static>: Send + Unpin {}
fn node_address_key(this: &client::NodeAddress) -> Option<protocol::identity::Did> { client::NodeAddress::key(this) }
fn node_address_with_discovery(this: client::NodeAddress, discovery: client::Discovery) -> client::NodeAddress { client::NodeAddress::with_discovery(this, discovery) }
fn node_address_traits() where client::NodeAddress: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + FromStr<Err = client::ClientError> + Display {}
fn agent_new(key: protocol::identity::SigningKey) -> client::Agent { client::Agent::new(key) }
fn agent_from_key_file(path: impl AsRef<std::path::Path>) -> std::io::Result<client::Agent> { client::Agent::from_key_file(path) }
fn agent_for_identity(identity: protocol::identity::Did, key: protocol::identity::SigningKey) -> client::Agent { client::Agent::for_identity(identity, key) }
fn agent_with_proof(this: client::Agent, proof: protocol::ucan::Delegation) -> Result<client::Agent, client::ClientError> { client::Agent::with_proof(this, proof) }
fn agent_in_space(this: client::Agent, space: protocol::identity::Did) -> client::Agent { client::Agent::in_space(this, space) }
fn agent_did<'s>(this: &'s client::Agent) -> &'s protocol::identity::Did { client::Agent::did(this) }
fn agent_space(this: &client::Agent) -> Result<protocol::identity::Did, client::ClientError> { client::Agent::space(this) }
fn agent_delegate(this: &client::Agent, audience: protocol::identity::Did, abilities: &[impl AsRef<str>], expiration: Option<u64>) -> Result<protocol::ucan::Delegation, client::ClientError> { client::Agent::delegate(this, audience, abilities, expiration) }
fn agent_bearer(this: &client::Agent, audience: protocol::identity::Did, abilities: &[impl AsRef<str>], expiration: Option<u64>) -> Result<protocol::ucan::Delegation, client::ClientError> { client::Agent::bearer(this, audience, abilities, expiration) }
fn agent_traits() where client::Agent: Send + Sync + Unpin + Debug + Clone {}
fn page_fields<T>(this: client::Page<T>) { let _: Vec<u8> = this.answer; let _: protocol::iil::Verified<T> = this.verified; }
fn page_results<'s>(this: &'s client::Page<protocol::iil::Found>) -> impl Iterator<Item = (&'s protocol::iil::FileRecord, &'s protocol::iil::ServiceRecord)> { client::Page::<protocol::iil::Found>::results(this) }
fn page_traits() where client::Page<String>: Send + Sync + Unpin + Debug + Clone {}
async fn offer_read(path: impl AsRef<std::path::Path> + Send + Sync) -> Result<client::Offer, client::ClientError> { sendable(client::Offer::read(path)).await }
async fn offer_read_watched(path: impl AsRef<std::path::Path> + Send + Sync, watcher: impl Fn(client::Progress) + Send + Sync + 'static + Send + Sync) -> Result<client::Offer, client::ClientError> { sendable(client::Offer::read_watched(path, watcher)).await }
fn offer_with_index(this: client::Offer, index: Vec<u8>) -> Result<client::Offer, client::ClientError> { client::Offer::with_index(this, index) }
fn offer_located_at(this: client::Offer, url: reqwest::Url) -> client::Offer { client::Offer::located_at(this, url) }
fn offer_roots<'s>(this: &'s client::Offer) -> &'s [protocol::Cid] { client::Offer::roots(this) }
fn offer_traits() where client::Offer: Send + Sync + Unpin + Clone + Debug {}
fn client_error_variants(this: client::ClientError) { match this { client::ClientError::Address => {} client::ClientError::Unreachable { node, reason } => { let _: String = node; let _: String = reason; } client::ClientError::Status { status, message } => { let _: u16 = status; let _: String = message; } client::ClientError::Reply(field0) => { let _: String = field0; } client::ClientError::Unresolved { name, reason } => { let _: String = name; let _: String = reason; } client::ClientError::NotDelegated { name, reason } => { let _: String = name; let _: String = reason; } client::ClientError::ReceiptNotKept(field0) => { let _: std::io::Error = field0; } client::ClientError::WrongNode { expected, actual } => { let _: String = expected; let _: String = actual; } client::ClientError::WrongProof { reason, answer } => { let _: String = reason; let _: Vec<u8> = answer; } client::ClientError::NoQuorum(field0) => { let _: String = field0; } client::ClientError::WentBack { round, remembered } => { let _: u64 = round; let _: u64 = remembered; } client::ClientError::Unproved { round, remembered } => { let _: u64 = round; let _: u64 = remembered; } client::ClientError::Forked(field0) => { let _: Box<protocol::log::Fork> = field0; } client::ClientError::WrongReceipt(field0) => { let _: protocol::identity::Did = field0; } client::ClientError::Refused { ability, failure } => { let _: &'static str = ability; let _: Box<protocol::ucan::Failure> = failure; } client::ClientError::CannotUpload { what, failure } => { let _: &'static str = what; let _: Box<protocol::ucan::Failure> = failure; } client::ClientError::WrongAudience { audience, agent } => { let _: protocol::identity::Did = audience; let _: protocol::identity::Did = agent; } client::ClientError::AmbiguousSpace(field0) => { let _: Vec<protocol::identity::Did> = field0; } client::ClientError::NoIdentity(field0) => { let _: protocol::identity::Did = field0; } client::ClientError::Token(field0) => { let _: protocol::ucan::FormatError = field0; } client::ClientError::File { path, cause } => { let _: std::path::PathBuf = path; let _: std::io::Error = cause; } client::ClientError::Car { path, cause } => { let _: std::path::PathBuf = path; let _: Box<protocol::car::CarError> = cause; } client::ClientError::Index(field0) => { let _: protocol::car::IndexError = field0; } _ => {} } }
fn client_error_is_wrong_proof(this: &client::ClientError) -> bool { client::ClientError::is_wrong_proof(this) }
fn client_error_refusal<'s>(this: &'s client::ClientError) -> Option<&'s protocol::ucan::Failure> { client::ClientError::refusal(this) }
fn client_error_traits() where client::ClientError: Send + Sync + Unpin + Debug + Error + Display + From<protocol::ucan::FormatError> + From<protocol::car::IndexError>, client::audit::AuditError: From<client::ClientError> {}
fn finding_pages<'s>(this: &'s client::Finding) -> impl Iterator<Item = &'s client::Page<protocol::iil::Found>> { client::Finding::pages(this) }
fn finding_first_page<'s>(this: &'s client::Finding) -> &'s client::Page<protocol::iil::Found> { client::Finding::first_page(this) }
fn finding_results<'s>(this: &'s client::Finding) -> impl Iterator<Item = (&'s protocol::iil::FileRecord, &'s protocol::iil::ServiceRecord)> { client::Finding::results(this) }
fn finding_is_absent(this: &client::Finding) -> bool { client::Finding::is_absent(this) }
fn finding_traits() where client::Finding: Send + Sync + Unpin + Debug + Clone {}
fn offered_fields(this: client::Offered) { let _: protocol::Cid = this.car; let _: protocol::Cid = this.index; let _: protocol::Cid = this.claim; let _: protocol::Cid = this.advertisement; let _: u64 = this.entries; let _: u64 = this.sampled; let _: u64 = this.round; let _: protocol::Cid = this.receipt; }
fn offered_traits() where client::Offered: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn progress_variants(this: client::Progress) { match this { client::Progress::Indexing { done, total } => { let _: u64 = done; let _: u64 = total; } client::Progress::Uploading { done, total } => { let _: u64 = done; let _: u64 = total; } client::Progress::Publishing => {} _ => {} } }
fn progress_traits() where client::Progress: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn stamp_answer_fields(this: client::StampAnswer) { let _: Vec<u8> = this.answer; let _: String = this.id; let _: protocol::log::Stamped = this.stamped; }
fn stamp_answer_traits() where client::StampAnswer: Send + Sync + Unpin + Debug + Clone {}
fn accusation_fields(this: client::Accusation) { let _: protocol::identity::Did = this.node; let _: u64 = this.round; }
fn accusation_traits() where client::Accusation: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn conduct_variants(this: client::Conduct) { match this { client::Conduct::Consistent => {} client::Conduct::Unproved => {} client::Conduct::Forked => {} _ => {} } }
fn conduct_traits() where client::Conduct: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq + Serialize + DeserializeOwned {}
fn status_fields(this: client::Status) { let _: protocol::identity::Did = this.did; let _: protocol::identity::Did = this.key; let _: protocol::log::TreeHead = this.head; let _: BTreeSet<protocol::identity::Did> = this.cosigners; let _: Vec<client::Witnessed> = this.witnessed; let _: Vec<client::Accusation> = this.forks; }
fn status_traits() where client::Status: Send + Sync + Unpin + Debug + Clone {}
fn witnessed_fields(this: client::Witnessed) { let _: protocol::identity::Did = this.node; let _: u64 = this.round; let _: protocol::log::Timestamp = this.time; let _: client::Conduct = this.state; }
fn witnessed_traits() where client::Witnessed: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize + DeserializeOwned {}
fn discovery_fields(this: client::Discovery) { let _: Option<std::net::SocketAddr> = this.dns_server; let _: Option<std::path::PathBuf> = this.ca_cert; let _: bool = this.allow_private; }
fn discovery_traits() where client::Discovery: Send + Sync + Unpin + Debug + Clone + Default + PartialEq + Eq {}
fn quorum_new(witnesses: impl IntoIterator<Item = protocol::identity::Did>, needed: Option<usize>) -> Result<client::Quorum, client::QuorumError> { client::Quorum::new(witnesses, needed) }
fn quorum_check(this: &client::Quorum, cosigners: &BTreeSet<protocol::identity::Did>) -> Result<(), client::QuorumError> { client::Quorum::check(this, cosigners) }
fn quorum_traits() where client::Quorum: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
fn quorum_error_variants(this: client::QuorumError) { match this { client::QuorumError::Witnesses => {} client::QuorumError::Size { named } => { let _: usize = named; } client::QuorumError::Unmet { cosigned, needed } => { let _: usize = cosigned; let _: usize = needed; } _ => {} } }
fn quorum_error_traits() where client::QuorumError: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Error + Display {}
async fn client_retract(this: &client::Client, agent: &client::Agent, car: protocol::Cid) -> Result<Option<protocol::Cid>, client::ClientError> { sendable(client::Client::retract(this, agent, car)).await }
async fn client_remove(this: &client::Client, agent: &client::Agent, link: protocol::Cid) -> Result<(), client::ClientError> { sendable(client::Client::remove(this, agent, link)).await }
async fn client_revoke(this: &client::Client, agent: &client::Agent, delegation: &protocol::ucan::Delegation) -> Result<(), client::ClientError> { sendable(client::Client::revoke(this, agent, delegation)).await }
async fn client_revoke_with_reason(this: &client::Client, agent: &client::Agent, delegation: &protocol::ucan::Delegation, reason: Option<String>) -> Result<(), client::ClientError> { sendable(client::Client::revoke_with_reason(this, agent, delegation, reason)).await }
async fn client_admit(this: &client::Client, operator: &client::Agent, space: protocol::identity::Did) -> Result<(), client::ClientError> { sendable(client::Client::admit(this, operator, space)).await }
async fn client_dismiss(this: &client::Client, operator: &client::Agent, space: protocol::identity::Did) -> Result<(), client::ClientError> { sendable(client::Client::dismiss(this, operator, space)).await }
async fn client_block(this: &client::Client, operator: &client::Agent, publisher: protocol::PeerId) -> Result<(), client::ClientError> { sendable(client::Client::block(this, operator, publisher)).await }
async fn client_allow(this: &client::Client, operator: &client::Agent, publisher: protocol::PeerId) -> Result<(), client::ClientError> { sendable(client::Client::allow(this, operator, publisher)).await }
async fn client_resync(this: &client::Client, operator: &client::Agent, publisher: protocol::PeerId) -> Result<(), client::ClientError> { sendable(client::Client::resync(this, operator, publisher)).await }
async fn client_about(this: &client::Client, topic: &protocol::iil::Topic) -> Result<client::Page<protocol::iil::About>, client::ClientError> { sendable(client::Client::about(this, topic)).await }
fn client_with_max_age(this: client::Client, max_age: Duration) -> client::Client { client::Client::with_max_age(this, max_age) }
fn client_with_quorum(this: client::Client, quorum: client::Quorum) -> client::Client { client::Client::with_quorum(this, quorum) }
async fn client_store_delegation(this: &client::Client, agent: &client::Agent, delegation: &protocol::ucan::Delegation) -> Result<protocol::iil::Uid, client::ClientError> { sendable(client::Client::store_delegation(this, agent, delegation)).await }
async fn client_find(this: &client::Client, multihash: &[u8]) -> Result<client::Finding, client::ClientError> { sendable(client::Client::find(this, multihash)).await }
async fn client_identity(this: &client::Client, identity: &protocol::identity::Did) -> Result<client::Page<Option<protocol::resolver::AgentRecord>>, client::ClientError> { sendable(client::Client::identity(this, identity)).await }
async fn client_register_identity(this: &client::Client, agent: &client::Agent) -> Result<protocol::resolver::AgentRecord, client::ClientError> { sendable(client::Client::register_identity(this, agent)).await }
async fn client_rotate_key(this: &client::Client, agent: &client::Agent, key: &protocol::identity::SigningKey) -> Result<protocol::resolver::AgentRecord, client::ClientError> { sendable(client::Client::rotate_key(this, agent, key)).await }
async fn client_set_guardians(this: &client::Client, agent: &client::Agent, guardians: Vec<protocol::identity::Did>, threshold: u64) -> Result<protocol::resolver::AgentRecord, client::ClientError> { sendable(client::Client::set_guardians(this, agent, guardians, threshold)).await }
async fn client_deactivate(this: &client::Client, agent: &client::Agent) -> Result<protocol::resolver::AgentRecord, client::ClientError> { sendable(client::Client::deactivate(this, agent)).await }
async fn client_approve_recovery(this: &client::Client, guardian: &client::Agent, identity: &protocol::identity::Did, key: Option<protocol::identity::Did>) -> Result<protocol::resolver::AgentRecord, client::ClientError> { sendable(client::Client::approve_recovery(this, guardian, identity, key)).await }
async fn client_recover(this: &client::Client, agent: &client::Agent, identity: &protocol::identity::Did) -> Result<protocol::resolver::AgentRecord, client::ClientError> { sendable(client::Client::recover(this, agent, identity)).await }
async fn client_invoke<A: protocol::ucan::ability::Ability + Send + Sync>(this: &client::Client, agent: &client::Agent, resource: &protocol::identity::Did, ability: &A, attachments: Vec<protocol::block::Block>) -> Result<protocol::Ipld, client::ClientError> { sendable(client::Client::invoke::<A>(this, agent, resource, ability, attachments)).await }
fn client_with_memory(this: client::Client) -> client::Client { client::Client::with_memory(this) }
fn client_with_memory_of(this: client::Client, checkpoint: protocol::log::Checkpoint) -> Result<client::Client, client::ClientError> { client::Client::with_memory_of(this, checkpoint) }
async fn client_last_checkpoint(this: &client::Client) -> Option<protocol::log::Checkpoint> { sendable(client::Client::last_checkpoint(this)).await }
async fn client_offer(this: &client::Client, agent: &client::Agent, offer: &client::Offer) -> Result<client::Offered, client::ClientError> { sendable(client::Client::offer(this, agent, offer)).await }
async fn client_register(this: &client::Client, agent: &client::Agent, registration: &protocol::ucan::ability::Register) -> Result<protocol::iil::HashId, client::ClientError> { sendable(client::Client::register(this, agent, registration)).await }
async fn client_resolve(this: &client::Client, handle: &protocol::iil::Handle) -> Result<client::Page<protocol::iil::Resolved>, client::ClientError> { sendable(client::Client::resolve(this, handle)).await }
async fn client_get(this: &client::Client, hashid: protocol::iil::HashId) -> Result<client::Page<protocol::iil::Got>, client::ClientError> { sendable(client::Client::get(this, hashid)).await }
async fn client_reputation(this: &client::Client, subject: &protocol::identity::Did) -> Result<client::Page<protocol::resolver::Reputation>, client::ClientError> { sendable(client::Client::reputation(this, subject)).await }
async fn client_stamp(this: &client::Client, data: &str, tag: Option<&str>) -> Result<client::StampAnswer, client::ClientError> { sendable(client::Client::stamp(this, data, tag)).await }
async fn client_receipt_stamp(this: &client::Client, outcome: &protocol::Cid) -> Result<client::StampAnswer, client::ClientError> { sendable(client::Client::receipt_stamp(this, outcome)).await }
async fn client_status(this: &client::Client) -> Result<client::Status, client::ClientError> { sendable(client::Client::status(this)).await }
async fn client_evidence(this: &client::Client, accused: &protocol::identity::Did) -> Result<protocol::log::Fork, client::ClientError> { sendable(client::Client::evidence(this, accused)).await }
async fn client_connect(address: &client::NodeAddress) -> Result<client::Client, client::ClientError> { sendable(client::Client::connect(address)).await }
async fn client_connect_trusting(address: &client::NodeAddress, key: protocol::identity::Did) -> Result<client::Client, client::ClientError> { sendable(client::Client::connect_trusting(address, key)).await }
fn client_with_receipts(this: client::Client, keep: impl Fn(&protocol::aiip::Exchange) -> std::io::Result<()> + Send + Sync + 'static) -> client::Client { client::Client::with_receipts(this, keep) }
fn client_key<'s>(this: &'s client::Client) -> &'s protocol::identity::Did { client::Client::key(this) }
fn client_traits() where client::Client: Send + Sync + Unpin + Debug {}
fn client_again(this: client::Client) -> Client { this }
fn config_fields(this: Config) { let _: std::path::PathBuf = this.data; let _: Database = this.database; let _: bool = this.read_only; let _: bool = this.standby; let _: std::net::SocketAddr = this.http; let _: Option<std::net::SocketAddr> = this.metrics; let _: Option<reqwest::Url> = this.public_url; let _: Option<std::path::PathBuf> = this.tls_cert; let _: Option<std::path::PathBuf> = this.tls_key; let _: Vec<protocol::Multiaddr> = this.listen; let _: Vec<protocol::Multiaddr> = this.peers; let _: Vec<protocol::aiip::Name> = this.named_peers; let _: Option<std::net::SocketAddr> = this.dns_server; let _: Option<std::path::PathBuf> = this.ca_cert; let _: Vec<std::path::PathBuf> = this.aiip_statements; let _: String = this.topic; let _: Option<std::path::PathBuf> = this.key; let _: Option<protocol::identity::Did> = this.did; let _: bool = this.open; let _: u64 = this.quota_bytes; let _: u64 = this.quota_entries; let _: u64 = this.min_free_bytes; let _: bool = this.may_fork; let _: bool = this.allow_private; let _: Vec<String> = this.sources; let _: Vec<reqwest::Url> = this.announce_to; let _: Vec<(protocol::identity::Did, protocol::identity::Did)> = this.trusted_attesters; let _: Vec<(protocol::PeerId, protocol::PeerId)> = this.allowed_publishers; let _: bool = this.block_by_default; let _: bool = this.mirror; let _: u64 = this.mirror_bytes; let _: usize = this.max_connections; let _: u32 = this.api_rate; let _: Vec<ipnet::IpNet> = this.trusted_proxies; let _: Duration = this.fetch_timeout; let _: Duration = this.poll_interval; let _: Duration = this.hide_after; let _: Duration = this.drop_after; let _: Duration = this.guardian_delay; let _: usize = this.samples; let _: usize = this.chunks_per_advertisement; let _: u64 = this.iil_max_body_bytes; }
fn config_new(data: impl Into<std::path::PathBuf>) -> Config { Config::new(data) }
fn config_traits() where Config: Send + Sync + Unpin + Debug + Clone {}
fn database_fields(this: Database) { let _: StoreAddress = this.address; let _: Option<String> = this.user; let _: Option<std::path::PathBuf> = this.password_file; let _: Option<std::path::PathBuf> = this.ca_file; }
fn database_traits() where Database: Send + Sync + Unpin + Debug + Clone + Default {}
fn store_address_variants(this: StoreAddress) { match this { StoreAddress::Sled => {} StoreAddress::Cql(field0) => { let _: waymark_storage::CqlAddress = field0; } _ => {} } }
fn store_address_traits() where StoreAddress: Send + Sync + Unpin + Debug + Clone + Default + PartialEq + Eq + FromStr<Err = &'static str> + Display {}
async fn node_start(config: Config) -> Result<Node, NodeError> { sendable(Node::start(config)).await }
fn node_info<'s>(this: &'s Node) -> &'s NodeInfo { Node::info(this) }
async fn node_round_after(this: &Node, round: u64) -> Option<u64> { sendable(Node::round_after(this, round)).await }
async fn node_failed(this: &Node) { sendable(Node::failed(this)).await }
async fn node_drain(this: &Node, patience: Duration) -> usize { sendable(Node::drain(this, patience)).await }
async fn node_shutdown(this: Node) -> Result<(), NodeError> { sendable(Node::shutdown(this)).await }
fn node_traits() where Node: Send + Sync + Unpin {}
fn node_error_variants(this: NodeError) { match this { NodeError::Config(field0) => { let _: String = field0; } NodeError::Files(field0) => { let _: std::io::Error = field0; } NodeError::Store(field0) => { let _: String = field0; } NodeError::WrongKey { owner, given } => { let _: protocol::identity::Did = owner; let _: protocol::identity::Did = given; } NodeError::MayFork(field0) => { let _: String = field0; } NodeError::Listen(field0) => { let _: String = field0; } NodeError::Failed(field0) => { let _: String = field0; } _ => {} } }
fn node_error_traits() where NodeError: Send + Sync + Unpin + Debug + Error + Display + From<std::io::Error> + From<waymark_storage::StoreError> + From<waymark_storage::BackendError> {}
fn node_info_fields(this: NodeInfo) { let _: protocol::identity::Did = this.did; let _: protocol::PeerId = this.peer_id; let _: String = this.http; let _: Vec<protocol::Multiaddr> = this.listen; let _: Option<String> = this.metrics; }
fn node_info_traits() where NodeInfo: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + Serialize {}
