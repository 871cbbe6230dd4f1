//! Files that hold a private key, in ucanto's text form.

use std::{
    fs,
    io::{self, Write},
    path::Path,
};

use waymark_net::text;
use waymark_protocol::identity::SigningKey;

/// Reads the key in `path`.
pub fn load(path: &Path) -> io::Result<SigningKey> {
    let read = || {
        SigningKey::from_secret_text(&text::decode_word(&fs::read(path)?)?)
            .map_err(io::Error::other)
    };
    read().map_err(|error| about(path, "read", &error))
}

/// Reads the key in `path`, making a new one if there is no such file.
pub fn load_or_create(path: &Path) -> io::Result<SigningKey> {
    match load(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => match create(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => load(path),
            created => created,
        },
        loaded => loaded,
    }
}

/// Writes a new key to `path`, whole or not at all, for its owner alone. It never replaces a file.
pub fn create(path: &Path) -> io::Result<SigningKey> {
    let key = SigningKey::from_seed(rand::random());
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let write = || {
        fs::create_dir_all(folder)?;
        // Temporary files have mode 0600 from the start.
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(file, "{}", key.to_secret_text())?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path)?;
        #[cfg(unix)]
        fs::File::open(folder)?.sync_all()?;
        Ok(())
    };
    write().map_err(|error| about(path, "create", &error))?;
    Ok(key)
}

fn about(path: &Path, action: &str, error: &io::Error) -> io::Error {
    io::Error::new(
        error.kind(),
        format!("cannot {action} the key file {}: {error}", path.display()),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_made_once_and_kept_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/node.key");
        let key = load_or_create(&path).unwrap();
        assert_eq!(load_or_create(&path).unwrap().did(), key.did());
        assert_eq!(
            create(&path).unwrap_err().kind(),
            io::ErrorKind::AlreadyExists
        );
        #[cfg(unix)]
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&fs::metadata(&path).unwrap()) & 0o777,
            0o600
        );
    }

    #[test]
    fn a_file_that_is_no_key_is_named_and_left_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(file.path(), "my notes").unwrap();
        let error = load_or_create(file.path()).unwrap_err().to_string();
        assert!(
            error.contains(&file.path().display().to_string()),
            "{error}"
        );
        assert_eq!(fs::read(file.path()).unwrap(), b"my notes");
    }
}
