package interop

import (
	"slices"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-ipld-prime"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipni/go-libipni/announce"
	"github.com/ipni/go-libipni/dagsync"
	"github.com/ipni/go-libipni/ingest/schema"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	p2precord "github.com/libp2p/go-libp2p/core/record"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"
)

// fullChunk is the most entries that Waymark puts in one chunk.
const fullChunk = 16384

// subscriber reads one publisher's chain with go-libipni.
type subscriber struct {
	*dagsync.Subscriber
	links ipld.LinkSystem
	from  peer.AddrInfo
}

func newSubscriber(t *testing.T, h host.Host, from peer.AddrInfo, options ...dagsync.Option) subscriber {
	t.Helper()
	links := newLinkSystem()
	s, err := dagsync.NewSubscriber(h, links, append(options, dagsync.HttpTimeout(patience))...)
	require.NoError(t, err)
	t.Cleanup(func() { s.Close() })
	return subscriber{s, links, from}
}

// chain returns the synced advertisements up to head, oldest first, having checked that the
// publisher made every signature in them.
func (s subscriber) chain(t *testing.T, head cid.Cid) (ads []*schema.Advertisement) {
	t.Helper()
	for head.Defined() {
		node, err := s.links.Load(ipld.LinkContext{}, cidlink.Link{Cid: head}, schema.AdvertisementPrototype)
		require.NoError(t, err)
		ad, err := schema.UnwrapAdvertisement(node)
		require.NoError(t, err)
		require.NoError(t, ad.Validate())
		signer, err := ad.VerifySignature()
		require.NoError(t, err)
		require.Equal(t, s.from.ID, signer)
		require.Equal(t, s.from.ID.String(), ad.Provider)
		if ad.ExtendedProvider != nil {
			// VerifySignature has checked these, but does not say whose they are.
			for _, extended := range ad.ExtendedProvider.Providers {
				envelope, err := p2precord.UnmarshalEnvelope(extended.Signature)
				require.NoError(t, err)
				require.True(t, s.from.ID.MatchesPublicKey(envelope.PublicKey))
			}
		}
		ads, head = append(ads, ad), ad.PreviousCid()
	}
	slices.Reverse(ads)
	return ads
}

// requireOffer fetches the entries of ads, and checks that together they advertise o.
func (s subscriber) requireOffer(t *testing.T, o offer, ads ...*schema.Advertisement) {
	t.Helper()
	var entries []multihash.Multihash
	for _, ad := range ads {
		require.False(t, ad.IsRm)
		require.Equal(t, o.car.Bytes(), ad.ContextID)
		claim, err := o.claim.Prefix().Sum(ad.Metadata)
		require.NoError(t, err)
		require.Equal(t, o.claim, claim)

		require.NoError(t, s.SyncEntries(deadline(t), s.from, ad.Entries.(cidlink.Link).Cid))
		for next := ad.Entries; next != nil; {
			node, err := s.links.Load(ipld.LinkContext{}, next, schema.EntryChunkPrototype)
			require.NoError(t, err)
			chunk, err := schema.UnwrapEntryChunk(node)
			require.NoError(t, err)
			entries, next = append(entries, chunk.Entries...), chunk.Next
		}
	}
	require.Equal(t, sorted(o.entries), sorted(entries))
}

func requireRemoval(t *testing.T, o offer, ad *schema.Advertisement) {
	t.Helper()
	require.True(t, ad.IsRm)
	require.Equal(t, o.car.Bytes(), ad.ContextID)
	require.Equal(t, schema.NoEntries, ad.Entries)
}

func sorted(entries []multihash.Multihash) []multihash.Multihash {
	return slices.SortedFunc(slices.Values(entries), slices.Compare)
}

func TestGoSyncsWaymarksChain(t *testing.T) {
	t.Parallel()
	// The large offer makes one advertisement of two chunks, and another of one.
	n := startNode(t, "--chunks-per-advertisement", "2")
	small, large := n.offer(t, 3), n.offer(t, 2*fullChunk+1)
	removal := n.retract(t, small)

	for name, addr := range map[string]multiaddr.Multiaddr{"HTTP": n.http, "TCP": n.tcp, "QUIC": n.quic} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, newKey(t, crypto.Ed25519), loopbackTCP, loopbackQUIC)
			s := newSubscriber(t, h, n.at(addr))
			// This fails unless the node signed the head.
			head, err := s.SyncAdChain(deadline(t), s.from)
			require.NoError(t, err)
			require.Equal(t, removal, head)

			ads := s.chain(t, head)
			require.Len(t, ads, 5)
			require.NotNil(t, ads[0].ExtendedProvider)
			require.Len(t, ads[0].ExtendedProvider.Providers, 1)
			require.Equal(t, gateway, ads[0].ExtendedProvider.Providers[0].Metadata)
			require.Equal(t, []string{n.http.String()}, ads[0].ExtendedProvider.Providers[0].Addresses)
			s.requireOffer(t, small, ads[1])
			s.requireOffer(t, large, ads[2], ads[3])
			requireRemoval(t, small, ads[4])
			require.Equal(t, name != "HTTP", len(h.Network().ConnsToPeer(n.id)) > 0)
		})
	}
}

func TestGoHearsWaymarksGossip(t *testing.T) {
	t.Parallel()
	n, h := startNode(t), newHost(t, newKey(t, crypto.Ed25519), loopbackTCP)
	topic := joinTopic(t, h)
	s := newSubscriber(t, h, n.at(n.http, n.tcp), dagsync.RecvAnnounce("", announce.WithTopic(topic)))
	synced, stop := s.OnSyncFinished()
	defer stop()
	require.NoError(t, h.Connect(deadline(t), n.at(n.tcp)))
	awaitPeer(t, topic)

	// Nothing but an announce makes the subscriber sync.
	hear := func(head cid.Cid) *schema.Advertisement {
		for ctx := deadline(t); ; {
			select {
			case sync := <-synced:
				require.NoError(t, sync.Err)
				require.Equal(t, n.id, sync.PeerID)
				if sync.Cid == head {
					ads := s.chain(t, head)
					return ads[len(ads)-1]
				}
			case <-ctx.Done():
				t.Fatalf("heard no announce of %s", head)
			}
		}
	}
	o := n.offer(t, 10)
	s.requireOffer(t, o, hear(o.advertisement))
	requireRemoval(t, o, hear(n.retract(t, o)))
}
