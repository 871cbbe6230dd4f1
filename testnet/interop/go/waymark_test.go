package interop

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/codec/dagcbor"
	"github.com/ipld/go-ipld-prime/fluent/qp"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipld/go-ipld-prime/node/basicnode"
	"github.com/ipni/go-libipni/maurl"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"
)

// node is a running "waymark run".
type node struct {
	program
	indexer
	id peer.ID
	// Its three addresses, without /p2p.
	http, tcp, quic multiaddr.Multiaddr
}

func startNode(t *testing.T, flags ...string) *node {
	t.Helper()
	return startNodeIn(t, nil, flags...)
}

// startNodeIn starts a node with more variables in its environment.
func startNodeIn(t *testing.T, environment []string, flags ...string) *node {
	t.Helper()
	folder := cmp.Or(os.Getenv("WAYMARK_BIN"), "../../../target/debug")
	path, err := filepath.Abs(filepath.Join(folder, "waymark"))
	require.NoError(t, err)
	n := &node{program: program{path, t.TempDir()}}

	cmd := n.command(append([]string{
		"run", "--json",
		"--http", "127.0.0.1:0", "--listen", loopbackTCP, "--listen", loopbackQUIC,
		// A poll would hide an announce that went unheard.
		"--poll-interval", "1h",
	}, flags...)...)
	// As a variable, so that a flag can overrule it.
	cmd.Env = append(append(cmd.Env, "WAYMARK_ALLOW_PRIVATE=true"), environment...)
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	daemon(t, cmd)
	defer time.AfterFunc(patience, func() { stdout.Close() }).Stop()
	line, err := bufio.NewReader(stdout).ReadBytes('\n')
	require.NoError(t, err, "the node did not start")

	var ready struct {
		PeerID peer.ID `json:"peer_id"`
		HTTP   string
		Listen []multiaddr.Multiaddr
	}
	require.NoError(t, json.Unmarshal(line, &ready))
	require.Len(t, ready.Listen, 2)
	n.id = ready.PeerID
	n.indexer = newIndexer(t, ready.HTTP, ready.HTTP)
	n.tcp, _ = peer.SplitAddr(ready.Listen[0])
	n.quic, _ = peer.SplitAddr(ready.Listen[1])
	n.http, err = maurl.FromURL(parseURL(t, ready.HTTP))
	require.NoError(t, err)
	return n
}

// at names the node by only the given addresses.
func (n *node) at(addrs ...multiaddr.Multiaddr) peer.AddrInfo {
	return peer.AddrInfo{ID: n.id, Addrs: addrs}
}

// offer is what "waymark offer" printed, and the blocks of the CAR.
type offer struct {
	car, claim, advertisement cid.Cid
	entries                   []multihash.Multihash
}

// offer offers a CAR of count blocks that no other has.
func (n *node) offer(t *testing.T, count int) offer {
	t.Helper()
	car, entries := newCAR(t, count)
	path := filepath.Join(t.TempDir(), "blocks.car")
	require.NoError(t, os.WriteFile(path, car, 0o600))
	var printed struct{ Car, Claim, Advertisement string }
	require.NoError(t, json.Unmarshal(n.run(t, "offer", path, "--json", "--node", n.url), &printed))
	return offer{
		car:           cid.MustParse(printed.Car),
		claim:         cid.MustParse(printed.Claim),
		advertisement: cid.MustParse(printed.Advertisement),
		entries:       entries,
	}
}

// retract returns the advertisement of the removal.
func (n *node) retract(t *testing.T, o offer) cid.Cid {
	t.Helper()
	var printed struct{ Advertisement string }
	output := n.run(t, "retract", o.car.String(), "--json", "--node", n.url)
	require.NoError(t, json.Unmarshal(output, &printed))
	return cid.MustParse(printed.Advertisement)
}

// newCAR returns a CARv1 of count raw blocks, and their multihashes.
func newCAR(t *testing.T, count int) (car []byte, entries []multihash.Multihash) {
	t.Helper()
	header, err := qp.BuildMap(basicnode.Prototype.Any, 2, func(m ipld.MapAssembler) {
		qp.MapEntry(m, "version", qp.Int(1))
		qp.MapEntry(m, "roots", qp.List(1, func(roots ipld.ListAssembler) {
			qp.ListEntry(roots, qp.Link(cidlink.Link{Cid: cid.MustParse("bafkqaaa")}))
		}))
	})
	require.NoError(t, err)
	encoded, err := ipld.Encode(header, dagcbor.Encode)
	require.NoError(t, err)

	section := func(body []byte) {
		car = append(binary.AppendUvarint(car, uint64(len(body))), body...)
	}
	section(encoded)
	for range count {
		data, entry := newBlock(t)
		section(append(cid.NewCidV1(cid.Raw, entry).Bytes(), data...))
		entries = append(entries, entry)
	}
	return car, entries
}
