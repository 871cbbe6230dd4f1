// verify.js, as a node serves it, on that node's answers.

import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { after, test } from 'node:test'

import { CBOR } from '@ucanto/core'
import { ed25519 } from '@ucanto/principal'

import { invoke, offer } from '../offer.js'
import { load, newCar, newSpace, start } from './fixture.js'

const node = await start()
after(node.stop)
const did = node.id.did()

const get = async (route, { url } = node) => (await fetch(url + route)).text()
async function post(route, body, { url } = node) {
  const headers = { 'content-type': 'application/json' }
  return (await fetch(url + route, { method: 'POST', headers, body: JSON.stringify(body) })).text()
}
const stamp = (data, at) => post('/api/v1/ts/', { data, options: ['wait'] }, at)
const refusal = (message) => ({ name: 'VerifyError', message })
const changed = (json, fields) => JSON.stringify({ ...JSON.parse(json), ...fields })

const { multihashOf, verify, verifyCheckpoint, verifyConsistency, verifyFork, verifyStamp } = await load(
  await get('/verify.js'),
)

test('an offered block is proved absent, then present, and cannot be left out', async () => {
  const { car, blocks } = await newCar(100)
  const cid = blocks[0].cid.toString()
  const before = await verify(await get(`/iil/find/${cid}`), did)
  assert.deepEqual([before.kind, before.multihash, before.records], ['find', multihashOf(cid), []])

  const { content, round } = await offer(node, await newSpace(), car)
  const answer = await get(`/iil/find/${cid}`)
  const found = await verify(new TextEncoder().encode(answer), did)
  const [file] = found.records
  assert.equal(file.payload.car, content.toString())
  assert.equal(found.providers[0].payload.provider, file.payload.provider)
  assert.ok(found.round.index >= round)
  assert.deepEqual((await verify(await get(`/iil/get/${file.hashid}`), did)).record, file)
  assert.deepEqual((await verify(await post('/iil/query', { cids: [cid] }), did)).holders, [[file.hashid]])

  await assert.rejects(verify(changed(answer, { providers: [] }), did), refusal(/left out/))
  await assert.rejects(verify(changed(answer, { results: [], providers: [] }), did), refusal(/missing/))
  await assert.rejects(verify(answer, (await ed25519.generate()).did()), refusal(/another node's/))
})

test('handles are resolved, and paged through', async () => {
  const [handles, metadata] = [['@a.ipn', '@b.ipn'], { 10: 'é', 9: '\u0001', '😀': 1, Ａ: 2 }]
  assert.equal((await verify(await get('/iil/resolve/@a.ipn'), did)).record, null)
  const agent = await ed25519.generate()
  for (const handle of handles) await invoke(node, { agent, space: agent.did() }, 'identity/register', { handle, metadata })
  assert.deepEqual((await verify(await get('/iil/resolve/@a.ipn'), did)).record.payload.metadata, metadata)

  const first = await verify(await post('/iil/query', { handles, limit: 1 }), did)
  const second = await verify(await post('/iil/query', { handles, limit: 1, cursor: first.nextCursor }), did)
  assert.deepEqual(first.onOtherPages, [second.records[0].hashid])
  assert.deepEqual([second.query.cursor, second.nextCursor], [first.nextCursor, null])
})

test('a topic is proved to have no record', async () => {
  const topic = `schema/0x${'ab'.repeat(32)}`
  const answer = await get(`/iil/about/${topic}`)
  assert.deepEqual([...(await verify(answer, did)).records], [[topic, null]])
  const [item] = JSON.parse(answer).about
  await assert.rejects(verify(changed(answer, { about: [item, item] }), did), refusal(/repeated/))
  await assert.rejects(verify(changed(answer, { about: [{ ...item, topic: 'file/1' }] }), did), refusal(/no known form/))
})

test('a round may be neither too old nor from the future', async () => {
  const answer = await get('/iil/status')
  const sealed = Date.parse((await verify(answer, did)).round.timestamp)
  const at = (seconds) => verify(answer, did, { maxAge: 60, now: sealed + 1000 * seconds })
  for (const seconds of [-300, 60]) assert.equal((await at(seconds)).kind, 'status')
  await assert.rejects(at(61), refusal(/61 s old/))
  await assert.rejects(at(-301), refusal(/future/))
})

test('only trusted witnesses count towards the quorum', async () => {
  const [witness, other] = [await ed25519.generate(), (await ed25519.generate()).did()]
  const status = await get('/iil/status')
  const { index, mth, timestamp } = (await verify(status, did)).round
  const fields = { node: did, index, mth: Buffer.from(mth, 'base64'), kid: witness.did(), timestamp }
  const untagged = Buffer.from(CBOR.encode({ ...fields, typ: 'cosign', version: '1' })).toString('latin1')
  const { raw } = await witness.sign(Buffer.from(untagged.replace('timestamp', 'timestamp\xc0'), 'latin1'))
  const cosignature = { witness: witness.did(), timestamp, signature: Buffer.from(raw).toString('base64') }
  const answer = changed(status, { attestations: [cosignature] })

  const witnesses = [witness.did(), other]
  assert.deepEqual((await verify(answer, did, { witnesses, quorum: 1 })).witnesses, [witness.did()])
  await assert.rejects(verify(answer, did, { witnesses }), refusal(/of the 2 needed/))
  await assert.rejects(verify(answer, did, { witnesses: [other], quorum: 1 }), refusal(/0 trusted/))
})

test('a stamp holds, and none of its fields can change', async () => {
  const texts = ['one', 'two', 'three', 'four', 'five']
  const stamps = await Promise.all(texts.map((text) => stamp(text)))
  const proved = await Promise.all(stamps.map((json) => verifyStamp(json, did)))
  assert.deepEqual(proved.map(({ typ, data }) => [typ, data]), texts.map((text) => ['ts', text]))

  const [{ proof, hash }, second] = stamps.map((json) => JSON.parse(json))
  for (const [fields, cause] of [
    [{ data: 'two' }, /hash/],
    [{ typ: 'receipt' }, /hash/],
    [{ version: '2' }, /version/],
    [{ timestamp: '2021-04-05T23:39:42.944682Z' }, /time/],
    [{ kid: 'did:web:a.example' }, /kid/],
    [{ signature: hash }, /signature/],
    [{ proof: { ...proof, ith: second.hash } }, /another round/],
    [{ proof: { ...proof, a: 2 ** proof.path.length } }, /does not fit/],
    [{ proof: { ...proof, path: [...proof.path, hash] } }, /does not lead/],
  ]) {
    await assert.rejects(verifyStamp(changed(stamps[0], fields), did), refusal(cause))
  }
})

test('two nodes with one key make a fork, and one node does not', async (context) => {
  const [signer, key] = [await ed25519.generate(), node.path('shared.key')]
  await writeFile(key, ed25519.format(signer), { mode: 0o600 })
  const twins = [await start('--key', key), await start('--key', key)]
  context.after(() => Promise.all(twins.map((twin) => twin.stop())))
  const seal = async (twin) => JSON.parse(await stamp(crypto.randomUUID(), twin)).checkpoint
  const open = (checkpoint) => verifyCheckpoint(JSON.stringify(checkpoint), signer.did())

  const [own, foreign] = [await seal(twins[0]), await seal(twins[1])]
  for (const text of ['a', 'b', 'c']) await stamp(text, twins[0])
  const later = await seal(twins[0])
  async function compare(earlier) {
    const [from, to] = [await open(earlier), await open(later)]
    const proof = await get(`/api/v1/mth/consistency?from=${from.index}&to=${to.index}`, twins[0])
    const evidence = JSON.stringify({ evidence: 'fork', earlier, later, consistency: JSON.parse(proof) })
    return { from, to, proof, evidence }
  }

  const honest = await compare(own)
  await verifyConsistency(honest.proof, honest.from, honest.to)
  await assert.rejects(verifyFork(honest.evidence, signer.did()), refusal(/are consistent/))
  const framed = changed(honest.evidence, { consistency: { ...JSON.parse(honest.proof), root: honest.to.mth } })
  await assert.rejects(verifyFork(framed, signer.did()), refusal(/does not hold/))

  const forked = await compare(foreign)
  await assert.rejects(verifyConsistency(forked.proof, forked.from, forked.to), refusal(/two histories/))
  assert.deepEqual(await verifyFork(forked.evidence, signer.did()), { earlier: forked.from, later: forked.to })
})
