//! storetheindex's CAR mirrors, which have a file for each advertisement. The file holds the
//! advertisement and then its entry chunks, if those were kept.

use std::{fs, io, path::PathBuf, sync::OnceLock};

use hyper::StatusCode;
use waymark_protocol::Cid;

use super::{
    Blocks, Want,
    blocks::{Input, run},
    unpack::Unpacker,
};
use crate::fetch::{Endpoint, FetchError, Fetcher, Reply};

/// The endings of the files' names, with storetheindex's default first. One mirror uses only one.
const SUFFIXES: [&str; 2] = [".car.gz", ".car"];
/// The file in which storetheindex notes how a folder is divided.
const SETTINGS: &str = ".filestore-config.json";
const LONGEST_SETTINGS: usize = 4 << 10;
/// How much of a file may come before the entry block that is wanted.
const MOST_PASSED_OVER: u64 = 1 << 30;

/// Where a mirror is.
#[derive(Debug)]
pub(super) enum Site {
    Server(Endpoint),
    Folder(PathBuf),
}

impl Site {
    async fn open(&self, fetcher: &Fetcher, name: &str) -> Result<Option<Input>, FetchError> {
        match self {
            Self::Server(endpoint) => match fetcher.stream(endpoint, name).await {
                Ok(Reply::Found(download)) => Ok(Some(Input::Download(download))),
                Ok(Reply::Missing(_)) => Ok(None),
                Err(error) if means_no_such_file(&error) => Ok(None),
                Err(error) => Err(error),
            },
            Self::Folder(folder) => {
                let path = folder.join(name);
                let open = move || {
                    let file = fs::File::open(path)?;
                    let length = file.metadata()?.len();
                    io::Result::Ok(Input::File(file.into(), length))
                };
                match run(false, open).await? {
                    Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
                    opened => opened.map(Some).map_err(FetchError::Read),
                }
            }
        }
    }
}

/// A bucket that may not be listed answers 403 for a file that it lacks.
pub(super) fn means_no_such_file(error: &FetchError) -> bool {
    matches!(
        error,
        FetchError::NotFound | FetchError::Status(StatusCode::FORBIDDEN | StatusCode::BAD_REQUEST)
    )
}

/// How one mirror names its files.
#[derive(Debug)]
pub(super) struct Shelf {
    /// How many characters of a file's name make the name of each folder above it.
    split: Vec<usize>,
    /// The ending of the first file that was found.
    suffix: OnceLock<&'static str>,
}

impl Shelf {
    pub(super) async fn survey(fetcher: &Fetcher, site: &Site) -> Result<Self, FetchError> {
        let mut text = Vec::new();
        if let Some(mut input) = site.open(fetcher, SETTINGS).await? {
            while text.len() < LONGEST_SETTINGS
                && let Some(piece) = input.next().await?
            {
                text.extend_from_slice(&piece);
            }
        }
        let mut settings = serde_json::from_slice::<serde_json::Value>(&text).unwrap_or_default();
        let split = settings.get_mut("PathSplit").map(serde_json::Value::take);
        let mut split: Vec<usize> =
            (split.and_then(|it| serde_json::from_value(it).ok())).unwrap_or_default();
        split.retain(|length| *length > 0);
        Ok(Self {
            split,
            suffix: OnceLock::new(),
        })
    }

    /// The path of an advertisement's file, without its ending.
    fn stem(&self, advertisement: Cid) -> String {
        let name = advertisement.to_string();
        let folders = self.split.iter().scan(name.as_str(), |rest, length| {
            let (folder, after) = rest.split_at_checked(*length)?;
            *rest = after;
            Some(folder)
        });
        Vec::from_iter(folders.chain([name.as_str()])).join("/")
    }

    /// What one advertisement's file has of `want`.
    pub(super) async fn open(
        &self,
        fetcher: &Fetcher,
        site: &Site,
        want: Want,
    ) -> Result<Blocks, FetchError> {
        let (Want::Chain {
            from: advertisement,
            ..
        }
        | Want::Entries { advertisement, .. }) = want;
        let stem = self.stem(advertisement);
        let suffixes = self
            .suffix
            .get()
            .map_or(&SUFFIXES[..], std::slice::from_ref);
        for suffix in suffixes {
            let Some(input) = site.open(fetcher, &format!("{stem}{suffix}")).await? else {
                continue;
            };
            self.suffix.get_or_init(|| suffix);
            let (lead, most_bytes) = match want {
                // A part of the entries is of no use, so the advertisement comes alone.
                Want::Chain { most_bytes, .. } if input.length() > most_bytes => (0, 0),
                Want::Chain { most_bytes, .. } => (0, most_bytes),
                Want::Entries { .. } => (MOST_PASSED_OVER, u64::MAX),
            };
            return Blocks::of_car(input, Unpacker::new(want.first(), lead, most_bytes)).await;
        }
        Err(FetchError::NotFound)
    }
}
