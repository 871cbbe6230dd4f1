package interop

import (
	"compress/gzip"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ipni/go-libipni/announce/message"
	"github.com/ipni/go-libipni/dagsync/ipnisync"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	"github.com/libp2p/go-libp2p/p2p/transport/websocket"
	"github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/dns/dnsmessage"
)

var (
	onlyTLS   = libp2p.Security(libp2ptls.ID, libp2ptls.New)
	onlyNoise = libp2p.Security(noise.ID, noise.New)
)

// certify makes a certificate for 127.0.0.1 and example.com, and the environment of a program that
// trusts it. httptest's own will not do, since rustls refuses an authority's certificate from a server.
func certify(t *testing.T) (*tls.Config, []string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "example.com"},
		DNSNames:    []string{"example.com"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().Add(time.Hour),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "trusted.pem")
	require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	certificate := tls.Certificate{Certificate: [][]byte{der}, PrivateKey: private}
	return &tls.Config{Certificates: []tls.Certificate{certificate}}, []string{"SSL_CERT_FILE=" + path}
}

// announcingAt sends announces that give only addr.
func (p *publisher) announcingAt(t *testing.T, n *node, addr string) send {
	sender := p.httpSender(t, n.indexer)
	return func(ctx context.Context, announce message.Message) error {
		announce.SetAddrs([]multiaddr.Multiaddr{multiaddr.StringCast(addr)})
		return sender.Send(ctx, announce)
	}
}

// awaitFailure announces addr, and waits until the publisher's status gives the reason.
func (p *publisher) awaitFailure(t *testing.T, n *node, addr, reason string) {
	t.Helper()
	p.add(t, "unread", bitswap, newEntries(t, 1)...)
	require.NoError(t, p.announcingAt(t, n, addr)(deadline(t), p.message()))
	eventually(t, func(t *assert.CollectT) {
		response, err := http.Get(n.url + "/sync/status/" + p.ID.String())
		require.NoError(t, err)
		defer response.Body.Close()
		status, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Contains(t, string(status), reason)
	})
}

func awaitConnection(t *testing.T, h host.Host, n *node) {
	t.Helper()
	eventually(t, func(t *assert.CollectT) { assert.Equal(t, network.Connected, h.Network().Connectedness(n.id)) })
}

func TestWaymarkReachesEachTransport(t *testing.T) {
	certified, trusting := certify(t)
	onlyWebSocket := libp2p.Transport(websocket.New, websocket.WithTLSConfig(certified))
	start := func(t *testing.T, suffix string, options ...libp2p.Option) (host.Host, string) {
		h := newHostWith(t, newKey(t, crypto.Ed25519), append(options, libp2p.ListenAddrStrings(loopbackTCP+suffix))...)
		port, err := h.Addrs()[0].ValueForProtocol(multiaddr.P_TCP)
		require.NoError(t, err)
		return h, "/ip4/127.0.0.1/tcp/" + port
	}
	for name, c := range map[string]struct {
		listen, dial string
		options      []libp2p.Option
	}{
		"TCP with TLS":         {"", "", []libp2p.Option{onlyTLS}},
		"WebSocket with Noise": {"/ws", "/ws", []libp2p.Option{onlyWebSocket, onlyNoise}},
		"WebSocket with TLS":   {"/ws", "/ws", []libp2p.Option{onlyWebSocket, onlyTLS}},
		"secure WebSocket":     {"/wss", "/wss", []libp2p.Option{onlyWebSocket}},
		"with a server name":   {"/wss", "/tls/sni/example.com/ws", []libp2p.Option{onlyWebSocket}},
	} {
		t.Run(name+"/publisher", func(t *testing.T) {
			t.Parallel()
			h, addr := start(t, c.listen, c.options...)
			n, p := startNodeIn(t, trusting), newPublisher(t, keyOf(h), ipnisync.WithStreamHost(h))
			follows(t, n, p, p.announcingAt(t, n, addr+c.dial))
		})
		t.Run(name+"/peer", func(t *testing.T) {
			t.Parallel()
			h, addr := start(t, c.listen, c.options...)
			awaitConnection(t, h, startNodeIn(t, trusting, "--peer", addr+c.dial))
		})
	}
	t.Run("a certificate for another name", func(t *testing.T) {
		t.Parallel()
		h, addr := start(t, "/wss", onlyWebSocket)
		n, p := startNodeIn(t, trusting), newPublisher(t, keyOf(h), ipnisync.WithStreamHost(h))
		p.awaitFailure(t, n, addr+"/tls/sni/other.example/ws", "not valid for name")
	})
	t.Run("a caller with only TLS", func(t *testing.T) {
		t.Parallel()
		h, _ := start(t, "", onlyTLS)
		n := startNode(t)
		follows(t, n, newPublisher(t, keyOf(h), ipnisync.WithStreamHost(h)), gossip(t, h, n))
	})
}

// The publisher serves as Curio does: HTTPS with HTTP/2, and gzip on request.
func TestWaymarkReadsGzipOverHTTP2(t *testing.T) {
	t.Parallel()
	p := newPublisher(t, newKey(t, crypto.Ed25519), ipnisync.WithStartServer(false))
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, 2, r.ProtoMajor)
		plain := httptest.NewRecorder()
		p.server.ServeHTTP(plain, r)
		if plain.Code != http.StatusOK || !assert.Equal(t, "gzip", r.Header.Get("Accept-Encoding")) {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Encoding", "gzip")
		packer := gzip.NewWriter(w)
		defer packer.Close()
		_, _ = plain.Body.WriteTo(packer) // The node may have left.
	}))
	certified, trusting := certify(t)
	server.EnableHTTP2, server.TLS = true, certified
	server.StartTLS()
	t.Cleanup(server.Close)
	n := startNodeIn(t, trusting)
	follows(t, n, p, p.announcingAt(t, n, "/ip4/127.0.0.1/tcp/"+parseURL(t, server.URL).Port()+"/https"))
}

// zone is a DNS server that knows only dnsaddr records.
type zone struct {
	address string
	records sync.Map
	queries atomic.Int32
}

func newZone(t *testing.T) *zone {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { socket.Close() })
	z := &zone{address: socket.LocalAddr().String()}
	go func() {
		for packet := make([]byte, 4096); ; {
			length, from, err := socket.ReadFrom(packet)
			var m dnsmessage.Message
			if err != nil || m.Unpack(packet[:length]) != nil {
				return
			}
			z.queries.Add(1)
			m.Response, m.RecursionAvailable, m.Additionals = true, true, nil
			header := dnsmessage.ResourceHeader{Name: m.Questions[0].Name, Class: dnsmessage.ClassINET, TTL: 600}
			listed, _ := z.records.Load(header.Name.String())
			addrs, _ := listed.([]string)
			for _, addr := range addrs {
				text := &dnsmessage.TXTResource{TXT: []string{"dnsaddr=", addr}}
				m.Answers = append(m.Answers, dnsmessage.Resource{Header: header, Body: text})
			}
			if answer, err := m.Pack(); assert.NoError(t, err) {
				_, _ = socket.WriteTo(answer, from) // The node may have left.
			}
		}
	}()
	return z
}

// list returns the /dnsaddr that lists addrs.
func (z *zone) list(name string, addrs ...string) string {
	z.records.Store("_dnsaddr."+name+".", addrs)
	return "/dnsaddr/" + name
}

func TestWaymarkResolvesDnsaddr(t *testing.T) {
	onLibp2p := func(t *testing.T) (host.Host, *publisher, string) {
		h := newHost(t, newKey(t, crypto.Ed25519), loopbackTCP)
		return h, newPublisher(t, keyOf(h), ipnisync.WithStreamHost(h)), h.Addrs()[0].String() + "/p2p/" + h.ID().String()
	}
	for name, test := range map[string]func(*testing.T, *zone, func(...string) *node){
		"a publisher on libp2p, behind a circle": func(t *testing.T, z *zone, start func(...string) *node) {
			_, p, addr := onLibp2p(t)
			n := start()
			outer := z.list("a.example", "nonsense", z.list("b.example", "/dnsaddr/a.example", addr))
			follows(t, n, p, p.announcingAt(t, n, outer))
		},
		"a publisher on HTTP": func(t *testing.T, z *zone, start func(...string) *node) {
			n, p := start(), newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
			follows(t, n, p, p.announcingAt(t, n, z.list("a.example", p.server.Addrs()[0].String())))
			require.Less(t, z.queries.Load(), int32(3), "the answer was not remembered")
		},
		"a publisher on HTTP that the operator follows": func(t *testing.T, z *zone, start func(...string) *node) {
			p, entries := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP), newEntries(t, 1)
			p.add(t, "context", bitswap, entries...)
			n := start("--follow", z.list("a.example", p.server.Addrs()[0].String()))
			n.await(t, entries, p.record("context", bitswap))
		},
		"a peer": func(t *testing.T, z *zone, start func(...string) *node) {
			h, _, addr := onLibp2p(t)
			awaitConnection(t, h, start("--peer", z.list("a.example", addr)))
		},
		"another peer's address": func(t *testing.T, z *zone, start func(...string) *node) {
			h, p, _ := onLibp2p(t)
			p.awaitFailure(t, start(), z.list("a.example", h.Addrs()[0].String()+"/p2p/"+somePeer), "lists no address")
		},
		"an endless list": func(t *testing.T, z *zone, start func(...string) *node) {
			_, p, addr := onLibp2p(t)
			for _, name := range "abcdefghi" {
				addr = z.list(string(name)+".example", addr)
			}
			p.awaitFailure(t, start(), addr, "lists no address")
		},
		"a private libp2p address": func(t *testing.T, z *zone, start func(...string) *node) {
			h, p, addr := onLibp2p(t)
			listed := z.list("a.example", addr)
			p.awaitFailure(t, start("--allow-private=false", "--peer", listed), listed, "refusing to contact")
			require.Empty(t, h.Network().Conns())
		},
		"a private HTTP address": func(t *testing.T, z *zone, start func(...string) *node) {
			p := newPublisher(t, newKey(t, crypto.Ed25519), onHTTP)
			listed := z.list("a.example", p.server.Addrs()[0].String())
			p.awaitFailure(t, start("--allow-private=false"), listed, "refusing to contact")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			z := newZone(t)
			test(t, z, func(flags ...string) *node { return startNode(t, append(flags, "--dns-server", z.address)...) })
		})
	}
}
