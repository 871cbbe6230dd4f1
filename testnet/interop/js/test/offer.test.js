import assert from 'node:assert/strict'
import { after, test } from 'node:test'

import { CBOR } from '@ucanto/core'
import { RSA, ed25519 } from '@ucanto/principal'

import { find, indexOf, invoke, offer } from '../offer.js'
import { newCar, newSpace, start } from './fixture.js'

const node = await start()
after(node.stop)

test('a delegated agent offers a CAR, whose blocks are then found and served', async () => {
  const { car, blocks } = await newCar(40)
  const { content, advertisement, entries, sampled } = await offer(node, await newSpace(), car)
  assert.deepEqual([entries, sampled], [40, 32])

  const response = await fetch(`${node.url}/ipni/v1/ad/${advertisement}`)
  const { ContextID, Metadata } = CBOR.decode(new Uint8Array(await response.arrayBuffer()))
  assert.deepEqual(ContextID, content.bytes)
  assert.ok(CBOR.decode(Metadata).content.equals(content))
  for (const { cid, bytes } of blocks) {
    const [provider] = await find(node, cid)
    assert.equal(provider.Metadata, Buffer.from(Metadata).toString('base64'))
    const block = await fetch(`${node.url}/ipfs/${cid}?format=raw`)
    assert.deepEqual(new Uint8Array(await block.arrayBuffer()), bytes)
  }
})

test('an RSA agent, as browsers have, offers', async () => {
  const { entries } = await offer(node, await newSpace(await RSA.generate()), (await newCar()).car)
  assert.equal(entries, 3)
})

test('an agent with no delegation is refused', async () => {
  const authority = { ...(await newSpace()), proofs: [] }
  await assert.rejects(offer(node, authority, (await newCar()).car), { name: 'Unauthorized' })
})

test('a receipt does not verify under another key', async () => {
  const id = (await ed25519.generate()).verifier.withDID(node.id.did())
  await assert.rejects(offer({ ...node, id }, await newSpace(), (await newCar()).car), /signature/i)
})

test('a revoked delegation stops working', async () => {
  const authority = await newSpace()
  await offer(node, authority, (await newCar()).car)
  const { owner, space, proofs } = authority
  const { time } = await invoke(node, { agent: owner, space, proofs }, 'ucan/revoke', { ucan: proofs[0].cid })
  assert.ok(time > 0)
  await assert.rejects(offer(node, authority, (await newCar()).car), { name: 'Unauthorized', message: /revoked/ })
})

test('an index with shifted offsets is refused', async () => {
  const { car, blocks } = await newCar()
  const index = await indexOf(car)
  // After 30 bytes of heads, each entry is a digest of 32 bytes and an offset of 8.
  for (let offset = 30 + 32; offset < index.length; offset += 40) index[offset] += 1
  await assert.rejects(offer(node, await newSpace(), car, index), { name: 'InvalidIndex', message: /entry Qm/ })
  assert.deepEqual(await find(node, blocks[0].cid), [])
})

test('a retracted CAR is no longer found', async () => {
  const [authority, { car, blocks }] = [await newSpace(), await newCar()]
  const { content } = await offer(node, authority, car)
  await assert.rejects(invoke(node, await newSpace(), 'ipni/retract', { content }), { name: 'OfferNotFound' })
  assert.notDeepEqual(await find(node, blocks[0].cid), [])
  assert.ok((await invoke(node, authority, 'ipni/retract', { content })).advertisement)
  assert.deepEqual(await find(node, blocks[0].cid), [])
})
