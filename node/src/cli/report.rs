//! How `find` and `verify` show what an answer proves.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};
use waymark_client::Page;
use waymark_protocol::{
    identity::Did,
    iil::{About, ExtendedProvider, FileRecord, Found, Record, ServiceRecord, Topic, Verified},
    log::Round,
    resolver::Reputation,
};

use super::output::field;

pub(super) struct Report {
    pub(super) json: Value,
    pub(super) lines: Vec<String>,
}

impl Report {
    /// The round that is shown is that of `page`.
    pub(super) fn new<'a>(
        name: &str,
        status: Status,
        page: &Page<Found>,
        results: impl Iterator<Item = (&'a FileRecord, &'a ServiceRecord)>,
    ) -> Self {
        let results = Vec::from_iter(results);
        let (status, verdict) = match status {
            Status::Found => ("found", "found"),
            Status::Absent => ("absent", "proved absent: the node knows of no provider"),
            Status::Partial => ("partial", "only one page of several, not the whole answer"),
        };
        let json = json!({
            "status": status,
            "multihash": bs58::encode(&page.verified.content.multihash).into_string(),
            "results": Value::from_iter(results.iter().copied().map(result_json)),
        });
        let mut lines = vec![format!("{name}: {verdict}")];
        lines.extend(results.into_iter().flat_map(result_lines));
        Self { json, lines }.signed(&page.verified)
    }

    /// What a resolve, a get or a query proves. `partial` is for one page of several.
    pub(super) fn records<T>(
        name: &str,
        records: &[Record],
        partial: bool,
        verified: &Verified<T>,
    ) -> Self {
        let (status, verdict) = match records {
            _ if partial => ("partial", "only one page of several, not the whole answer"),
            [] => ("absent", "proved absent"),
            _ => ("found", "found"),
        };
        let mut lines = vec![format!("{name}: {verdict}")];
        lines.extend(records.iter().flat_map(record_lines));
        Self {
            json: json!({ "status": status, "records": records }),
            lines,
        }
        .signed(verified)
    }

    pub(super) fn about<T: Clone>(about: &About, verified: &Verified<T>) -> Self {
        let (mut lines, mut scores) = (Vec::new(), serde_json::Map::new());
        let facts = verified.clone().map(|_| about.clone());
        for (topic, record) in &about.records {
            let verdict = record.as_ref().map_or("proved absent", |_| "found");
            lines.push(format!("{topic}: {verdict}"));
            lines.extend(record.iter().flat_map(record_lines));
            if let Topic::Reputation(subject) = topic
                && let Ok(score) = facts.reputation(subject)
            {
                lines.extend(reputation_lines(&score));
                scores.insert(subject.to_string(), json!(score));
            }
        }
        let json = json!({ "status": "valid", "about": about.records, "reputations": scores });
        Self { json, lines }.signed(verified)
    }

    /// Adds the round that proves what is reported.
    pub(super) fn sealed(mut self, node: &Did, round: &Round) -> Self {
        self.json["verified"] = true.into();
        self.json["node"] = json!(node);
        self.json["round"] = round.index.into();
        self.json["time"] = json!(round.timestamp);
        self.lines.push(field(
            "verified",
            format_args!("round {}, sealed at {}", round.index, round.timestamp),
        ));
        self.lines.push(field("signed by", node));
        self
    }

    /// Adds who signed an answer, its round, and its witnesses.
    pub(super) fn signed<T>(mut self, verified: &Verified<T>) -> Self {
        self = self.sealed(verified.checkpoint.signer(), &verified.head.round);
        self.json["witnesses"] = json!(verified.witnesses);
        self.lines.extend(
            verified
                .witnesses
                .iter()
                .map(|witness| field("cosigned by", witness)),
        );
        self
    }
}

#[derive(Clone, Copy)]
pub(super) enum Status {
    Found,
    Absent,
    Partial,
}

fn record_lines(record: &Record) -> Vec<String> {
    let mut lines = vec![field(record.kind(), record.hashid())];
    for (name, value) in json!(record)["payload"].as_object().into_iter().flatten() {
        let value = value.as_str().map_or_else(|| value.to_string(), Into::into);
        lines.push(field(&format!("  {name}"), value));
    }
    lines
}

fn extended<'a>(
    file: &'a FileRecord,
    service: &'a ServiceRecord,
) -> impl Iterator<Item = &'a ExtendedProvider> {
    let overridden = file.extended.as_ref().is_some_and(|own| own.overrides);
    let of_chain = (service.extended_providers.iter()).filter(move |_| !overridden);
    (file.extended.iter().flat_map(|own| &own.providers)).chain(of_chain)
}

fn result_json((file, service): (&FileRecord, &ServiceRecord)) -> Value {
    json!({
        "provider": file.provider,
        "addresses": service.addresses,
        "extended_providers": Vec::from_iter(extended(file, service)),
        "context_id": STANDARD.encode(&file.context_id),
        "metadata": STANDARD.encode(&file.metadata),
        "advertisement": file.advertisement,
        "car": file.car,
        "index": file.index,
    })
}

fn result_lines((file, service): (&FileRecord, &ServiceRecord)) -> Vec<String> {
    let mut lines = vec![field("provider", &file.provider)];
    lines.extend(service.addresses.iter().map(|at| field("  address", at)));
    for other in extended(file, service) {
        let is_new =
            |at: &&String| other.provider != file.provider || !service.addresses.contains(at);
        let addresses = other.addresses.iter().filter(is_new);
        lines.extend(
            addresses.map(|at| field("  also at", format_args!("{at}/p2p/{}", other.provider))),
        );
    }
    lines.push(match &file.car {
        Some(car) => field("  car", car),
        None => field("  context", STANDARD.encode(&file.context_id)),
    });
    lines
}

pub(super) fn reputation_lines(reputation: &Reputation) -> [String; 2] {
    let Reputation {
        score,
        tier,
        breakdown,
        ..
    } = reputation;
    let points = format!(
        "attestations {} + delegations {} + activity {} - penalty {}",
        breakdown.attestation_score,
        breakdown.delegation_score,
        breakdown.activity_score,
        breakdown.penalty,
    );
    [
        field(
            "score",
            format!("{score} of 100 ({tier}), computed from the proved facts"),
        ),
        field("points", points),
    ]
}
