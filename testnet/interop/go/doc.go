// Package interop tests the waymark binary against the unmodified Go libraries of IPNI,
// libp2p and IPFS. Everything listens and dials on loopback.
//
// Build the workspace, then run "go test -v -count=1 ./...". Two variables name the programs:
//
//   - WAYMARK_BIN is the folder that holds waymark, by default ../../../target/debug.
//   - STORETHEINDEX is a storetheindex binary. Without it, the tests that need one skip.
package interop
