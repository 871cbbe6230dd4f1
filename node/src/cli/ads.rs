//! `waymark ads`

use std::collections::HashSet;

use clap::Args;
use waymark_net::guard::{Guard, Origin};
use waymark_protocol::{
    Cid, PeerId,
    block::{Block, HashError, IDENTITY},
    ipni::{self, Advertisement, SignedHead, VerifyError},
};

use super::{
    Exit, Failure, Output,
    ads_report::Inspected,
    output::note,
    providers::{Indexer, addresses},
    remote::{Remote, Server},
    values,
};

const LONGEST_HEAD: u64 = 64 << 10;
/// Blocks of entries that are counted for one advertisement.
const MOST_ENTRY_BLOCKS: usize = 1 << 16;

#[derive(Args)]
#[command(
    after_help = "Exit codes: 0 all is well; 2 something cannot be fetched or read; \
    3 a signature or a hash is wrong."
)]
pub(super) struct Ads {
    /// A URL, a multiaddr or aiip://host, or the peer ID of a provider that --node lists
    #[arg(value_parser = publisher)]
    publisher: Publisher,
    /// Start at this advertisement, which the head then does not vouch for
    #[arg(long, value_name = "CID", value_parser = values::cid)]
    from: Option<Cid>,
    /// How many advertisements to show, newest first
    #[arg(long, value_name = "N", default_value = "20", value_parser = values::count::<usize>)]
    limit: usize,
    /// Also fetch and check each one's entries, and count the multihashes
    #[arg(long)]
    entries: bool,
    #[command(flatten)]
    indexer: Indexer,
}

#[derive(Clone)]
enum Publisher {
    At(Server),
    Of(PeerId),
}

fn publisher(text: &str) -> Result<Publisher, String> {
    match values::peer_id(text).ok() {
        Some(provider) => Ok(Publisher::Of(provider)),
        None => text.parse().map(Publisher::At),
    }
}

impl Ads {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let server = match self.publisher {
            Publisher::At(server) => server.resolve(&self.indexer.discovery).await?,
            Publisher::Of(provider) => publisher_of(provider, &self.indexer).await?,
        };
        let (publisher, allow_private) = (server.peer, self.indexer.discovery.allow_private);
        let mut remote = server.open(Guard { allow_private }).await?;

        let (mut exit, mut next) = (Exit::Done, self.from);
        if let Some(head) = head(&mut remote).await? {
            let (inspected, cid) = check_head(&head, publisher);
            exit = inspected.print(output)?;
            next = next.or(cid);
        } else {
            note("The publisher's chain is empty.");
        }
        for _ in 0..self.limit {
            let Some(cid) = next else { break };
            let mut inspected = Inspected::new("advertisement", Some(cid));
            next = inspect(&mut remote, cid, self.entries, &mut inspected).await;
            exit = exit.max(inspected.print(output)?);
        }
        if let Some(cid) = next {
            note(format_args!("There are more: go on with --from {cid}"));
        }
        Ok(exit)
    }
}

async fn publisher_of(provider: PeerId, indexer: &Indexer) -> Result<Server, Failure> {
    let publisher = &indexer.provider(provider).await?["Publisher"];
    let id = (publisher["ID"].as_str().and_then(ipni::parse_peer_id))
        .ok_or_else(|| Failure::new(format!("the indexer names no publisher for {provider}")))?;
    let addresses = addresses(publisher).filter_map(|address| address.parse().ok());
    Ok(Server::new(Some(id), addresses.collect(), Origin::Stranger))
}

async fn head(remote: &mut Remote) -> Result<Option<SignedHead>, Failure> {
    let bytes = remote.get("ipni/v1/ad/head", LONGEST_HEAD).await;
    let bytes = bytes.map_err(|error| Failure::new(format!("cannot fetch the head: {error}")))?;
    let head = (!bytes.is_empty()).then(|| SignedHead::decode(&bytes));
    (head.transpose()).map_err(|error| Failure::new(format!("that is no signed head: {error}")))
}

/// Gives the head too, if it is validly signed by anyone.
fn check_head(head: &SignedHead, publisher: Option<PeerId>) -> (Inspected, Option<Cid>) {
    let verdict = head.verify();
    let cid = verdict.as_ref().ok().map(|(_, cid)| *cid);
    let mut inspected = Inspected::new("head", cid);
    match verdict {
        Ok((signer, _)) => {
            inspected.signed_by(signer);
            if let Some(publisher) = publisher.filter(|publisher| *publisher != signer) {
                let fault = format!("the head is not signed by the publisher, {publisher}");
                inspected.fault(Failure::wrong_proof(fault));
            }
        }
        Err(error) => inspected.fault(Failure::wrong_proof(error)),
    }
    (inspected, cid)
}

/// Gives the advertisement before this one, if that can be known.
async fn inspect(
    remote: &mut Remote,
    cid: Cid,
    count: bool,
    inspected: &mut Inspected,
) -> Option<Cid> {
    let block = fetch(remote, cid).await;
    let block = block.map_err(|fault| inspected.fault(fault)).ok()?;
    let advertisement = match Advertisement::decode(cid.codec(), block.bytes()) {
        Ok(advertisement) => advertisement,
        Err(error) => {
            inspected.fault(Failure::new(format!("not an advertisement: {error}")));
            return ipni::previous_link(cid.codec(), block.bytes()).ok()?;
        }
    };
    inspected.describe(&advertisement);
    if count && !advertisement.is_removal && advertisement.entries != ipni::NO_ENTRIES {
        match count_entries(remote, advertisement.entries).await {
            Ok(count) => inspected.multihashes(count),
            Err(fault) => inspected.fault(fault),
        }
    }
    let previous = advertisement.previous;
    match advertisement.verify() {
        Ok(verified) => {
            inspected.signed_by(verified.signer());
            if let ignored @ 1.. = verified.ignored_providers() {
                inspected.fault(Failure::wrong_proof(format!(
                    "{ignored} of the extended providers are wrongly signed, or cannot be used"
                )));
            }
        }
        Err(
            error @ (VerifyError::ContextIdTooLong(_)
            | VerifyError::MetadataTooLong(_)
            | VerifyError::BadProvider),
        ) => inspected.fault(Failure::new(error)),
        Err(error) => inspected.fault(Failure::wrong_proof(error)),
    }
    previous
}

async fn fetch(remote: &mut Remote, cid: Cid) -> Result<Block, Failure> {
    let bytes = if cid.hash().code() == IDENTITY {
        cid.hash().digest().to_vec()
    } else {
        let path = format!("ipni/v1/ad/{cid}");
        let bytes = remote.get(&path, ipni::MAX_BLOCK_LEN as u64).await;
        (bytes.map_err(|error| Failure::new(format!("cannot fetch {cid}: {error}")))?).into()
    };
    Block::checked(cid, bytes).map_err(|error| match error {
        HashError::Mismatch => Failure::wrong_proof(format!("{cid}: {error}")),
        _ => Failure::new(format!("{cid}: {error}")),
    })
}

async fn count_entries(remote: &mut Remote, first: Cid) -> Result<u64, Failure> {
    let (mut count, mut seen, mut pending) = (0, HashSet::new(), vec![first]);
    while let Some(cid) = pending.pop() {
        let block = fetch(remote, cid).await?;
        let links = ipni::visit_entries(cid.codec(), block.bytes(), |_| count += 1)
            .map_err(|error| Failure::new(format!("{cid} holds no entries: {error}")))?;
        pending.extend(links.into_iter().filter(|link| seen.insert(*link)));
        if seen.len() > MOST_ENTRY_BLOCKS {
            let problem = format!("the entries take more than {MOST_ENTRY_BLOCKS} blocks");
            return Err(Failure::new(problem));
        }
    }
    Ok(count)
}
