//! A mirror that the operator named, and finding out what kind it is.

use std::{path::Path, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::time::Instant;
use url::Url;
use waymark_protocol::ipni::MAX_BLOCK_LEN;

use super::{
    Blocks, Want,
    shelf::{Shelf, Site, means_no_such_file},
};
use crate::{
    fetch::{Endpoint, FetchError, Fetcher, Reply},
    guard::Origin,
};

/// How long a finding stands. A node may be upgraded, and a proxy may answer for one that is down.
const MEMORY: Duration = Duration::from_mins(10);

/// A kind of mirror that lacks the bulk routes.
#[derive(Clone, Debug)]
enum Kind {
    OlderNode,
    Cars(Arc<Shelf>),
}

#[derive(Debug)]
pub(super) struct Mirror {
    pub(super) site: Site,
    /// What it was found to be, and when. Without a finding, it is asked on the bulk routes.
    finding: Mutex<Option<(Kind, Instant)>>,
}

impl Mirror {
    pub(super) fn new(name: &str) -> Result<Self, FetchError> {
        let site = if name.contains("://") {
            let base = Url::parse(name).map_err(|error| FetchError::BadUrl(error.to_string()))?;
            let is_plain = base.query().is_none() && base.fragment().is_none();
            if !(is_plain && matches!(base.scheme(), "http" | "https")) {
                let rule = "a mirror's URL is http or https, and has no query or fragment";
                return Err(FetchError::BadUrl(rule.into()));
            }
            let origin = Origin::Operator;
            Site::Server(Endpoint::Http { base, origin })
        } else if Path::new(name).is_dir() {
            Site::Folder(name.into())
        } else {
            return Err(FetchError::NoSuchFolder(name.into()));
        };
        let finding = Mutex::default();
        Ok(Self { site, finding })
    }

    pub(super) async fn open(&self, fetcher: &Fetcher, want: Want) -> Result<Blocks, FetchError> {
        let finding = self.finding.lock().clone();
        if let Some((kind, _)) = finding.filter(|(_, time)| time.elapsed() < MEMORY) {
            return self.open_as(&kind, fetcher, want).await;
        }
        let mut code = None;
        if let Site::Server(endpoint) = &self.site {
            match fetcher.stream(endpoint, &want.path()).await {
                Ok(Reply::Found(car)) => return Blocks::of_answer(car, want).await,
                Ok(Reply::Missing(body)) => code = error_code(&body),
                Err(error) if means_no_such_file(&error) => {}
                Err(error) => return Err(error),
            }
        }
        let kind = match code.as_deref() {
            Some("record_not_found") => return Err(FetchError::NotFound),
            Some("unknown_route") => Kind::OlderNode,
            _ => Kind::Cars(Shelf::survey(fetcher, &self.site).await?.into()),
        };
        *self.finding.lock() = Some((kind.clone(), Instant::now()));
        self.open_as(&kind, fetcher, want).await
    }

    async fn open_as(
        &self,
        kind: &Kind,
        fetcher: &Fetcher,
        want: Want,
    ) -> Result<Blocks, FetchError> {
        match (kind, &self.site) {
            (Kind::Cars(shelf), site) => shelf.open(fetcher, site, want).await,
            (Kind::OlderNode, Site::Server(endpoint)) => {
                let path = format!("ipni/v1/ad/{}", want.first());
                let bytes = fetcher.get(endpoint, &path, MAX_BLOCK_LEN as u64).await?;
                Blocks::of_one(want.first(), bytes).await
            }
            (Kind::OlderNode, Site::Folder(_)) => Err(FetchError::NotFound),
        }
    }
}

/// The code in a Waymark node's error.
fn error_code(body: &[u8]) -> Option<String> {
    let error: serde_json::Value = serde_json::from_slice(body).ok()?;
    error["code"].as_str().map(String::from)
}
