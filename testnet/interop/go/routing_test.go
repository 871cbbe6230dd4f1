package interop

import (
	"mime"
	"net/http"
	"testing"

	routing "github.com/ipfs/boxo/routing/http/client"
	"github.com/ipfs/boxo/routing/http/types"
	"github.com/ipfs/boxo/routing/http/types/iter"
	"github.com/ipfs/go-cid"
	"github.com/ipni/go-libipni/metadata"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"
)

const (
	jsonType   = "application/json"
	ndjsonType = "application/x-ndjson"

	bitswapName = "transport-bitswap"
	gatewayName = "transport-ipfs-gateway-http"
)

// route is one record of Delegated Routing V1.
type route struct {
	ID        peer.ID
	Addrs     []string
	Protocols []string
}

// only is an HTTP client that asks for one media type, and checks that it gets it.
type only struct {
	t         *testing.T
	mediaType string
}

func (o only) Do(request *http.Request) (*http.Response, error) {
	request.Header.Set("Accept", o.mediaType)
	response, err := http.DefaultClient.Do(request)
	require.NoError(o.t, err)
	mediaType, _, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
	require.NoError(o.t, err)
	require.Equal(o.t, o.mediaType, mediaType)
	return response, nil
}

func (n *node) routes(t *testing.T, entry multihash.Multihash, options ...routing.Option) (routes []route) {
	t.Helper()
	client, err := routing.New(n.url, options...)
	require.NoError(t, err)
	results, err := client.FindProviders(deadline(t), cid.NewCidV1(cid.Raw, entry))
	require.NoError(t, err)
	defer results.Close()
	records, err := iter.ReadAllResults(results)
	require.NoError(t, err)
	for _, record := range records {
		require.IsType(t, &types.PeerRecord{}, record)
		found := record.(*types.PeerRecord)
		r := route{ID: *found.ID, Protocols: append([]string(nil), found.Protocols...)}
		for _, addr := range found.Addrs {
			r.Addrs = append(r.Addrs, addr.String())
		}
		routes = append(routes, r)
	}
	return routes
}

func TestBoxoReadsRoutes(t *testing.T) {
	t.Parallel()
	const (
		tcp   = "/ip4/127.0.0.1/tcp/4001"
		quic  = "/ip6/::1/udp/4001/quic-v1"
		https = "/dns/gateway.example/tcp/443/https"
	)
	n, entry := startNode(t), newEntries(t, 1)[0]
	advertise := func(metadata []byte, addrs ...string) peer.ID {
		p := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
		p.provider = newProvider(t, p.key, addrs...)
		p.add(t, "one", metadata, entry)
		p.add(t, "another", metadata, entry)
		p.announce(t, n.indexer)
		return p.ID
	}
	swapper := route{advertise(bitswap, tcp, quic), []string{tcp, quic}, []string{bitswapName}}
	both := route{
		advertise(encodeMetadata(&metadata.Bitswap{}, &metadata.IpfsGatewayHttp{}), https),
		[]string{https}, []string{bitswapName, gatewayName},
	}
	opaque := route{advertise([]byte{0xff}, tcp), []string{tcp}, nil}
	swapperAt := func(addr string) route { return route{swapper.ID, []string{addr}, swapper.Protocols} }

	for name, c := range map[string]struct {
		protocols, addrs []string
		want             []route
	}{
		"no filter":            {want: []route{swapper, both, opaque}},
		"a protocol":           {protocols: []string{gatewayName}, want: []route{both}},
		"an unknown protocol":  {protocols: []string{"unknown"}, want: []route{opaque}},
		"nobody's protocol":    {protocols: []string{"transport-graphsync-filecoinv1"}},
		"an address":           {addrs: []string{"quic-v1", "https"}, want: []route{swapperAt(quic), both}},
		"an excluded address":  {addrs: []string{"!ip6", "!dns"}, want: []route{swapperAt(tcp), opaque}},
		"protocol and address": {[]string{bitswapName}, []string{"ip4"}, []route{swapperAt(tcp)}},
	} {
		for _, mediaType := range []string{jsonType, ndjsonType} {
			t.Run(name+"/"+mediaType, func(t *testing.T) {
				require.ElementsMatch(t, c.want, n.routes(t, entry,
					routing.WithHTTPClient(only{t, mediaType}),
					routing.WithProtocolFilter(c.protocols),
					routing.WithAddrFilter(c.addrs),
					// Or the client would hide a filter that the node ignored.
					routing.WithDisabledLocalFiltering(true),
				))
			})
		}
	}
	require.Empty(t, n.routes(t, newEntries(t, 1)[0]))
}

// With Kubo's filter, an offered block must lead to the node's gateway.
func TestBoxoFindsTheGatewayOfAnOffer(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	o := n.offer(t, 3)
	kubo := routing.WithProtocolFilter([]string{"unknown", bitswapName, gatewayName})
	routes := n.routes(t, o.entries[0], kubo)
	require.Len(t, routes, 1)
	require.Equal(t, n.id, routes[0].ID)
	require.Equal(t, []string{gatewayName}, routes[0].Protocols)
	require.Contains(t, routes[0].Addrs, n.http.String())

	n.retract(t, o)
	require.Empty(t, n.routes(t, o.entries[0], kubo))
}
