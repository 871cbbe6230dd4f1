//! What `cid` 0.10 and `multihash` 0.18 use of `core2`.

pub use std::{error, io};
