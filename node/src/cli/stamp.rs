//! `waymark stamp`, and what `waymark verify` says of stamps and checkpoints.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Write},
    path::{Path, PathBuf},
};

use clap::Args;
use serde_json::json;
use sha2::{Digest, Sha512};
use waymark_net::text;
use waymark_protocol::{
    canonical_json,
    identity::Did,
    log::{self, Checkpoint, EventKind, Round, StampError, Stamped},
};

use super::{
    Exit, Failure, Output,
    access::NodeFlags,
    bar::Bar,
    files,
    output::{field, note},
    report::Report,
};

const READ_BUFFER: usize = 256 << 10;
/// Spares the memory when a large file is named by mistake.
const MOST_STAMP_BYTES: u64 = 1 << 20;
/// A document with one of these is judged as an answer, so that no record rides along unchecked.
const ANSWER_FIELDS: [&str; 6] = [
    "iil_version",
    "completeness",
    "record",
    "results",
    "providers",
    "holders",
];

#[derive(Args)]
#[command(
    after_help = "Only the file's SHA-512 is sent. A stamp is never overwritten: if it exists, \
    it is checked instead.\n\nExit codes: 0 if the file is stamped; 2 if a request or a file \
    fails; 3 if the file has changed or the proof is wrong."
)]
pub(super) struct StampCommand {
    /// Any file
    file: PathBuf,
    /// Where to save the stamp [default: FILE.stamp]
    #[arg(long, value_name = "STAMP")]
    output: Option<PathBuf>,
    /// A name of up to 36 characters, by which anyone can get the stamp from the node
    #[arg(long)]
    tag: Option<String>,
    /// Check the file against this stamp, offline
    #[arg(long, value_name = "STAMP", conflicts_with_all = ["output", "tag"])]
    check: Option<PathBuf>,
    #[command(flatten)]
    node: NodeFlags,
}

impl StampCommand {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let path = (self.check.clone().or(self.output.clone()))
            .unwrap_or_else(|| self.file.with_added_extension("stamp"));
        let mut report = if self.check.is_some() {
            self.check(&path)?
        } else if path.exists() {
            let path_text = path.display();
            note(format_args!(
                "{path_text} exists, so it is checked offline; for a new stamp, use --output"
            ));
            self.check(&path)?
        } else {
            self.create(&path).await?
        };
        report.json["file"] = self.file.to_string_lossy().into();
        report.json["stamp"] = path.to_string_lossy().into();
        output.result(&report.json, &report.lines)?;
        Ok(Exit::Done)
    }

    async fn create(&self, path: &Path) -> Result<Report, Failure> {
        let data = self.hash()?;
        let client = self.node.connect_known().await?;
        let stamp = client.stamp(&data, self.tag.as_deref()).await?;
        File::create_new(path)
            .and_then(|mut file| file.write_all(&stamp.answer).and_then(|()| file.sync_all()))
            .map_err(|error| {
                let (path, id) = (path.display(), &stamp.id);
                Failure::new(format!(
                    "cannot write {path}: {error}; the node has the stamp at /api/v1/ts/{id}"
                ))
            })?;
        let mut report = report(&stamp.stamped, client.key());
        report.lines[0] = format!("Stamped {}", self.file.display());
        report.lines.push(field("id", &stamp.id));
        report.lines.push(field("saved in", path.display()));
        report.json["status"] = "stamped".into();
        report.json["id"] = stamp.id.into();
        Ok(report)
    }

    fn check(&self, path: &Path) -> Result<Report, Failure> {
        let node = self.node.known_key()?;
        let (file, stamp) = (self.file.display(), path.display());
        let wrong = |problem: String| Failure::wrong_proof(format!("{stamp}: {problem}"));
        let json = text::decode(&files::read_start(path, MOST_STAMP_BYTES)?)
            .map_err(|error| wrong(error.to_string()))?;
        let stamped = open(&json, &node).map_err(|error| wrong(error.to_string()))?;
        if stamped.event.kind != EventKind::Timestamp {
            return Err(wrong("it is of the node's own event, not of a file".into()));
        }
        if stamped.event.data != self.hash()? {
            return Err(wrong(format!(
                "it is valid, but not for {file}, which has changed or is another file"
            )));
        }
        let mut report = report(&stamped, &node);
        report.lines[0] = format!("{file} is unchanged since it was stamped");
        Ok(report)
    }

    fn hash(&self) -> Result<String, Failure> {
        let digest = File::open(&self.file).and_then(sha512).map_err(|error| {
            Failure::new(format!("cannot read {}: {error}", self.file.display()))
        })?;
        Ok(format!("sha512:{}", hex::encode(digest)))
    }
}

fn sha512(file: File) -> io::Result<[u8; 64]> {
    let (bar, mut done, total) = (Bar::new(), 0, file.metadata()?.len());
    let (mut file, mut hasher) = (BufReader::with_capacity(READ_BUFFER, file), Sha512::new());
    while let chunk @ [_, ..] = file.fill_buf()? {
        hasher.update(chunk);
        let length = chunk.len();
        file.consume(length);
        done += length as u64;
        bar.bytes("Hashing", done, total);
    }
    Ok(hasher.finalize().into())
}

fn open(json: &str, node: &Did) -> Result<Stamped, StampError> {
    log::Stamp::from_json(json.as_bytes())?.verify(node)
}

/// Checks a stamp or a bare checkpoint, and gives its round. `None` if `json` is meant as neither.
pub(super) fn verify(json: &str, node: &Did) -> Result<Option<(Round, Report)>, String> {
    let has = |document: &serde_json::Value, field| document.get(field).is_some();
    let document = canonical_json::parse(json.as_bytes())
        .ok()
        .filter(|document| {
            has(document, "typ") && !ANSWER_FIELDS.into_iter().any(|field| has(document, field))
        });
    Ok(match document {
        None => None,
        Some(document) if document["typ"] == "mth" => {
            let checkpoint: Checkpoint = serde_json::from_value(document)
                .map_err(|error| format!("the checkpoint is malformed: {error}"))?;
            let head = checkpoint.verify(node).map_err(|error| error.to_string())?;
            let report = Report {
                json: json!({ "status": "valid", "typ": "mth" }),
                lines: vec!["A checkpoint: valid".into()],
            };
            Some((head.round, report.sealed(node, &head.round)))
        }
        Some(_) => {
            let stamped = open(json, node).map_err(|error| error.to_string())?;
            Some((stamped.head.round, report(&stamped, node)))
        }
    })
}

fn report(Stamped { event, head, .. }: &Stamped, node: &Did) -> Report {
    let (what, data) = match event.kind {
        // Quoted, because anybody may have chosen it.
        EventKind::Timestamp => ("somebody's text", field("text", json!(event.data))),
        EventKind::Receipt => ("the node's receipt", field("receipt", &event.data)),
        _ => ("the node's indexing", field("event", &event.data)),
    };
    Report {
        json: json!({ "status": "valid", "typ": event.kind, "data": event.data }),
        lines: vec![format!("A stamp of {what}: valid"), data],
    }
    .sealed(node, &head.round)
}
