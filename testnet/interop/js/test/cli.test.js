import assert from 'node:assert/strict'
import { readFile, writeFile } from 'node:fs/promises'
import { after, test } from 'node:test'

import { Delegation } from '@ucanto/core'
import { ed25519 } from '@ucanto/principal'
import { base64 } from 'multiformats/bases/base64'
import * as Link from 'multiformats/link'

import { find, offer } from '../offer.js'
import { newCar, newSpace, start } from './fixture.js'

const node = await start()
after(node.stop)

test('ucanto reads and uses what `waymark delegate` writes, as a CAR and as text', async () => {
  const [key, archive, agent] = [node.path('space.key'), node.path('grant.car'), await ed25519.generate()]
  await node.command('key', 'new', key)
  const space = ed25519.parse((await readFile(key, 'utf8')).trim()).did()
  await node.command('delegate', agent.did(), '--key', key, '--output', archive)
  const text = await node.command('delegate', agent.did(), '--key', key, '--base64')

  for (const bytes of [await readFile(archive), Link.parse(text.trim(), base64).multihash.digest]) {
    const { ok: proof, error } = await Delegation.extract(bytes)
    assert.ifError(error)
    assert.deepEqual([proof.issuer.did(), proof.audience.did()], [space, agent.did()])
    const { entries } = await offer(node, { agent, space, proofs: [proof] }, (await newCar()).car)
    assert.equal(entries, 3)
  }
})

test('`waymark offer` uses a key and an archive that ucanto wrote', async () => {
  const [{ owner, agent, proofs }, { car, blocks }] = [await newSpace(), await newCar()]
  const [key, proof, file] = ['agent.key', 'proof.car', 'content.car'].map(node.path)
  await writeFile(key, ed25519.format(agent), { mode: 0o600 })
  await writeFile(proof, (await proofs[0].archive()).ok)
  await writeFile(file, car)
  const offered = await node.command('offer', file, '--json', '--node', node.url, '--key', key, '--proof', proof)
  assert.notDeepEqual(await find(node, blocks[0].cid), [])

  // The offer is the space's, and not the agent's own.
  await writeFile(key, ed25519.format(owner))
  await node.command('retract', JSON.parse(offered).car, '--node', node.url, '--key', key)
  assert.deepEqual(await find(node, blocks[0].cid), [])
})
