package interop

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ipfs/go-cid"
	"github.com/ipni/go-libipni/find/model"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// startStoretheindex runs the Go indexer with its defaults, but on loopback and with no peers.
func startStoretheindex(t *testing.T) indexer {
	t.Helper()
	path := os.Getenv("STORETHEINDEX")
	if path == "" {
		t.Skip("set STORETHEINDEX to the path of a storetheindex binary to run this test")
	}
	path, err := filepath.Abs(path)
	require.NoError(t, err)
	p, ports := program{path, t.TempDir()}, freePorts(t, 2)
	p.run(t, "init", "--no-bootstrap",
		"--listen-finder", fmt.Sprint("/ip4/127.0.0.1/tcp/", ports[0]),
		"--listen-ingest", fmt.Sprint("/ip4/127.0.0.1/tcp/", ports[1]),
		"--listen-p2p", loopbackTCP, "--listen-admin", "none", "--listen-car-mirror", "none")
	daemon(t, p.command("daemon"))

	findURL, ingestURL := fmt.Sprint("http://127.0.0.1:", ports[0]), fmt.Sprint("http://127.0.0.1:", ports[1])
	eventually(t, func(t *assert.CollectT) {
		for _, url := range []string{findURL, ingestURL} {
			response, err := http.Get(url + "/health")
			require.NoError(t, err)
			response.Body.Close()
			require.Equal(t, http.StatusOK, response.StatusCode)
		}
	})
	return newIndexer(t, findURL, ingestURL)
}

// freePorts stands in for port 0: storetheindex does not say which port it got.
func freePorts(t *testing.T, count int) (ports []int) {
	t.Helper()
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer listener.Close()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports
}

// byCID looks entry up at /cid, which the Go client does not use.
func (i indexer) byCID(t require.TestingT, entry multihash.Multihash) (status int, records []record) {
	response, err := http.Get(i.url + "/cid/" + cid.NewCidV1(cid.Raw, entry).String())
	require.NoError(t, err)
	defer response.Body.Close()
	var answer model.FindResponse
	if response.StatusCode == http.StatusOK {
		require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
	}
	return response.StatusCode, recordsIn(t, &answer, entry)
}

// agree waits until both indexers give the same providers, and the same records for entries.
func agree(t *testing.T, theirs, ours indexer, entries []multihash.Multihash) {
	t.Helper()
	ctx := deadline(t)
	providers := func(t require.TestingT, i indexer) []*model.ProviderInfo {
		all, err := i.ListProviders(ctx)
		require.NoError(t, err)
		for _, info := range all {
			info.LastAdvertisementTime = ""
		}
		return all
	}
	eventually(t, func(t *assert.CollectT) {
		for _, entry := range entries {
			wantStatus, want := theirs.byCID(t, entry)
			status, records := ours.byCID(t, entry)
			require.Equal(t, wantStatus, status)
			require.ElementsMatch(t, want, records)
		}
		want, err := json.Marshal(providers(t, theirs))
		require.NoError(t, err)
		got, err := json.Marshal(providers(t, ours))
		require.NoError(t, err)
		require.JSONEq(t, string(want), string(got))
	})
}

func TestStoretheindexIngestsWaymarksChain(t *testing.T) {
	theirs := startStoretheindex(t)
	n := startNode(t, "--announce-to", theirs.announceURL.String())
	kept, retracted := n.offer(t, fullChunk+1), n.offer(t, 3)
	// The lowest and the highest multihash are in different chunks.
	all := sorted(kept.entries)
	sample := []multihash.Multihash{all[0], all[len(all)/2], all[len(all)-1]}

	// Each block has the record of its claim and that of the gateway.
	ofKept, ofRetracted := n.records(t, sample[0]), n.records(t, retracted.entries[0])
	require.Len(t, ofKept, 2)
	require.Len(t, ofRetracted, 2)
	theirs.await(t, sample, ofKept...)
	theirs.await(t, retracted.entries, ofRetracted...)

	n.retract(t, retracted)
	theirs.await(t, retracted.entries)
	theirs.await(t, sample, ofKept...)
}

func TestStoretheindexAndWaymarkAgree(t *testing.T) {
	theirs, ours := startStoretheindex(t), startNode(t).indexer
	p := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
	mirror := newProvider(t, newKey(t, crypto.Ed25519), "/dns/mirror.example/tcp/443/https")
	swapper := newProvider(t, newKey(t, crypto.Secp256k1), "/ip4/127.0.0.1/udp/4002/quic-v1")
	first, second, shared := newEntries(t, 5), newEntries(t, 3), newEntries(t, 1)

	// step announces what was published since the last. The shared entry then has the records want.
	step := func(name string, want ...record) {
		t.Helper()
		t.Log(name)
		p.announce(t, theirs)
		p.announce(t, ours)
		theirs.await(t, shared, want...)
		agree(t, theirs, ours, slices.Concat(first, second, shared, newEntries(t, 1)))
	}

	p.add(t, "first", bitswap, slices.Concat(first, shared)...)
	p.add(t, "second", bitswap, slices.Concat(second, shared)...)
	step("two contexts", p.record("first", bitswap), p.record("second", bitswap))

	p.add(t, "first", gateway)
	step("new metadata", p.record("first", gateway), p.record("second", bitswap))

	p.provider = newProvider(t, p.key, "/ip4/127.0.0.1/tcp/4003", "/ip6/::1/tcp/4003")
	p.add(t, "", nil)
	step("new addresses", p.record("first", gateway), p.record("second", bitswap))

	p.extend(t, "", false, extension{mirror, gateway}, extension{swapper, bitswap})
	step("extended providers of the chain",
		p.record("first", gateway), mirror.record("first", gateway), swapper.record("first", bitswap),
		p.record("second", bitswap), mirror.record("second", gateway), swapper.record("second", bitswap))

	p.remove(t, "first")
	step("a removal",
		p.record("second", bitswap), mirror.record("second", gateway), swapper.record("second", bitswap))
}

// The cases in which the two are known to differ, or to agree only on lookups.
func TestStoretheindexAndWaymarkOnExtendedProviders(t *testing.T) {
	theirs, ours := startStoretheindex(t), startNode(t).indexer
	p := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
	mirror := newProvider(t, newKey(t, crypto.Ed25519), "/dns/mirror.example/tcp/443/https")
	local := newProvider(t, newKey(t, crypto.Ed25519), "/dns/local.example/tcp/443/https")
	first, second := newEntries(t, 1), newEntries(t, 1)
	p.add(t, "first", bitswap, first...)
	p.add(t, "second", bitswap, second...)

	// Without metadata of its own, an entry has the context's, as in go-libipni's provider cache.
	p.extend(t, "", false, extension{provider: mirror})
	p.announce(t, theirs)
	p.announce(t, ours)
	ours.await(t, first, p.record("first", bitswap), mirror.record("first", bitswap))
	theirs.await(t, first, p.record("first", bitswap), mirror.record("first", nil))

	p.extend(t, "second", true, extension{local, gateway})
	p.announce(t, theirs)
	p.announce(t, ours)
	ours.await(t, second, p.record("second", bitswap), local.record("second", gateway))
	theirs.await(t, second, p.record("second", bitswap), local.record("second", gateway))

	// One context's providers leave those of the chain in place. storetheindex keeps only the newest set.
	ours.await(t, first, p.record("first", bitswap), mirror.record("first", bitswap))
	theirs.await(t, first, p.record("first", bitswap))
}
