// Questions whose answers are checked here: against the trusted key, the question, the clock and earlier rounds.

import { VerifyError, multihashOf, verify, verifyCheckpoint, verifyConsistency, verifyStamp } from '../verify.js'
import { fetchText } from './api.js'
import { trust } from './trust.js'

/** @import { Round, Verified } from '../verify.js' */
/** @import { Trust } from './trust.js' */

/**
 * @template {Verified['kind']} [Kind=Verified['kind']]
 * @typedef {Verified & { kind: Kind, trust: Trust, document: string }} Answer
 */

/** As `waymark find` has it, in seconds. */
const MAX_AGE = 120
const PAGE_SIZE = 20

/** This browser cannot check signatures. */
export class Unsupported extends Error {}

/** The newest round seen under each key on this visit. @type {Map<string, Round>} */
const newest = new Map()

async function readyKey() {
  if (!crypto.subtle) throw new Unsupported('Browsers offer their cryptography only over HTTPS and on localhost.')
  await crypto.subtle.generateKey('Ed25519', false, ['sign']).catch(() => {
    throw new Unsupported('It has no Ed25519. A newer version will.')
  })
  return trust()
}

/** @type {(isAsked: boolean) => void} */
function requireAsked(isAsked) {
  if (!isAsked) throw new VerifyError('the answer is to another question')
}

/** Requires `round` to be in one history with all that was seen before. @type {(round: Round, key: string) => Promise<void>} */
async function joinHistory(round, key) {
  const seen = newest.get(key) ?? round
  const [earlier, later] = seen.index <= round.index ? [seen, round] : [round, seen]
  if (earlier.index !== later.index || earlier.mth !== later.mth) {
    await verifyConsistency(await fetchText(`api/v1/mth/consistency?from=${earlier.index}&to=${later.index}`), earlier, later)
  }
  if (later.index >= (newest.get(key)?.index ?? 0)) newest.set(key, later)
}

/**
 * @template {Verified['kind']} Kind
 * @param {Kind} kind
 * @param {() => Promise<string>} load
 * @param {(answer: Answer<Kind>) => boolean} isAsked
 * @returns {Promise<Answer<Kind>>}
 */
async function check(kind, load, isAsked) {
  const trust = await readyKey()
  const document = await load()
  const verified = await verify(document, trust.key, { maxAge: MAX_AGE })
  const answer = /** @type {Answer<Kind>} */ ({ ...verified, trust, document })
  requireAsked(verified.kind === kind && isAsked(answer))
  await joinHistory(answer.round, trust.key)
  return answer
}

/** @type {<Kind extends Verified['kind']>(kind: Kind, route: string, isAsked: (answer: Answer<Kind>) => boolean, body?: object) => Promise<Answer<Kind>>} */
const ask = (kind, route, isAsked, body) => check(kind, () => fetchText(route, { body, provesMisses: true }), isAsked)

/** The records in a resolver's response. The caller must pick those that it asked for. @param {{ iil: unknown }} response */
export const aboutIn = (response) => check('about', async () => JSON.stringify(response.iil), () => true)

export const status = () => ask('status', 'iil/status', () => true)

/** @type {(cid: string, cursor: number) => Promise<Answer<'find'>>} */
export const find = (cid, cursor) =>
  ask('find', `iil/find/${cid}?limit=${PAGE_SIZE}&cursor=${cursor}`, (answer) => answer.multihash === multihashOf(cid) && answer.cursor === cursor)

/** @type {(handle: string) => Promise<Answer<'resolve'>>} */
export const resolve = (handle) => ask('resolve', `iil/resolve/${handle}`, (answer) => answer.handle === handle)

/** @type {(peerId: string) => Promise<Answer<'query'>>} */
export function provider(peerId) {
  const query = { handles: [], multihashes: [], providers: [peerId], cursor: null }
  return ask('query', 'iil/query', (answer) => JSON.stringify(answer.query) === JSON.stringify(query), { providers: [peerId] })
}

/** Checks a checkpoint. @type {(document: string) => Promise<{ round: Round, trust: Trust, document: string }>} */
export async function checkpoint(document) {
  const trust = await readyKey()
  const round = await verifyCheckpoint(document, trust.key)
  await joinHistory(round, trust.key)
  return { round, trust, document }
}

/** A round that is proved to be in the history of the node's latest. @param {number} index */
export async function pastRound(index) {
  const latest = (await status()).round
  const past = await checkpoint(await fetchText(`api/v1/mth/${index}`))
  requireAsked(past.round.index === index)
  return { ...past, latest }
}

/** @type {(id: string, round: Round) => Promise<{ typ: string, data: string }>} */
export async function event(id, round) {
  const stamp = await verifyStamp(await fetchText(`api/v1/st/${encodeURIComponent(id)}`), (await readyKey()).key)
  requireAsked(stamp.round.mth === round.mth)
  return stamp
}
