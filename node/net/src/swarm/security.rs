//! Securing a connection with Noise or TLS, whichever the peer speaks.

use std::{io, iter::Chain};

use futures::{
    AsyncRead, AsyncWrite, FutureExt, TryFutureExt,
    future::{BoxFuture, Either},
};
use libp2p::{
    PeerId,
    core::{
        UpgradeInfo,
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade},
    },
    identity::Keypair,
    noise, tls,
};

type Secured<C> = (PeerId, Either<noise::Output<C>, tls::TlsStream<C>>);
type Names<U> = <<U as UpgradeInfo>::InfoIter as IntoIterator>::IntoIter;

/// libp2p has such an upgrade, but only inside its swarm builder, which cannot take this node's executor.
#[derive(Clone)]
pub(super) struct NoiseOrTls(noise::Config, tls::Config);

impl NoiseOrTls {
    pub(super) fn new(key: &Keypair) -> io::Result<Self> {
        let noise = noise::Config::new(key).map_err(io::Error::other)?;
        Ok(Self(
            noise,
            tls::Config::new(key).map_err(io::Error::other)?,
        ))
    }

    fn is_noise(&self, name: &str) -> bool {
        self.0.protocol_info().any(|noise| noise == name)
    }
}

impl UpgradeInfo for NoiseOrTls {
    type Info = &'static str;
    type InfoIter = Chain<Names<noise::Config>, Names<tls::Config>>;

    fn protocol_info(&self) -> Self::InfoIter {
        self.0.protocol_info().chain(self.1.protocol_info())
    }
}

/// Both directions differ only in the names of their trait and its method.
macro_rules! upgrade {
    ($direction:ident, $method:ident) => {
        impl<C: AsyncRead + AsyncWrite + Send + Unpin + 'static> $direction<C> for NoiseOrTls {
            type Output = Secured<C>;
            type Error = io::Error;
            type Future = BoxFuture<'static, io::Result<Secured<C>>>;

            fn $method(self, socket: C, name: &'static str) -> Self::Future {
                if self.is_noise(name) {
                    let secured = self.0.$method(socket, name).map_err(io::Error::other);
                    secured
                        .map_ok(|(peer, io)| (peer, Either::Left(io)))
                        .boxed()
                } else {
                    let secured = self.1.$method(socket, name).map_err(io::Error::other);
                    secured
                        .map_ok(|(peer, io)| (peer, Either::Right(io)))
                        .boxed()
                }
            }
        }
    };
}

upgrade!(InboundConnectionUpgrade, upgrade_inbound);
upgrade!(OutboundConnectionUpgrade, upgrade_outbound);
