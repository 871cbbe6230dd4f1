// Servers on loopback that last as long as one test: a proxy that can tamper, and an IPNI publisher.

import { generateKeyPairSync, sign } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'

import { CBOR } from '@ucanto/core'
import { base58btc } from 'multiformats/bases/base58'
import { sha256 } from 'multiformats/hashes/sha2'

async function serve(t, handle) {
  const server = createServer(handle).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => {
    server.close()
    server.closeAllConnections()
  })
  return server.address().port
}

/**
 * Passes requests on to `node`, under the path `/behind`, and takes no WebSockets. A test may replace
 * `node`; `reroute`, which gives the route to ask; and `tamper`, which edits a JSON answer in place.
 */
export async function startProxy(t, node) {
  const proxy = { node, reroute: (route) => route, tamper() {} }
  const port = await serve(t, async (request, response) => {
    try {
      if (!request.url.startsWith('/behind/')) return response.writeHead(404).end()
      const route = request.url.slice('/behind'.length)
      const post = request.method === 'POST' ? { method: 'POST', body: await buffer(request) } : {}
      const answer = await fetch(proxy.node.url + proxy.reroute(route), post)
      const { 'content-type': type, 'content-security-policy': policy = '' } = Object.fromEntries(answer.headers)
      let body = await answer.text()
      if (type === 'application/json') {
        const json = JSON.parse(body)
        proxy.tamper(json, route)
        body = JSON.stringify(json)
      }
      response.writeHead(answer.status, { 'content-type': type, 'content-security-policy': policy }).end(body)
    } catch {
      response.destroy()
    }
  })
  return Object.assign(proxy, { url: `http://127.0.0.1:${port}/behind` })
}

const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))
/** Of fewer than 128 bytes. */
const prefixed = (part) => join([part.length], part)
const dagJsonBytes = (bytes) => ({ '/': { bytes: bytes.toString('base64').replaceAll('=', '') } })
const BITSWAP = Uint8Array.of(0x80, 0x12)

/** A publisher that is its own provider, at `addresses`. */
export async function startPublisher(t, addresses) {
  const keys = generateKeyPairSync('ed25519')
  const publicKey = join([8, 1, 0x12, 32], keys.publicKey.export({ type: 'spki', format: 'der' }).subarray(-32))
  const idBytes = join([0], prefixed(publicKey))
  const id = base58btc.baseEncode(idBytes)
  const blocks = new Map()
  let head

  const port = await serve(t, (request, response) => {
    const name = request.url.replace('/ipni/v1/ad/', '')
    const signedHead = { head: { '/': `${head}` }, pubkey: dagJsonBytes(publicKey), sig: dagJsonBytes(sign(null, head.bytes, keys.privateKey)) }
    const body = name === 'head' ? JSON.stringify(signedHead) : blocks.get(name)
    response.writeHead(body ? 200 : 404).end(body)
  })

  async function put(value) {
    const { cid, bytes } = await CBOR.write(value)
    blocks.set(`${cid}`, bytes)
    return cid
  }

  return {
    id,
    blocks,

    /** Appends an advertisement of `cid`, and gives its own CID and that of its entries. */
    async advertise(context, cid) {
      const entries = await put({ Entries: [cid.multihash.bytes] })
      const { bytes: payload } = await sha256.digest(join(head?.bytes ?? [], entries.bytes, id, ...addresses, BITSWAP, [0]))
      const type = '/indexer/ingest/adSignature'
      const signature = sign(null, join(prefixed('indexer'), prefixed(type), prefixed(payload)), keys.privateKey)
      const envelope = join([0x0a], prefixed(publicKey), [0x12], prefixed(type), [0x1a], prefixed(payload), [0x2a], prefixed(signature))
      const fields = { Provider: id, Addresses: addresses, Entries: entries, ContextID: join(context), Metadata: BITSWAP, IsRm: false }
      head = await put({ ...fields, ...(head && { PreviousID: head }), Signature: envelope })
      return { advertisement: `${head}`, entries: `${entries}` }
    },

    async announce(node) {
      const address = join([4, 127, 0, 0, 1, 6, port >> 8, port & 0xff, 0xe0, 3, 0xa5, 3], prefixed(idBytes))
      const body = JSON.stringify({ Cid: { '/': `${head}` }, Addrs: [address.toString('base64')] })
      const response = await fetch(`${node.url}/announce`, { method: 'PUT', headers: { 'content-type': 'application/json' }, body })
      if (!response.ok) throw new Error(await response.text())
    },
  }
}
