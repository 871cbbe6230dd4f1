//! Saving AIIP receipts, and checking saved ones.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
};

use parking_lot::Mutex;
use serde_json::json;
use waymark_client::Client;
use waymark_protocol::{
    aiip::Exchange,
    canonical_json,
    identity::Did,
    log::{Demands, Timestamp},
};

use super::{Failure, files, output::field, report::Report};
use crate::base::clock::Clock;

/// Has each receipt written as it comes, so that a command that fails later leaves those before.
pub(super) fn save(client: Client, path: &Path) -> Result<Client, Failure> {
    files::write(path, b"")?;
    let file = Mutex::new(File::options().append(true).open(path)?);
    Ok(client.with_receipts(move |exchange| -> io::Result<()> {
        let line = format!("{}\n", json!(exchange));
        file.lock().write_all(line.as_bytes())
    }))
}

/// `None` if `document` does not claim to be a saved receipt.
pub(super) fn verify(
    document: &str,
    node: &Did,
    demands: &Demands,
) -> Result<Option<Report>, String> {
    let claim = canonical_json::parse(document.as_bytes()).ok();
    let Some(claim) = claim.filter(|json| json["receipt"].get("protected").is_some()) else {
        return Ok(None);
    };
    // Anything else in it would seem to have been verified too.
    let fields = claim.as_object().map_or(0, |fields| fields.len());
    let exchange = serde_json::from_value::<Exchange>(claim).ok();
    let exchange = (exchange.filter(|_| fields == 3))
        .ok_or("a saved receipt has only `receipt`, and `request` and `body` in base64url")?;
    let receipt = exchange.verify(node).map_err(|error| error.to_string())?;
    let time = Timestamp::from_micros(receipt.ts.saturating_mul(1000));
    if demands.quorum.is_some() {
        return Err("a receipt carries no cosignatures".into());
    }
    if demands.check_age(time, Clock::default().now()).is_err() {
        return Err(format!(
            "the receipt is dated {time}, which is not within --max-age"
        ));
    }
    Ok(Some(Report {
        lines: vec![
            format!("Receipt {}: valid", receipt.txid),
            field("signed by", node),
            field("at", time),
            field("invoked", &receipt.request.uri),
            field("by", receipt.request.from),
            field("status", receipt.result.status),
            field("policy", json!(receipt.policy)),
        ],
        json: json!({ "status": "valid", "verified": true, "node": node, "receipt": receipt }),
    }))
}
