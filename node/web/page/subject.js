// Tells what the user has pasted.

import { multihashOf } from '../verify.js'

/**
 * @typedef {{ kind: 'cid' | 'handle' | 'peer', name: string }
 *   | { kind: 'round', index: number, reference?: { authority: string, mth: string } }} Subject
 */

/** What was pasted is nothing that can be looked up. */
export class SubjectError extends Error {}

/** Ed25519 and secp256k1 keys. One that starts with `Qm` is a CID too. */
const PEER_ID = /^(12D3KooW[1-9A-HJ-NP-Za-km-z]{44}|16Uiu2HA[1-9A-HJ-NP-Za-km-z]{45})$/
/** A CID with the codec `libp2p-key`. */
const PEER_CID = /^(bafz|k51|k2k4r|kzwf)/

/** @type {(pasted: string) => Subject} */
export function parseSubject(pasted) {
  const text = pasted.trim()
  if (/^\d{1,15}$/.test(text)) return { kind: 'round', index: Number(text) }
  const [, authority, index, mth] = /^(?:https?:\/\/)?(.*)\/(\d{1,15})#v1:(.*)$/.exec(text) ?? []
  if (index) return { kind: 'round', index: Number(index), reference: { authority, mth } }

  if (text.startsWith('@') || /\.ipn$/i.test(text)) {
    const name = `@${text.toLowerCase().replace(/^@|\.ipn$/g, '')}.ipn`
    if (/^@[a-z0-9._-]{1,59}\.ipn$/.test(name)) return { kind: 'handle', name }
    throw new SubjectError('A handle looks like @alice.ipn. It has up to 64 letters, digits, dots, hyphens and underscores.')
  }

  const name = /^(?:ipfs:\/\/|.*\/(?:ipfs|p2p)\/)(\w+)\/?$/.exec(text)?.[1] ?? text
  if (PEER_ID.test(name)) return { kind: 'peer', name }
  try {
    const multihash = multihashOf(name)
    return PEER_CID.test(name) || text.includes('/p2p/') ? { kind: 'peer', name: multihash } : { kind: 'cid', name }
  } catch {
    throw new SubjectError('It is not a CID, a handle, a peer ID, a round’s number or an mth reference. Was it copied whole?')
  }
}
