//! One module for each fuzz target: `check` asserts what must hold of any input, and `seeds`
//! makes valid inputs to start from.
//!
//! A fuzzer can forge neither a signature nor a hash. So whatever a verifier accepts under one of
//! our keys or roots must be something that a seed says.

use std::{alloc::System, fs, path::Path};

use cap::Cap;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    identity::SigningKey,
};

pub mod advertisement;
pub mod announce;
pub mod car;
pub mod envelope;
pub mod index;
pub mod proof;
pub mod ucan;

/// Ample for inputs of 16 KiB, unless a length field is trusted. libFuzzer's own limit needs a sanitizer.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, 8 << 20);

/// Makes a module into a fuzzer, which plants its seeds before libFuzzer reads the corpus.
#[macro_export]
macro_rules! target {
    ($name:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::plant(stringify!($name), &$crate::$name::seeds()),
            |input: &[u8]| { $crate::$name::check(input) }
        );
    };
}

/// Writes `seeds` to `corpus/TARGET`. They are made afresh each time, so they follow the formats.
pub fn plant(target: &str, seeds: &[Vec<u8>]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("corpus/{target}"));
    fs::create_dir_all(&folder).unwrap();
    for (number, seed) in seeds.iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), seed).unwrap();
    }
}

fn key(who: u8) -> SigningKey {
    let mut seed = [0xf5; 32];
    seed[0] = who;
    SigningKey::from_seed(seed)
}

fn block(number: u8) -> Block {
    Block::new(codec::RAW, vec![number; number.into()])
}

fn link(number: u8) -> Cid {
    *block(number).cid()
}
