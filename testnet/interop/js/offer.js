// Offering a CAR to a Waymark node, with ucanto, cardex and @ipld/car as they come from npm.
//
//   const node = connect('http://127.0.0.1:3000', 'did:key:…')
//   const proof = await grant(space, agent)
//   const { advertisement } = await offer(node, { agent, space: space.did(), proofs: [proof] }, car)
//   const providers = await find(node, someBlockOfTheCar)

import { CarIndexer } from '@ipld/car/indexer'
import * as Client from '@ucanto/client'
import { CBOR, delegate } from '@ucanto/core'
import { Verifier } from '@ucanto/principal'
import { CAR, HTTP } from '@ucanto/transport'
import { MultihashIndexSortedWriter } from 'cardex/multihash-index-sorted'
import { sha256 } from 'multiformats/hashes/sha2'
import * as Link from 'multiformats/link'

/**
 * @import * as API from '@ucanto/interface'
 * @typedef {{ url: string, id: API.Verifier, connection: API.ConnectionView<any> }} Node
 * @typedef {{ agent: API.Signer, space: API.DID, proofs?: API.Delegation[] }} Authority
 * @typedef {{ cid: API.Link, bytes: Uint8Array }} Block
 * @typedef {{ advertisement: API.Link, advertisements: number, entries: number, sampled: number, round: number }} Offered
 */

/**
 * @param {string} url
 * @param {API.DID<'key'>} did The node's key, as `waymark run` prints it.
 * @returns {Node}
 */
export function connect(url, did) {
  const id = Verifier.parse(did)
  const channel = HTTP.open({ url: new URL(url) })
  return { url, id, connection: Client.connect({ id, codec: CAR.outbound, channel }) }
}

/**
 * Lets `agent` upload, offer and retract for `space`, for an hour.
 *
 * @param {API.Signer} space
 * @param {API.Principal} agent
 */
export function grant(space, agent) {
  return delegate({
    issuer: space,
    audience: agent,
    capabilities: [
      { can: 'store/*', with: space.did() },
      { can: 'ipni/*', with: space.did() },
    ],
    lifetimeInSeconds: 3600,
  })
}

/**
 * Invokes an ability, and checks the node's signature on the receipt. Gives the `ok`
 * value, or throws an error with the refusal's `name` and `message`.
 *
 * @param {Node} node
 * @param {Authority} authority
 * @param {API.Ability} can
 * @param {Record<string, unknown>} nb
 * @param {Block[]} [attachments] Blocks that `nb` links.
 * @returns {Promise<any>}
 */
export async function invoke(node, { agent, space, proofs }, can, nb, attachments = []) {
  const invocation = Client.invoke({
    issuer: agent,
    audience: node.id,
    capability: { can, with: space, nb },
    proofs,
    // Without one, equal calls within a second are one invocation, which runs only once.
    nonce: crypto.randomUUID(),
  })
  attachments.forEach((block) => invocation.attach(block))
  const receipt = await invocation.execute(node.connection)
  const { error: forged } = await receipt.verifySignature(node.id)
  if (forged) throw forged
  const { ok, error } = receipt.out
  if (error) throw Object.assign(new Error(), error)
  return ok
}

/**
 * Uploads a file, unless the node has it already, and gives its CID.
 *
 * @param {Node} node
 * @param {Authority} authority
 * @param {number} codec
 * @param {Uint8Array<ArrayBuffer>} bytes
 */
export async function upload(node, authority, codec, bytes) {
  const link = Link.create(codec, await sha256.digest(bytes))
  const { status, url, headers } = await invoke(node, authority, 'store/add', { link, size: bytes.length })
  if (status === 'upload') {
    const response = await fetch(url, { method: 'PUT', headers, body: bytes })
    if (!response.ok) throw new Error(`the upload failed: ${await response.text()}`)
  }
  return link
}

/**
 * The MultihashIndexSorted index of a CARv1. For a CARv2, subtract its `dataOffset` from each offset.
 *
 * @param {Uint8Array} car
 */
export async function indexOf(car) {
  const { readable, writable } = new TransformStream()
  const written = new Response(readable).arrayBuffer()
  const writer = MultihashIndexSortedWriter.createWriter({ writer: writable.getWriter() })
  for await (const { cid, offset } of await CarIndexer.fromBytes(car)) writer.add(cid, offset)
  await writer.close()
  return new Uint8Array(await written)
}

/**
 * Uploads a CAR and its index, and has the node advertise the CAR's blocks.
 *
 * @param {Node} node
 * @param {Authority} authority
 * @param {Uint8Array<ArrayBuffer>} car
 * @param {Uint8Array<ArrayBuffer>} [index]
 * @returns {Promise<Offered & { content: API.Link }>}
 */
export async function offer(node, authority, car, index) {
  const content = await upload(node, authority, CAR.codec.code, car)
  const includes = await upload(node, authority, MultihashIndexSortedWriter.codec, index ?? (await indexOf(car)))
  const claim = await CBOR.write({ content, includes })
  const offered = await invoke(node, authority, 'ipni/offer', { inclusion: claim.cid }, [claim])
  // The node has made its own copy of the index.
  await invoke(node, authority, 'store/remove', { link: includes })
  return { content, ...offered }
}

/**
 * Who has a block, in IPNI's form. This takes the node's word; `waymark find` checks its proof.
 *
 * @param {Node} node
 * @param {API.UnknownLink} cid
 * @returns {Promise<{ ContextID: string, Metadata: string, Provider: { ID: string, Addrs: string[] } }[]>}
 */
export async function find(node, cid) {
  const response = await fetch(`${node.url}/cid/${cid}`)
  if (response.status === 404) return []
  if (!response.ok) throw new Error(`the lookup failed: ${await response.text()}`)
  return (await response.json()).MultihashResults[0].ProviderResults
}
