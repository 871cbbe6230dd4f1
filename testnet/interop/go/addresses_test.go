package interop

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	routing "github.com/ipfs/boxo/routing/http/client"
	"github.com/ipni/go-libipni/ingest/schema"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	// addressesPerProvider is how many a node keeps for a provider, and for each extended one.
	addressesPerProvider = 32
	extendedPerAd        = 100

	somePeer = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"
	certHash = "uEiDDq4_xNyDorZBH3TlGazyJdOWSwvo4PUo5YHFMrvDE8g"
)

// addressTable crosses every protocol of either parser with values that fit some and break others.
func addressTable() (table []string) {
	names := strings.Fields(`httpath ipfs x-parity-ws x-parity-wss p2p-webrtc-star
		p2p-websocket-star p2p-stardust TCP nonsense`)
	for _, protocol := range multiaddr.Protocols {
		names = append(names, protocol.Name)
	}
	values := append(strings.Fields(`0 80 +80 080 -1 256 65535 65536 18446744073709551616
		11.0.0.1 011.0.0.1 0.0.0.0 :: ::1 ::ffff:11.0.0.1 ::ffff:0.0.0.0 ::11.0.0.1 1:2:3:4:5:6:7::
		fe80::1%eth0 x.example bücher.example . % %2 %zz %2F %2Fa%2Fb %ff %00 a+b a;b
		11 1 Qm 5Ua 2ebNh uEgA uAAA f1200 f120100 f808080808080808080010100 zQm m 🚀
		QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N bafkqaaa
		bafzbeie5745rpv2m6tjyuugywy4d5ewrqgqqhfnf445he3omzpjbx5xqxe
		aaimaq4ygg2iegci:80 aaimaq4ygg2iegci:0 AAIMAQ4YGG2IEGCI:+80`),
		"", " ", "a b", "\x00", somePeer, certHash, multihash.Multihash{0x12, 1, 7}.B58String())
	for _, length := range []int{52, 55, 56} {
		label := strings.Repeat("a", length)
		values = append(values, label, label+":80", label+":0")
	}
	for _, name := range names {
		table = append(table, "/"+name, "/ip4/11.0.0.1/tcp/1/"+name+"/")
		for _, value := range values {
			table = append(table, "/"+name+"/"+value, "/"+name+"/"+value+"/tcp/443/https")
		}
	}
	return append(table, "", "/", "//", "ip4/11.0.0.1", "//ip4/11.0.0.1", " /ip4/11.0.0.1")
}

// advertise adds entry to a context, with addresses that need not parse. Each list of others goes
// to an extended provider. If contextID is empty, it adds nothing, and they extend the whole chain.
func (p *publisher) advertise(t *testing.T, contextID string, entry multihash.Multihash, own []string, others ...[]string) {
	t.Helper()
	ad := schema.Advertisement{ContextID: []byte(contextID), Addresses: own}
	if contextID != "" {
		ad.Metadata, ad.Entries = bitswap, p.store(t, schema.EntryChunk{Entries: []multihash.Multihash{entry}})
	}
	keys := map[string]crypto.PrivKey{p.ID.String(): p.key}
	if len(others) > 0 {
		ad.ExtendedProvider = &schema.ExtendedProvider{
			Providers: []schema.Provider{{ID: p.ID.String(), Addresses: own}},
		}
	}
	for _, addrs := range others {
		other := newProvider(t, newKey(t, crypto.Ed25519))
		keys[other.ID.String()] = other.key
		ad.ExtendedProvider.Providers = append(ad.ExtendedProvider.Providers,
			schema.Provider{ID: other.ID.String(), Addresses: addrs, Metadata: gateway})
	}
	p.publish(t, ad, keys)
}

// addressesAt returns the text of every address in the JSON at path, and checks that Go reads each.
func (n *node) addressesAt(t *testing.T, path string) (all []string) {
	t.Helper()
	response, err := http.Get(n.url + path)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusOK, response.StatusCode, path)
	var answer any
	require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
	var walk func(key string, value any)
	walk = func(key string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, inner := range value {
				walk(key, inner)
			}
		case []any:
			for _, inner := range value {
				walk(key, inner)
			}
		case string:
			if key == "Addrs" || key == "addresses" {
				_, err := multiaddr.NewMultiaddr(value)
				assert.NoError(t, err, path)
				// This process links go-libipni, which teaches the parser a name that Kubo lacks.
				assert.NotContains(t, value, "/httpath/", path)
				all = append(all, value)
			}
		}
	}
	walk("", answer)
	return all
}

func TestGoReadsEveryAddressThatIsGivenOut(t *testing.T) {
	t.Parallel()
	n, table := startNode(t), addressTable()
	// A sound address in each list keeps its provider in the answers.
	var lists [][]string
	for list := range slices.Chunk(table, addressesPerProvider-1) {
		lists = append(lists, append(list, "/ip4/11.0.0.2/tcp/1"))
	}
	given := 0
	for others := range slices.Chunk(lists, extendedPerAd) {
		for _, contextID := range []string{"context", ""} {
			p, entry := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP), newEntries(t, 1)[0]
			p.advertise(t, "context", entry, others[0])
			p.advertise(t, contextID, entry, others[0], others[1:]...)
			p.announce(t, n.indexer)
			eventually(t, func(t *assert.CollectT) { assert.Equal(t, len(others), len(n.records(t, entry)), contextID) })
			require.Len(t, n.routes(t, entry, routing.WithProtocolFilter(nil)), len(others))
			given += len(n.addressesAt(t, "/multihash/"+entry.B58String())) - len(others)
		}
	}
	require.NotEmpty(t, n.addressesAt(t, "/providers"))
	_, err := n.ListProviders(deadline(t))
	require.NoError(t, err)
	t.Logf("%d addresses were advertised twice each, and %d given out", len(table), given)
	require.Greater(t, given, 1000)
}

func TestAddressesAreKeptMendedOrLeftOut(t *testing.T) {
	t.Parallel()
	public := []string{
		"/ip4/11.0.0.1/udp/4001/quic-v1/webtransport/certhash/" + certHash,
		"/ip6/2600::1/udp/4001/webrtc-direct/certhash/" + certHash,
		"/ip4/11.0.0.1/tcp/443/tls/sni/x.example/ws/p2p/" + somePeer + "/p2p-circuit/webrtc",
		"/dns4/x.example/tcp/443/wss",
		"/dnsaddr/x.example",
	}
	private := []string{"/ip4/192.168.0.1/tcp/4001", "/ip6/::1/tcp/4001", "/dns/localhost/tcp/80/http"}
	typed := []string{"/dns/x.example/tcp/443/https/", "/dns/x.example/https/httpath/a%2Fb"}
	mended := []string{"/dns/x.example/tcp/443/https", "/dns/x.example/https/http-path/a%2Fb"}
	useless := []string{"/ip4/0.0.0.0/tcp/4001", "/ip6/::/tcp/4001", "/dns4//tcp/443/https", "/p2p-webrtc-star"}

	for _, hides := range []bool{false, true} {
		n := startNode(t, fmt.Sprint("--hide-private-addresses=", hides))
		p, entry := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP), newEntries(t, 1)[0]
		p.advertise(t, "context", entry, slices.Concat(useless, public, typed, private))
		p.announce(t, n.indexer)
		want, publisherAddrs := slices.Concat(public, mended), []string(nil)
		if !hides {
			want, publisherAddrs = append(want, private...), texts(p.server.Addrs())
		}
		n.await(t, []multihash.Multihash{entry}, record{p.ID.String(), want, "context", bitswap})
		require.ElementsMatch(t, want, n.routes(t, entry)[0].Addrs)
		require.ElementsMatch(t, slices.Concat(want, publisherAddrs), n.addressesAt(t, "/providers/"+p.ID.String()))
		require.Equal(t, hides, len(n.addressesAt(t, "/ipni/v1/heads")) == 0)

		filtered := func(names ...string) []string {
			options := []routing.Option{routing.WithAddrFilter(names), routing.WithDisabledLocalFiltering(true)}
			return n.routes(t, entry, options...)[0].Addrs
		}
		require.ElementsMatch(t, public[3:], filtered("wss"))
		require.ElementsMatch(t, public[3:4], filtered("wss", "!dnsaddr"))
	}
}

// An announce carries addresses as bytes, and so can hold some that have no sound text.
func TestGoReadsAPublishersAddresses(t *testing.T) {
	t.Parallel()
	n, p := startNode(t), newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
	p.add(t, "context", bitswap, newEntries(t, 1)...)
	suffix := multiaddr.StringCast("/p2p/" + p.ID.String()).Bytes()
	announce := p.message()
	announce.SetAddrs([]multiaddr.Multiaddr{p.server.Addrs()[0].Encapsulate(multiaddr.Cast(suffix))})
	emptyName, slashedName, webRTCStar := "\x36\x00", "\x36\x03a/b", "\x93\x02"
	for _, raw := range []string{emptyName, slashedName, webRTCStar} {
		announce.Addrs = append(announce.Addrs, append([]byte(raw), suffix...))
	}
	body, err := json.Marshal(announce)
	require.NoError(t, err)
	request, err := http.NewRequest(http.MethodPut, n.announceURL.String(), strings.NewReader(string(body)))
	require.NoError(t, err)
	request.Header.Set("Content-Type", jsonType)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusNoContent, response.StatusCode)

	eventually(t, func(t *assert.CollectT) {
		info, err := n.GetProvider(request.Context(), p.ID)
		require.NoError(t, err)
		assert.Equal(t, &peer.AddrInfo{ID: p.ID, Addrs: p.server.Addrs()}, info.Publisher)
	})
	require.Len(t, n.addressesAt(t, "/ipni/v1/heads"), 1)
}
