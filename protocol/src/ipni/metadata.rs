//! Metadata as clients read it: segments that each start with a multicodec code.

use cid::Cid;

use super::dag::{self, Parser, once, required};
use crate::varint;

const BITSWAP: u64 = 0x0900;
const GRAPHSYNC: u64 = 0x0910;
const GATEWAY_HTTP: u64 = 0x0920;
const PIECE_HTTP: u64 = 0x0930;

/// One segment of an advertisement's Metadata.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment<'a> {
    /// What it says.
    pub transport: Transport,
    /// All of it, from its code on.
    pub bytes: &'a [u8],
}

/// A way to retrieve content.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    /// Blocks, by Bitswap.
    Bitswap,
    /// A Filecoin deal, by Graphsync.
    Graphsync {
        /// The piece that holds the content.
        piece: Cid,
        /// Whether the deal is a verified one.
        verified_deal: bool,
        /// Whether an unsealed copy is kept.
        fast_retrieval: bool,
    },
    /// Blocks, from a trustless HTTP gateway.
    GatewayHttp,
    /// Whole Filecoin pieces, by HTTP.
    PieceHttp,
    /// Any other code, followed by a length and that many bytes.
    Other(u64),
}

impl Transport {
    /// Its name in the multicodec table.
    pub fn name(&self) -> Option<&'static str> {
        match self {
            Self::Bitswap => Some("transport-bitswap"),
            Self::Graphsync { .. } => Some("transport-graphsync-filecoinv1"),
            Self::GatewayHttp => Some("transport-ipfs-gateway-http"),
            Self::PieceHttp => Some("transport-filecoin-piece-http"),
            Self::Other(_) => None,
        }
    }
}

/// The segments of `metadata`, up to the first that cannot be read. Metadata may be any bytes.
pub fn segments(mut metadata: &[u8]) -> impl Iterator<Item = Segment<'_>> {
    std::iter::from_fn(move || {
        let mut rest = metadata;
        let transport = take_transport(&mut rest)?;
        let bytes = metadata.split_off(..metadata.len() - rest.len())?;
        Some(Segment { transport, bytes })
    })
}

fn take_transport(input: &mut &[u8]) -> Option<Transport> {
    let transport = match varint::take(input)? {
        BITSWAP => return Some(Transport::Bitswap),
        GRAPHSYNC => return dag::take_cbor(input, deal).ok(),
        GATEWAY_HTTP => Transport::GatewayHttp,
        PIECE_HTTP => Transport::PieceHttp,
        code => return varint::take_prefixed(input).map(|_| Transport::Other(code)),
    };
    // Go follows the HTTP codes with a length of zero, and the specification does not.
    *input = input.strip_prefix(&[0]).unwrap_or(input);
    Some(transport)
}

fn deal<'a>(parser: &mut (dyn Parser<'a> + 'a)) -> dag::Result<Transport> {
    let (mut piece, mut verified, mut fast) = (None, None, None);
    parser.map(|parser, key| match key {
        "PieceCID" => once(&mut piece, key, parser.link()?),
        "VerifiedDeal" => once(&mut verified, key, parser.bool()?),
        "FastRetrieval" => once(&mut fast, key, parser.bool()?),
        _ => parser.skip(),
    })?;
    Ok(Transport::Graphsync {
        piece: required(piece, "PieceCID")?,
        verified_deal: required(verified, "VerifiedDeal")?,
        fast_retrieval: required(fast, "FastRetrieval")?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ipni::NO_ENTRIES;

    fn graphsync() -> Vec<u8> {
        let mut bytes = b"\x90\x12\xa3\x68PieceCID".to_vec();
        dag::put_link(&mut bytes, &NO_ENTRIES);
        bytes.extend(b"\x6cVerifiedDeal\xf5\x6dFastRetrieval\xf4");
        bytes
    }

    #[test]
    fn any_number_of_segments_is_read() {
        let deal = Transport::Graphsync {
            piece: NO_ENTRIES,
            verified_deal: true,
            fast_retrieval: false,
        };
        let expected = [
            (Transport::Bitswap, &b"\x80\x12"[..]),
            (deal, &graphsync()),
            (Transport::GatewayHttp, b"\xa0\x12\x00"),
            (Transport::PieceHttp, b"\xb0\x12"),
            (Transport::Other(0x30_0000), b"\x80\x80\xc0\x01\x02hi"),
        ];
        let metadata = expected.each_ref().map(|(_, bytes)| *bytes).concat();
        let read = segments(&metadata).map(|segment| (segment.transport, segment.bytes));
        assert_eq!(Vec::from_iter(read), expected);
    }

    #[test]
    fn reading_ends_at_a_segment_that_is_cut_short_or_claims_too_much() {
        let graphsync = graphsync();
        let cuts = (0..graphsync.len()).map(|len| &graphsync[..len]);
        let claims = [
            &b"\x01\xff\xff\xff\xff\xff\xff\xff\xff\x7f"[..],
            b"\x90\x12\xbb\xff\xff\xff\xff\xff\xff\xff\xff",
            b"\x80\x80\xf4\x01",
        ];
        for bad in cuts.chain(claims) {
            let metadata = [b"\x80\x12", bad].concat();
            let read = segments(&metadata).map(|segment| segment.transport);
            assert_eq!(Vec::from_iter(read), [Transport::Bitswap], "{bad:02x?}");
        }
    }
}
