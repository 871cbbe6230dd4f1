package interop

import (
	"bytes"
	"context"
	"io"
	"sync"
	"testing"

	"github.com/ipld/go-ipld-prime"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipni/go-libipni/announce/gossiptopic"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	topicName    = "/indexer/ingest/mainnet"
	loopbackTCP  = "/ip4/127.0.0.1/tcp/0"
	loopbackQUIC = "/ip4/127.0.0.1/udp/0/quic-v1"
)

// newKey makes a key of one of crypto's types.
func newKey(t *testing.T, keyType int) crypto.PrivKey {
	t.Helper()
	const rsaBits = 2048
	key, _, err := crypto.GenerateKeyPair(keyType, rsaBits)
	require.NoError(t, err)
	return key
}

// newHost starts a libp2p host. With no address to listen on, it can only dial.
func newHost(t *testing.T, key crypto.PrivKey, listen ...string) host.Host {
	t.Helper()
	return newHostWith(t, key, libp2p.NoListenAddrs, libp2p.ListenAddrStrings(listen...))
}

// newHostWith starts a libp2p host. The options must say where it listens.
func newHostWith(t *testing.T, key crypto.PrivKey, options ...libp2p.Option) host.Host {
	t.Helper()
	h, err := libp2p.New(append(options, libp2p.Identity(key), libp2p.DisableRelay(), libp2p.DisableMetrics())...)
	require.NoError(t, err)
	t.Cleanup(func() { h.Close() })
	return h
}

// joinTopic joins the topic with go-libipni's gossipsub settings.
func joinTopic(t *testing.T, h host.Host) *pubsub.Topic {
	t.Helper()
	topic, stop, err := gossiptopic.MakeTopic(h, topicName)
	require.NoError(t, err)
	t.Cleanup(stop)
	return topic
}

// awaitPeer waits until a peer on the topic can be sent to. The event of its joining comes too
// early: gossipsub drops what is published before its own stream to the peer is queued.
func awaitPeer(t *testing.T, topic *pubsub.Topic) {
	t.Helper()
	eventually(t, func(t *assert.CollectT) { assert.NotEmpty(t, topic.ListPeers()) })
}

func deadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// newLinkSystem keeps blocks in memory. Unlike go-ipld-prime's own stores, it may be read while
// it is written.
func newLinkSystem() ipld.LinkSystem {
	var blocks sync.Map
	links := cidlink.DefaultLinkSystem()
	links.StorageReadOpener = func(_ ipld.LinkContext, link ipld.Link) (io.Reader, error) {
		if block, ok := blocks.Load(link.Binary()); ok {
			return bytes.NewReader(block.([]byte)), nil
		}
		return nil, ipld.ErrNotExists{}
	}
	links.StorageWriteOpener = func(ipld.LinkContext) (io.Writer, ipld.BlockWriteCommitter, error) {
		var block bytes.Buffer
		return &block, func(link ipld.Link) error {
			blocks.Store(link.Binary(), block.Bytes())
			return nil
		}, nil
	}
	return links
}
