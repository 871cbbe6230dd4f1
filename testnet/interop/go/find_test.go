package interop

import (
	"net/http"
	"testing"
	"time"

	"github.com/ipni/go-libipni/apierror"
	"github.com/ipni/go-libipni/find/model"
	"github.com/ipni/go-libipni/pcache"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

func TestGoReadsAnEmptyIndex(t *testing.T) {
	t.Parallel()
	n, ctx := startNode(t), deadline(t)
	require.Empty(t, n.records(t, newEntries(t, 1)[0]))

	providers, err := n.ListProviders(ctx)
	require.NoError(t, err)
	require.Empty(t, providers)

	_, err = n.GetProvider(ctx, newProvider(t, newKey(t, crypto.Ed25519)).ID)
	var refusal *apierror.Error
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusNotFound, refusal.Status())

	stats, err := n.GetStats(ctx)
	require.NoError(t, err)
	require.Zero(t, *stats)
}

func TestGoReadsProvidersAndStats(t *testing.T) {
	t.Parallel()
	n, ctx := startNode(t), deadline(t)
	p := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
	mirror := newProvider(t, newKey(t, crypto.Secp256k1), "/dns/mirror.example/tcp/443/https")
	entries := newEntries(t, 7)
	p.add(t, "context", bitswap, entries...)
	p.extend(t, "", false, extension{mirror, gateway})
	p.announce(t, n.indexer)
	want := []record{p.record("context", bitswap), mirror.record("context", gateway)}
	require.Equal(t, want, n.records(t, entries[0]))

	info, err := n.GetProvider(ctx, p.ID)
	require.NoError(t, err)
	require.Equal(t, p.AddrInfo, info.AddrInfo)
	require.Equal(t, &peer.AddrInfo{ID: p.ID, Addrs: p.server.Addrs()}, info.Publisher)
	require.NotNil(t, info.ExtendedProviders)
	require.Equal(t, []peer.AddrInfo{p.AddrInfo, mirror.AddrInfo}, info.ExtendedProviders.Providers)
	require.Equal(t, [][]byte{{}, gateway}, info.ExtendedProviders.Metadatas)
	_, err = time.Parse(time.RFC3339, info.LastAdvertisementTime)
	require.NoError(t, err)

	providers, err := n.ListProviders(ctx)
	require.NoError(t, err)
	require.Len(t, providers, 1)
	require.Equal(t, info.AddrInfo, providers[0].AddrInfo)

	// Go's provider cache builds the same records from /providers alone.
	cache, err := pcache.New(pcache.WithSourceURL(n.url), pcache.WithRefreshInterval(0))
	require.NoError(t, err)
	results, err := cache.GetResults(ctx, p.ID, []byte("context"), bitswap)
	require.NoError(t, err)
	cached := model.FindResponse{MultihashResults: []model.MultihashResult{{Multihash: entries[0], ProviderResults: results}}}
	require.Equal(t, want, recordsIn(t, &cached, entries[0]))

	stats, err := n.GetStats(ctx)
	require.NoError(t, err)
	require.EqualValues(t, len(entries), stats.EntriesCount)
}
