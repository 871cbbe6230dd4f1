//! Finding the public test files, which are kept outside the repository.

use std::{env, path::PathBuf};

/// The folder `name` under `WAYMARK_VECTORS`. A test that calls this is marked `#[ignore]`, and
/// fails if it is run without the folder.
pub(crate) fn folder(name: &str) -> PathBuf {
    let Some(root) = env::var_os("WAYMARK_VECTORS") else {
        panic!("set WAYMARK_VECTORS to the folder of public test files");
    };
    let folder = PathBuf::from(root).join(name);
    assert!(folder.is_dir(), "{} is not a folder", folder.display());
    folder
}
