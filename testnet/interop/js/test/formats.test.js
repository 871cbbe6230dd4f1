// verify.js against what others made: the public vectors, npm's libraries and the Rust verifier.

import assert from 'node:assert/strict'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { test } from 'node:test'

import { blake3 } from '@noble/hashes/blake3'
import { base16 } from 'multiformats/bases/base16'
import { base32 } from 'multiformats/bases/base32'
import { base36 } from 'multiformats/bases/base36'
import { base58btc } from 'multiformats/bases/base58'
import { CID } from 'multiformats/cid'
import { identity } from 'multiformats/hashes/identity'
import { sha256, sha512 } from 'multiformats/hashes/sha2'

import { load } from './fixture.js'

const source = await readFile(new URL('../../../../node/web/verify.js', import.meta.url), 'utf8')
const verifier = await load(`${source}\nexport { blake3, canonicalJson, cbor, isExtension, parseJson, stampRoot }`)

const { WAYMARK_VECTORS, WAYMARK_CORPUS } = process.env
const needsVectors = { skip: !WAYMARK_VECTORS && 'WAYMARK_VECTORS is not set' }
const needsCorpus = { skip: !WAYMARK_CORPUS && 'WAYMARK_CORPUS is not set' }
const vectors = async (name) => JSON.parse(await readFile(join(WAYMARK_VECTORS, 'formats', name), 'utf8'))
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const hash = async (...parts) => Buffer.from(await sha512.encode(Buffer.concat(parts.map((part) => Buffer.from(part)))))
const refusal = { name: 'VerifyError' }

test('records have the canonical form and the hashid of the vectors', needsVectors, async () => {
  const { records, refused } = await vectors('iil.json')
  for (const { record, canonical, hashid } of records) {
    assert.equal(verifier.canonicalJson(verifier.parseJson(JSON.stringify(record))), canonical)
    assert.equal(hex(verifier.blake3(Buffer.from(canonical))), hashid)
  }
  for (const json of refused) assert.throws(() => verifier.parseJson(json), refusal, json)
})

test('events and their paths are those of the vectors', needsVectors, async () => {
  const { timestamp: { data, timestamp, cbor }, trees } = await vectors('log.json')
  assert.equal(hex(verifier.cbor({ data, timestamp: { time: timestamp }, typ: 'ts', version: '1' })), cbor)
  for (const { ith, proofs } of trees) {
    for (const { m, a, path } of proofs) {
      const siblings = path.map((sibling) => Buffer.from(sibling, 'hex'))
      assert.equal(hex(await verifier.stampRoot(await hash(`leaf ${m}`), a, siblings)), ith)
    }
  }
})

test("BLAKE3 is noble's, around every edge of a block, a chunk and a subtree", () => {
  for (const edge of [1, 64, 128, ...[1, 2, 3, 4, 5, 7, 8, 31, 100].map((chunks) => 1024 * chunks)]) {
    for (const length of [edge - 1, edge, edge + 1]) {
      const input = Uint8Array.from({ length }, (_, at) => at % 251)
      assert.equal(hex(verifier.blake3(input)), hex(blake3(input)), `${length} bytes`)
    }
  }
})

test('a CID has the multihash that multiformats gives it', async () => {
  const digests = await Promise.all([sha256, sha512, identity].map((hasher) => hasher.digest(Uint8Array.of(0, 7))))
  const cids = digests.flatMap((digest) => [0x55, 0x0202].map((codec) => CID.createV1(codec, digest)))
  for (const cid of cids) {
    for (const base of [base16, base32, base36, base58btc]) {
      assert.equal(verifier.multihashOf(cid.toString(base)), base58btc.baseEncode(cid.multihash.bytes))
    }
  }
  const old = CID.createV0(digests[0]).toString()
  assert.equal(verifier.multihashOf(old), old)
  for (const text of ['', 'b', 'hello', `${cids[0]}`.slice(0, -2), `${cids[0]}aa`]) {
    assert.throws(() => verifier.multihashOf(text), refusal, text)
  }
})

test('text that is not Unicode is refused', () => {
  for (const document of [Uint8Array.of(0x22, 0xff, 0x22), '"\ud83d"', '"\ud83d\\ude00"']) {
    assert.throws(() => verifier.parseJson(document), refusal)
  }
})

test("consistency proofs made by RFC 6962's definitions hold, and no shorter or longer one does", async () => {
  const split = (size) => 2 ** Math.floor(Math.log2(size - 1))
  const root = async (start, size) =>
    size === 1
      ? hash([0], [start])
      : hash([1], await root(start, split(size)), await root(start + split(size), size - split(size)))
  async function subproof(old, start, size) {
    if (old === size) return start === 0 ? [] : [await root(start, size)]
    const left = split(size)
    return old <= left
      ? [...(await subproof(old, start, left)), await root(start + left, size - left)]
      : [...(await subproof(old - left, start + left, size - left)), await root(start, left)]
  }
  const round = async (index) => ({ index, mth: (await root(0, index + 1)).toString('base64') })

  for (let to = 0; to < 12; to += 1) {
    for (let from = 0; from <= to; from += 1) {
      const [earlier, later] = [await round(from), await round(to)]
      const path = (await subproof(from + 1, 0, to + 1)).map((node) => node.toString('base64'))
      const extend = (path) => verifier.isExtension({ from, to, root: earlier.mth, path }, earlier, later)
      assert.equal(await extend(path), true)
      await assert.rejects(extend([...path, later.mth]), refusal)
      if (from < to) await assert.rejects(extend(path.slice(1)), refusal)
    }
  }
})

test("every verdict is the Rust verifier's", needsCorpus, async (context) => {
  const lines = (await readFile(WAYMARK_CORPUS, 'utf8')).trimEnd().split('\n')
  const counts = { true: 0, false: 0 }
  // Several at a time, because each waits on WebCrypto for every hash.
  while (lines.length > 0) {
    const agree = async ({ node, answer, valid }) => {
      const error = await verifier.verify(answer, node).then(() => null, (error) => error)
      if (error && error.name !== 'VerifyError') throw error
      assert.equal(!error, valid, `${error?.message ?? 'accepted'}: ${answer}`)
      counts[valid] += 1
    }
    await Promise.all(lines.splice(0, 256).map((line) => agree(JSON.parse(line))))
  }
  assert.ok(counts.true > 0 && counts.false > 0)
  context.diagnostic(`agreed on ${counts.true} true and ${counts.false} false answers`)
})
