//! The folders and URL templates in which the operator keeps files named by CID.

use std::{fs, path::PathBuf};

use url::Url;
use waymark_net::guard::Origin;
use waymark_protocol::Cid;

use super::place::{Medium, Place};
use crate::base::error::NodeError;

const PLACEHOLDER: &str = "{cid}";

pub(super) enum FileSource {
    Folder(PathBuf),
    Template(String),
}

impl FileSource {
    pub(super) fn new(text: &str) -> Result<Self, NodeError> {
        let unusable = |reason: String| NodeError::Config(format!("the source {text:?} {reason}"));
        if !text.contains("://") {
            fs::read_dir(text)
                .map_err(|error| unusable(format!("is not a readable folder: {error}")))?;
            return Ok(Self::Folder(text.into()));
        }
        if !text.contains(PLACEHOLDER) {
            return Err(unusable(format!("needs {PLACEHOLDER} where the CID goes")));
        }
        match fill(text, &Cid::default()) {
            Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Self::Template(text.into())),
            Ok(_) => Err(unusable("is neither http nor https".into())),
            Err(error) => Err(unusable(format!("is not a URL: {error}"))),
        }
    }

    /// Where `cid` may be, given the names that its file may have. Clients read
    /// the places' names, so those give the source's number and not its text.
    pub(super) fn places(&self, number: usize, cid: &Cid, file_names: &[String]) -> Vec<Place> {
        match self {
            Self::Folder(folder) => {
                let place = |name: &String| {
                    let medium = Medium::File(folder.join(name));
                    Place::new(format!("{name} in source {number}"), medium)
                };
                file_names.iter().map(place).collect()
            }
            Self::Template(template) => {
                let medium = fill(template, cid).map(|url| Medium::Web(url, Origin::Operator));
                let place = medium.map(|medium| Place::new(format!("source {number}"), medium));
                place.into_iter().collect()
            }
        }
    }
}

fn fill(template: &str, cid: &Cid) -> Result<Url, url::ParseError> {
    template.replace(PLACEHOLDER, &cid.to_string()).parse()
}
