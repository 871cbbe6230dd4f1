//! The blocks of one answer, read as they arrive.

use std::collections::VecDeque;

use bytes::{Bytes, BytesMut};
use tokio::{fs::File, io::AsyncReadExt, task::spawn_blocking};
use waymark_protocol::{Cid, block::Block};

use super::{
    Want,
    unpack::{SMALL, Unpacker},
};
use crate::fetch::{Download, FetchError};

const FILE_PIECE: usize = 256 << 10;

/// Bytes from a server or from a file.
pub(super) enum Input {
    Download(Download),
    /// A file and its length.
    File(File, u64),
}

impl Input {
    /// Zero if the length is not known.
    pub(super) fn length(&self) -> u64 {
        match self {
            Self::Download(download) => download.declared_length(),
            Self::File(_, length) => *length,
        }
    }

    /// The next piece, or `None` at the end.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>, FetchError> {
        match self {
            Self::Download(download) => download.next().await,
            Self::File(file, length) => {
                let mut piece = BytesMut::with_capacity((*length).min(FILE_PIECE as u64) as usize);
                let read = file.read_buf(&mut piece).await.map_err(FetchError::Read)?;
                Ok((read > 0).then(|| piece.freeze()))
            }
        }
    }
}

/// The blocks of one answer. Each has been checked against its CID, and is no longer than
/// [`MAX_BLOCK_LEN`](waymark_protocol::ipni::MAX_BLOCK_LEN).
///
/// Only the first is sure to be what was asked for. A sender may follow it with any blocks at all,
/// without end, so the caller must bound what it reads.
pub struct Blocks {
    ready: VecDeque<Result<Block, FetchError>>,
    rest: Option<Box<(Input, Unpacker)>>,
}

impl Blocks {
    /// The blocks that `unpacker` finds in `input`, once the first has come.
    pub(super) async fn of_car(input: Input, unpacker: Unpacker) -> Result<Self, FetchError> {
        let mut blocks = Self {
            ready: VecDeque::new(),
            rest: Some(Box::new((input, unpacker))),
        };
        let first = blocks.next().await?.ok_or(FetchError::NotFound)?;
        blocks.ready.push_front(Ok(first));
        Ok(blocks)
    }

    /// A node's answer on a bulk route.
    pub(super) async fn of_answer(car: Download, want: Want) -> Result<Self, FetchError> {
        Self::of_car(
            Input::Download(car),
            Unpacker::new(want.first(), 0, u64::MAX),
        )
        .await
    }

    /// An answer of one block.
    pub(super) async fn of_one(cid: Cid, bytes: Bytes) -> Result<Self, FetchError> {
        let is_quick = bytes.len() <= SMALL;
        let block = run(is_quick, move || Block::checked(cid, bytes.into())).await?;
        Ok(Self {
            ready: [Ok(block.map_err(FetchError::malformed)?)].into(),
            rest: None,
        })
    }

    /// `None` at the answer's end. An error ends the answer, and so does cancelling this call.
    pub async fn next(&mut self) -> Result<Option<Block>, FetchError> {
        while self.ready.is_empty()
            && let Some(mut rest) = self.rest.take()
        {
            let (input, unpacker) = &mut *rest;
            if unpacker.wants_input() {
                match input.next().await? {
                    Some(piece) => unpacker.give(piece),
                    None => return unpacker.finish().map(|()| None),
                }
            }
            let is_quick = unpacker.is_quick();
            let step = move || {
                let mut ready = VecDeque::new();
                match rest.1.step(|block| ready.push_back(Ok(block))) {
                    Ok(()) if !rest.1.has_ended() => return (ready, Some(rest)),
                    Ok(()) => {}
                    Err(error) => ready.push_back(Err(error)),
                }
                (ready, None)
            };
            (self.ready, self.rest) = run(is_quick, step).await?;
        }
        self.ready.pop_front().transpose()
    }
}

/// Does `work` off the runtime's threads, unless it `is_quick`.
pub(super) async fn run<T: Send + 'static>(
    is_quick: bool,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, FetchError> {
    if is_quick {
        return Ok(work());
    }
    let outcome = spawn_blocking(work).await;
    outcome.map_err(|error| FetchError::Read(error.into()))
}
