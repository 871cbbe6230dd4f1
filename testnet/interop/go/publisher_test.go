package interop

import (
	"crypto/rand"
	"net/url"
	"slices"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-ipld-prime"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipni/go-libipni/announce/httpsender"
	"github.com/ipni/go-libipni/announce/message"
	"github.com/ipni/go-libipni/dagsync/ipnisync"
	"github.com/ipni/go-libipni/ingest/schema"
	"github.com/ipni/go-libipni/metadata"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// entriesPerChunk is small, so that a few entries make a chain of chunks.
const entriesPerChunk = 2

var (
	bitswap = encodeMetadata(&metadata.Bitswap{})
	gateway = encodeMetadata(&metadata.IpfsGatewayHttp{})

	onHTTP = ipnisync.WithHTTPListenAddrs("127.0.0.1:0")
)

func encodeMetadata(protocols ...metadata.Protocol) []byte {
	all := metadata.Default.New(protocols...)
	encoded, err := all.MarshalBinary()
	if err != nil {
		panic(err)
	}
	return encoded
}

// newBlock returns bytes that no other block has, and their multihash.
func newBlock(t *testing.T) ([]byte, multihash.Multihash) {
	t.Helper()
	data := []byte(rand.Text())
	entry, err := multihash.Sum(data, multihash.SHA2_256, -1)
	require.NoError(t, err)
	return data, entry
}

func newEntries(t *testing.T, count int) []multihash.Multihash {
	t.Helper()
	entries := make([]multihash.Multihash, count)
	for i := range entries {
		_, entries[i] = newBlock(t)
	}
	return entries
}

// provider is who an advertisement names. Its addresses are data, and nobody dials them.
type provider struct {
	peer.AddrInfo
	key crypto.PrivKey
}

func newProvider(t *testing.T, key crypto.PrivKey, addrs ...string) provider {
	t.Helper()
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(t, err)
	p := provider{peer.AddrInfo{ID: id}, key}
	for _, addr := range addrs {
		p.Addrs = append(p.Addrs, multiaddr.StringCast(addr))
	}
	return p
}

func (p provider) record(contextID string, metadata []byte) record {
	return newRecord(p.AddrInfo, contextID, metadata)
}

// publisher is a provider that serves its own chain with go-libipni.
type publisher struct {
	provider
	server *ipnisync.Publisher
	links  ipld.LinkSystem
	head   cid.Cid
}

func newPublisher(t *testing.T, key crypto.PrivKey, options ...ipnisync.PubOption) *publisher {
	t.Helper()
	links := newLinkSystem()
	server, err := ipnisync.NewPublisher(links, key, append(options, ipnisync.WithHeadTopic(topicName))...)
	require.NoError(t, err)
	t.Cleanup(func() { server.Close() })
	return &publisher{provider: newProvider(t, key, "/ip4/127.0.0.1/tcp/4001"), server: server, links: links}
}

// add advertises entries. With none, it changes the metadata of the context.
func (p *publisher) add(t *testing.T, contextID string, metadata []byte, entries ...multihash.Multihash) {
	t.Helper()
	ad := schema.Advertisement{ContextID: []byte(contextID), Metadata: metadata}
	for chunk := range slices.Chunk(entries, entriesPerChunk) {
		ad.Entries = p.store(t, schema.EntryChunk{Entries: chunk, Next: ad.Entries})
	}
	p.publish(t, ad, nil)
}

func (p *publisher) remove(t *testing.T, contextID string) {
	t.Helper()
	p.publish(t, schema.Advertisement{ContextID: []byte(contextID), IsRm: true}, nil)
}

// extension is one more way to retrieve a provider's content.
type extension struct {
	provider
	metadata []byte
}

// extend names extended providers for one context or, if contextID is empty, for all.
func (p *publisher) extend(t *testing.T, contextID string, override bool, others ...extension) {
	t.Helper()
	extended := &schema.ExtendedProvider{Override: override}
	keys := map[string]crypto.PrivKey{}
	for _, other := range append([]extension{{provider: p.provider}}, others...) {
		id := other.ID.String()
		keys[id] = other.key
		extended.Providers = append(extended.Providers,
			schema.Provider{ID: id, Addresses: texts(other.Addrs), Metadata: other.metadata})
	}
	p.publish(t, schema.Advertisement{ContextID: []byte(contextID), ExtendedProvider: extended}, keys)
}

// publish completes ad, signs it, and makes it the head. keys are its extended providers'.
func (p *publisher) publish(t *testing.T, ad schema.Advertisement, keys map[string]crypto.PrivKey) {
	t.Helper()
	ad.Provider = p.ID.String()
	if ad.Addresses == nil {
		ad.Addresses = texts(p.Addrs)
	}
	if ad.Entries == nil {
		ad.Entries = schema.NoEntries
	}
	if p.head.Defined() {
		ad.PreviousID = cidlink.Link{Cid: p.head}
	}
	keyOf := func(id string) (crypto.PrivKey, error) { return keys[id], nil }
	require.NoError(t, ad.SignWithExtendedProviders(p.key, keyOf))
	p.head = p.store(t, ad).(cidlink.Link).Cid
	p.server.SetRoot(p.head)
}

func (p *publisher) store(t *testing.T, value interface{ ToNode() (ipld.Node, error) }) ipld.Link {
	t.Helper()
	node, err := value.ToNode()
	require.NoError(t, err)
	link, err := p.links.Store(ipld.LinkContext{}, schema.Linkproto, node)
	require.NoError(t, err)
	return link
}

// message is the announce of the head.
func (p *publisher) message() message.Message {
	announce := message.Message{Cid: p.head}
	announce.SetAddrs(p.server.Addrs())
	return announce
}

func (p *publisher) httpSender(t *testing.T, to indexer) *httpsender.Sender {
	t.Helper()
	sender, err := httpsender.New([]*url.URL{to.announceURL}, p.ID)
	require.NoError(t, err)
	t.Cleanup(func() { sender.Close() })
	return sender
}

// announce announces the head by HTTP, and waits until it is the provider's latest advertisement.
func (p *publisher) announce(t *testing.T, to indexer) {
	t.Helper()
	ctx := deadline(t)
	require.NoError(t, p.httpSender(t, to).Send(ctx, p.message()))
	eventually(t, func(t *assert.CollectT) {
		info, err := to.GetProvider(ctx, p.ID)
		require.NoError(t, err)
		assert.Equal(t, p.head, info.LastAdvertisement)
	})
}
