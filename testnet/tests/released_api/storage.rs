//! Every public item of `waymark_storage` in release c5b8231. Do not change a line to make it compile.

use std::collections::BTreeMap;
use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Debug;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;
use waymark_storage::{Backend, BackendError, CqlAddress, Sequence, Sharing, SledBackend, Write, BlockReader, BlockWriter, StagedBlock, CacheUse, Check, Copied, StoreError, Follower, Merge, Merged, Entry, Map, ProvedValue, Snapshot, View, Store, Transaction, Writer};
#[cfg(feature = "cql")] use waymark_storage::{CqlBackend, CqlSettings};
use waymark_protocol as protocol;

fn backend_get<T: Backend>(this: &T, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError> { <T as Backend>::get(this, key) }
fn backend_write<T: Backend>(this: &T, batch: Vec<Write>) -> Result<(), BackendError> { <T as Backend>::write(this, batch) }
fn backend_sequence<T: Backend>(this: &T, argument1: &[u8]) -> Result<Option<Box<dyn Sequence>>, BackendError> { <T as Backend>::sequence(this, argument1) }
fn backend_scan<T: Backend>(this: &T, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError> { <T as Backend>::scan(this, prefix, from, limit) }
fn backend_flush<T: Backend>(this: &T) -> Result<(), BackendError> { <T as Backend>::flush(this) }
fn backend_compare_and_swap<T: Backend>(this: &T, key: &[u8], old: Option<&[u8]>, new: &[u8]) -> Result<bool, BackendError> { <T as Backend>::compare_and_swap(this, key, old, new) }
fn backend_sharing<'s, T: Backend>(this: &'s T) -> Option<&'s dyn Sharing> { <T as Backend>::sharing(this) }
#[derive(serde::Serialize, serde::Deserialize)] struct OwnBackend;
impl Backend for OwnBackend { fn get(self: &Self, _: &[u8]) -> Result<Option<Vec<u8>>, BackendError> { unreachable!() } fn write(self: &Self, _: Vec<Write>) -> Result<(), BackendError> { unreachable!() } fn scan(self: &Self, _: &[u8], _: &[u8], _: usize) -> Result<Vec<Vec<u8>>, BackendError> { unreachable!() } fn flush(self: &Self) -> Result<(), BackendError> { unreachable!() } fn compare_and_swap(self: &Self, _: &[u8], _: Option<&[u8]>, _: &[u8]) -> Result<bool, BackendError> { unreachable!() } }
fn backend_object(_: &dyn Backend) {}
fn backend_error_new(error: impl Into<Box<dyn Error + Send + Sync>>) -> BackendError { BackendError::new(error) }
fn backend_error_fenced(error: impl Into<Box<dyn Error + Send + Sync>>) -> BackendError { BackendError::fenced(error) }
fn backend_error_traits() where BackendError: Send + Sync + Unpin + Debug + Error + Display, StoreError: From<BackendError> {}
fn cql_address_traits() where CqlAddress: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq + FromStr<Err = &'static str> + Display {}
fn sequence_append<T: Sequence>(this: &mut T, value: &[u8]) -> Result<(), BackendError> { <T as Sequence>::append(this, value) }
fn sequence_finish<T: Sequence>(this: Box<T>) -> Result<(), BackendError> { <T as Sequence>::finish(this) }
#[derive(serde::Serialize, serde::Deserialize)] struct OwnSequence;
impl Sequence for OwnSequence { fn append(self: &mut Self, _: &[u8]) -> Result<(), BackendError> { unreachable!() } fn finish(self: Box<Self>) -> Result<(), BackendError> { unreachable!() } }
fn sequence_object(_: &dyn Sequence) {}
fn sharing_get_many<T: Sharing>(this: &T, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>, BackendError> { <T as Sharing>::get_many(this, keys) }
fn sharing_post<T: Sharing>(this: &T, round: u64, notice: &[u8]) -> Result<(), BackendError> { <T as Sharing>::post(this, round, notice) }
fn sharing_posted<T: Sharing>(this: &T) -> Result<Option<Vec<u8>>, BackendError> { <T as Sharing>::posted(this) }
fn sharing_hold<T: Sharing>(this: &T, round: u64) -> Result<(), BackendError> { <T as Sharing>::hold(this, round) }
fn sharing_oldest_held<T: Sharing>(this: &T) -> Result<Option<u64>, BackendError> { <T as Sharing>::oldest_held(this) }
struct OwnSharing;
impl Sharing for OwnSharing { fn get_many(self: &Self, _: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>, BackendError> { unreachable!() } fn post(self: &Self, _: u64, _: &[u8]) -> Result<(), BackendError> { unreachable!() } fn posted(self: &Self) -> Result<Option<Vec<u8>>, BackendError> { unreachable!() } fn hold(self: &Self, _: u64) -> Result<(), BackendError> { unreachable!() } fn oldest_held(self: &Self) -> Result<Option<u64>, BackendError> { unreachable!() } }
fn sharing_object(_: &dyn Sharing) {}
fn sled_backend_open(folder: &std::path::Path) -> Result<SledBackend, BackendError> { SledBackend::open(folder) }
fn sled_backend_traits() where SledBackend: Send + Sync + Unpin + Debug + Backend {}
fn write_variants(this: Write) { match this { Write::Put(field0, field1) => { let _: Vec<u8> = field0; let _: Vec<u8> = field1; } Write::Delete(field0) => { let _: Vec<u8> = field0; } Write::DeleteAll(field0) => { let _: Vec<u8> = field0; } } }
fn write_traits() where Write: Send + Sync + Unpin + Debug + Clone + PartialEq + Eq {}
#[cfg(feature = "cql")] fn cql_backend_open(settings: &CqlSettings) -> Result<CqlBackend, BackendError> { CqlBackend::open(settings) }
#[cfg(feature = "cql")] fn cql_backend_stand_by(settings: &CqlSettings, cancelled: impl Fn() -> bool) -> Result<CqlBackend, BackendError> { CqlBackend::stand_by(settings, cancelled) }
#[cfg(feature = "cql")] fn cql_backend_open_read_only(settings: &CqlSettings) -> Result<CqlBackend, BackendError> { CqlBackend::open_read_only(settings) }
#[cfg(feature = "cql")] fn cql_backend_traits() where CqlBackend: Send + Sync + Unpin + Backend + Sharing {}
#[cfg(feature = "cql")] fn cql_settings_fields(this: CqlSettings) { let _: CqlAddress = this.address; let _: Option<(String, String)> = this.credentials; let _: Option<Vec<u8>> = this.certificate_authority; let _: Duration = this.lease; let _: Duration = this.patience; }
#[cfg(feature = "cql")] fn cql_settings_new(address: CqlAddress) -> CqlSettings { CqlSettings::new(address) }
#[cfg(feature = "cql")] fn cql_settings_traits() where CqlSettings: Send + Sync + Unpin + Clone {}
fn block_reader_size(this: &BlockReader) -> u64 { BlockReader::size(this) }
fn block_reader_read_at(this: &BlockReader, offset: u64, length: usize) -> Result<Vec<u8>, StoreError> { BlockReader::read_at(this, offset, length) }
fn block_reader_to_vec(this: &BlockReader) -> Result<Vec<u8>, StoreError> { BlockReader::to_vec(this) }
fn block_reader_traits() where BlockReader: Send + Sync + Unpin + std::io::Read {}
fn block_writer_append(this: &mut BlockWriter, bytes: &[u8]) -> Result<(), StoreError> { BlockWriter::append(this, bytes) }
fn block_writer_finish(this: BlockWriter, cid: protocol::Cid) -> Result<StagedBlock, StoreError> { BlockWriter::finish(this, cid) }
fn block_writer_traits() where BlockWriter: Send + Unpin {}
fn staged_block_added_bytes(this: &StagedBlock, view: &impl View) -> Result<u64, StoreError> { StagedBlock::added_bytes(this, view) }
fn staged_block_traits() where StagedBlock: Send + Sync + Unpin {}
fn cache_use_fields(this: CacheUse) { let _: u64 = this.bytes; let _: u64 = this.hits; let _: u64 = this.misses; }
fn cache_use_traits() where CacheUse: Send + Sync + Unpin + Debug + Clone + Copy + Default + PartialEq + Eq {}
fn check_fields(this: Check) { let _: u64 = this.pages; let _: u64 = this.pending; let _: BTreeSet<String> = this.damaged; let _: BTreeMap<String, u64> = this.strays; }
fn check_is_sound(this: &Check) -> bool { Check::is_sound(this) }
fn check_traits() where Check: Send + Sync + Unpin + Debug + Clone + Default + PartialEq + Eq {}
fn copied_fields(this: Copied) { let _: u64 = this.written; let _: u64 = this.kept; }
fn copied_traits() where Copied: Send + Sync + Unpin + Debug + Clone + Copy + Default + PartialEq + Eq {}
fn store_error_variants(this: StoreError) { match this { StoreError::Backend(field0) => { let _: BackendError = field0; } StoreError::Damaged(field0) => { let _: String = field0; } StoreError::UnknownFormat { found, supported } => { let _: u32 = found; let _: u32 = supported; } StoreError::OutcomeUnknown(field0) => { let _: String = field0; } StoreError::Superseded => {} StoreError::Moved => {} StoreError::NothingPosted => {} StoreError::KeyTooLong(field0) => { let _: usize = field0; } StoreError::NotEmpty => {} StoreError::Cancelled => {} _ => {} } }
fn store_error_is_fatal(this: &StoreError) -> bool { StoreError::is_fatal(this) }
fn store_error_traits() where StoreError: Send + Sync + Unpin + Debug + Error + Display + From<BackendError> {}
fn follower_open(backend: impl Backend) -> Result<Follower, StoreError> { Follower::open(backend) }
fn follower_store<'s>(this: &'s Follower) -> &'s Store { Follower::store(this) }
fn follower_note<'s>(this: &'s Follower) -> &'s [u8] { Follower::note(this) }
fn follower_poll(this: &mut Follower) -> Result<bool, StoreError> { Follower::poll(this) }
fn follower_traits() where Follower: Send + Sync + Unpin {}
fn merge_bytes(this: &Merge) -> u64 { Merge::bytes(this) }
fn merge_run(this: Merge, cancelled: impl Fn() -> bool) -> Result<Merged, StoreError> { Merge::run(this, cancelled) }
fn merge_traits() where Merge: Send + Sync + Unpin {}
fn merged_traits() where Merged: Send + Sync + Unpin {}
fn entry_alias(this: Entry) -> (Vec<u8>, Vec<u8>) { this }
fn map_variants(this: Map) { match this { Map::Records => {} Map::Local => {} } }
const _: u8 = Map::RESERVED;
fn map_traits() where Map: Send + Sync + Unpin + Debug + Clone + Copy + PartialEq + Eq {}
fn proved_value_literal(value: Option<Vec<u8>>, proof: Vec<u8>) -> ProvedValue { ProvedValue { value, proof } }
fn proved_value_traits() where ProvedValue: Send + Sync + Unpin + Debug + Clone {}
fn snapshot_block(this: &Snapshot, cid: &protocol::Cid) -> Result<Option<BlockReader>, StoreError> { Snapshot::block(this, cid) }
fn snapshot_copy_to(this: &Snapshot, backend: impl Backend, cancelled: impl Fn() -> bool) -> Result<(), StoreError> { Snapshot::copy_to(this, backend, cancelled) }
fn snapshot_resume_copy_to(this: &Snapshot, backend: impl Backend, cancelled: impl Fn(Copied) -> bool) -> Result<Copied, StoreError> { Snapshot::resume_copy_to(this, backend, cancelled) }
fn snapshot_post(this: &Snapshot, note: &[u8]) -> Result<(), StoreError> { Snapshot::post(this, note) }
fn snapshot_tree_head<'s>(this: &'s Snapshot) -> &'s protocol::log::TreeHead { Snapshot::tree_head(this) }
fn snapshot_tree_head_at(this: &Snapshot, round: u64) -> Result<Option<protocol::log::TreeHead>, StoreError> { Snapshot::tree_head_at(this, round) }
fn snapshot_prove_inclusion(this: &Snapshot, round: u64, to: u64) -> Result<Option<Vec<protocol::log::tree::Hash>>, StoreError> { Snapshot::prove_inclusion(this, round, to) }
fn snapshot_prove_consistency(this: &Snapshot, from: u64, to: u64) -> Result<Option<protocol::log::Consistency>, StoreError> { Snapshot::prove_consistency(this, from, to) }
fn snapshot_events(this: &Snapshot, round: u64) -> Result<Option<Vec<protocol::log::Event>>, StoreError> { Snapshot::events(this, round) }
fn snapshot_runs(this: &Snapshot) -> usize { Snapshot::runs(this) }
fn snapshot_postings(this: &Snapshot) -> u64 { Snapshot::postings(this) }
fn snapshot_contexts(this: &Snapshot, key: protocol::state::postings::Key, from: u64, limit: usize) -> Result<Vec<u64>, StoreError> { Snapshot::contexts(this, key, from, limit) }
fn snapshot_prove_postings(this: &Snapshot, key: protocol::state::postings::Key, contexts: std::ops::RangeInclusive<u64>) -> Result<Vec<u8>, StoreError> { Snapshot::prove_postings(this, key, contexts) }
fn snapshot_together<I, T>(this: &Snapshot, items: &[I], read: impl Fn(&I) -> Result<T, StoreError>) -> Result<Vec<T>, StoreError> { Snapshot::together::<I, T>(this, items, read) }
fn snapshot_prove_record(this: &Snapshot, key: &[u8]) -> Result<ProvedValue, StoreError> { Snapshot::prove_record(this, key) }
fn snapshot_traits() where Snapshot: Send + Sync + Unpin + Clone + View {}
fn view_get<T: View>(this: &T, map: Map, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> { <T as View>::get(this, map, key) }
fn view_scan<T: View>(this: &T, map: Map, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Entry>, StoreError> { <T as View>::scan(this, map, prefix, from, limit) }
struct OwnView;
impl View for OwnView { fn get(self: &Self, _: Map, _: &[u8]) -> Result<Option<Vec<u8>>, StoreError> { unreachable!() } fn scan(self: &Self, _: Map, _: &[u8], _: &[u8], _: usize) -> Result<Vec<Entry>, StoreError> { unreachable!() } }
fn view_object(_: &dyn View) {}
fn store_check(this: &Store) -> Result<Check, StoreError> { Store::check(this) }
fn store_cache_use(this: &Store) -> CacheUse { Store::cache_use(this) }
fn store_open(backend: impl Backend, now: protocol::log::Timestamp) -> Result<(Store, Writer), StoreError> { Store::open(backend, now) }
fn store_is_shared(this: &Store) -> bool { Store::is_shared(this) }
fn store_snapshot(this: &Store) -> Snapshot { Store::snapshot(this) }
fn store_block_writer(this: &Store) -> Result<BlockWriter, StoreError> { Store::block_writer(this) }
fn store_stage_block(this: &Store, block: &protocol::block::Block) -> Result<StagedBlock, StoreError> { Store::stage_block(this, block) }
fn store_plan_merge(this: &Store) -> Result<Option<Merge>, StoreError> { Store::plan_merge(this) }
fn store_plan_idle_merge(this: &Store) -> Result<Option<Merge>, StoreError> { Store::plan_idle_merge(this) }
fn store_collect_garbage(this: &Store) -> Result<(), StoreError> { Store::collect_garbage(this) }
fn store_traits() where Store: Send + Sync + Unpin + Clone {}
fn transaction_hold_block(this: &mut Transaction, block: StagedBlock) -> Result<(), StoreError> { Transaction::hold_block(this, block) }
fn transaction_put_block(this: &mut Transaction, block: &protocol::block::Block) -> Result<(), StoreError> { Transaction::put_block(this, block) }
fn transaction_release_block(this: &mut Transaction, cid: &protocol::Cid) -> Result<(), StoreError> { Transaction::release_block(this, cid) }
fn transaction_round(this: &Transaction) -> u64 { Transaction::round(this) }
fn transaction_timestamp(this: &Transaction) -> protocol::log::Timestamp { Transaction::timestamp(this) }
fn transaction_attempt<T, E>(this: &mut Transaction, change: impl FnOnce(&mut Transaction) -> Result<T, E>) -> Result<T, E> { Transaction::attempt::<T, E>(this, change) }
fn transaction_put(this: &mut Transaction, map: Map, key: Vec<u8>, value: Vec<u8>) { Transaction::put(this, map, key, value) }
fn transaction_delete(this: &mut Transaction, map: Map, key: Vec<u8>) { Transaction::delete(this, map, key) }
fn transaction_new_context(this: &mut Transaction) -> u64 { Transaction::new_context(this) }
fn transaction_retire_context(this: &mut Transaction, context: u64) { Transaction::retire_context(this, context) }
fn transaction_park_context(this: &mut Transaction, context: u64, record: Vec<u8>) { Transaction::park_context(this, context, record) }
fn transaction_take_parked_context(this: &mut Transaction, context: u64) -> Result<Option<Vec<u8>>, StoreError> { Transaction::take_parked_context(this, context) }
fn transaction_add_postings(this: &mut Transaction, context: u64, keys: Vec<protocol::state::postings::Key>) { Transaction::add_postings(this, context, keys) }
fn transaction_postings(this: &Transaction) -> usize { Transaction::postings(this) }
fn transaction_log(this: &mut Transaction, kind: protocol::log::EventKind, data: String) -> u64 { Transaction::log(this, kind, data) }
fn transaction_finish_merge(this: &mut Transaction, merged: Merged) { Transaction::finish_merge(this, merged) }
fn transaction_traits() where Transaction: Send + Sync + Unpin + View {}
fn writer_begin(this: &Writer, now: protocol::log::Timestamp) -> Transaction { Writer::begin(this, now) }
fn writer_retire(this: Writer) -> Result<(), StoreError> { Writer::retire(this) }
fn writer_commit(this: &mut Writer, transaction: Transaction) -> Result<Snapshot, StoreError> { Writer::commit(this, transaction) }
fn writer_traits() where Writer: Send + Sync + Unpin {}
