package interop

import (
	"context"
	"net/url"
	"testing"

	"github.com/ipni/go-libipni/find/client"
	"github.com/ipni/go-libipni/find/model"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// indexer is the HTTP interface that Waymark and storetheindex share.
type indexer struct {
	*client.Client
	url         string
	announceURL *url.URL
}

func newIndexer(t *testing.T, findURL, ingestURL string) indexer {
	t.Helper()
	finder, err := client.New(findURL)
	require.NoError(t, err)
	return indexer{finder, findURL, parseURL(t, ingestURL).JoinPath("announce")}
}

func parseURL(t *testing.T, text string) *url.URL {
	t.Helper()
	parsed, err := url.Parse(text)
	require.NoError(t, err)
	return parsed
}

// record is one result of a lookup, in a form that reads well in a failure.
type record struct {
	Provider  string
	Addrs     []string
	ContextID string
	Metadata  []byte
}

func newRecord(provider peer.AddrInfo, contextID string, metadata []byte) record {
	return record{provider.ID.String(), texts(provider.Addrs), contextID, metadata}
}

func texts(addrs []multiaddr.Multiaddr) (all []string) {
	for _, addr := range addrs {
		all = append(all, addr.String())
	}
	return all
}

func recordsIn(t require.TestingT, answer *model.FindResponse, entry multihash.Multihash) (records []record) {
	for _, found := range answer.MultihashResults {
		require.Equal(t, entry, found.Multihash)
		for _, result := range found.ProviderResults {
			records = append(records, newRecord(*result.Provider, string(result.ContextID), result.Metadata))
		}
	}
	return records
}

func (i indexer) records(t require.TestingT, entry multihash.Multihash) []record {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	answer, err := i.Find(ctx, entry)
	require.NoError(t, err)
	return recordsIn(t, answer, entry)
}

// await waits until each of entries has exactly the records want.
func (i indexer) await(t *testing.T, entries []multihash.Multihash, want ...record) {
	t.Helper()
	for _, entry := range entries {
		eventually(t, func(t *assert.CollectT) {
			assert.ElementsMatch(t, want, i.records(t, entry), "%s at %s", entry.B58String(), i.url)
		})
	}
}
