//! Checking the records in an answer against their advertisements.

use waymark_protocol::{
    Cid, PeerId,
    audit::{self, Evidence, Exhibit, Mismatch, Offence},
    iil::{FileRecord, Found, Record},
    ipni::{self, VerifiedAdvertisement},
};

use super::{
    AuditError, Auditor, entries::Entries, journal::Subject, promise::Promise, trace::Order,
};
use crate::{ClientError, Finding, Page};

impl Auditor<'_> {
    /// `known` is an advertisement that lists the multihash.
    pub(super) async fn check_records(
        &mut self,
        finding: &Finding,
        known: Option<&Promise>,
    ) -> Result<(), AuditError> {
        for page in finding.pages() {
            let (found, round) = (&page.verified.content, page.verified.head.round.index);
            for file in &found.files {
                let name = Record::new(file).map_err(ClientError::reply)?.hashid();
                let agrees = match self.records.get(&name) {
                    Some(agrees) => *agrees,
                    None => self.check_record(file, page).await?,
                };
                self.records.insert(name, agrees);
                if agrees && !known.is_some_and(|promise| promise.is_kept_by(file)) {
                    self.claims.add(name, file, round, &found.multihash);
                }
            }
        }
        if self.claims.is_full() {
            self.check_claims().await?;
        }
        Ok(())
    }

    /// Says whether the record agrees with its advertisement.
    async fn check_record(
        &mut self,
        file: &FileRecord,
        page: &Page<Found>,
    ) -> Result<bool, AuditError> {
        let round = page.verified.head.round.index;
        let origin = self.origin(file).await?;
        let block = match &origin {
            Some((publisher, cid)) => {
                (self.blocks.get(publisher, cid).await).map_err(|error| error.to_string())
            }
            None => Err("its provider is not a peer ID".into()),
        };
        if let Some(reason) = audit::contradiction(file, block.as_deref().ok()) {
            let evidence = self.wants_evidence().then(|| {
                Evidence::Mismatch(Mismatch {
                    answer: String::from_utf8_lossy(&page.answer).into(),
                    advertisement: block.as_deref().ok().map(Exhibit::from),
                })
            });
            let offence = Offence::Mismatch {
                advertisement: file.advertisement.clone(),
                reason,
                round,
            };
            self.report
                .caught("mismatch", offence.to_string(), evidence);
            return Ok(false);
        }
        let block = block.map_err(|problem| {
            let message = format!("a record of {}: {problem}", file.provider);
            self.report.unchecked("record", message);
        });
        let advertisement = block.ok().and_then(|block| audit::advertisement(&block));
        let (Some((publisher, cid)), Some(advertisement)) = (origin, advertisement) else {
            return Ok(false);
        };
        let (signer, provider) = (advertisement.signer(), advertisement.provider());
        if signer != provider {
            let message = format!(
                "{signer} signs for {provider}, and only the node's settings say whether it may"
            );
            self.report.unchecked("authority", message);
        }
        let logged = self
            .is_logged(publisher, cid, &advertisement, round)
            .await?;
        self.report.summary.records += u64::from(logged);
        Ok(logged)
    }

    /// The publisher and CID of a record's advertisement. If the log does not name the publisher, the provider is tried.
    pub(super) async fn origin(
        &mut self,
        file: &FileRecord,
    ) -> Result<Option<(PeerId, Cid)>, AuditError> {
        let Ok(cid) = file.advertisement.parse() else {
            return Ok(None);
        };
        let journal = &self.log.journal;
        let publisher = match journal.about(Subject::Advertisement(&cid)).last() {
            Some(number) => journal.logged(*number).await?.map(|last| last.publisher),
            None => ipni::parse_peer_id(&file.provider),
        };
        Ok(publisher.map(|publisher| (publisher, cid)))
    }

    /// The removals of a context that are logged by `round`.
    pub(super) fn removals_by(
        &self,
        provider: &PeerId,
        context_id: &[u8],
        round: u64,
    ) -> Vec<usize> {
        let journal = &self.log.journal;
        let mut removals = journal.about(Subject::Removals(provider, context_id));
        removals.retain(|number| journal.round(*number) <= round);
        removals
    }

    /// Whether the log has the advertisement, and no newer removal of its context. If not, that is reported.
    async fn is_logged(
        &mut self,
        publisher: PeerId,
        cid: Cid,
        advertisement: &VerifiedAdvertisement,
        round: u64,
    ) -> Result<bool, AuditError> {
        let removals =
            self.removals_by(&advertisement.provider(), advertisement.context_id(), round);
        let last = self.log.journal.about(Subject::Advertisement(&cid)).pop();
        let mut removal = removals.last().copied();
        if let Some(logged) = self.log.journal.all_logged(last.as_slice()).await?.pop() {
            self.trace(&logged).await?;
            let mut doubted = None;
            removal = None;
            for other in self.log.journal.all_logged(&removals).await? {
                match (
                    self.order(&other, &logged).await?,
                    other.number > logged.number,
                ) {
                    (Order::Older, _) | (Order::Unknown, false) => {}
                    (Order::Newer, true) => removal = Some(other.number),
                    // A publisher's old head, taken for a new one, brings back what was removed.
                    (Order::Newer, false) | (Order::Unknown, true) => doubted = Some(other.cid),
                }
            }
            if let (None, Some(other)) = (removal, doubted) {
                let message = format!(
                    "a record names advertisement {cid}, which is not seen to be newer than the removal {other}"
                );
                self.report.unchecked("order", message);
            }
            if removal.is_none() {
                return Ok(doubted.is_none());
            }
        } else if self.log.from > 0
            && let Some(other) = self.log.journal.all_logged(removal.as_slice()).await?.pop()
            && !self.leads_to(&other, &cid).await?
        {
            // The advertisement's event may lie before the first round, and an older removal after it.
            removal = None;
        }
        let message = match removal {
            Some(_) => format!("a record names advertisement {cid}, but its context is removed"),
            None => format!("a record names advertisement {cid}, which is not in the log"),
        };
        if removal.is_none() && self.log.from > 0 {
            let message = format!("{message} from round {} on", self.log.from);
            self.report.unchecked("unlogged", message);
            return Ok(false);
        }
        // Only an advertisement of several blocks can show in a round before its event.
        let mut entries = Entries::new(publisher, advertisement.entries());
        let first = entries.next(&self.blocks).await;
        if first.is_none_or(|read| read.is_ok()) && entries.is_finished() {
            self.report.caught("unlogged", message, None);
        } else {
            let message = format!("{message}; the node may still be applying it");
            self.report.unchecked("unlogged", message);
        }
        Ok(false)
    }
}
