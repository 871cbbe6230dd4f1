//! Every public item of `waymark_testnet` in release c5b8231. Do not change a line to make it compile.

use std::error::Error;
use std::fmt::Debug;
use std::fmt::Display;
use std::time::Duration;
use waymark_testnet::{publisher, TestnetError, Member, Builder, Testnet, SampleCar};
use waymark_protocol as protocol;
use super::sendable;

const _: [u8; 2] = publisher::BITSWAP;
fn publisher_numbered_cid(number: u64) -> protocol::Cid { publisher::numbered_cid(number) }
fn fault_variants(this: publisher::Fault) { match this { publisher::Fault::Status(field0) => { let _: u16 = field0; } publisher::Fault::Corrupt => {} publisher::Fault::Hold => {} _ => {} } }
fn fault_traits() where publisher::Fault: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn publisher_fields(this: publisher::Publisher) { let _: protocol::ipni::Codec = this.codec; }
async fn publisher_start(seed: u8) -> std::io::Result<publisher::Publisher> { sendable(publisher::Publisher::start(seed)).await }
fn publisher_id(this: &publisher::Publisher) -> protocol::PeerId { publisher::Publisher::id(this) }
fn publisher_key<'s>(this: &'s publisher::Publisher) -> &'s protocol::identity::SigningKey { publisher::Publisher::key(this) }
fn publisher_address(this: &publisher::Publisher) -> protocol::Multiaddr { publisher::Publisher::address(this) }
fn publisher_go_down(this: &mut publisher::Publisher) { publisher::Publisher::go_down(this) }
async fn publisher_relocate(this: &mut publisher::Publisher) -> std::io::Result<()> { sendable(publisher::Publisher::relocate(this)).await }
async fn publisher_second_address(this: &publisher::Publisher) -> std::io::Result<(protocol::Multiaddr, impl Send + use<>)> { sendable(publisher::Publisher::second_address(this)).await }
fn publisher_put(this: &publisher::Publisher, block: protocol::block::Block) -> protocol::Cid { publisher::Publisher::put(this, block) }
fn publisher_chunks(this: &publisher::Publisher, numbers: std::ops::Range<u64>, per_chunk: usize) -> Vec<protocol::Cid> { publisher::Publisher::chunks(this, numbers, per_chunk) }
fn publisher_draft(this: &publisher::Publisher, context: &str, numbers: std::ops::Range<u64>) -> protocol::ipni::Advertisement { publisher::Publisher::draft(this, context, numbers) }
fn publisher_append(this: &mut publisher::Publisher, advertisement: protocol::ipni::Advertisement) -> std::io::Result<protocol::Cid> { publisher::Publisher::append(this, advertisement) }
fn publisher_add(this: &mut publisher::Publisher, context: &str, numbers: std::ops::Range<u64>) -> std::io::Result<protocol::Cid> { publisher::Publisher::add(this, context, numbers) }
fn publisher_remove(this: &mut publisher::Publisher, context: &str) -> std::io::Result<protocol::Cid> { publisher::Publisher::remove(this, context) }
fn publisher_set_head(this: &mut publisher::Publisher, head: protocol::Cid) -> std::io::Result<()> { publisher::Publisher::set_head(this, head) }
fn publisher_start_over(this: &mut publisher::Publisher) { publisher::Publisher::start_over(this) }
fn publisher_serve_head(this: &publisher::Publisher, bytes: Vec<u8>) { publisher::Publisher::serve_head(this, bytes) }
fn publisher_fault(this: &publisher::Publisher, block: protocol::Cid, fault: Option<publisher::Fault>) { publisher::Publisher::fault(this, block, fault) }
fn publisher_requests(this: &publisher::Publisher, block: &protocol::Cid) -> usize { publisher::Publisher::requests(this, block) }
async fn publisher_requested(this: &publisher::Publisher, block: &protocol::Cid, times: usize) { sendable(publisher::Publisher::requested(this, block, times)).await }
fn publisher_head_requests(this: &publisher::Publisher) -> usize { publisher::Publisher::head_requests(this) }
async fn publisher_head_requested(this: &publisher::Publisher, times: usize) { sendable(publisher::Publisher::head_requested(this, times)).await }
fn publisher_announcement(this: &publisher::Publisher) -> protocol::ipni::Announce { publisher::Publisher::announcement(this) }
async fn publisher_announce(this: &publisher::Publisher, url: &str) -> std::io::Result<()> { sendable(publisher::Publisher::announce(this, url)).await }
fn publisher_traits() where publisher::Publisher: Send + Sync + Unpin {}
async fn publisher_send_announce(url: &str, announce: &protocol::ipni::Announce) -> std::io::Result<()> { sendable(publisher::send_announce(url, announce)).await }
fn publisher_http_client() -> std::io::Result<reqwest::Client> { publisher::http_client() }
fn testnet_error_variants(this: TestnetError) { match this { TestnetError::Node(field0) => { let _: waymark::NodeError = field0; } TestnetError::Client(field0) => { let _: waymark::client::ClientError = field0; } TestnetError::Files(field0) => { let _: std::io::Error = field0; } TestnetError::NotRunning(field0) => { let _: usize = field0; } TestnetError::Timeout(field0, field1) => { let _: String = field0; let _: Duration = field1; } _ => {} } }
fn testnet_error_traits() where TestnetError: Send + Sync + Unpin + Debug + Error + Display + From<waymark::NodeError> + From<waymark::client::ClientError> + From<std::io::Error> {}
fn member_info<'s>(this: &'s Member) -> &'s waymark::NodeInfo { Member::info(this) }
fn member_client<'s>(this: &'s Member) -> &'s waymark::client::Client { Member::client(this) }
fn member_operator<'s>(this: &'s Member) -> &'s waymark::client::Agent { Member::operator(this) }
fn member_data<'s>(this: &'s Member) -> &'s std::path::Path { Member::data(this) }
async fn member_offer(this: &Member, car: impl AsRef<std::path::Path> + Send + Sync) -> Result<waymark::client::Offered, TestnetError> { sendable(Member::offer(this, car)).await }
async fn member_until_found(this: &Member, cid: &protocol::Cid) -> Result<waymark::client::Finding, TestnetError> { sendable(Member::until_found(this, cid)).await }
async fn member_until_absent(this: &Member, cid: &protocol::Cid) -> Result<waymark::client::Finding, TestnetError> { sendable(Member::until_absent(this, cid)).await }
async fn member_until(this: &Member, cid: &protocol::Cid, wanted: impl Fn(&waymark::client::Finding) -> bool + Send + Sync) -> Result<waymark::client::Finding, TestnetError> { sendable(Member::until(this, cid, wanted)).await }
fn member_traits() where Member: Send + Sync + Unpin {}
fn builder_folder(this: Builder, folder: impl Into<std::path::PathBuf>) -> Builder { Builder::folder(this, folder) }
fn builder_configure(this: Builder, adjust: impl Fn(usize, &mut waymark::Config) + Send + Sync + 'static) -> Builder { Builder::configure(this, adjust) }
async fn builder_start(this: Builder, nodes: usize) -> Result<Testnet, TestnetError> { sendable(Builder::start(this, nodes)).await }
fn builder_traits() where Builder: Send + Sync + Unpin {}
async fn testnet_start(nodes: usize) -> Result<Testnet, TestnetError> { sendable(Testnet::start(nodes)).await }
fn testnet_builder() -> Builder { Testnet::builder() }
fn testnet_folder<'s>(this: &'s Testnet) -> &'s std::path::Path { Testnet::folder(this) }
fn testnet_node<'s>(this: &'s Testnet, number: usize) -> Result<&'s Member, TestnetError> { Testnet::node(this, number) }
fn testnet_nodes<'s>(this: &'s Testnet) -> impl Iterator<Item = &'s Member> { Testnet::nodes(this) }
async fn testnet_join<'s>(this: &'s mut Testnet) -> Result<&'s Member, TestnetError> { sendable(Testnet::join(this)).await }
async fn testnet_stop(this: &mut Testnet, number: usize) -> Result<(), TestnetError> { sendable(Testnet::stop(this, number)).await }
async fn testnet_restart<'s>(this: &'s mut Testnet, number: usize) -> Result<&'s Member, TestnetError> { sendable(Testnet::restart(this, number)).await }
async fn testnet_failed(this: &Testnet) { sendable(Testnet::failed(this)).await }
async fn testnet_shutdown(this: Testnet) -> Result<(), TestnetError> { sendable(Testnet::shutdown(this)).await }
fn testnet_traits() where Testnet: Send + Sync + Unpin {}
fn sample_car_new(seed: u64, blocks: u64) -> SampleCar { SampleCar::new(seed, blocks) }
fn sample_car_block(this: &SampleCar, number: u64) -> protocol::block::Block { SampleCar::block(this, number) }
fn sample_car_blocks(this: &SampleCar) -> impl Iterator<Item = protocol::block::Block> { SampleCar::blocks(this) }
fn sample_car_write(this: &SampleCar, path: impl AsRef<std::path::Path>) -> std::io::Result<()> { SampleCar::write(this, path) }
fn sample_car_traits() where SampleCar: Send + Sync + Unpin + Debug + Clone + Copy {}
