package interop

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/ipni/go-libipni/announce"
	"github.com/ipni/go-libipni/announce/message"
	"github.com/ipni/go-libipni/announce/p2psender"
	"github.com/ipni/go-libipni/dagsync/ipnisync"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2phttp "github.com/libp2p/go-libp2p/p2p/http"
	"github.com/libp2p/go-libp2p/p2p/net/gostream"
	"github.com/stretchr/testify/require"
)

// send delivers an announce.
type send func(context.Context, message.Message) error

// follows checks that n keeps up with p. A node asks for the head of a peer that has just
// connected, so only the later steps show that announces are heard.
func follows(t *testing.T, n *node, p *publisher, send send) {
	t.Helper()
	first, second := newEntries(t, 5), newEntries(t, 3)

	p.add(t, "first", bitswap, first...)
	require.NoError(t, send(deadline(t), p.message()))
	n.await(t, first, p.record("first", bitswap))

	p.add(t, "second", bitswap, second...)
	p.add(t, "first", gateway)
	require.NoError(t, send(deadline(t), p.message()))
	n.await(t, second, p.record("second", bitswap))
	n.await(t, first, p.record("first", gateway))

	p.remove(t, "second")
	require.NoError(t, send(deadline(t), p.message()))
	n.await(t, second)
	n.await(t, first, p.record("first", gateway))
}

// gossip connects h to n, and sends announces on the topic.
func gossip(t *testing.T, h host.Host, n *node) send {
	t.Helper()
	topic := joinTopic(t, h)
	require.NoError(t, h.Connect(deadline(t), n.at(n.tcp)))
	awaitPeer(t, topic)
	sender, err := p2psender.New(h, "", p2psender.WithTopic(topic), p2psender.WithExtraData([]byte("f01234")))
	require.NoError(t, err)
	return sender.Send
}

func TestWaymarkFollowsAGoPublisher(t *testing.T) {
	prefix := ipnisync.WithHandlerPath("some/prefix")
	chains := map[string]func(*testing.T, host.Host) *publisher{
		"HTTP": func(t *testing.T, h host.Host) *publisher {
			return newPublisher(t, keyOf(h), onHTTP)
		},
		"HTTP under a prefix in the well-known document": func(t *testing.T, h host.Host) *publisher {
			return newPublisher(t, keyOf(h), onHTTP, prefix)
		},
		"HTTP under a prefix in the address": func(t *testing.T, h host.Host) *publisher {
			server := httptest.NewUnstartedServer(nil)
			t.Cleanup(server.Close)
			p := newPublisher(t, keyOf(h), prefix, ipnisync.WithStartServer(false),
				ipnisync.WithHTTPListenAddrs(server.Listener.Addr().String()))
			server.Config.Handler = p.server
			server.Start()
			return p
		},
		"libp2p": func(t *testing.T, h host.Host) *publisher {
			return newPublisher(t, keyOf(h), ipnisync.WithStreamHost(h))
		},
		"libp2p under a prefix": func(t *testing.T, h host.Host) *publisher {
			return newPublisher(t, keyOf(h), ipnisync.WithStreamHost(h), prefix)
		},
	}
	for chain, serve := range chains {
		for _, by := range []string{"gossip", "CBOR", "JSON"} {
			t.Run(chain+"/"+by, func(t *testing.T) {
				t.Parallel()
				n, h := startNode(t), newHost(t, newKey(t, crypto.Ed25519), loopbackTCP)
				p := serve(t, h)
				switch by {
				case "gossip":
					follows(t, n, p, gossip(t, h, n))
				case "CBOR":
					follows(t, n, p, p.httpSender(t, n.indexer).Send)
				case "JSON":
					follows(t, n, p, p.httpSender(t, n.indexer).SendJson)
				}
			})
		}
	}
}

func TestWaymarkFollowsEveryKeyType(t *testing.T) {
	for _, keyType := range crypto.KeyTypes {
		key := newKey(t, keyType)
		// Here the key also signs the gossip and the Noise handshake.
		t.Run(key.Type().String()+"/gossip and TCP", func(t *testing.T) {
			t.Parallel()
			n, h := startNode(t), newHost(t, key, loopbackTCP)
			follows(t, n, newPublisher(t, key, ipnisync.WithStreamHost(h)), gossip(t, h, n))
		})
		// Here only the signed head vouches for the chain, and the key signs a TLS certificate.
		t.Run(key.Type().String()+"/HTTP announce and QUIC", func(t *testing.T) {
			t.Parallel()
			n, h := startNode(t), newHost(t, key, loopbackQUIC)
			p := newPublisher(t, key, ipnisync.WithStreamHost(h))
			follows(t, n, p, p.httpSender(t, n.indexer).Send)
		})
	}
}

func TestWaymarkFollowsAPublisherThatOnlyDials(t *testing.T) {
	t.Parallel()
	n, h := startNode(t), newHost(t, newKey(t, crypto.Ed25519))
	// go-libp2p's own HTTP server stops if its host has no address, so this one stands in.
	p := newPublisher(t, keyOf(h), ipnisync.WithStartServer(false))
	streams, err := gostream.Listen(h, libp2phttp.ProtocolIDForMultistreamSelect, gostream.IgnoreEOF())
	require.NoError(t, err)
	defer streams.Close()
	go http.Serve(streams, p.server)

	require.Empty(t, h.Addrs())
	require.Empty(t, p.message().Addrs)
	follows(t, n, p, gossip(t, h, n))
}

// An indexer that resends a direct announce names the publisher in OrigPeer.
func TestWaymarkFollowsARelayedAnnounce(t *testing.T) {
	t.Parallel()
	n, p := startNode(t), newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
	h := newHost(t, newKey(t, crypto.Ed25519), loopbackTCP)
	topic := joinTopic(t, h)
	relay, err := announce.NewReceiver(h, "", announce.WithTopic(topic), announce.WithResend(true))
	require.NoError(t, err)
	defer relay.Close()
	require.NoError(t, h.Connect(deadline(t), n.at(n.tcp)))
	awaitPeer(t, topic)

	follows(t, n, p, func(ctx context.Context, m message.Message) error {
		if err := relay.Direct(ctx, m.Cid, peer.AddrInfo{ID: p.ID, Addrs: p.server.Addrs()}); err != nil {
			return err
		}
		_, err := relay.Next(ctx) // It takes no more until this one is read.
		return err
	})
}

func keyOf(h host.Host) crypto.PrivKey {
	return h.Peerstore().PrivKey(h.ID())
}
