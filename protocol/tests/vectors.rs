//! Finding the public test files, which are kept outside the repository.

use std::io::Write;
use std::path::PathBuf;

/// The folder `name` under `WAYMARK_VECTORS`. Without that variable, says that
/// the calling test is skipped and returns `None`.
pub(crate) fn folder(name: &str) -> Option<PathBuf> {
    let Some(root) = std::env::var_os("WAYMARK_VECTORS") else {
        let thread = std::thread::current();
        let test = thread.name().unwrap_or("a test");
        // The test harness captures `eprintln!`, but not direct writes.
        let notice = format!("skipped {test}: WAYMARK_VECTORS is not set\n");
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
        return None;
    };
    let folder = PathBuf::from(root).join(name);
    assert!(folder.is_dir(), "{} is not a folder", folder.display());
    Some(folder)
}
