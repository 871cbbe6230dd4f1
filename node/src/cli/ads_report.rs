//! How `ads` shows a head or an advertisement.

use std::{fmt::Display, io};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use waymark_protocol::{
    Cid, PeerId,
    ipni::{self, Advertisement, NO_ENTRIES},
};

use super::{Exit, Failure, Output, output::field};
use crate::index::explain;

/// What is known of one block, for programs and for people.
pub(super) struct Inspected {
    json: Value,
    lines: Vec<String>,
    faults: Vec<Failure>,
}

impl Inspected {
    pub(super) fn new(kind: &str, cid: Option<Cid>) -> Self {
        let cid = cid.map(|cid| cid.to_string());
        Self {
            json: json!({ kind: cid }),
            lines: vec![format!("{kind} {}", cid.as_deref().unwrap_or("unknown"))],
            faults: Vec::new(),
        }
    }

    fn show(&mut self, name: &str, value: impl Display) {
        self.json[name] = value.to_string().into();
        self.line(name, value);
    }

    fn line(&mut self, name: &str, value: impl Display) {
        self.lines.push(field(name, value));
    }

    pub(super) fn describe(&mut self, advertisement: &Advertisement) {
        let has_entries = advertisement.entries != NO_ENTRIES;
        self.show("action", explain::action(advertisement));
        self.show("provider", &advertisement.provider);
        self.json["previous"] = json!(advertisement.previous.map(|cid| cid.to_string()));
        self.json["context_id"] = BASE64_STANDARD.encode(&advertisement.context_id).into();
        if !advertisement.context_id.is_empty() {
            self.line("context", explain::context(&advertisement.context_id));
        }
        let mut json = self.json.take();
        self.retrieval(
            &mut json,
            "",
            &advertisement.addresses,
            &advertisement.metadata,
        );
        self.json = json;

        if let Some(extended) = &advertisement.extended_providers {
            let mut entries = Vec::new();
            for provider in &extended.providers {
                self.line("extended", &provider.id);
                let mut entry = json!({ "provider": provider.id });
                self.retrieval(&mut entry, "  ", &provider.addresses, &provider.metadata);
                entries.push(entry);
            }
            if entries.is_empty() {
                self.line("extended", "none from now on");
            }
            if extended.overrides {
                self.line("override", "these replace the chain's extended providers");
            }
            self.json["extended_providers"] = entries.into();
            self.json["override"] = extended.overrides.into();
        }
        if has_entries {
            self.show("entries", advertisement.entries);
        }
    }

    fn retrieval(&mut self, json: &mut Value, indent: &str, addresses: &[String], metadata: &[u8]) {
        let decoded = explain::metadata(metadata);
        for meaning in &decoded {
            self.line(&format!("{indent}metadata"), meaning);
        }
        for address in addresses {
            self.line(&format!("{indent}address"), address);
        }
        json["addresses"] = addresses.into();
        json["metadata"] = BASE64_STANDARD.encode(metadata).into();
        json["decoded_metadata"] = decoded.into();
    }

    pub(super) fn multihashes(&mut self, count: u64) {
        self.json["multihashes"] = count.into();
        self.line("multihashes", count);
    }

    pub(super) fn signed_by(&mut self, signer: PeerId) {
        let provider = self.json["provider"].as_str().and_then(ipni::parse_peer_id);
        let other = provider.is_some_and(|provider| provider != signer);
        let remark = if other {
            ", who is not the provider"
        } else {
            ""
        };
        self.json["signer"] = json!(signer);
        self.line("signed by", format_args!("{signer}{remark}"));
    }

    pub(super) fn fault(&mut self, fault: Failure) {
        self.faults.push(fault);
    }

    /// Gives the exit that the worst fault calls for.
    pub(super) fn print(mut self, output: Output) -> io::Result<Exit> {
        let messages = self.faults.iter().map(|fault| fault.message.as_str());
        (self.lines).extend(messages.clone().map(|message| field("FAULT", message)));
        self.json["faults"] = messages.collect();
        output.result(&self.json, &self.lines)?;
        let exits = self.faults.iter().map(|fault| fault.exit);
        Ok(exits.max().unwrap_or(Exit::Done))
    }
}
