//! Backups that released programs wrote are kept in `tests/stores`, and every later release must
//! open them. "Formats" in docs/reliability.md says what each holds, and how it was made.

mod answers;
mod chains;
mod full;
mod make;
// The testnet crate depends on this one, so its publisher is shared as a file.
#[allow(dead_code, unreachable_pub)]
#[path = "../../../../testnet/src/publisher.rs"]
mod publisher;
mod small;

use std::path::{Path, PathBuf};

/// The seed of the operator's key, in every kept store.
const OPERATOR: u8 = 2;

fn stores() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stores")
}
