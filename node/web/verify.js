// Checks a Waymark node's answers offline, as docs/proofs.md specifies. It needs only WebCrypto.
//
//   import { multihashOf, verify } from './verify.js'
//
//   const response = await fetch(`${node}/iil/find/${cid}`)
//   const answer = await verify(await response.arrayBuffer(), nodeDid, { maxAge: 120 })
//   if (answer.kind !== 'find' || answer.multihash !== multihashOf(cid) || answer.cursor !== 0) {
//     throw new Error('this answers another question')
//   }
//
// A node that serves a false answer can serve a false verifier too. Keep your own copy of this file.

/**
 * @typedef {Uint8Array<ArrayBuffer>} Bytes
 * @typedef {string | ArrayBuffer | Uint8Array} Document JSON, as text or as UTF-8.
 * @typedef {{ [name: string]: unknown }} Fields
 *
 * @typedef {object} Round A round that the node signed.
 * @property {number} index
 * @property {string} timestamp
 * @property {string} mth The main tree's root, in base64.
 *
 * @typedef {{ hashid: string, kind: string, payload: Fields }} IilRecord
 * @typedef {{ kind: 'status' }} Status
 * @typedef {{ kind: 'find', multihash: string, cursor: number, nextCursor: number | null,
 *   records: IilRecord[], providers: IilRecord[] }} Find
 * @typedef {{ kind: 'resolve', handle: string, record: IilRecord | null }} Resolve
 * @typedef {{ kind: 'get', hashid: string, record: IilRecord | null }} Get
 * @typedef {{ handles: string[], multihashes: string[], providers: string[], cursor: string | null }} Question
 * @typedef {{ kind: 'query', query: Question, nextCursor: string | null, records: IilRecord[],
 *   holders: string[][], providers: IilRecord[], onOtherPages: string[] }} Query
 *   Scores are not proved, so a caller that pages must see that it meets each hashid of `onOtherPages`.
 * @typedef {{ kind: 'about', records: Map<string, IilRecord | null> }} About By topic.
 * @typedef {(Status | Find | Resolve | Get | Query | About) & { round: Round, witnesses: string[] }} Verified
 *   `witnesses` are all who cosigned, trusted or not.
 *
 * @typedef {object} Policy
 * @property {string[]} [witnesses] The `did:key` of each witness that the caller trusts.
 * @property {number} [quorum] How many of them must have cosigned. All, by default.
 * @property {number} [maxAge] The most seconds since the round. Any number, by default.
 * @property {number | Date} [now] The present, as `Date.now()` gives it.
 */

/**
 * @typedef {{ round: Round, mth: Bytes, ith: Bytes, state: Bytes, recordsRoot: Bytes, postingsRoot: Bytes,
 *   data: string, micros: bigint }} Checkpoint
 * @typedef {{ score: number, hashid: string }} Rank
 * @typedef {Rank & { key: string, record: IilRecord }} Proved Keys of the record map are held in hex.
 */

/** Why a document proves nothing. */
export class VerifyError extends Error {
  name = 'VerifyError'
}

/** @type {(condition: unknown, cause: string) => asserts condition} */
const check = (condition, cause) => {
  if (!condition) throw new VerifyError(cause)
}

// Answers

const MOST_COSIGNATURES = 256
const LONGEST_MULTIHASH = 1024
/** How many seconds a node's clock may be ahead. A round dated later would pass for fresh for too long. */
const CLOCK_SKEW = 300
const CONTENT_FIELDS = ['record', 'proof', 'results', 'providers', 'holders']

/** Each kind of answer, by the field that holds its question. */
const ANSWERS = {
  status: { allowed: [], read: async () => /** @type {Status} */ ({ kind: 'status' }) },
  multihash: { allowed: ['results', 'providers'], read: readFind },
  handle: { allowed: ['record', 'proof'], read: readResolve },
  hashid: { allowed: ['record', 'proof'], read: readGet },
  query: { allowed: ['results', 'providers', 'holders'], read: readQuery },
  about: { allowed: [], read: readAbout },
}

/**
 * Checks any answer under `/iil/`. The caller must see that the question in the result is the one it asked.
 *
 * @param {Document} document
 * @param {string} node The node's `did:key`, from somewhere other than the answer.
 * @param {Policy} [policy]
 * @returns {Promise<Verified>} Only what is proved.
 * @throws {VerifyError}
 */
export async function verify(document, node, policy = {}) {
  const answer = object(parseJson(document), 'the answer')
  check(answer.iil_version === '0.1', 'iil_version is not 0.1')
  const checkpoint = await readCheckpoint(answer.checkpoint, node)
  checkFinality(answer.finality, checkpoint)
  const witnesses = await readCosignatures(answer.attestations, checkpoint, node)
  checkPolicy(policy, checkpoint, witnesses)

  const kinds = Object.entries(ANSWERS).filter(([field]) => field in answer)
  check(kinds.length === 1, 'the answer does not have exactly one question')
  const [[, { allowed, read }]] = kinds
  const stray = CONTENT_FIELDS.find((field) => field in answer && !allowed.some((name) => name === field))
  check(!stray, `this kind of answer does not prove ${stray}`)
  return { ...(await read(answer, checkpoint)), round: checkpoint.round, witnesses }
}

/** @type {(policy: Policy, checkpoint: Checkpoint, cosigners: string[]) => void} */
function checkPolicy({ witnesses = [], quorum, maxAge, now = Date.now() }, checkpoint, cosigners) {
  const trusted = new Set(witnesses)
  const [count, needed] = [cosigners.filter((did) => trusted.has(did)).length, quorum ?? trusted.size]
  check(count >= needed, `${count} trusted witnesses cosigned, of the ${needed} needed`)
  if (maxAge === undefined) return
  const age = (Number(now) - Number(checkpoint.micros / 1000n)) / 1000
  check(age <= maxAge, `the round is ${Math.floor(age)} s old`)
  check(age >= -CLOCK_SKEW, 'the round is dated in the future')
}

/** @type {(value: unknown, checkpoint: Checkpoint) => void} */
function checkFinality(value, { round, state, micros }) {
  const { round_id, round_hash, ippan_time_us } = object(value, 'finality')
  const sameTime = BigInt(natural(ippan_time_us, 'ippan_time_us')) === micros
  check(round_id === round.index && round_hash === hex(state) && sameTime, "finality is not the checkpoint's")
}

/** @type {(answer: Fields, isMiss: boolean, code: string) => void} */
function checkCode(answer, isMiss, code) {
  check((answer.code ?? null) === (isMiss ? code : null), 'code disagrees with what is proved')
}

/** @type {(answer: Fields, checkpoint: Checkpoint) => Promise<Find>} */
async function readFind(answer, checkpoint) {
  const multihash = text(answer.multihash, 'multihash')
  const cursor = optional(answer.cursor, 'cursor', natural) ?? 0
  const nextCursor = optional(answer.next_cursor, 'next_cursor', natural)
  check(nextCursor === null || nextCursor > cursor, 'next_cursor is not above cursor')
  check(answer.truncated === (nextCursor !== null), 'truncated disagrees with next_cursor')

  const proof = new Reader(bytes(answer.completeness, 'completeness'))
  const expected = await fileKeys(proof.prefixed(), multihash, cursor, nextCursor, checkpoint)
  const results = await readProvedList(answer.results, 'results', checkpoint)
  for (const key of keysLeft(expected, results)) await checkAbsence(proof.prefixed(), key, checkpoint)
  proof.finish()

  const providers = await readProviders(answer.providers, results, checkpoint)
  checkCode(answer, results.length === 0 && cursor === 0 && nextCursor === null, 'record_not_found')
  return { kind: 'find', multihash, cursor, nextCursor, records: results.map(({ record }) => record), providers }
}

/** @type {(answer: Fields, checkpoint: Checkpoint) => Promise<Resolve>} */
async function readResolve(answer, checkpoint) {
  const name = handle(answer.handle, 'handle')
  const [key, proof] = [await nameKey('i', name), new Reader(bytes(answer.completeness, 'completeness'))]
  const found = await readSingle(answer, checkpoint, 'handle_not_found')
  if (found) check(found.key === key, "the record is not the handle's")
  else await checkAbsence(proof, key, checkpoint)
  proof.finish()
  return { kind: 'resolve', handle: name, record: found?.record ?? null }
}

/** @type {(answer: Fields, checkpoint: Checkpoint) => Promise<Get>} */
async function readGet(answer, checkpoint) {
  const hashid = matching(/^[0-9a-f]{64}$/, 'a hash in hex')(answer.hashid, 'hashid')
  const [key, proof] = [hex(utf8('h')) + hashid, new Reader(bytes(answer.completeness, 'completeness'))]
  const found = await readSingle(answer, checkpoint, 'record_not_found')
  if (found) {
    check(found.hashid === hashid, 'the record has another hashid')
    await checkPresence(proof, key, blake3(fromHex(found.key)), checkpoint)
  } else {
    await checkAbsence(proof, key, checkpoint)
  }
  return { kind: 'get', hashid, record: found?.record ?? null }
}

/** @type {(answer: Fields, checkpoint: Checkpoint, code: string) => Promise<Proved | null>} */
async function readSingle(answer, checkpoint, code) {
  const { record = null, proof = null } = answer
  const isMiss = record === null && proof === null
  checkCode(answer, isMiss, code)
  return isMiss ? null : readProved({ score: 0, record, proof }, checkpoint)
}

/** @type {(answer: Fields, checkpoint: Checkpoint) => Promise<About>} */
async function readAbout(answer, checkpoint) {
  /** @type {About['records']} */
  const records = new Map()
  for (const { record = null, proof = null, ...item } of listOf(object)(answer.about, 'about')) {
    const topic = text(item.topic, 'topic')
    check(!records.has(topic), 'a topic is repeated')
    const [key, absence] = [await topicKey(topic), new Reader(bytes(item.completeness, 'completeness'))]
    const found = record === null && proof === null ? null : await readProved({ score: 0, record, proof }, checkpoint)
    if (found) check(found.key === key && topic.startsWith(`${found.record.kind}/`), "the record is not the topic's")
    else await checkAbsence(absence, key, checkpoint)
    absence.finish()
    records.set(topic, found?.record ?? null)
  }
  return { kind: 'about', records }
}

/** @type {(answer: Fields, checkpoint: Checkpoint) => Promise<Query>} */
async function readQuery(answer, checkpoint) {
  const asked = object(answer.query, 'query')
  const query = {
    handles: listOf(handle)(asked.handles, 'query.handles'),
    multihashes: listOf(text)(asked.multihashes, 'query.multihashes'),
    providers: listOf(text)(asked.providers, 'query.providers'),
    cursor: optional(asked.cursor, 'query.cursor', text),
  }
  const cursor = query.cursor === null ? null : parseRank(query.cursor)
  const isAhead = (/** @type {Rank} */ rank) => cursor === null || ranksBefore(cursor, rank)

  const proof = new Reader(bytes(answer.completeness, 'completeness'))
  /** @type {Set<string>[]} */
  const files = []
  for (const multihash of query.multihashes) files.push(await fileKeys(proof.prefixed(), multihash, 0, null, checkpoint))
  const expected = new Set(files.flatMap((keys) => [...keys]))
  for (const name of query.handles) expected.add(await nameKey('i', name))
  for (const name of query.providers) expected.add(await nameKey('s', name))

  const results = await readProvedList(answer.results, 'results', checkpoint)
  check(results.every(isAhead), 'a result belongs on an earlier page')
  const others = []
  for (const key of keysLeft(expected, results)) {
    const rank = await readElsewhere(proof.prefixed(), key, checkpoint)
    if (rank) others.push(rank)
  }
  proof.finish()

  const [last, later] = [results.at(-1), others.filter(isAhead)]
  check(later.every((rank) => last && ranksBefore(last, rank)), 'a record of this page is left out')
  const nextCursor = last && later.length > 0 ? `${last.score}.${last.hashid}` : null
  check(answer.truncated === (nextCursor !== null), 'truncated disagrees with what is proved')
  check((answer.next_cursor ?? null) === nextCursor, 'next_cursor disagrees with what is proved')

  const places = new Map(results.map(({ key }, at) => [key, at]))
  const held = files.map((keys) => [...keys].flatMap((key) => places.get(key) ?? []).sort((a, b) => a - b))
  const holders = held.map((list) => list.map((at) => results[at].hashid))
  check(JSON.stringify(answer.holders) === JSON.stringify(holders), 'holders disagrees with what is proved')
  const providers = await readProviders(answer.providers, results, checkpoint)
  const [records, onOtherPages] = [results.map(({ record }) => record), others.map(({ hashid }) => hashid)]
  return { kind: 'query', query, nextCursor, records, holders, providers, onOtherPages }
}

/**
 * Why a key is not among a query's results: it is absent, or it has this rank on another page.
 * @type {(proof: Reader, key: string, checkpoint: Checkpoint) => Promise<Rank | null>}
 */
async function readElsewhere(proof, key, checkpoint) {
  const [tag] = proof.take(1)
  check(tag <= 1, 'completeness has an unknown tag')
  if (tag === 0) {
    await checkAbsence(proof, key, checkpoint)
    return null
  }
  const [score, hash] = [Number(bigEndian(proof.take(4))), proof.take(32)]
  await checkPresence(proof, key, hash, checkpoint)
  return { score, hashid: hex(hash) }
}

/** @type {(expected: Set<string>, shown: Proved[]) => string[]} */
function keysLeft(expected, shown) {
  const left = new Set(expected)
  for (const { key } of shown) check(left.delete(key), 'a record is repeated, or was not asked for')
  return [...left].sort()
}

/** @type {(value: unknown, results: Proved[], checkpoint: Checkpoint) => Promise<IilRecord[]>} */
async function readProviders(value, results, checkpoint) {
  const files = results.filter(({ record }) => record.kind === 'file')
  const expected = await Promise.all(files.map(({ record }) => nameKey('s', record.payload.provider)))
  const providers = await readProvedList(value, 'providers', checkpoint)
  check(keysLeft(new Set(expected), providers).length === 0, "a provider's record is left out")
  return providers.map(({ record }) => record)
}

// Records

/** @type {(earlier: Rank, later: Rank) => boolean} */
const ranksBefore = (earlier, later) =>
  earlier.score === later.score ? earlier.hashid < later.hashid : earlier.score > later.score

/** @type {(cursor: string) => Rank} */
function parseRank(cursor) {
  const [, score, hashid] = /^(0|[1-9][0-9]*)\.([0-9a-f]{64})$/.exec(cursor) ?? []
  check(Number(score) < 2 ** 32, 'query.cursor is not a rank')
  return { score: Number(score), hashid }
}

/** @type {(value: unknown, name: string, checkpoint: Checkpoint) => Promise<Proved[]>} */
async function readProvedList(value, name, checkpoint) {
  /** @type {Proved[]} */
  const list = []
  for (const item of listOf(object)(value, name)) list.push(await readProved(item, checkpoint))
  check(list.every((item, at) => at === 0 || !ranksBefore(item, list[at - 1])), `${name} is not in order of rank`)
  return list
}

/** @type {(proved: Fields, checkpoint: Checkpoint) => Promise<Proved>} */
async function readProved(proved, checkpoint) {
  const score = natural(proved.score, 'score')
  check(score < 2 ** 32, 'score is too high')
  const fields = object(proved.record, 'record')
  check(Object.keys(fields).length === 3, 'a record has fields other than hashid, kind and payload')
  const [kind, payload] = [matching(/^[a-z_]+$/, 'a kind')(fields.kind, 'kind'), object(fields.payload, 'payload')]
  const hash = blake3(utf8(canonicalJson({ kind, payload })))
  const hashid = hex(hash)
  check(fields.hashid === hashid, "hashid is not the record's hash")

  const proof = object(proved.proof, 'proof')
  checkFinality(proof.finality, checkpoint)
  const { record_hash, canonicalization } = object(proof.integrity, 'integrity')
  check(record_hash === hashid && canonicalization === 'json-c14n-v1', "integrity is not the record's")
  const inclusion = new Reader(bytes(proof.inclusion, 'inclusion'))
  const key = hex(inclusion.prefixed().rest())
  await checkPresence(inclusion, key, hash, checkpoint)

  const record = { hashid, kind, payload }
  check(await belongs(record, key, checkpoint), 'a record does not belong at its key')
  return { score, hashid, key, record }
}

/** @type {(record: IilRecord, key: string, checkpoint: Checkpoint) => Promise<boolean>} */
async function belongs({ kind, payload }, key, { micros }) {
  const letter = String.fromCharCode(parseInt(key.slice(0, 2), 16))
  const extendedProviders = listOf(shaped({ provider: text, addresses: listOf(text), metadata: bytes }))
  switch (kind) {
    case 'file':
      shaped({ provider: text, advertisement: text, context_id: bytes, metadata: bytes })(payload, 'payload')
      optional(payload.car, 'car', text)
      optional(payload.index, 'index', text)
      optional(payload.extended, 'extended', shaped({ override: boolean, providers: extendedProviders }))
      return letter === 'f'
    case 'service':
      shaped({ provider: text, addresses: listOf(text), extended_providers: extendedProviders })(payload, 'payload')
      return key === (await nameKey('s', payload.provider))
    case 'identity': {
      shaped({ handle, owner: did, status: text, metadata: object })(payload, 'payload')
      const expiry = optional(payload.expires_at, 'expires_at', natural)
      check(expiry === null || expiry > micros / 1_000_000n, 'an identity has expired')
      return key === (await nameKey('i', payload.handle))
    }
    default:
      return !['f', 's', 'i'].includes(letter)
  }
}

// The record map

/** @type {(letter: 's' | 'i' | 'x', name: unknown) => Promise<string>} */
const nameKey = async (letter, name) => hex(concat(utf8(letter), await sha256(utf8(text(name, 'a name')))))

/** @type {(topic: string) => Promise<string>} */
async function topicKey(topic) {
  const [, token, revoker] = /^revocation\/0x([0-9a-f]{64})\/(.*)$/.exec(topic) ?? []
  if (token) return hex(utf8('r')) + token + hex(await sha256(utf8(did(revoker, 'a revoker'))))
  const [, subject] = /^(?:agent|reputation)\/(.*)$/.exec(topic) ?? []
  if (subject) did(subject, "a topic's subject")
  else check(/^(schema|attestation|delegation)\/0x[0-9a-f]{64}$/.test(topic), 'a topic is of no known form')
  return nameKey('x', topic)
}

/** @type {(path: Reader, key: string, valueHash: Bytes, checkpoint: Checkpoint) => Promise<void>} */
async function checkPresence(path, key, valueHash, checkpoint) {
  await checkPath(path, key, await sha256([0], valueHash, fromHex(key)), checkpoint)
}

/** @type {(proof: Reader, key: string, checkpoint: Checkpoint) => Promise<void>} */
async function checkAbsence(proof, key, checkpoint) {
  if (proof.done) return check(checkpoint.recordsRoot.every((byte) => byte === 0), 'the record map is not empty')
  const other = proof.prefixed().rest()
  check(hex(other) !== key, 'a record that is said to be absent is present')
  await checkPath(proof, key, await sha256([0], proof.take(32), other), checkpoint)
}

/** @type {(path: Reader, key: string, leaf: Bytes, checkpoint: Checkpoint) => Promise<void>} */
async function checkPath(path, key, leaf, { recordsRoot }) {
  const keyBytes = fromHex(key)
  const steps = []
  while (!path.done) steps.push([path.take(2), path.take(32)])
  let hash = leaf
  for (const [bit, sibling] of steps.reverse()) {
    const position = Number(bigEndian(bit))
    const byte = keyBytes[Math.floor(position / 9)]
    const goesRight = byte !== undefined && ((0x100 | byte) >> (8 - (position % 9))) & 1
    hash = await (goesRight ? sha256([1], bit, sibling, hash) : sha256([1], bit, hash, sibling))
  }
  check(equal(hash, recordsRoot), 'a path does not lead to records_root')
}

// Postings

const POSTING_BITS = 192n
const LARGEST_BUCKET = 32n

/**
 * The `f` keys of a multihash's contexts, from number `from` up to but not including `to`.
 * @type {(proof: Reader, multihash: string, from: number, to: number | null, checkpoint: Checkpoint) => Promise<Set<string>>}
 */
async function fileKeys(proof, multihash, from, to, { postingsRoot }) {
  check(multihash.length <= LONGEST_MULTIHASH, 'a multihash is too long')
  const digest = await sha256(utf8('CR_DOUBLEHASH'.padEnd(64, '\0')), fromBase(multihash, BASE58))
  const base = bigEndian(digest.subarray(0, 16)) << 64n
  const [start, end] = [base + BigInt(from), base + (to === null ? 1n << 64n : BigInt(to))]
  /** @type {Set<string>} */
  const keys = new Set()

  /**
   * The hash of the node that stands for the `2^height` postings from `first` on.
   * @type {(first: bigint, height: bigint) => Promise<Bytes>}
   */
  async function subtree(first, height) {
    const [tag, size] = [proof.varint(), 1n << height]
    if (tag === 0n) {
      check(first + size <= start || first >= end, 'postings in the range are hidden')
      return proof.take(32)
    }
    if (tag === 1n) {
      check(height > 0n, 'a tree of postings is too deep')
      return sha256([3], await subtree(first, height - 1n), await subtree(first + size / 2n, height - 1n))
    }
    check(tag - 2n <= LARGEST_BUCKET, 'a bucket is too large')
    const bucket = Array.from({ length: Number(tag - 2n) }, () => concat(proof.take(16), toBigEndian(proof.varint(), 8)))
    for (const entry of bucket) {
      const posting = bigEndian(entry)
      check(first <= posting && posting < first + size, 'a posting is in the wrong bucket')
      if (start <= posting && posting < end) keys.add(hex(concat(utf8('f'), entry.subarray(16))))
    }
    return sha256([2], ...bucket)
  }

  const roots = []
  while (!proof.done) roots.push(await subtree(0n, POSTING_BITS))
  check(equal(await sha256([4], join(roots)), postingsRoot), 'the postings do not lead to postings_root')
  return keys
}

// The log

const LONGEST_STAMP_PATH = 52

/**
 * Checks a stamp. The caller must see that `data` is the text it cares about.
 *
 * @param {Document} document
 * @param {string} node
 * @returns {Promise<{ typ: string, data: string, round: Round }>}
 * @throws {VerifyError}
 */
export async function verifyStamp(document, node) {
  const stamp = object(parseJson(document), 'the stamp')
  const checkpoint = await readCheckpoint(stamp.checkpoint, node)
  const { round } = checkpoint
  const [typ, data] = [matching(/^(ts|receipt|ad)$/, 'a type of event')(stamp.typ, 'typ'), text(stamp.data, 'data')]
  check(stamp.version === '1', 'the stamp is not of version 1')
  check(stamp.timestamp === round.timestamp, "the stamp's time is not its round's")
  check((stamp.kid ?? node) === node, "the stamp's kid is not its checkpoint's")
  const { signature } = object(stamp.checkpoint, 'checkpoint')
  check((stamp.signature ?? signature) === signature, "the stamp's signature is not its checkpoint's")
  const event = await sha512(cbor({ data, timestamp: { time: round.timestamp }, typ, version: '1' }))
  check(equal(event, bytes(stamp.hash, 'hash')), "hash is not the event's")

  const proof = object(stamp.proof, 'proof')
  const sameRound = proof.mth === checkpoint.data && equal(bytes(proof.ith, 'proof.ith'), checkpoint.ith)
  check(sameRound, 'the proof is for another round')
  const root = await stampRoot(event, natural(proof.a, 'proof.a'), listOf(sized(64))(proof.path, 'proof.path'))
  check(equal(root, checkpoint.ith), "the stamp's path does not lead to ith")
  return { typ, data, round }
}

/** @type {(event: Bytes, turns: number, path: Bytes[]) => Promise<Bytes>} */
async function stampRoot(event, turns, path) {
  check(path.length <= LONGEST_STAMP_PATH && turns < 2 ** path.length, 'proof.a does not fit proof.path')
  let hash = await sha512([0], event)
  for (const [step, sibling] of path.entries()) {
    hash = await (Math.floor(turns / 2 ** step) % 2 ? sha512([1], sibling, hash) : sha512([1], hash, sibling))
  }
  return hash
}

/**
 * Checks a checkpoint, as `/api/v1/mth/current` gives it.
 *
 * @param {Document} document
 * @param {string} node
 * @returns {Promise<Round>}
 * @throws {VerifyError}
 */
export async function verifyCheckpoint(document, node) {
  return (await readCheckpoint(parseJson(document), node)).round
}

/**
 * Checks that `later` extends `earlier`: two rounds of one node, as the other functions here return them.
 *
 * @param {Document} document What `/api/v1/mth/consistency` gives for the two.
 * @param {Round} earlier
 * @param {Round} later
 * @returns {Promise<void>}
 * @throws {VerifyError}
 */
export async function verifyConsistency(document, earlier, later) {
  check(await isExtension(parseJson(document), earlier, later), 'the node has signed two histories')
}

/**
 * Checks evidence that a node has signed two histories.
 *
 * @param {Document} document
 * @param {string} node
 * @returns {Promise<{ earlier: Round, later: Round }>} Two rounds that no one log holds.
 * @throws {VerifyError}
 */
export async function verifyFork(document, node) {
  const fork = object(parseJson(document), 'the evidence')
  check(fork.evidence === 'fork', 'this is not evidence of a fork')
  const { round: earlier } = await readCheckpoint(fork.earlier, node)
  const { round: later } = await readCheckpoint(fork.later, node)
  check(!(await isExtension(fork.consistency, earlier, later)), 'the two checkpoints are consistent')
  return { earlier, later }
}

/**
 * Throws unless the proof holds, so that `false` shows a fork. RFC 9162, section 2.1.4.2.
 * @type {(value: unknown, earlier: Round, later: Round) => Promise<boolean>}
 */
async function isExtension(value, earlier, later) {
  const proof = object(value, 'the consistency proof')
  const sameRounds = proof.from === earlier.index && proof.to === later.index
  check(sameRounds && earlier.index <= later.index, 'the consistency proof is for other rounds')
  const [root, path] = [sized(64)(proof.root, 'root'), listOf(sized(64))(proof.path, 'path')]

  // Climb from the earlier tree's last leaf to the top of the largest whole subtree that ends there.
  let [from, to] = [BigInt(earlier.index), BigInt(later.index)]
  if (from === to) from = to = 0n
  while (from & 1n) [from, to] = [from >> 1n, to >> 1n]
  const [start, ...siblings] = from === 0n ? [root, ...path] : path
  check(start, 'the consistency proof is empty')
  let [first, second] = [start, start]
  for (const sibling of siblings) {
    check(to > 0n, 'the consistency proof is too long')
    if (from & 1n || from === to) {
      first = await sha512([1], sibling, first)
      second = await sha512([1], sibling, second)
      while (from > 0n && !(from & 1n)) [from, to] = [from >> 1n, to >> 1n]
    } else {
      second = await sha512([1], second, sibling)
    }
    from >>= 1n
    to >>= 1n
  }
  check(to === 0n && equal(first, root) && equal(second, bytes(later.mth, 'mth')), 'the consistency proof does not hold')
  return equal(root, bytes(earlier.mth, 'mth'))
}

/** @type {(value: unknown, node: string) => Promise<Checkpoint>} */
async function readCheckpoint(value, node) {
  const fields = object(value, 'checkpoint')
  check(fields.typ === 'mth' && fields.version === '1', 'the checkpoint is of an unknown type or version')
  check(fields.kid === node, "the checkpoint is another node's")
  const [data, time] = [text(fields.data, 'checkpoint.data'), timestamp(fields.timestamp, 'checkpoint.timestamp')]
  await checkSignature(node, fields.signature, { data, kid: node, timestamp: { time }, typ: 'mth', version: '1' })

  const mark = data.indexOf('#v1:')
  const [, digits] = /\/(0|[1-9][0-9]*)$/.exec(data.slice(0, Math.max(mark, 0))) ?? []
  const round = { index: natural(Number(digits), "the checkpoint's index"), timestamp: time, mth: data.slice(mark + 4) }
  const [mth, ith] = [sized(64)(round.mth, 'mth'), sized(64)(fields.ith, 'ith')]
  const recordsRoot = sized(32)(fields.records_root, 'records_root')
  const postingsRoot = sized(32)(fields.postings_root, 'postings_root')
  const state = await sha256([5], recordsRoot, postingsRoot)

  const path = listOf(sized(64))(fields.path, 'checkpoint.path')
  check(path.length === round.index.toString(2).replaceAll('0', '').length, "the checkpoint's path is of the wrong length")
  const leaf = await sha512(cbor({ index: round.index, timestamp: { time }, ith, state, typ: 'it', version: '1' }))
  let hash = await sha512([0], leaf)
  for (const sibling of path) hash = await sha512([1], sibling, hash)
  check(equal(hash, mth), "the checkpoint's path does not lead to mth")
  const micros = BigInt(Date.parse(`${time.slice(0, 19)}Z`)) * 1000n + BigInt(time.slice(20, 26))
  return { round, mth, ith, state, recordsRoot, postingsRoot, data, micros }
}

/** @type {(value: unknown, checkpoint: Checkpoint, node: string) => Promise<string[]>} */
async function readCosignatures(value, { round, mth }, node) {
  const cosignatures = listOf(object)(value, 'attestations')
  check(cosignatures.length <= MOST_COSIGNATURES, 'there are too many cosignatures')
  /** @type {string[]} */
  const witnesses = []
  for (const fields of cosignatures) {
    const [kid, time] = [text(fields.witness, 'witness'), timestamp(fields.timestamp, "a cosignature's timestamp")]
    check(kid !== node && !witnesses.includes(kid), 'a witness is the node itself, or is repeated')
    const signed = { node, index: round.index, mth, kid, timestamp: { time }, typ: 'cosign', version: '1' }
    await checkSignature(kid, fields.signature, signed)
    witnesses.push(kid)
  }
  return witnesses
}

// Signatures

const DID_KEY = /^did:key:z(\w{47})$/
const FIELD_PRIME = 2n ** 255n - 19n
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n
const SMALL_ORDER_Y = [0n, 1n, FIELD_PRIME - 1n, ORDER_8_Y, FIELD_PRIME - ORDER_8_Y]

/**
 * WebCrypto implementations differ on these points, for which anybody can sign.
 * @type {(point: Bytes) => boolean}
 */
const hasSmallOrder = (point) => SMALL_ORDER_Y.includes(BigInt.asUintN(255, bigEndian(point.slice().reverse())) % FIELD_PRIME)

/** @type {(signer: string, value: unknown, signed: CborMap) => Promise<void>} */
async function checkSignature(signer, value, signed) {
  const multikey = fromBase(DID_KEY.exec(signer)?.[1] ?? '', BASE58)
  check(multikey.length === 34 && multikey[0] === 0xed && multikey[1] === 1, 'a signer is not an Ed25519 did:key')
  const [point, signature] = [multikey.subarray(2), sized(64)(value, 'signature')]
  check(!hasSmallOrder(point) && !hasSmallOrder(signature.subarray(0, 32)), 'a key or signature is of small order')
  const key = await crypto.subtle.importKey('raw', point, 'Ed25519', false, ['verify']).catch((error) => {
    // Any other failure is the platform's, and says nothing about the document.
    check(error.name !== 'DataError', `${signer} is not a valid key`)
    throw error
  })
  check(await crypto.subtle.verify('Ed25519', key, signature, cbor(signed)), `the signature of ${signer} is wrong`)
}

// The types of fields. Each returns the value as that type, or throws.

/**
 * @template T
 * @typedef {(value: unknown, name: string) => T} Type
 */

/** @type {Type<Fields>} */
function object(value, name) {
  check(typeof value === 'object' && value !== null && !Array.isArray(value), `${name} is not an object`)
  return /** @type {Fields} */ (value)
}

/** @type {Type<string>} */
function text(value, name) {
  check(typeof value === 'string', `${name} is not text`)
  return value
}

/** @type {Type<boolean>} */
function boolean(value, name) {
  check(typeof value === 'boolean', `${name} is not a boolean`)
  return value
}

/** @type {Type<number>} */
function natural(value, name) {
  check(typeof value === 'number' && Number.isSafeInteger(value) && value >= 0, `${name} is not an unsigned integer`)
  return value
}

/** @type {Type<Bytes>} */
function bytes(value, name) {
  const encoded = text(value, name)
  check(encoded.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(encoded), `${name} is not base64`)
  const decoded = atob(encoded)
  check(btoa(decoded) === encoded, `${name} has spare bits set`)
  return Uint8Array.from(decoded, (character) => character.charCodeAt(0))
}

/** @type {Type<string>} */
function timestamp(value, name) {
  const time = matching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$/, 'a time')(value, name)
  // A day or an hour that does not exist comes back as another.
  const exists = new Date(`${time.slice(0, 19)}Z`).toJSON()?.startsWith(time.slice(0, 19))
  check(exists && time >= '1970' && time < '9999', `${name} is not a time`)
  return time
}

/** @type {(pattern: RegExp, what: string) => Type<string>} */
const matching = (pattern, what) => (value, name) => {
  check(typeof value === 'string' && pattern.test(value), `${name} is not ${what}`)
  return value
}

const handle = matching(/^@[a-z0-9._-]{1,59}\.ipn$/, 'a handle')

/** @type {Type<string>} */
function did(value, name) {
  const whole = matching(/^(?=.{1,1536}$)did:[a-z0-9]+:[\w.:%~!'()*+@=-]+$/, 'a DID')(value, name)
  if (whole.startsWith('did:key:')) {
    const multikey = new Reader(fromBase(/^did:key:z(.*)/.exec(whole)?.[1] ?? '', BASE58))
    const [code, { length }] = [multikey.varint(), multikey.rest()]
    check(code === 0xedn ? length === 32 : code !== 0n && code !== 0xd1dn && length > 0, `${name} is not a key`)
  }
  return whole
}

/** @type {(length: number) => Type<Bytes>} */
const sized = (length) => (value, name) => {
  const decoded = bytes(value, name)
  check(decoded.length === length, `${name} is not ${length} bytes long`)
  return decoded
}

/** @type {<T>(type: Type<T>) => Type<T[]>} */
const listOf = (type) => (value, name) => {
  check(Array.isArray(value), `${name} is not a list`)
  return value.map((item, at) => type(item, `${name}[${at}]`))
}

/** @type {(types: { [field: string]: Type<unknown> }) => Type<void>} */
const shaped = (types) => (value, name) => {
  for (const [field, type] of Object.entries(types)) type(object(value, name)[field], `${name}.${field}`)
}

/** @type {<T>(value: unknown, name: string, type: Type<T>) => T | null} */
const optional = (value, name, type) => (value === undefined || value === null ? null : type(value, name))

// JSON

const DEEPEST_JSON = 127

/**
 * Parses JSON, and refuses whatever two readers could read differently.
 *
 * @param {Document} document
 * @returns {unknown}
 * @throws {VerifyError}
 */
function parseJson(document) {
  let source, parsed
  try {
    const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
    source = typeof document === 'string' ? document : decoder.decode(document)
    parsed = JSON.parse(source)
  } catch (cause) {
    throw new VerifyError('the document is not JSON in UTF-8', { cause })
  }

  // The grammar holds, so one pass over the tokens finds what `JSON.parse` lets through.
  const tokens = /[[\]{}:"]|-?\d[\d.eE+-]*/g
  /** @type {Set<string>[]} */
  const open = []
  let lastString = ''
  for (let match; (match = tokens.exec(source)); ) {
    const [token] = match
    if (token === '"') {
      let end = tokens.lastIndex
      while (source[end] !== '"') end += source[end] === '\\' ? 2 : 1
      tokens.lastIndex = end + 1
      const quoted = source.slice(match.index, end + 1)
      lastString = JSON.parse(quoted)
      check(![quoted, lastString].some((form) => /\p{Surrogate}/u.test(form)), 'the JSON has an unpaired surrogate')
    } else if (token === ':') {
      const keys = open[open.length - 1]
      check(!keys.has(lastString), 'the JSON repeats a key')
      keys.add(lastString)
    } else if (token === '[' || token === '{') {
      check(open.push(new Set()) <= DEEPEST_JSON, 'the JSON is nested too deeply')
    } else if (token === ']' || token === '}') {
      open.pop()
    } else {
      check(Number.isSafeInteger(Number(token)) && String(Number(token)) === token, 'the JSON has an inexact number')
    }
  }
  return parsed
}

/**
 * The canonical form, `json-c14n-v1`, of a value that `parseJson` returned.
 * @type {(value: unknown) => string}
 */
function canonicalJson(value) {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(',')}]`
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  const fields = Object.entries(value).map(([key, item]) => ({ order: hex(utf8(key)), key, item }))
  fields.sort((a, b) => (a.order < b.order ? -1 : 1))
  return `{${fields.map(({ key, item }) => `${JSON.stringify(key)}:${canonicalJson(item)}`).join(',')}}`
}

// CBOR

/** @typedef {{ [key: string]: number | string | Bytes | { time: string } }} CborMap Its keys are ASCII. */

/** @type {(map: CborMap) => Bytes} */
function cbor(map) {
  const keys = Object.keys(map).sort((a, b) => a.length - b.length || (a < b ? -1 : 1))
  return concat(cborHead(5, keys.length), ...keys.flatMap((key) => [cborItem(key), cborItem(map[key])]))
}

/** @type {(value: CborMap[string]) => Bytes} */
function cborItem(value) {
  if (typeof value === 'number') return cborHead(0, value)
  if (typeof value === 'string') return concat(cborHead(3, utf8(value).length), utf8(value))
  if ('time' in value) return concat(cborHead(6, 0), cborItem(value.time))
  return concat(cborHead(2, value.length), value)
}

/** @type {(major: number, argument: number) => Bytes} */
function cborHead(major, argument) {
  if (argument < 24) return concat([(major << 5) | argument])
  const width = [1, 2, 4, 8].findIndex((size) => argument < 256 ** size)
  return concat([(major << 5) | (24 + width)], toBigEndian(BigInt(argument), 2 ** width))
}

// CIDs

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
/** @type {{ [prefix: string]: string | undefined }} */
const MULTIBASES = {
  b: 'abcdefghijklmnopqrstuvwxyz234567',
  f: '0123456789abcdef',
  k: '0123456789abcdefghijklmnopqrstuvwxyz',
  z: BASE58,
}

/**
 * The multihash of a CID, in base58 as answers give it.
 *
 * @param {string} cid Version 0, or version 1 in base 16, 32, 36 or 58.
 * @returns {string}
 * @throws {VerifyError}
 */
export function multihashOf(cid) {
  const isVersion0 = cid.length === 46 && cid.startsWith('Qm')
  const [digits, alphabet] = isVersion0 ? [cid, BASE58] : [cid.slice(1), MULTIBASES[cid[0]]]
  check(alphabet && cid.length <= LONGEST_MULTIHASH, 'this is not a CID in a known base')
  // Base 32 fills its last digit with zero bits.
  const reader = new Reader(fromBase(digits, alphabet, alphabet.length === 32 ? (digits.length * 5) % 8 : 0))
  if (!isVersion0) {
    check(reader.varint() === 1n, 'this is not a CID of version 0 or 1')
    reader.varint()
  }
  const multihash = reader.rest()
  const parts = new Reader(multihash)
  parts.varint()
  parts.prefixed()
  parts.finish()

  let encoded = ''
  for (let number = bigEndian(multihash); number > 0n; number /= 58n) encoded = BASE58[Number(number % 58n)] + encoded
  const firstNonZero = multihash.findIndex((byte) => byte > 0)
  return '1'.repeat(firstNonZero < 0 ? multihash.length : firstNonZero) + encoded
}

/**
 * Reads digits as one number, less its lowest `spareBits`. In base 58, each leading zero digit is a zero byte.
 * @type {(digits: string, alphabet: string, spareBits?: number) => Bytes}
 */
function fromBase(digits, alphabet, spareBits = 0) {
  let [number, zeros] = [0n, 0]
  for (const digit of digits) {
    check(alphabet.includes(digit), `text is not in base ${alphabet.length}`)
    number = number * BigInt(alphabet.length) + BigInt(alphabet.indexOf(digit))
    if (number === 0n && alphabet === BASE58) zeros += 1
  }
  number >>= BigInt(spareBits)
  return toBigEndian(number, zeros + (number ? Math.ceil(number.toString(16).length / 2) : 0))
}

// Bytes

/** Reads a proof in binary. */
class Reader {
  #bytes

  /** @param {Bytes} bytes */
  constructor(bytes) {
    this.#bytes = bytes
  }

  get done() {
    return this.#bytes.length === 0
  }

  /** @param {number} length */
  take(length) {
    check(length <= this.#bytes.length, 'bytes are missing')
    const taken = this.#bytes.subarray(0, length)
    this.#bytes = this.#bytes.subarray(length)
    return taken
  }

  rest() {
    return this.take(this.#bytes.length)
  }

  varint() {
    for (let [value, shift] = [0n, 0n]; ; shift += 7n) {
      const [byte] = this.take(1)
      value |= BigInt(byte & 0x7f) << shift
      check(shift < 64n && value < 1n << 64n && (byte > 0 || shift === 0n), 'a varint is too long')
      if (byte < 0x80) return value
    }
  }

  prefixed() {
    return new Reader(this.take(Number(this.varint())))
  }

  finish() {
    check(this.done, 'bytes are left over')
  }
}

/** @type {(parts: ArrayLike<number>[]) => Bytes} */
function join(parts) {
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0))
  let at = 0
  for (const part of parts) {
    joined.set(part, at)
    at += part.length
  }
  return joined
}

/** @type {(...parts: ArrayLike<number>[]) => Bytes} */
const concat = (...parts) => join(parts)

/** @type {(a: Bytes, b: Bytes) => boolean} */
const equal = (a, b) => a.length === b.length && a.every((byte, at) => byte === b[at])

/** @type {(value: string) => Bytes} */
const utf8 = (value) => new TextEncoder().encode(value)

/** @type {(value: Bytes) => string} */
const hex = (value) => Array.from(value, (byte) => byte.toString(16).padStart(2, '0')).join('')

/** @type {(digits: string) => Bytes} */
const fromHex = (digits) => Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16))

/** @type {(value: Bytes) => bigint} */
const bigEndian = (value) => BigInt(`0x0${hex(value)}`)

/** @type {(number: bigint, length: number) => Bytes} */
const toBigEndian = (number, length) => fromHex(number.toString(16).padStart(2 * length, '0'))

// Hashes

/** @type {(algorithm: string) => (...parts: ArrayLike<number>[]) => Promise<Bytes>} */
const hasher = (algorithm) => async (...parts) => new Uint8Array(await crypto.subtle.digest(algorithm, join(parts)))
const sha256 = hasher('SHA-256')
const sha512 = hasher('SHA-512')

const IV = [0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19]
const PERMUTATION = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8]
const [BLOCK, CHUNK] = [64, 1024]
const [CHUNK_START, CHUNK_END, PARENT, ROOT] = [1, 2, 4, 8]
/** The words of the state that a round mixes: four columns, then four diagonals. */
const QUARTERS = [
  [0, 4, 8, 12], [1, 5, 9, 13], [2, 6, 10, 14], [3, 7, 11, 15],
  [0, 5, 10, 15], [1, 6, 11, 12], [2, 7, 8, 13], [3, 4, 9, 14],
]

/**
 * BLAKE3 with 32 bytes of output, which WebCrypto lacks.
 * @type {(input: Uint8Array) => Bytes}
 */
function blake3(input) {
  const words = blake3Subtree(input, 0, ROOT)
  return Uint8Array.from({ length: 32 }, (_, at) => words[at >> 2] >>> (8 * (at & 3)))
}

/** @type {(input: Uint8Array, firstChunk: number, rootFlag: number) => number[]} */
function blake3Subtree(input, firstChunk, rootFlag) {
  if (input.length > CHUNK) {
    let split = CHUNK
    while (2 * split < input.length) split *= 2
    const left = blake3Subtree(input.subarray(0, split), firstChunk, 0)
    const right = blake3Subtree(input.subarray(split), firstChunk + split / CHUNK, 0)
    return compress(IV, [...left, ...right], 0, BLOCK, PARENT | rootFlag)
  }
  let chain = IV
  for (let at = 0; at === 0 || at < input.length; at += BLOCK) {
    const [block, words] = [input.subarray(at, at + BLOCK), Array(16).fill(0)]
    block.forEach((byte, offset) => (words[offset >> 2] |= byte << (8 * (offset & 3))))
    const flags = (at === 0 ? CHUNK_START : 0) | (at + BLOCK >= input.length ? CHUNK_END | rootFlag : 0)
    chain = compress(chain, words, firstChunk, block.length, flags)
  }
  return chain
}

/** @type {(chain: number[], block: number[], counter: number, length: number, flags: number) => number[]} */
function compress(chain, block, counter, length, flags) {
  const state = Uint32Array.of(...chain, ...IV.slice(0, 4), counter, counter / 2 ** 32, length, flags)
  /** @type {(sum: number, addend: number, rotated: number, word: number, bits: number) => void} */
  const mix = (sum, addend, rotated, word, bits) => {
    state[sum] += state[addend] + word
    const mixed = state[rotated] ^ state[sum]
    state[rotated] = (mixed >>> bits) | (mixed << (32 - bits))
  }
  for (let round = 0, words = block; round < 7; round += 1, words = PERMUTATION.map((at) => words[at])) {
    QUARTERS.forEach(([a, b, c, d], at) => {
      mix(a, b, d, words[2 * at], 16)
      mix(c, d, b, 0, 12)
      mix(a, b, d, words[2 * at + 1], 8)
      mix(c, d, b, 0, 7)
    })
  }
  return IV.map((_, at) => state[at] ^ state[at + 8])
}
